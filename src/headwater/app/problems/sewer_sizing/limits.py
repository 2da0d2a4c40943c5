"""Reading a SWMM run against a spec's limits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from headwater.app.problems.quantities import Floats
from headwater.app.problems.sewer_sizing.works import Design, Works
from headwater.simulators.simulation import Arrays

SOUNDNESS = ("continuity_error_pct", "unconverged_pct")
_JUST_SURCHARGED = 1.001
# A peak is held to today's within this share, since any works shift it a little.
_SAME_PEAK = 1.001


class Reading(NamedTuple):
    """One limit in one run. Values and bounds are by place."""

    values: Floats
    bounds: Floats
    is_least: bool = False

    @property
    def excess(self) -> Floats:
        return np.asarray((self.bounds - self.values if self.is_least else self.values - self.bounds).clip(min=0))


Readings = dict[str, Reading]
Excess = dict[str, Floats]
"""By limit and place, how far the limit is missed. For `flood_volume` it is each node's whole flood."""


class Limits:
    def __init__(self, works: Works) -> None:
        self._works, self.given, sewer = works, works.spec.constraints, works.sewer
        self.inverts = np.array([node.invert for node in sewer.nodes])
        self.outfalls = np.array([place for place, node in enumerate(sewer.nodes) if node.kind == "outfall"], int)
        self.is_closed = np.array([bool(link.section and link.section.full.area) for link in sewer.links])
        self._is_conduit = np.array([link.section is not None for link in sewer.links])
        self._ends = np.array([link.ends for link in sewer.links]).reshape(-1, 2)
        self._floors = np.array([link.inverts for link in sewer.links]).reshape(-1, 2)
        nodes, links = [node.id for node in sewer.nodes], works.ids[: works.link_count]
        self.places = {
            "flood_volume": nodes,
            "freeboard": nodes,
            "max_depth_ratio": links,
            "max_velocity": links,
            "peak_outflow": [nodes[place] for place in self.outfalls],
        } | {name: [""] for name in SOUNDNESS}

    @property
    def needs_today(self) -> bool:
        return self.given.max_outflow == "present"

    def read(self, design: Design, output: Arrays, today: Arrays | None = None) -> Readings:
        """`today` is the same storm with no works, if the limits need it."""
        given, nodes = self.given, len(self.inverts)
        if "failed" in output:
            return {"continuity_error_pct": Reading(np.array([1000.0]), np.array([given.max_continuity_error_pct]))}
        readings = {"flood_volume": Reading(output["flood"], np.zeros(nodes))}
        if given.freeboard:
            bounds = np.full(nodes, given.freeboard, dtype=float)
            bounds[self.outfalls] = -np.inf
            readings["freeboard"] = Reading(
                output["full_depth"] + output["sealed_depth"] - output["depth"], bounds, True
            )
        if given.max_depth_ratio:
            bounds = np.where(self.is_closed, given.max_depth_ratio, np.inf)
            readings["max_depth_ratio"] = Reading(self.depth_ratios(design, output), bounds)
        if given.max_velocity:
            readings["max_velocity"] = Reading(
                output["velocity"], np.where(self._is_conduit, given.max_velocity, np.inf)
            )
        if today is not None and self.needs_today:
            readings["peak_outflow"] = Reading(self.outflows(output), _SAME_PEAK * self.outflows(today))
        elif isinstance(given.max_outflow, dict) and given.max_outflow:
            bounds = np.array(
                [given.max_outflow.get(name, np.inf) for name in self.places["peak_outflow"]], dtype=float
            )
            readings["peak_outflow"] = Reading(self.outflows(output), bounds)
        figures = abs(output["continuity_pct"]), output["unconverged_pct"]
        most = given.max_continuity_error_pct, given.max_unconverged_pct
        return readings | {
            name: Reading(np.array([value]), np.array([bound]))
            for name, value, bound in zip(SOUNDNESS, figures, most, strict=True)
        }

    def node_of(self, limit: str, place: int) -> int:
        """The node at one of a limit's places. For a link, that is its first end."""
        if limit in ("max_depth_ratio", "max_velocity"):
            return int(self._ends[place, 0])
        return int(self.outfalls[place] if limit == "peak_outflow" else place)

    def outflows(self, output: Arrays) -> Floats:
        return np.asarray(output["inflow"][self.outfalls])

    def depth_ratios(self, design: Design, output: Arrays) -> Floats:
        """SWMM's own max/full depth. A conduit that is full at its upstream end has the head there over its height."""
        heights = np.where(self.is_closed, design[: self._works.link_count], np.inf)
        ratios = output["link_depth"] / heights
        heads = (self.inverts + output["depth"])[self._ends]
        upper = np.take_along_axis(heads - self._floors, heads.argmax(axis=1)[:, None], axis=1)[:, 0]
        is_surcharged = self.is_closed & ((output["surcharged_h"] > 0) | (ratios >= 1 - 1e-9))
        return np.where(is_surcharged, np.maximum(_JUST_SURCHARGED, upper / heights), ratios)

    def misses(self, excess: Excess, allowed: Excess) -> Excess:
        """What is beyond the allowances. Small floods count for nothing while the total is within its limit."""
        beyond = {name: (own - allowed.get(name, 0)).clip(min=0) for name, own in excess.items()}
        if (floods := beyond.get("flood_volume")) is not None and self.given.max_flood_volume:
            order = np.argsort(floods, kind="stable")
            floods[order[floods[order].cumsum() <= self.given.max_flood_volume]] = 0
        return {name: own for name, own in beyond.items() if own.any()}


def excess_of(readings: Readings) -> Excess:
    return {name: reading.excess for name, reading in readings.items()}


def worst_of(excesses: Sequence[Excess]) -> Excess:
    names = dict.fromkeys(name for excess in excesses for name in excess)
    return {name: np.max([excess[name] for excess in excesses if name in excess], axis=0) for name in names}
