"""The warnings of a pipe-sizing result."""

from collections.abc import Iterator, Mapping

import numpy as np

from headwater.app.problems.base import Samples
from headwater.app.problems.criteria.checker import Checker
from headwater.app.problems.criteria.readings import Checked
from headwater.app.problems.criteria.verdicts import AS_TODAY
from headwater.app.problems.pipe_sizing.design import KEEP, Design
from headwater.app.problems.pipe_sizing.details import Work
from headwater.app.problems.pipe_sizing.measures import counted, metrics
from headwater.app.problems.pipe_sizing.spec import FilledPipeSpec
from headwater.app.problems.pipe_sizing.works import Works
from headwater.app.problems.size_units import likelier_unit, size_doubt
from headwater.app.problems.statistics import improvement
from headwater.errors import some
from headwater.schema import filled
from headwater.simulators.epanet.inspection import recovery_warnings
from headwater.simulators.epanet.units import volume_unit
from headwater.simulators.simulation import Arrays

_NEAR_BOUND_OF_RANGE = 0.02
_USUAL_TOP_SPEED_M_S = 3


def of_reach(statements: list[str]) -> str:
    """The warning for one criterion that is out of reach at these places, the worst first."""
    more = f" There are {len(statements):,} such places." if statements[1:] else ""
    return f"No works that were tried, the widest pipes among them, meet this limit: {statements[0]}.{more}"


def of_conflict(statements: list[str]) -> str:
    """The same for a criterion that other designs met there."""
    more = f" There are {len(statements):,} such places." if statements[1:] else ""
    return f"No works that were tried meet this limit together with the others: {statements[0]}.{more}"


def of_todays_highest_pressure(bill: list[Work], out_of_reach: list[str]) -> Iterator[str]:
    """A wider main raises the highest pressure a little, so today's is a limit that can cost more than it is worth."""

    def is_todays(statement: str) -> bool:
        return "highest pressure" in statement and AS_TODAY in statement

    advice = "If a small rise is acceptable, state problem.constraints.max_pressure."
    if pipes := [each.pipe for each in bill if is_todays(each.reason)]:
        yield f"The work on {some(pipes)} is sized to keep the highest pressure from rising above today's. {advice}"
    elif any(map(is_todays, out_of_reach)):
        yield f"The highest pressure is held to today's, which already exceeds the usual limit. {advice}"


def of_sizes(
    spec: FilledPipeSpec, works: Works, checker: Checker, design: Design, checked: Checked, today: Arrays
) -> Iterator[str]:
    model, criteria, found = checker.model, spec.constraints, metrics(checker, checked, works)
    units, smallest, largest = model.units, works.sizes[0], works.sizes[-1]
    near = _NEAR_BOUND_OF_RANGE * (largest - smallest) if works.is_continuous else 0
    listed = [item.diameter for item in spec.diameters.catalog or []] or spec.diameters.sizes
    if listed and (unit := likelier_unit(listed, model)):
        yield f"{size_doubt(listed, unit, model)} They were used as they stand."
    if smallest < largest and not works.is_upgrade:
        advice = (
            "If hydrants draw on them, set a fire flow"
            if criteria.min_pressure
            else "Nothing holds them up: set limits on pressure, velocity and fire flow"
        )
        on_bounds = {
            f"lower bound of {smallest:g} {units['diameter']}. {advice}": (design.diameters <= smallest + near)
            & (criteria.fire_flow is None),
            f"upper bound of {largest:g} {units['diameter']}. Allow wider pipes, or relax the limits": design.diameters
            >= largest - near,
        }
        yield from (
            f"{on.sum()} of {len(on)} pipes end on the {text}." for text, on in on_bounds.items() if on.mean() > 0.5
        )
    if found["min_pressure"] < 0 and not any(np.isfinite(case.min_pressure).any() for case in checker.cases):
        yield (
            f"With no leak, full demand would take pressure down to {found['min_pressure']:.3g} {units['pressure']}. "
            "Set problem.constraints.min_pressure for a design that can be built."
        )
    usual = max(
        _USUAL_TOP_SPEED_M_S / model.scales.m_per_length,
        0 if works.has_placeholders else today["highest_velocity"][works.indexes].max(),
    )
    if criteria.max_velocity is None and found["max_velocity"] > usual * (1 + 1e-6):
        yield (
            f"Water would reach {found['max_velocity']:.3g} {units['velocity']}, which is too fast for most mains. "
            "Set problem.constraints.max_velocity to limit that."
        )
    if checker.exempts_kept_pipes:
        kept = works.indexes[design.works == KEEP]
        for name, what, limit, unit in (
            ("velocity", "a velocity", criteria.max_velocity, units["velocity"]),
            ("gradient", "a head loss", criteria.max_headloss_gradient, "per 1,000"),
        ):
            highest = np.max([period[f"highest_{name}"][kept] for period in checked.periods], axis=0, initial=0)
            if over := [
                model.pipes[kept[place]].id for place in np.argsort(-highest) if highest[place] > (limit or np.inf)
            ]:
                yield (
                    f"Existing pipes with {what} above {limit:g} {unit}, up to {highest.max():.3g}, are not replaced "
                    f"for that alone: {some(over)}."
                )
    if works.is_upgrade and spec.diameters.catalog is None and (design.works != KEEP).any():
        yield "Costs come from a curve of price against diameter. Give your own prices in problem.diameters.catalog."


def of_leaks(samples: Samples, present: Samples | None, units: Mapping[str, str]) -> Iterator[str]:
    if (failed := filled(samples["shortfall_m3"].failed)).any():
        yield (
            f"{failed.sum()} of {len(failed)} validation scenarios did not converge. "
            "All their demand from that moment on counts as unserved."
        )
    if present is None:
        return
    gain = improvement("shortfall_m3", samples["shortfall_m3"], present["shortfall_m3"])
    if gain and (gain.ci_high or 0) < 0 and present["served_fraction"].mean - samples["served_fraction"].mean > 1e-4:
        unit, m3 = volume_unit(units)
        extra = float(f"{-filled(gain.mean) / m3:.3g}")
        yield (
            f"Under leaks the design leaves {extra:,.10g} {unit} more demand unserved than the present one. "
            "Set problem.constraints.min_served_fraction to limit that."
        )
    if (failed := filled(present["shortfall_m3"].failed)).any():
        yield f"The baseline did not converge in {failed.sum()} scenarios, which earn the design no credit."


def of_model(spec: FilledPipeSpec, works: Works, checker: Checker, checked: Checked, today: Arrays) -> Iterator[str]:
    model, catalog = checker.model, spec.diameters.catalog
    yield from recovery_warnings(checked.periods[0]["recovered_s"].tolist(), "the design")
    if works.has_placeholders:
        yield "The file's diameters are placeholders, so there is no baseline to compare with."
    else:
        yield from _of_today(checker, today)
        if catalog and not np.isin(works.present[works.is_new], [item.diameter for item in catalog]).all():
            yield "Some present diameters are not in the catalogue, so the baseline's cost is interpolated."
    if (spec.constraints.long_run_h or 0) > spec.constraints.period_h and not checker.cases[-1].is_long_run:
        yield (
            f"The run of {spec.constraints.long_run_h:g} h was left out: beyond its own period, today's model cuts "
            "demand off or does not balance."
        )
    if not any(case.loading.has_demand.any() for case in checker.cases):
        yield "The model has no demand, so nothing can go unserved and pressure is checked at every junction."
    sources = [name for name, bases in zip(model.junctions, model.demands, strict=True) if min(bases) < 0]
    if spec.engine == "wntr" and sources:
        yield (
            f"WNTRSimulator makes the negative demand at {some(sources)} depend on pressure, so that supply does not "
            "come back after a leak and the shortfall is overstated. Use the engine 'epanet'."
        )


def _of_today(checker: Checker, today: Arrays) -> Iterator[str]:
    names, cut_off_s = np.array(checker.model.junctions), today["cut_off"]
    if cut_off_s.any():
        lasting = f" for up to {cut_off_s.max() / 3600:.2g} h" if checker.cases[0].loading.duration_s else ""
        yield (
            f"Today's model fails: it cuts {some(names[cut_off_s > 0])} off from every source{lasting}. "
            "No limit is relaxed for that."
        )
    if (negative := (today["lowest_pressure"] < 0) & counted(checker.cases[0])).any():
        yield f"Today's model fails: pressure is negative at {some(names[negative])}. No limit is relaxed below zero."
    yield from recovery_warnings(today["recovered_s"].tolist(), "today's model")
