"""A question's short form. A field edits the part of the spec that its path names, and the API judges the value."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from headwater.app.reports.advice import Labels
from headwater.app.reports.figures import BLACK, Map
from headwater.app.views import Network

NO_MODEL = "none"
TABLE_KEYWORDS = ("all", "present")
"""Words that some settings take in place of a table."""


@dataclass(frozen=True)
class Field:
    path: str
    label: str
    unit: str = ""
    """One in braces, such as `{pressure}`, is the model's."""
    hint: str = ""
    kind: Literal[
        "number", "share", "factor", "limit", "range", "count", "numbers", "ids", "cells", "text", "note", "table"
    ] = "number"
    """A share and a factor may be typed as a percentage, and a limit as "none". A range or a count may be "1 to 6"."""
    choices: dict[str, Any] = field(default_factory=dict)
    engine: str | None = None
    """The only engine that the field applies to, or `NO_MODEL`."""
    default: Any = None
    """What a blank field shows, if not the spec's own default."""
    table: str = ""
    """The kind of table that can fill it, from `tables.kinds`."""
    when: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """It is shown while each of these paths has one of its values, or a `type` or an item among them. True is any."""
    section: str = ""
    """The heading that it stands under."""

    @property
    def id(self) -> str:
        """A table may share its path with a choice."""
        return f"{self.path}-table" if self.kind == "table" and self.path in self.when else self.path


CURRENCY = Field("currency", "Currency", hint="Such as EUR or $. It only labels the costs.", kind="text")
# Every form ends with these.
STUDY_FIELDS = [
    Field("name", "Name of the job", kind="text", section="For your records"),
    Field(
        "crs",
        "Coordinate system",
        "",
        "Such as EPSG:2263, to place the design in GIS.",
        "text",
        section="For your records",
    ),
    Field("note", "Note", kind="note", section="For your records"),
]


@dataclass(frozen=True)
class Pick:
    """What a click on the map can do: add the element to the list at `path`."""

    path: str
    label: str
    mark: Literal["site", "cross", "line"]
    colour: str = BLACK
    excludes: Sequence[str] = ()
    """The paths of the lists that a picked element leaves."""


@dataclass(frozen=True)
class Form:
    fields: Sequence[Field]
    more_fields: Sequence[Field] = ()
    """Folded away at first."""
    element: Literal["node", "pipe"] = "node"
    """What the map highlights, and lets the user pick."""
    picks: Sequence[Pick] = ()
    map: Callable[[Any], Map] | None = None
    """Draws a model that is not made of nodes and links."""
    introduction: str = ""
    action: str = "Find the design"
    starting_values: Callable[[Network, Any], Mapping[str, Any]] = lambda network, model: {}
    """The settings of `problem` that a new form opens with, from the network and its model."""

    @property
    def every_field(self) -> list[Field]:
        return [*self.fields, *self.more_fields, *STUDY_FIELDS]


def labels_of(fields: Sequence[Field]) -> Labels:
    choices = {
        value.get("against", value.get("type")) if isinstance(value, dict) else value: label
        for each in fields
        for label, value in each.choices.items()
        if isinstance(value, str | dict)
    }
    labels: dict[str, str] = {}
    for each in fields:
        labels.setdefault(each.path, each.label)
    return Labels(labels, {name: label for name, label in choices.items() if name})


def value_at(spec: Any, path: str) -> Any:
    for name in path.split("."):
        spec = spec.get(name) if isinstance(spec, Mapping) else None
    return spec


def section(heading: str, *fields: Field) -> list[Field]:
    return [replace(each, section=heading) for each in fields]


def id_list(path: str, label: str, table: str, hint: str = "", **others: Any) -> Field:
    return Field(path, label, hint=hint, kind="ids", table=table, **others)


def table_field(path: str, label: str, table: str, hint: str = "", **others: Any) -> Field:
    return Field(path, label, hint=hint, kind="table", table=table, **others)


def by_type(**labels: str) -> dict[str, Any]:
    """Choices whose values are `{"type": name}`."""
    return {label: {"type": name} for name, label in labels.items()}


def effort_fields(**methods: str) -> list[Field]:
    """The fields that every search has. `methods` gives a label for each optimizer besides `auto`."""
    return section(
        "The search",
        Field("optimizer", "Method", choices=by_type(auto="Automatic", **methods)),
        Field("validation.scenarios", "Validation scenarios", hint="More give narrower intervals."),
        Field("budget.max_simulations", "Most simulations to search"),
        Field("budget.max_seconds", "Most time to search", "s"),
        Field("seed", "Seed", hint="Jobs with one seed meet the same scenarios."),
    )
