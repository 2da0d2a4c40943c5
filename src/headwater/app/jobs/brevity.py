"""A spec apart from its defaults, for showing it and changing it."""

from typing import Any

from headwater.app.jobs.spec import JobSpec, prepare
from headwater.errors import InputError
from headwater.schema import parse
from headwater.simulators.models import Model

_REQUIRED = ("network_id", "type", "sensors")
# Deeper than this, and under these names, lie values and not settings.
_DEPTH, _TABLES = 3, ("site_costs",)


def defaults_for(spec: dict[str, Any], model: Model | None) -> dict[str, Any]:
    """The filled-in spec of the same question with nothing else set. Where that is refused, the fixed defaults."""
    bare = {"problem": {name: value for name, value in spec["problem"].items() if name in _REQUIRED}}
    return _filled(bare, model) or parse(JobSpec, bare).model_dump(mode="json")


def without_defaults(spec: dict[str, Any], model: Model | None) -> dict[str, Any]:
    """A short spec that fills in to this one. One default may follow another setting, so each removal is tried."""
    short = spec
    for path in _paths(spec, _DEPTH):
        shorter = _without(short, path)
        if path[-1] not in _REQUIRED and shorter != short and _filled(shorter, model) == spec:
            short = shorter
    return short


def _filled(spec: dict[str, Any], model: Model | None) -> dict[str, Any] | None:
    try:
        return prepare(parse(JobSpec, spec), model)[0].model_dump(mode="json")
    except InputError:
        return None


def _paths(spec: dict[str, Any], depth: int) -> list[tuple[str, ...]]:
    """Outer ones first."""
    groups = {name: value for name, value in spec.items() if isinstance(value, dict) and name not in _TABLES}
    inner = [(name, *path) for name, group in groups.items() if depth > 1 for path in _paths(group, depth - 1)]
    return [*((name,) for name in spec), *inner]


def _without(spec: dict[str, Any], path: tuple[str, ...]) -> dict[str, Any]:
    name, *rest = path
    if rest and name in spec:
        return spec | {name: _without(spec[name], tuple(rest))}
    return {key: value for key, value in spec.items() if key != name}
