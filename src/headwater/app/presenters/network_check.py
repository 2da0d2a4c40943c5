"""A network check in words and pictures."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import TypeAlias

from headwater.app.presenters import criteria
from headwater.app.presenters.base import Presenter
from headwater.app.problems.network_check.details import CheckDetails, Column, TankLevels
from headwater.app.problems.network_check.spec import FilledCheckSpec, NoDesign
from headwater.app.reports import figures
from headwater.app.reports.banded_maps import BandedMaps, Reading
from headwater.app.reports.figures import Map, Plot, Series
from headwater.app.reports.formatting import Metric, count, figure, listing, percent
from headwater.app.reports.summary import Summary, Table
from headwater.app.results import Result
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.outages import supply_of
from headwater.simulators.epanet.units import PER_CFS

_Result: TypeAlias = "Result[NoDesign, CheckDetails]"
_ROWS, _SENTENCES_EACH = 10, 5
_USUAL_FIRE_GPM = 1000
_COLOURS = (figures.BLUE, figures.VERMILION, figures.BLACK, figures.SKY, figures.ORANGE, figures.GREY)
# What is counted, and what is wrong with it.
_FAILURES = {
    "min_pressure": ("junction", "low pressure at {}"),
    "max_pressure": ("junction", "high pressure at {}"),
    "max_velocity": ("pipe", "high velocity in {}"),
    "max_headloss_gradient": ("pipe", "steep head loss in {}"),
    "fire_pressure": ("junction", "too little fire flow at {}"),
    "fire_system_pressure": ("junction", "low system pressure in a fire at {}"),
    "outage_pressure": ("pipe", "poor supply in the outage of {}"),
    "tank_recovery": ("tank", "{} not refilling"),
    "tank_dry_h": ("tank", "{} running dry"),
    "pumps_and_valves_h": ("link", "a failing pump or valve in {}"),
    "cut_off_h": ("junction", "{} cut off"),
    "unbalanced_steps": ("run", "steps that EPANET cannot balance"),
}


def question(spec: FilledCheckSpec) -> str:
    return f"Does the network meet the criteria{criteria.loading(spec.loading_cases, spec.demand_multiplier)}?"


def summary(spec: FilledCheckSpec, result: _Result, model: EpanetModel) -> Summary:
    details = result.details
    first, *others = _maps(spec, details, model)
    return Summary(
        answer=_answer(result),
        key_metrics=["failures"],
        map=first,
        plots=[*others, *([_levels(details.tank_levels, model)] if details.tank_levels else [])],
        tables=list(_tables(spec, details, result.units)),
        assumptions=_assumptions(spec, details, model),
        failure=f"The network misses {len(details.failure_counts)} of {len(result.constraints)} criteria:",
        failures=list(_sentences(details)),
    )


def _answer(result: _Result) -> str:
    if result.feasible:
        return f"the network meets all {len(result.constraints)} criteria."
    counts = result.details.failure_counts.items()
    return listing([_FAILURES[name][1].format(count(number, _FAILURES[name][0])) for name, number in counts]) + "."


def _sentences(details: CheckDetails) -> Iterator[str]:
    for name, number in details.failure_counts.items():
        shown = [each.statement for each in details.failures if each.criterion == name][:_SENTENCES_EACH]
        if number > len(shown):
            shown[-1] += f" See failures.csv for {number - len(shown):,} more like it."
        yield from shown


def _counted(spec: FilledCheckSpec, details: CheckDetails) -> list[bool]:
    """The junctions that maps and rankings of pressure cover."""
    has_demand = details.junctions.has_demand
    return has_demand if any(has_demand) and spec.constraints.junctions != "all" else [True] * len(has_demand)


def _maps(spec: FilledCheckSpec, details: CheckDetails, model: EpanetModel) -> Iterator[Map]:
    maps, units, scales, limits = BandedMaps(model.layout), model.units, model.scales, spec.constraints
    junctions, pipes, counted = details.junctions, details.pipes, _counted(spec, details)
    where = "" if all(counted) else "At junctions with demand."

    def readings(ids: Sequence[str], values: Column, unit: str) -> list[Reading]:
        return [Reading(i, v, f"{figure(v, 3)} {unit}") for i, v in zip(ids, values, strict=True) if v is not None]

    pressures = [value if counts else None for value, counts in zip(junctions.min_pressure, counted, strict=True)]
    floor = limits.min_pressure if limits.min_pressure and limits.min_pressure > 0 else scales.from_psi(35)
    found = readings(junctions.junction, pressures, units["pressure"])
    yield maps.draw("Lowest pressure", where, "dot", found, (floor, 1.2 * floor, 2 * floor), f" {units['pressure']}")
    top = limits.max_velocity or (5 if scales.is_us else 1.5)
    found = readings(pipes.pipe, pipes.max_velocity, units["velocity"])
    yield maps.draw("Highest velocity", "", "line", found, (top, 0.8 * top, 0.4 * top), f" {units['velocity']}")
    usual = float(f"{_USUAL_FIRE_GPM / PER_CFS['GPM'] / scales.cfs_per_flow:.2g}")
    need = limits.fire_flow.flow if limits.fire_flow else usual
    limiting = dict(zip(junctions.junction, junctions.limiting_node, strict=True))
    found = [
        each._replace(note=f"{each.note}, limited by {limiting[each.id]}") if limiting[each.id] else each
        for each in readings(junctions.junction, junctions.available_fire_flow, units["flow"])
    ]
    caption = "At the peak, on top of demand."
    yield maps.draw("Available fire flow", caption, "dot", found, (need, 1.5 * need, 3 * need), f" {units['flow']}")
    shares = [share and 100 * share for share in pipes.outage_unserved_fraction]
    found = [each._replace(note=f"{figure(each.value, 3)}% unserved") for each in readings(pipes.pipe, shares, "")]
    yield maps.draw("Demand unserved with a pipe shut", "As a share of peak demand.", "line", found, (10, 1, 0.01), "%")


def _levels(found: TankLevels, model: EpanetModel) -> Plot:
    series = [
        Series(f"Tank {tank}", "line", colour, levels)
        for (tank, levels), colour in zip(found.levels.items(), cycle(_COLOURS))
    ]
    notes = [f"Case {found.case}."] if found.case else []
    if len(series) < len(model.tanks):
        notes.append(f"The {len(series)} of {len(model.tanks)} tanks that come nearest to empty.")
    return Plot("Tank levels", " ".join(notes), "Hour", f"Level, {model.units['length']}", found.time_h, series)


def _ranked(values: Column, sign: int, among: Sequence[bool] = ()) -> list[int]:
    """The places of the lowest values, or with a sign of -1 the highest."""
    known = [(sign * v, place) for place, v in enumerate(values) if v is not None and (not among or among[place])]
    return [place for _, place in sorted(known)[:_ROWS]]


def _tables(spec: FilledCheckSpec, details: CheckDetails, units: dict[str, str]) -> Iterator[Table]:
    junctions, pipes, tanks, counted = details.junctions, details.pipes, details.tanks, _counted(spec, details)

    def rows(places: list[int], ids: list[str], *columns: Column) -> list[tuple[str, ...]]:
        return [(ids[place], *(figure(column[place], 3) for column in columns)) for place in places]

    header = ("Junction", f"Lowest, {units['pressure']}", f"Highest, {units['pressure']}")
    pressures = junctions.min_pressure, junctions.max_pressure
    yield Table("Lowest pressures", header, rows(_ranked(pressures[0], 1, counted), junctions.junction, *pressures))
    yield Table("Highest pressures", header, rows(_ranked(pressures[1], -1, counted), junctions.junction, *pressures))
    header = ("Pipe", f"Velocity, {units['velocity']}", "Head loss per 1,000")
    flows = pipes.max_velocity, pipes.max_headloss_gradient
    yield Table("Highest velocities", header, rows(_ranked(flows[0], -1), pipes.pipe, *flows))
    yield Table("Steepest head losses", header, rows(_ranked(flows[1], -1), pipes.pipe, *flows))
    yield Table(
        "Least fire flow" if all(counted) else "Least fire flow where there is demand",
        ("Junction", f"Available, {units['flow']}", "Limiting node"),
        [
            (junctions.junction[i], figure(junctions.available_fire_flow[i], 3), junctions.limiting_node[i] or "none")
            for i in _ranked(junctions.available_fire_flow, 1, counted)
        ],
    )
    shares = pipes.outage_unserved_fraction, pipes.outage_cut_off_fraction
    yield Table(
        "Worst outages",
        ("Pipe shut", "Demand unserved", "Demand cut off"),
        [(pipes.pipe[i], *(percent(each[i] or 0) for each in shares)) for i in _ranked(shares[0], -1) if shares[0][i]],
    )
    reserves = [
        None if low is None else low - (empty or 0)
        for low, empty in zip(tanks.min_level, tanks.empty_level, strict=True)
    ]
    levels = tanks.start_level, tanks.end_level, tanks.min_level, tanks.empty_level
    yield Table(
        f"Tanks nearest to empty, in {units['length']}",
        ("Tank", "Start", "End", "Lowest", "Empty at"),
        rows(_ranked(reserves, 1), tanks.tank, *levels),
    )


def _assumptions(spec: FilledCheckSpec, details: CheckDetails, model: EpanetModel) -> dict[str, str]:
    pressure, supply = model.units["pressure"], supply_of(model)
    system = details.system_pressure
    elsewhere = "" if system is None else f", and {figure(system)} at every junction with demand"
    return {
        **criteria.assumptions(spec.constraints, spec.loading_cases, model),
        "Demand": "Met in full"
        + (f", at {figure(spec.demand_multiplier)} times the model's" if spec.demand_multiplier != 1 else ""),
        "Available fire flow": f"At the peak of demand, leaving {figure(details.residual_pressure)} {pressure} at the "
        f"hydrant{elsewhere}",
        "Outages": f"One pipe at a time, at the peak of demand. Supply is full at {figure(supply.required)} "
        f"{pressure}, and none at {figure(supply.minimum)}",
    }


PRESENTER = Presenter(
    question=question,
    summary=summary,
    design=lambda design: "the network as it stands",
    has_design=False,
    metrics={
        "failures": Metric("Failures"),
        "min_available_fire_flow": Metric("Least fire flow available", "{flow}"),
        "max_outage_unserved_fraction": Metric("Unserved in the worst outage", "%"),
    },
)
