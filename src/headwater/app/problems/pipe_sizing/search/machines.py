"""Pumps and valves as the surrogate sees them: each held to the way it worked in one of EPANET's solutions."""

from collections import defaultdict

import numpy as np

from headwater.app.problems.pipe_sizing.search.arrays import CLOSED, FIXED_LAW, REDUCING_VALVE
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.toolkit import LinkState
from headwater.simulators.epanet.units import M_PER_FT
from headwater.simulators.inp import fold

_LEAST_FLOW, _LEAST_RESISTANCE = 1e-4, 1e-6


class Machines:
    def __init__(self, model: EpanetModel) -> None:
        curves = defaultdict(list)
        for row in model.rows("CURVES"):
            curves[row.tokens[0]].append(
                (row.number(1) * model.scales.cfs_per_flow, row.number(2) * model.scales.m_per_length / M_PER_FT)
            )
        self._curves = [
            next((curves[row.get(place + 1)] for place in range(3, len(row.tokens)) if row.has(place, "HEAD")), [])
            for row in model.rows("PUMPS")
        ]
        self._valves = [fold(row.get(4))[:3] for row in model.rows("VALVES")]

    def law(self, number: int, state: int, setting: float, flow: float, fall: float) -> tuple[int, float, float]:
        """The kind of link, its offset and its resistance. `number` counts from the first pump.

        A valve that holds its flow is `CLOSED`, and that flow must be added to the demands at its ends.
        """
        if state <= LinkState.CLOSED:
            return CLOSED, 0, 0
        size = max(abs(flow), _LEAST_FLOW)
        if number < len(self._curves):
            resistance = max(
                _slope(self._curves[number], size, setting or 1, abs(fall)) / (2 * size), _LEAST_RESISTANCE
            )
            return FIXED_LAW, fall - resistance * flow * size, resistance
        kind = self._valves[number - len(self._curves)] if state == LinkState.ACTIVE else ""
        if kind in ("PRV", "FCV"):
            return (REDUCING_VALVE if kind == "PRV" else CLOSED), 0, 0
        if kind == "PBV":
            return FIXED_LAW, fall, _LEAST_RESISTANCE
        return FIXED_LAW, 0, max(abs(fall) / size**2, _LEAST_RESISTANCE)


def _slope(curve: list[tuple[float, float]], flow: float, speed: float, gain: float) -> float:
    """The head that a pump loses for each further unit of flow. With no curve its power is constant."""
    if not curve:
        return gain / flow
    flows, heads = np.array(curve).T
    at_full_speed = flow / speed
    if len(curve) == 1:  # EPANET's parabola, from a third more head at no flow
        return float(speed * 2 / 3 * heads[0] * at_full_speed / flows[0] ** 2)
    if len(curve) == 3 and flows[0] == 0:
        power = np.log((heads[0] - heads[2]) / (heads[0] - heads[1])) / np.log(flows[2] / flows[1])
        return float(speed * power * (heads[0] - heads[1]) * (at_full_speed / flows[1]) ** power / at_full_speed)
    piece = int(np.clip(flows.searchsorted(at_full_speed), 1, len(flows) - 1))
    return float(speed * (heads[piece - 1] - heads[piece]) / (flows[piece] - flows[piece - 1]))
