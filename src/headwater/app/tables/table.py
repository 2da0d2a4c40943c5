"""What one kind of table holds, and what reading it gives."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from headwater.app.tables import units
from headwater.app.tables.ids import Ids
from headwater.errors import InputError
from headwater.schema import Schema


@dataclass(frozen=True)
class Column:
    key: str
    label: str
    patterns: Sequence[str]
    """What its header may say, in lower case. A header that fits an earlier pattern beats one that fits a later."""
    holds: units.Measure | Ids | None = units.NUMBER
    """Numbers, IDs, or any text."""
    is_required: bool = True
    least: Literal["above 0", "0 or more", "any"] = "0 or more"
    is_whole: bool = False
    is_count: bool = False
    """Whether a mark before three digits surely stands for thousands."""
    is_list: bool = False
    """Whether one cell may hold several IDs."""
    unless: str = r"(?!)"
    """What its header must not say."""
    doubt: Callable[[list[float]], tuple[str, str] | None] = lambda values: None
    """For values with no stated unit: a likelier unit than the model's, and why."""

    def rank(self, header: str) -> int | None:
        """How well a header in plain text fits, where 0 is best. None if it does not."""
        if re.search(self.unless, header):
            return None
        fits = (re.search(rf"(?<![a-z])({each})(?![a-z])", header) for each in self.patterns)
        return next((rank for rank, fit in enumerate(fits) if fit), None)

    def heading(self, unit: str | None = None) -> str:
        measure = self.holds if isinstance(self.holds, units.Measure) else units.NUMBER
        unit = unit or measure.own
        return f"{self.label} ({measure.label(unit)})" if unit else self.label


@dataclass(frozen=True)
class Record:
    """One row's values by column, without its empty cells."""

    place: str
    values: dict[str, Any]
    units: dict[str, str] = field(default_factory=dict)
    """The unit that each number came in."""

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place.capitalize()}: {message}")


Notes = list[str]
Cells = list[list[Any]]


@dataclass(frozen=True, kw_only=True)
class Table:
    """A kind of table, for one model. Its first column says what each row is about."""

    noun: str
    """What it lists, such as "size"."""
    columns: Sequence[Column]
    build: Callable[[list[Record], Notes], Any]
    """Gives the part of the spec. It may add notes."""
    rows: Callable[[Any], Cells]
    """The reverse, with a cell for each column."""
    example: Any
    """The part of a spec that its template shows."""
    header: Callable[[Any], list[str]] | None = None
    """If it depends on the value."""
    skips_blanks: bool = False
    """Whether a row with only its first cell is passed over."""
    continues: bool = False
    """Whether an empty first cell stands for the one above it."""

    @property
    def is_list(self) -> bool:
        return len(self.columns) == 1

    def cells(self, value: Any) -> Cells:
        """A header and rows that read back as this value."""
        return [self.header(value) if self.header else [each.heading() for each in self.columns], *self.rows(value)]


class Options(Schema):
    """What settles a table that could be read in several ways."""

    sheet: str | None = None
    """The sheet of a workbook. Default: the only one that has the columns."""
    decimal: Literal[".", ","] | None = None
    columns: dict[str, str] = {}
    """The header of a column, by the key that an error names."""
    units: dict[str, str] = {}
    """The unit of a column whose header has none, by the same key."""


class Reading(Schema):
    value: Any
    """The part of a spec, in the model's units."""
    currency: str | None
    """That of its prices, if it names one."""
    notes: list[str]
    """What was converted, assumed or left out."""
