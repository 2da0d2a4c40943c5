"""A checked design's readings as metrics, and as the few limits that a general optimizer can follow."""

import numpy as np

from headwater.app.problems.criteria.cases import Case
from headwater.app.problems.criteria.checker import GROSS_PRESSURE_MISS_M, Checker
from headwater.app.problems.criteria.readings import Checked
from headwater.app.problems.pipe_sizing.works import Works
from headwater.app.problems.quantities import Floats
from headwater.app.problems.statistics import Limit

_GROUPS = {"velocity": ("max_velocity",), "fire": ("fire_pressure", "fire_system_pressure")}


def search_limits(checker: Checker) -> list[Limit]:
    """One each for pressure, velocity and fire flow, where those are limited. The first also has all other criteria."""
    criteria = checker.criteria
    names = [
        name
        for name, given in (
            ("pressure", criteria.min_pressure),
            ("velocity", criteria.max_velocity),
            ("fire", criteria.fire_flow),
        )
        if given is not None
    ]
    others = (
        np.isfinite(limits).any()
        for case in checker.cases
        for limits in (case.min_pressure, case.max_pressure, case.max_gradient, case.max_dry_s, case.max_failing_s)
    )
    if not names and (criteria.outages or any(others)):
        names = ["criteria"]
    return [Limit(f"{name}_room", 0, is_shown=False) for name in names]


def search_margins(checked: Checked, limits: list[Limit], accepted: list[Floats] | None) -> dict[str, float]:
    """The least margin under each of `search_limits`, in gross misses. `accepted` is by reading."""
    names = [limit.metric.removesuffix("_room") for limit in limits]
    least = dict.fromkeys(names, 1.0)
    for each, eased in zip(checked.readings, accepted or [np.zeros(1)] * len(checked.readings), strict=True):
        name = next((name for name in names if each.criterion in _GROUPS.get(name, ())), names[0])
        margin = float((each.margins - eased).min())
        if margin < 0 or each.criterion in ("min_pressure", *_GROUPS.get(name, ())):  # the others have no room to show
            least[name] = min(least[name], margin)
    return {f"{name}_room": margin for name, margin in least.items()}


def metrics(checker: Checker, checked: Checked, works: Works) -> dict[str, float]:
    """Over the loading cases, their long runs apart. A figure that EPANET could not give is not finite."""
    runs = [(case, period) for case, period in zip(checker.cases, checked.periods, strict=True) if not case.is_long_run]
    lowest = min(float(period["lowest_pressure"][counted(case)].min()) for case, period in runs)
    found = {
        "min_pressure": lowest,
        "max_velocity": max(float(period["highest_velocity"][works.indexes].max()) for _, period in runs),
    }
    criteria = checker.criteria
    if criteria.allow_present_pressure and criteria.min_pressure is not None and not works.has_placeholders:
        scale = GROSS_PRESSURE_MISS_M * checker.model.scales.pressure_per_m
        found["pressure_margin"] = scale * min(float(each.margins.min()) for each in checked.of("min_pressure"))
    if criteria.fire_flow:
        fires = [np.where(each.outcomes == 0, each.values, np.nan) for each in checked.of("fire_pressure")]
        found["fire_pressure"] = float(np.concatenate(fires).min()) if fires else np.nan
    return found


def counted(case: Case) -> np.ndarray:
    """The junctions whose pressure matters: those with a limit or a demand, or else all."""
    found = np.isfinite(case.min_pressure) | case.loading.has_demand
    return found if found.any() else ~found
