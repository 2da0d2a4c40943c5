"""Fires and pipe outages, each solved on its own at one moment of a loading case."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from headwater.simulators.epanet.loading import Loading
from headwater.simulators.epanet.pipework import Floats, Pipework
from headwater.simulators.epanet.session import session_for
from headwater.simulators.epanet.snapshot import Snapshot
from headwater.simulators.simulation import Arrays, digest

SOLVED, CUT_OFF, UNSOLVED = 0, 1, 2


class Fire(NamedTuple):
    junction: int
    flow: float


class Outage(NamedTuple):
    """Of a pipe that has a twin, each of the two is shut in turn, and the worse counts."""

    pipe: int


Event = Fire | Outage


@dataclass(frozen=True, eq=False)
class EventRun:
    """Output, by event: its `outcome`; the `hydrant_pressure` in a fire; and the `junction` that is furthest below its
    floor, or nearest to it, with its `pressure`. After `CUT_OFF`, that junction is one that has lost its supply.
    """

    loading: Loading
    pipework: Pipework
    moment: Floats
    events: tuple[Event, ...]
    floors: Floats
    """The pressure that each junction must keep; -inf for none."""

    @cached_property
    def key(self) -> str:
        arrays = (array.tobytes() for array in (self.moment, self.floors))
        return digest("events", self.loading.key, self.pipework.key, repr(self.events), *arrays)

    def run(self) -> Arrays:
        with session_for(Snapshot, self.loading, self.pipework) as snapshot:
            snapshot.hold(self.moment)
            rows = [max(self._solve(snapshot, event) for _ in during(snapshot, event)) for event in self.events]
        outcomes, _, junctions, pressures, hydrants = np.array(rows).reshape(-1, 5).T
        return {
            "outcome": outcomes.astype(np.int8),
            "junction": junctions.astype(np.int32),
            "pressure": pressures,
            "hydrant_pressure": hydrants,
        }

    def _solve(self, snapshot: Snapshot, event: Event) -> tuple[int, float, int, float, float]:
        """The outcome and the shortfall of pressure, which rank the result, and then the junction and the pressures."""
        pressures, hydrant = snapshot.pressures(), event.junction if isinstance(event, Fire) else None
        if pressures is None:
            return UNSOLVED, 0, hydrant or 0, 0, 0
        needs_water = self.loading.has_demand.copy()
        if hydrant is not None:
            needs_water[hydrant] = True
        cut_off = snapshot.cut_off()
        if (lost := cut_off & needs_water).any():
            return CUT_OFF, 0, int(lost.argmax()), 0, 0
        shortfalls = np.where(cut_off, -np.inf, self.floors - pressures)
        worst = int(shortfalls.argmax())
        return SOLVED, shortfalls[worst], worst, pressures[worst], 0 if hydrant is None else pressures[hydrant]


def during(snapshot: Snapshot, event: Event) -> Iterator[None]:
    """Pauses once with the event in force, or twice for the outage of a pipe and then of its twin."""
    if isinstance(event, Fire):
        with snapshot.fire(*event):
            yield
        return
    twins = np.flatnonzero(snapshot.pipework.twinned == event.pipe) + len(snapshot.model.layout.links)
    for link in (event.pipe, *twins.tolist()):
        with snapshot.outage(link):
            yield
