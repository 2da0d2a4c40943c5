"""The specs of jobs that are made from an earlier one."""

from typing import Any

from headwater.app.jobs.spec_defaults import without_defaults
from headwater.app.problems.quantities import is_distribution
from headwater.app.questions.presentation import Presentation
from headwater.errors import InputError
from headwater.simulators.models import Model

_BY_HAND = ", changed by hand"


def _as_it_was_set(shown: Presentation, model: Model | None) -> dict[str, Any]:
    """A job's spec without its defaults, so that those which follow a changed setting still do."""
    spec = without_defaults(shown.job.spec, model)
    if shown.network:  # a new form opens with other values than the defaults, so these are spelt out
        filled, starting = shown.spec.model_dump(mode="json"), shown.question.form.starting_values(shown.network, model)
        spec = spec | {"problem": spec["problem"] | {name: filled[name] for name in starting}}
    return spec


def copied(shown: Presentation, model: Model | None, changes: Any) -> dict[str, Any]:
    """The spec of a copy. `changes` is a part of a spec."""
    if not isinstance(changes, dict):
        raise InputError('The changes must be a part of a spec, such as {"problem": {"demand_multiplier": 1.3}}.')
    spec = _as_it_was_set(shown, model) | ({"name": f"{shown.job.name[:190]} (copy)"} if shown.job.name else {})
    return dict(_changed(spec, changes, shown.job.spec)) if changes else spec


def evaluating(shown: Presentation, design: Any) -> dict[str, Any]:
    """The spec that judges a design by the same limits and on the same scenarios as the job's own."""
    name = shown.title.removesuffix(_BY_HAND)[: 200 - len(_BY_HAND)] + _BY_HAND
    return shown.job.spec | {"name": name, "note": None, "optimizer": {"type": "evaluate", "designs": [design]}}


def _changed(old: Any, new: Any, filled: Any) -> Any:
    """Objects are merged, but for a distribution or one of another `type`. `filled` is `old` with its defaults."""
    if not isinstance(new, dict) or not isinstance(filled, dict) or not new or is_distribution(filled):
        return new
    if is_distribution(new) or new.get("type", filled.get("type")) != filled.get("type"):
        return new
    kept = ({"type": filled["type"]} if "type" in filled else {}) | (old or {})
    return kept | {name: _changed(kept.get(name), value, filled.get(name)) for name, value in new.items()}
