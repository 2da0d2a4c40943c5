"""The fire flow that is available at junctions, at one moment of a loading case."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from headwater.simulators.epanet.loading import Loading
from headwater.simulators.epanet.pipework import Floats, Pipework
from headwater.simulators.epanet.session import session_for
from headwater.simulators.epanet.snapshot import Snapshot
from headwater.simulators.epanet.toolkit import Option
from headwater.simulators.epanet.units import PER_CFS
from headwater.simulators.simulation import Arrays, digest

NO_NODE, UNBALANCED = -1, -2
"""What limits a flow that reaches `MOST_GPM`, and one above which EPANET does not balance."""
MOST_GPM = 1e6

_VERSION = "1"
_FIRST_GPM, _LEAST_GPM = 1000, 0.1
_EXPONENT = 1.85  # head loss is nearly linear in this power of the flow
_TOLERANCE = 0.002
_SECANT_STEPS, _LONGEST_STRIDE = 8, 30
# EPANET's own test of balance is relative to the sum of all flows, which a fire in a large network hardly changes.
_FLOW_CHANGE, _LEAST_FLOW_CHANGE_GPM = 0.005, 0.5
_PROBES = (8, 4, 3, 2, 1.5, 1.25)


@dataclass(frozen=True, eq=False)
class FireFlowRun:
    """Output, by hydrant: the largest `flow` on top of its demand that holds both pressures, and the `limiting` node.

    The flow is NaN if the moment does not balance even with no fire. `already_low` lists the junctions with demand that
    lack the system pressure with no fire. They limit no other hydrant. `solves` counts the hydraulic solutions.
    """

    loading: Loading
    pipework: Pipework
    moment: Floats
    hydrants: tuple[int, ...]
    residual_pressure: float
    system_pressure: float | None

    @cached_property
    def key(self) -> str:
        inputs = repr((self.hydrants, self.residual_pressure, self.system_pressure))
        return digest("fire flow", _VERSION, self.loading.key, self.pipework.key, self.moment.tobytes(), inputs)

    def run(self) -> Arrays:
        with session_for(Snapshot, self.loading, self.pipework) as snapshot:
            snapshot.hold(self.moment)
            search = _Search(snapshot, self.residual_pressure, self.system_pressure)
            flows, limiting = zip(*map(search.available, self.hydrants), strict=True)
        return {
            "flow": np.array(flows, dtype=float),
            "limiting": np.array(limiting, dtype=np.int32),
            "already_low": np.flatnonzero(search.already_low).astype(np.int32),
            "solves": np.array(search.solves),
        }


class _Trial(NamedTuple):
    flow: float
    margins: Floats | None
    """Each junction's pressure above its floor. None if there is no solution."""
    limiting: int
    holds: bool


class _Search:
    """Each junction's pressure is extrapolated to its floor, and the first to get there gives the next flow to try.

    A bracket guards the steps, since valves and pumps put kinks and jumps in the pressures.
    """

    def __init__(self, snapshot: Snapshot, residual: float, system: float | None) -> None:
        self._snapshot, self._residual, self.solves = snapshot, residual, 0
        self._gpm = 1 / (PER_CFS["GPM"] * snapshot.model.scales.cfs_per_flow)
        self._own_flow_change = snapshot.project.option(Option.FLOW_CHANGE)
        self._base = self._solve(_FIRST_GPM * self._gpm, is_fresh=True)
        self._cut_off, has_demand = snapshot.cut_off(), snapshot.loading.has_demand
        self._floors, self.already_low = np.full(len(has_demand), -np.inf), np.zeros(len(has_demand), bool)
        if system is not None and self._base is not None:
            self.already_low = has_demand & (self._cut_off | (self._base < system))
            self._floors[has_demand & ~self.already_low] = system

    def available(self, hydrant: int) -> tuple[float, int]:
        if self._base is None:
            return math.nan, UNBALANCED
        floors, may_switch = self._floors.copy(), self._snapshot.has_pressure_controls
        floors[hydrant] = max(floors[hydrant], self._residual)
        margins: Floats | None = self._base - floors
        if self._cut_off[hydrant]:  # a fire may yet open a check valve or a pressure-reducing valve
            margins = None
        elif self._base[hydrant] < floors[hydrant]:
            if not may_switch:
                return 0, hydrant
            margins = None
        start = _Trial(0, margins, hydrant, True)
        flow, limiting = self._narrow(hydrant, floors, start, self._try(hydrant, floors, _FIRST_GPM * self._gpm, True))
        # A larger fire may start a pump, and then hold pressures that a smaller one does not.
        for factor in _PROBES if may_switch and flow and limiting != NO_NODE else ():
            if (probe := self._try(hydrant, floors, min(factor * flow, MOST_GPM * self._gpm), True)).holds:
                return self._narrow(hydrant, floors, start, probe)
        return flow, limiting

    def _narrow(self, hydrant: int, floors: Floats, start: _Trial, trial: _Trial) -> tuple[float, int]:
        low, previous, most = start, start, MOST_GPM * self._gpm
        high, steps = _Trial(math.inf, None, NO_NODE, False), 0
        while True:
            low, high = (trial, high) if trial.holds else (low, trial)
            if low.flow >= most:
                return most, NO_NODE
            if high.flow - low.flow <= _TOLERANCE * low.flow or high.flow < _LEAST_GPM * self._gpm:
                return (
                    low.flow,
                    high.limiting if low.flow or high.limiting < 0 or start.margins is not None else hydrant,
                )
            flow, node = _secant(previous, trial)
            is_inside = low.flow <= flow <= high.flow and flow > 0
            if is_inside and abs(flow - trial.flow) <= _TOLERANCE * trial.flow and _is_at_floor(start, trial, node):
                return flow, node
            steps += 1
            if math.isinf(high.flow):
                flow = min(flow, _LONGEST_STRIDE * low.flow) if is_inside and steps <= _SECANT_STEPS else 2 * low.flow
            elif not is_inside or steps > _SECANT_STEPS:
                flow = math.sqrt(low.flow * high.flow) if low.flow else high.flow / 10
            previous = trial
            is_fresh = self._snapshot.has_pressure_controls or trial.margins is None
            trial = self._try(hydrant, floors, min(max(flow, _LEAST_GPM * self._gpm / 2), most), is_fresh)

    def _try(self, hydrant: int, floors: Floats, flow: float, is_fresh: bool) -> _Trial:
        with self._snapshot.fire(hydrant, flow):
            pressures = self._solve(flow, is_fresh)
        if pressures is None:
            return _Trial(flow, None, UNBALANCED, False)
        margins = pressures - floors
        worst = int(margins.argmin())
        return _Trial(flow, margins, worst, bool(margins[worst] >= 0))

    def _solve(self, flow: float, is_fresh: bool) -> Floats | None:
        """To a precision that suits a fire of this flow, or failing that to the model's own."""
        snapshot, limit = self._snapshot, max(_FLOW_CHANGE * flow, _LEAST_FLOW_CHANGE_GPM * self._gpm)
        self.solves += 1
        snapshot.project.set_option(Option.FLOW_CHANGE, min(limit, self._own_flow_change or limit))
        pressures = snapshot.pressures(is_fresh)
        snapshot.project.set_option(Option.FLOW_CHANGE, self._own_flow_change)
        return snapshot.pressures() if pressures is None else pressures


def _secant(first: _Trial, second: _Trial) -> tuple[float, int]:
    """The least flow at which the line through two trials takes a junction to its floor, and that junction."""
    if first.margins is None or second.margins is None or first.flow == second.flow:
        return math.nan, NO_NODE
    start, end = first.flow**_EXPONENT, second.flow**_EXPONENT
    with np.errstate(invalid="ignore", divide="ignore"):
        falls = (first.margins - second.margins) / (end - start)
        reaches = np.where(falls > 0, second.margins / falls, np.inf)
    node = int(reaches.argmin())
    return max(0, end + float(reaches[node])) ** (1 / _EXPONENT), node


def _is_at_floor(start: _Trial, trial: _Trial, node: int) -> bool:
    """A short step alone proves nothing, since a line across a jump in pressure is far too steep."""
    if start.margins is None or trial.margins is None:
        return False
    return bool(max(abs(trial.margins[node]), -trial.margins.min()) <= 2 * _TOLERANCE * start.margins[node])
