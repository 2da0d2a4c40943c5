"""Separating a spec from its defaults, for showing and editing it."""

from typing import Any

from headwater.app.jobs.spec import JobSpec, prepare
from headwater.errors import InputError
from headwater.schema import parse
from headwater.simulators.models import Model

# Deeper than this, and in a group of more entries than this, lie values and not settings.
_DEPTH, _MOST_SETTINGS = 3, 40


def defaults_for(problem: dict[str, Any], model: Model | None) -> dict[str, Any]:
    """The filled-in spec of this problem. If the model refuses it, the defaults that need no model."""
    return _filled({"problem": problem}, model) or parse(JobSpec, {"problem": problem}).model_dump(mode="json")


def without_defaults(spec: dict[str, Any], model: Model | None) -> dict[str, Any]:
    """A short spec that fills in to this one. One default may follow another setting, so each removal is tried."""
    short = spec = _filled(spec, model) or spec  # a job that was stored earlier lacks the newer settings
    for path in _paths(spec, _DEPTH):
        shorter = _without(short, path)
        if path[-1] not in ("network_id", "type") and shorter != short and _filled(shorter, model) == spec:
            short = shorter
    return short


def _filled(spec: dict[str, Any], model: Model | None) -> dict[str, Any] | None:
    try:
        return prepare(parse(JobSpec, spec), model)[0].model_dump(mode="json")
    except InputError:
        return None


def _paths(spec: dict[str, Any], depth: int) -> list[tuple[str, ...]]:
    """The paths of a spec's settings, outer ones first."""
    groups = {name: value for name, value in spec.items() if isinstance(value, dict) and len(value) <= _MOST_SETTINGS}
    inner = [(name, *path) for name, group in groups.items() if depth > 1 for path in _paths(group, depth - 1)]
    return [*((name,) for name in spec), *inner]


def _without(spec: dict[str, Any], path: tuple[str, ...]) -> dict[str, Any]:
    name, *rest = path
    if rest and name in spec:
        return spec | {name: _without(spec[name], tuple(rest))}
    return {key: value for key, value in spec.items() if key != name}
