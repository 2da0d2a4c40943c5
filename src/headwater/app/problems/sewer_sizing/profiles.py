"""The long section and the outfall hydrographs of a sewer design."""

from collections.abc import Sequence

import numpy as np

from headwater.app.problems.sewer_sizing.details import Hydrograph, LongSection
from headwater.app.problems.sewer_sizing.drainage import Outlet, drainage_tree
from headwater.app.problems.sewer_sizing.limits import Limits
from headwater.app.problems.sewer_sizing.trials import Run
from headwater.app.problems.sewer_sizing.works import Design, Works
from headwater.simulators.swmm.sewer_run import HYDROGRAPH_STEPS
from headwater.simulators.swmm.storms import duration_s

_LINKS_ABOVE, _LINKS_BELOW, _MOST_OUTFALLS = 10, 40, 4


def long_section(works: Works, limits: Limits, design: Design, before: Run, after: Run) -> LongSection | None:
    """Through the node that floods most today, or else the one that is fullest."""
    fullness = before.output["depth"] / np.maximum(before.output["full_depth"], 1e-9)
    fullness[limits.outfalls] = -1
    worst = int((before.output["flood"] if before.output["flood"].any() else fullness).argmax())
    path = _path_through(worst, drainage_tree(works.sewer, after.output["flow"].tolist()), after.output["flow"])
    if not path:
        return None
    columns: dict[str, list[float | None]] = {
        name: [] for name in LongSection.model_fields if name not in ("storm", "nodes")
    }
    distance = 0.0
    for outlet in path:
        link = works.sewer.links[outlet.link]
        for node, along in ((outlet.node, 0), (outlet.below, link.length)):
            own, invert = works.sewer.nodes[node], link.inverts[link.ends.index(node)]
            crowns = [
                invert + size[outlet.link] if limits.is_closed[outlet.link] else np.nan
                for size in (works.present, design)
            ]
            heads = [own.invert + run.output["depth"][node] for run in (before, after)]
            values = (distance + along, own.invert + own.depth, invert, *crowns, *heads)
            for column, value in zip(columns.values(), values, strict=True):
                column.append(round(float(value), 3) if np.isfinite(value) else None)
        distance += link.length
    nodes = [works.sewer.nodes[place].id for place in (path[0].node, *(outlet.below for outlet in path))]
    return LongSection.model_validate({"storm": before.storm.name, "nodes": nodes} | columns)


def hydrographs(works: Works, limits: Limits, before: Sequence[Run], after: Sequence[Run]) -> list[Hydrograph]:
    """Of the outfalls with the highest peaks, each in its worst storm."""
    peaks, found = np.array([limits.outflows(run.output) for run in after]), []
    for outfall in np.argsort(-peaks.max(axis=0), kind="stable")[:_MOST_OUTFALLS]:
        storm = int(peaks[:, outfall].argmax())
        step_h = duration_s(works.model, after[storm].storm.storm) / 3600 / HYDROGRAPH_STEPS
        old, new = (
            [float(f"{flow:.5g}") for flow in runs[storm].output["hydrographs"][outfall]] for runs in (before, after)
        )
        times, name = (
            ((np.arange(HYDROGRAPH_STEPS) + 0.5) * step_h).round(5).tolist(),
            limits.places["peak_outflow"][outfall],
        )
        if peaks[storm, outfall] > 0:
            found.append(Hydrograph(outfall=name, storm=after[storm].storm.name, time_h=times, before=old, after=new))
    return found


def _path_through(node: int, outlets: Sequence[Outlet], flows: np.ndarray) -> list[Outlet]:
    below = {outlet.node: outlet for outlet in outlets}
    above = {outlet.below: outlet for outlet in sorted(outlets, key=lambda outlet: flows[outlet.link])}
    path, start = list[Outlet](), node
    while start in above and len(path) < _LINKS_ABOVE:
        path.insert(0, above[start])
        start = path[0].node
    while node in below and len(path) < _LINKS_ABOVE + _LINKS_BELOW:
        path.append(below[node])
        node = path[-1].below
    return path
