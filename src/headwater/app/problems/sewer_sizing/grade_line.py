"""A quick model of the peak grade line, fitted to one design's SWMM runs.

It is steady flow at each link's peak, by Manning's formula, from the outfalls up the drainage tree. Each link is
corrected so that the fitted design gives SWMM's own peak heads.
"""

from typing import NamedTuple

import numpy as np

from headwater.app.problems.quantities import Floats
from headwater.app.problems.sewer_sizing.drainage import Outlet, drainage_tree
from headwater.app.problems.sewer_sizing.limits import Limits
from headwater.app.problems.sewer_sizing.trials import Outcome
from headwater.app.problems.sewer_sizing.works import Works
from headwater.schema import filled

_ANGLES = np.linspace(1e-3, 2 * np.pi, 200)
_DEPTHS = (1 - np.cos(_ANGLES / 2)) / 2
_AREAS = (_ANGLES - np.sin(_ANGLES)) / (2 * np.pi)
_FLOWS = _AREAS * (1 - np.sin(_ANGLES) / _ANGLES) ** (2 / 3)
_RISING = _FLOWS.argmax()
"""A circle's depth, area and flow, as shares of those when it is full. They stand in for every closed shape."""
_GRAVITY_FT = 32.2
_LEAST_SLOPE = 1e-6
_FRICTION_FACTORS = (0.5, 4)


class Prediction(NamedTuple):
    """By size of a link, and by head at the node below it."""

    heads: Floats
    """At the node above."""
    depth_ratios: Floats
    velocities: Floats


class _Flow(NamedTuple):
    """By size of a link."""

    depth: Floats
    exit_depth: Floats
    loss: Floats
    load: Floats
    """The flow over the capacity."""
    velocity: Floats


class GradeLine:
    def __init__(
        self,
        works: Works,
        limits: Limits,
        fitted: Outcome,
        free_flows: Floats | None = None,
        shunned: int | None = None,
    ) -> None:
        """`free_flows` are the peaks with no bottleneck. The `shunned` link is its node's last way out."""
        self.works, self.fitted = works, fitted
        self._sewer, self._is_closed = self.works.sewer, limits.is_closed
        self.is_dynamic = self.works.model.routing == "dynamic"
        outputs, design = [run.output for run in fitted.runs], self.works.design(fitted.levels)
        self.peaks = {name: np.max([each[name] for each in outputs], axis=0) for name in outputs[0]}
        self.heads = limits.inverts + self.peaks["depth"]
        self.depth_ratios = np.max([limits.depth_ratios(design, each) for each in outputs], axis=0)
        self.flows = self.peaks["flow"].copy()
        is_stuck = (fitted.levels >= self.works.top)[: len(self.flows)] & self._is_closed
        priorities = np.where(is_stuck, 0.1, 1) * self.flows
        if shunned is not None:
            priorities[shunned] = 0
        self.outlets = drainage_tree(self._sewer, priorities.tolist())
        self._side_flows = self._side_flows_by_node()
        if not self.is_dynamic:  # where a link's reported flow is what leaves it
            for node, link, _ in self.outlets:
                if self._sewer.nodes[node].kind == "junction" and not self.peaks["overflow"][node]:
                    self.flows[link] = max(self.flows[link], self.peaks["inflow"][node] * self._is_junction(node))
        self.needs, self.safe_needs = self._needs(self.flows if free_flows is None else free_flows)
        """Each link's peak once the floods that must be cured drain through it, and once nothing holds it back."""

    def predict(self, outlet: Outlet, need: float, below: Floats) -> Prediction:
        """What a link that must carry `need` does at each of its sizes, for each head `below` it."""
        node, link, lower = outlet
        head, level = self.heads[node], self.fitted.levels[link]
        if not self._is_closed[link]:
            heads = self._through_fixed_link(outlet, below)[None, :]
            return Prediction(heads, 0 * heads, 0 * heads)
        top, bottom = self._sewer.links[link].inverts[:: 1 if self._sewer.links[link].ends[0] == node else -1]
        heights, side = self.works.ladders[link][:, None], self._side_flows[node]
        seen = self._flow(link, self.flows[link], 0, top - bottom)
        new = self._flow(link, need, side, top - bottom) if need != self.flows[link] or side else seen
        velocities = self.peaks["velocity"][link] * new.velocity / max(seen.velocity[level, 0], 1e-9)
        if not self.is_dynamic:
            # Only capacity counts, and a pipe that carried its flow is known to have that much.
            loads = new.load / (1 if self.peaks["overflow"][node] else max(1, seen.load[level, 0]))
            loads = loads * (max(1, 1.001 / loads[level, 0]) if "flood_volume" in self._missed(node) else 1)
            depth = self.peaks["full_depth"][node] + self.peaks["sealed_depth"][node]
            rise = np.where(loads > 1 + 1e-9, 2 * depth * loads, np.minimum(new.depth, 0.99 * heights))
            ratios = np.where(loads > 1 + 1e-9, loads, new.depth / heights)
            return Prediction(top + rise + 0 * below, ratios + 0 * below, velocities + 0 * below)
        tail = max(self.heads[lower], bottom + seen.exit_depth[level, 0])
        is_surcharged, factor = head - top >= heights[level, 0], 1.0
        if is_surcharged:
            factor = float(np.clip((head - tail) / max(seen.loss[level, 0], 1e-9), *_FRICTION_FACTORS))
        free_error, backed_error = head - top - seen.depth[level, 0], head - tail - factor * seen.loss[level, 0]
        tails = np.maximum(below, bottom + new.exit_depth)
        heads = np.maximum(
            top + new.depth + (min(0, free_error) if is_surcharged else free_error),
            tails + factor * new.loss + (backed_error if is_surcharged else min(0, backed_error)),
        )
        fitted_ratio = _depth_ratios(np.array(head - top), np.array(tail - bottom), heights[level, 0])
        error = 0 if is_surcharged else self.depth_ratios[link] - fitted_ratio
        return Prediction(heads, _depth_ratios(heads - top, tails - bottom, heights) + error, velocities + 0 * below)

    def path_down(self, node: int) -> list[Outlet]:
        """The outlets from a node to its outfall."""
        by_node, path = {outlet.node: outlet for outlet in self.outlets}, []
        while node in by_node:
            path.append(by_node[node])
            node = path[-1].below
        return path

    def _missed(self, node: int) -> list[str]:
        misses = self.fitted.misses
        return [name for name in ("flood_volume", "freeboard") if name in misses and misses[name][node]]

    def _is_junction(self, node: int) -> bool:
        tanks = self.works.tanks
        return node not in tanks or not self.fitted.levels[self.works.link_count + tanks.index(node)]

    def _through_fixed_link(self, outlet: Outlet, below: Floats) -> Floats:
        head, head_below = self.heads[outlet.node], self.heads[outlet.below]
        if not self.is_dynamic or self._sewer.links[outlet.link].kind == "pump":
            return np.full(len(below), head)
        is_drowned = head_below > (head + self._sewer.nodes[outlet.node].invert) / 2
        return np.asarray(head + below - head_below if is_drowned else np.maximum(head, below))

    def _flow(self, link: int, flow: float, side_flow: float, fall: float) -> _Flow:
        """`side_flow` leaves the same node by other links, which take less of the whole as this one grows."""
        sewer, own = self._sewer, self._sewer.links[link]
        section, heights = filled(own.section), self.works.ladders[link]
        scale, gravity = (heights / section.height)[:, None], _GRAVITY_FT * sewer.foot
        area, radius = section.full.area * scale**2, section.full.radius * scale
        manning = 1.486 * sewer.foot ** (1 / 3) / self.works.roughness(link, heights)[:, None]
        conveyance = manning * area * radius ** (2 / 3)
        rate = flow * sewer.flow_unit / section.barrels + 0 * area
        if side_flow and self.is_dynamic:
            fitted, seen = conveyance[self.fitted.levels[link]], max(self.flows[link], 1e-9)
            rate *= (1 + side_flow / max(flow, 1e-9)) * conveyance / (conveyance + fitted * side_flow / seen)
        load = rate / (conveyance * max(fall / own.length, _LEAST_SLOPE) ** 0.5)
        filling = np.interp(load, _FLOWS[:_RISING], _DEPTHS[:_RISING], right=1)
        critical = np.minimum((rate**2 / (gravity * area**2 * heights[:, None]) * 0.64) ** 0.25, 1)
        return _Flow(
            depth=filling * heights[:, None],
            exit_depth=np.minimum(filling, (1 + critical) / 2) * heights[:, None],
            loss=(rate / conveyance) ** 2 * own.length + own.losses * (rate / area) ** 2 / (2 * gravity),
            load=load,
            velocity=rate / (area * np.interp(filling, _DEPTHS, _AREAS)),
        )

    def _side_flows_by_node(self) -> Floats:
        flows, in_tree = np.zeros(len(self.heads)), {outlet.link for outlet in self.outlets}
        for place, link in enumerate(self._sewer.links):
            if place not in in_tree and self._is_closed[place]:
                flows[link.ends[0]] += self.flows[place]
        return flows

    def _needs(self, free_flows: Floats) -> tuple[Floats, Floats]:
        floods = self.fitted.misses.get("flood_volume", 0 * self.heads)
        lost = self.peaks["overflow"] * floods / np.maximum(self.peaks["flood"], 1e-12)
        is_held_back = lost > 0
        needs, safe_needs = self.flows.copy(), self.flows.copy()
        for node, link, below in reversed(self.outlets):
            flow = self.flows[link]
            # Floods peak at different times, so their sum can be far more than ever flows.
            needs[link] = min(flow + lost[node], max(free_flows[link], flow + 0.3 * lost[node]))
            safe_needs[link] = max(needs[link], free_flows[link] if is_held_back[node] else 0)
            if self._sewer.links[link].kind != "pump":
                lost[below] += needs[link] - flow
                is_held_back[below] |= is_held_back[node]
        return needs, safe_needs


def _depth_ratios(upper: Floats, lower: Floats, heights: Floats) -> Floats:
    """From the depths at a conduit's ends, as `Limits.depth_ratios` defines them."""
    return np.where(upper >= heights, upper / heights, (upper + lower.clip(0, heights)) / (2 * heights))
