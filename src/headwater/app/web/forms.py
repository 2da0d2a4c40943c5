"""Fitting a question's form to a model, and the run-length form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

from headwater.app.questions.forms import NO_MODEL, Field, by_type, value_at
from headwater.app.tables.kinds import table_for
from headwater.app.tables.table import Cells
from headwater.app.tables.templates import as_text, cell_text
from headwater.app.views import Network
from headwater.schema import or_default
from headwater.simulators.models import Model

RUN_LENGTH = [
    Field(
        "method",
        "Alternatives",
        choices={"Two": "pairwise", "Several, independent": "dudewicz_dalal"},
    ),
    Field("confidence", "Chance of choosing rightly", "0 to 1", kind="share", default=0.95),
    Field("means", "Means", hint="One for each, with commas between.", kind="numbers"),
    Field("variances", "Variances", kind="numbers"),
    Field("delta", "Smallest difference that matters", hint="For two, the difference of the means if blank."),
    Field("n0", "Values behind each variance", hint="For several alternatives."),
    Field("cross_correlation", "Correlation between the two", "-1 to 1"),
    Field(
        "autocorrelation",
        "Autocorrelation",
        choices={"None, or the series'": None} | by_type(markov="Markov", fractional_gaussian="Fractional Gaussian"),
    ),
    Field("autocorrelation.rho", "Markov correlation at lag 1", "-1 to 1"),
    Field("autocorrelation.hurst", "Hurst coefficient", "0 to 1"),
]


def fitted(fields: Sequence[Field], network: Network | None, defaults: dict[str, Any]) -> list[Field]:
    """Those that apply to the network, with its units and with the values in `defaults`."""
    engine, units = (network.engine, network.units) if network else (NO_MODEL, {})

    def fit(each: Field) -> Field:
        default = None if each.kind == "table" else or_default(each.default, value_at(defaults, each.path))
        return replace(each, unit=each.unit.format_map(units), default=default)

    return [fit(each) for each in fields if each.engine in (None, engine)]


@dataclass(frozen=True)
class TableView:
    """What the form shows of a table before anything is typed."""

    noun: str
    example: str
    cells: list[list[str]]
    """The spec's own table with its header, or nothing."""
    text: str


def table_views(fields: Sequence[Field], spec: dict[str, Any], model: Model | None) -> dict[str, TableView]:
    """By each field's `id`."""
    views = {}
    for each in (each for each in fields if each.kind == "table"):
        table, value = table_for(each.table, model), value_at(spec, each.path)
        cells = table.cells(value) if value and not isinstance(value, str) else []
        texts = [list(map(cell_text, row)) for row in cells]
        views[each.id] = TableView(
            table.noun, as_text(_used_columns(table.cells(table.example))), texts, as_text(cells)
        )
    return views


def _used_columns(cells: Cells) -> Cells:
    used = [any(column[1:]) for column in zip(*cells, strict=True)]
    return [list(compress(row, used)) for row in cells]
