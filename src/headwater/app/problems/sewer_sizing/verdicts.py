"""A sewer design's verdict on each limit, with the place and the storm that decide it."""

from collections.abc import Sequence

import numpy as np

from headwater.app.problems.base import Finding, breach
from headwater.app.problems.sewer_sizing.limits import SOUNDNESS, Limits
from headwater.app.problems.sewer_sizing.size_rule import SizeRule
from headwater.app.problems.sewer_sizing.trials import Run
from headwater.app.problems.sewer_sizing.works import Design, Works
from headwater.errors import some

_PHRASES = {
    "freeboard": "the water comes within {value} {length} of the rim of {place}",
    "max_depth_ratio": "conduit {place} runs at {value} of its height",
    "max_velocity": "conduit {place} reaches {value} {length}/s",
    "peak_outflow": "outfall {place} peaks at {value} {flow}",
    "continuity_error_pct": "SWMM's flow continuity error is {value}%",
    "unconverged_pct": "the least stable node fails to converge at {value}% of SWMM's steps",
}


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def hydraulic_findings(works: Works, limits: Limits, runs: Sequence[Run]) -> list[Finding]:
    """A run that is not sound passes nothing, so with one, only the limits that are missed have a verdict."""
    if broken := [run.storm.name for run in runs if "failed" in run.output]:
        limit, statement = limits.given.max_continuity_error_pct, f"SWMM breaks down with these works in {broken[0]}"
        return [Finding("continuity_error_pct", limit, None, False, statement, case=broken[0], miss=np.inf)]
    findings = [_flooding(works, limits, runs)]
    findings += [_worst(name, works, limits, runs) for name in runs[0].readings if name != "flood_volume"]
    is_sound = all(each.is_met for each in findings if each.name in SOUNDNESS)
    return [each for each in findings if is_sound or not each.is_met]


def size_findings(works: Works, rule: SizeRule, design: Design) -> list[Finding]:
    if not works.spec.constraints.no_downstream_decrease:
        return []
    broken = [(works.ids[pair.upper], works.ids[pair.lower]) for pair in rule.broken(design)]
    statement = "no pipe that is laid makes the sewer narrow downstream"
    if broken:
        statement = "the sewer narrows from " + some(f"{upper} to {lower}" for upper, lower in broken)
    place = broken[0][1] if broken else None
    return [Finding("no_downstream_decrease", 0, len(broken), not broken, statement, place, miss=len(broken))]


def breaches(works: Works, design: Design) -> list[Finding]:
    """What a user's own design does that its spec does not allow."""
    built, least_cover = works.built(design), works.spec.constraints.min_cover or 0
    pipes = [item for item in built if item < works.link_count]
    shallow = [item for item in pipes if works.cover(item, design[item]) < least_cover]
    unlisted = [item for item in pipes if item not in shallow and design[item] not in works.ladders[item]]
    oversized = [item for item in built if item >= works.link_count and design[item] > works.ladders[item][-1]]
    rules = (
        ("shallow_pipes", shallow, "too little ground covers the crown of {}"),
        ("unlisted_sizes", unlisted, "the size of {} is not one that it may have"),
        ("oversized_tanks", oversized, "the storage at {} is above storage.max_volume"),
    )
    return [
        breach(name, 0, len(items), words.format(some(works.ids[i] for i in items)))
        for name, items, words in rules
        if items
    ]


def _flooding(works: Works, limits: Limits, runs: Sequence[Run]) -> Finding:
    run, limit = max(runs, key=lambda run: run.output["flood"].sum()), limits.given.max_flood_volume
    floods, unit = run.output["flood"], f"{works.model.units['length']}³"
    total, worst = float(floods.sum()), int(floods.argmax())
    if not total:
        return Finding(
            "flood_volume", limit, 0, True, f"no node floods in {runs[0].storm.name if len(runs) == 1 else 'any storm'}"
        )
    node, others = limits.places["flood_volume"][worst], np.count_nonzero(floods) - 1
    where = f"{others + 1} nodes flood by a total of" if others else f"node {node} floods by"
    statement = f"{where} {amount(total)} {unit} in {run.storm.name}, against a limit of {amount(limit)}"
    if others:
        statement += f"; node {node} floods most"
    hour, miss = float(run.output["peak_h"][worst]), max(0, total - limit) / (limit or works.sewer.foot**3)
    return Finding("flood_volume", limit, total, total <= limit, statement, node, hour, run.storm.name, miss)


def _worst(name: str, works: Works, limits: Limits, runs: Sequence[Run]) -> Finding:
    readings = [run.readings[name] for run in runs]
    beyond = np.array([(each.values - each.bounds) * (-1 if each.is_least else 1) for each in readings])
    storm, place = divmod(int(beyond.argmax()), beyond.shape[1])
    value, limit = float(readings[storm].values[place]), float(readings[storm].bounds[place])
    if not np.isfinite(limit):
        return Finding(name, getattr(limits.given, name), None, True, "no conduit is subject to this limit")
    case, where, missed = runs[storm].storm.name, limits.places[name][place], int((beyond > 0).any(axis=0).sum())
    phrase = _PHRASES[name].format(value=amount(value), place=where, **works.model.units)
    statement = f"{phrase} in {case}, against a limit of {amount(limit)}"
    if missed > 1:
        statement += f", and {missed - 1} more {'misses' if missed == 2 else 'miss'} it too"
    if missed and name in SOUNDNESS:
        statement += ", so that run passes nothing. Shorten ROUTING_STEP, or set a LENGTHENING_STEP"
    miss = float(beyond.clip(min=0).sum()) / (limit or 1)
    return Finding(name, limit, value, not missed, statement, where or None, case=case, miss=miss)
