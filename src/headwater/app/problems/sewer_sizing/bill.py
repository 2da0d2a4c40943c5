"""The bill of quantities of a sewer design, and what calls for each item."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse.csgraph import dijkstra

from headwater.app.problems.base import Artifact, csv_artifact
from headwater.app.problems.sewer_sizing.details import SewerWork
from headwater.app.problems.sewer_sizing.limits import Limits, excess_of
from headwater.app.problems.sewer_sizing.size_rule import SizeRule
from headwater.app.problems.sewer_sizing.trials import Fault, Run
from headwater.app.problems.sewer_sizing.works import Design, Works
from headwater.schema import filled

_ON_LINKS = ("max_depth_ratio", "max_velocity")
_WHAT_HAPPENS = {
    "flood_volume": "node {} floods",
    "freeboard": "node {} lacks freeboard",
    "max_depth_ratio": "conduit {} runs too full",
    "max_velocity": "conduit {} runs too fast",
    "peak_outflow": "outfall {} peaks too high",
    "continuity_error_pct": "SWMM's continuity error is too large",
    "unconverged_pct": "SWMM's run is unstable",
}


def bill_of(works: Works, design: Design) -> list[SewerWork]:
    """A line for each of `works.built`, without reasons."""
    return [_line(works, item, design[item]) for item in works.built(design)]


def with_reasons(
    works: Works,
    limits: Limits,
    rule: SizeRule,
    design: Design,
    before: Sequence[Run],
    faults: Mapping[Design, Fault | None],
) -> list[SewerWork]:
    """A reason is what SWMM showed with the item a size smaller. Failing that, it is the nearest miss today."""
    levels, nearest, lines = works.levels(design), _nearest_misses(works, limits, before), []
    ends = {link.id: works.sewer.nodes[link.ends[0]].id for link in works.sewer.links}
    for item, line in zip(works.built(design), bill_of(works, design), strict=True):
        smaller = levels.copy()
        smaller[item] = max(0, levels[item] - 1)
        fault = faults.get(works.design(smaller)) if levels[item] else None
        start = "With 2% less, " if item >= works.link_count else "One size smaller, "
        above = [works.ids[pair.upper] for pair in rule.broken(works.design(smaller)) if pair.lower == item]
        if fault is None:
            node = works.tanks[item - works.link_count] if item >= works.link_count else works.sewer.links[item].ends[0]
            fault, start = nearest[node], "Near it, without the works, "
        reason = f"{start}{_WHAT_HAPPENS[fault.limit].format(fault.place)} in {fault.storm}." if fault else ""
        if above and levels[item]:
            reason = f"One size smaller, it would be narrower than {above[0]} above it. {reason}".strip()
        elif works.is_new[item] and not levels[item]:
            fault, reason = None, "The smallest size allowed."
        place = "" if fault is None else ends[fault.place] if fault.limit in _ON_LINKS else fault.place
        lines.append(line.model_copy(update={"node": place, "storm": fault.storm if fault else "", "reason": reason}))
    return lines


def bill_table(lines: Sequence[SewerWork]) -> Artifact:
    return csv_artifact("design.csv", list(SewerWork.model_fields), (list(dict(line).values()) for line in lines))


def _line(works: Works, item: int, size: float) -> SewerWork:
    cost = round(float(works.prices(item, np.array([size]))[0]), 2)
    if item >= works.link_count:
        return SewerWork(id=works.ids[item], work="storage", volume=size, cost=cost)
    link, cover = works.sewer.links[item], works.cover(item, size)
    return SewerWork(
        id=link.id,
        work="new" if works.is_new[item] else "replace",
        shape=filled(link.section).shape.lower(),
        present_diameter=None if works.is_new[item] else works.present[item],
        diameter=size,
        length=link.length,
        barrels=filled(link.section).barrels,
        cover=round(cover, 3) if np.isfinite(cover) else None,
        cost=cost,
    )


def _nearest_misses(works: Works, limits: Limits, runs: Sequence[Run]) -> list[Fault | None]:
    """For each node, the nearest miss in these runs."""
    worst: dict[int, tuple[float, Fault]] = {}
    for run in runs:
        for name, missed in limits.misses(excess_of(run.readings), {}).items():
            for place in np.flatnonzero(missed).tolist() if limits.places[name] != [""] else ():
                node, fault = limits.node_of(name, place), Fault(name, limits.places[name][place], run.storm.name)
                worst[node] = max(worst.get(node, (0, fault)), (missed[place], fault))
    if not worst:
        return [None] * len(works.sewer.nodes)
    *_, sources = dijkstra(
        works.model.layout.graph(), directed=False, indices=list(worst), min_only=True, return_predecessors=True
    )
    return [worst[source][1] if source >= 0 else None for source in sources.tolist()]
