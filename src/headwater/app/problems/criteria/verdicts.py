"""Readings as an engineer states them: "lowest pressure 64 psi at node 32, hour 7; limit 35"."""

from dataclasses import replace
from typing import get_args

import numpy as np

from headwater.app.problems.base import Finding
from headwater.app.problems.criteria.checker import Checker
from headwater.app.problems.criteria.readings import LOWER_LIMITS, Checked, Criterion, Readings
from headwater.simulators.epanet.events import CUT_OFF, SOLVED

_OF_LINKS = ("max_velocity", "max_headloss_gradient", "pumps_and_valves_h", "outage_pressure")
AS_TODAY = " (today's value)"
"""Follows a limit that was relaxed."""
# The field of a `Case` that holds each limit that can be relaxed.
_RELAXABLE = {
    "min_pressure": "min_pressure",
    "max_pressure": "max_pressure",
    "max_velocity": "max_velocity",
    "max_headloss_gradient": "max_gradient",
}
_ALL_WELL = {
    "tank_dry_h": "no tank runs dry",
    "pumps_and_valves_h": "no pump or valve fails",
    "cut_off_h": "no demand is cut off",
    "unbalanced_steps": "EPANET balances every step",
}


def verdicts(checker: Checker, checked: Checked) -> list[Finding]:
    """One for each criterion that applies anywhere: its worst miss, or else its most extreme value."""
    found = []
    for criterion in get_args(Criterion):
        if misses := failures(checker, checked, criterion, most=1):
            count = sum(int((each.margins < 0).sum()) for each in checked.of(criterion))
            more = f", and {count - 1:,} more {'miss' if count == 2 else 'misses'}" if count > 1 else ""
            miss = -sum(float(each.margins.clip(max=0).sum()) for each in checked.of(criterion))
            found.append(replace(misses[0], statement=misses[0].statement + more, miss=miss))
        elif judged := [each for each in checked.of(criterion) if np.isfinite(each.margins).any()]:
            readings = max(judged, key=lambda each: _severity(each).max())
            found.append(finding(checker, readings, int(_severity(readings).argmax())))
    return found


def failures(checker: Checker, checked: Checked, criterion: Criterion, most: int) -> list[Finding]:
    """The places that miss a criterion, the worst first, each in its worst case."""
    misses = sorted(
        (float(each.margins[index]), number, int(index))
        for number, each in enumerate(checked.readings)
        if each.criterion == criterion
        for index in np.flatnonzero(each.margins < 0)
    )
    worst: dict[int, tuple[Readings, int]] = {}
    for _, number, index in misses:
        worst.setdefault(int(checked.readings[number].places[index]), (checked.readings[number], index))
    return [finding(checker, *each) for each in list(worst.values())[:most]]


def finding(checker: Checker, readings: Readings, index: int) -> Finding:
    """One place's reading, with its sentence."""
    model, case, criterion = checker.model, checker.cases[readings.case], readings.criterion
    value, limit, is_met = (
        float(readings.values[index]),
        float(readings.limits[index]),
        bool(readings.margins[index] >= 0),
    )
    if criterion in _ALL_WELL and not value:
        is_excused = criterion == "pumps_and_valves_h" and any(
            np.isinf(each.max_failing_s).any() for each in checker.cases if not each.is_long_run
        )
        return Finding(criterion, limit, 0.0, True, _ALL_WELL[criterion] + (" that works today" if is_excused else ""))
    elements = model.layout.links if criterion in _OF_LINKS else model.layout.nodes
    element = elements[readings.places[index]]
    node = element.id if readings.junctions is None else model.junctions[readings.junctions[index]]
    hour = round(float(readings.times_s[index]) / 3600, 2) if case.loading.duration_s else None
    when = "" if hour is None else f", hour {hour:g}"
    when += f" of a {case.loading.duration_s / 3600:g} h run" if case.is_long_run else ""
    when += f", case {case.name}" if case.name else ""
    place = None if criterion == "unbalanced_steps" else element.id
    if readings.outcomes is not None and readings.outcomes[index] != SOLVED:
        event = f"with pipe {place} shut" if criterion == "outage_pressure" else f"in a fire at node {place}"
        outcome = f"node {node} is cut off" if readings.outcomes[index] == CUT_OFF else "EPANET does not balance"
        return Finding(
            criterion,
            limit if np.isfinite(limit) else 0,
            None,
            False,
            f"{outcome} {event}{when}",
            place,
            hour,
            case.name,
        )
    shown, bound = _told_apart(value, limit)
    bound += AS_TODAY if _is_relaxed(checker, readings, index) else ""
    units, lasting = model.units, f" for {shown} h" if hour is not None and value > 1 / 3600 else ""
    pressure = f"pressure {shown} {units['pressure']} at node {node}"
    statement = {
        "min_pressure": f"lowest {pressure}{when}; limit {bound}",
        "max_pressure": f"highest {pressure}{when}; limit {bound}",
        "max_velocity": f"highest velocity {shown} {units['velocity']} in pipe {place}{when}; limit {bound}",
        "max_headloss_gradient": f"head loss of {shown} per 1,000 in pipe {place}{when}; limit {bound}",
        "fire_pressure": f"{pressure} in a fire there{when}; limit {bound}",
        "fire_system_pressure": f"{pressure} in a fire at node {place}{when}; limit {bound}",
        "outage_pressure": f"{pressure} with pipe {place} shut{when}; limit {bound}",
        "tank_recovery": f"tank {place} ends at a level of {shown} {units['length']}{when}; limit {bound}",
        "tank_dry_h": f"tank {place} is dry{lasting}{when.replace('hour', 'from hour', 1)}; limit {bound}",
        "pumps_and_valves_h": f"{element.kind} {place} cannot deliver{lasting}{when.replace('hour', 'from hour', 1)}",
        "cut_off_h": f"node {place} is cut off from every source{lasting}{when.replace('hour', 'from hour', 1)}",
        "unbalanced_steps": f"EPANET does not balance at {value:g} of its steps{when}",
    }[criterion]
    return Finding(criterion, limit, value, is_met, statement, place, hour, case.name)


def _is_relaxed(checker: Checker, readings: Readings, index: int) -> bool:
    if not checker.stated_cases:
        return False
    if readings.criterion == "tank_recovery":
        return bool(checker.cases[readings.case].max_level_drop[index] > 0)
    if readings.criterion == "tank_dry_h":
        return bool(readings.limits[index] > 0)
    field = _RELAXABLE.get(readings.criterion)
    return field is not None and readings.limits[index] not in getattr(checker.stated_cases[readings.case], field)


def _severity(readings: Readings) -> np.ndarray:
    """Highest at the most extreme value among the places where a limit applies. For tanks, at the narrowest margin."""
    if readings.criterion == "tank_recovery":
        return -readings.margins
    values = -readings.values if readings.criterion in LOWER_LIMITS else readings.values
    return np.where(np.isfinite(readings.margins), values, -np.inf)


def _told_apart(value: float, limit: float) -> tuple[str, str]:
    """Both to three digits, or to as many as show that they differ."""
    for digits in range(3, 9):
        shown = [
            f"{each:,.0f}" if 1e15 > abs(each) >= 10**digits else f"{each + 0:.{digits}g}" for each in (value, limit)
        ]
        if shown[0] != shown[1] or abs(value - limit) < 1e-6:
            break
    return shown[0], shown[1]
