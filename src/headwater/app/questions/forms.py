"""A question's short form. A field edits the part of the spec that its path names, and the API judges the value."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from headwater.app.reports.advice import Labels
from headwater.app.reports.figures import Map
from headwater.app.views import Network

NO_MODEL = "none"


@dataclass(frozen=True)
class Field:
    path: str
    label: str
    unit: str = ""
    """One in braces, such as `{pressure}`, is the model's."""
    hint: str = ""
    kind: Literal["number", "numbers", "ids", "cells", "text"] = "number"
    choices: dict[str, Any] = field(default_factory=dict)
    engine: str | None = None
    """The only engine that the field applies to, or `NO_MODEL`."""
    default: Any = None
    """What a blank field shows, if not the spec's own default."""


@dataclass(frozen=True)
class Pick:
    """What a click on the map can do: add the element to the list at `path`."""

    path: str
    label: str
    mark: Literal["site", "cross", "line"]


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
        return [*self.fields, *self.more_fields]


def labels_of(fields: Sequence[Field]) -> Labels:
    choices = {
        value.get("against", value.get("type")) if isinstance(value, dict) else value: label
        for each in fields
        for label, value in each.choices.items()
        if isinstance(value, str | dict)
    }
    return Labels({each.path: each.label for each in fields}, {name: label for name, label in choices.items() if name})


def by_type(**labels: str) -> dict[str, Any]:
    """Choices whose values are `{"type": name}`."""
    return {label: {"type": name} for name, label in labels.items()}


def effort_fields(**methods: str) -> list[Field]:
    """The fields that every search has. `methods` gives a label for each optimizer besides `auto`."""
    return [
        Field("optimizer", "Method", choices=by_type(auto="Automatic", **methods)),
        Field("validation.scenarios", "Validation scenarios", hint="More give narrower intervals."),
        Field("budget.max_simulations", "Most simulations to search"),
        Field("budget.max_seconds", "Most time to search", "s"),
        Field("seed", "Seed", hint="Jobs with one seed meet the same scenarios."),
    ]
