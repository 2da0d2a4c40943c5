"""Building the surrogate around a design that EPANET has run: which moments to hold, and the limits in each."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from headwater.app.problems.criteria.checker import Checker, EventKey
from headwater.app.problems.criteria.readings import EVENT_CRITERIA, LOWER_LIMITS, Checked, Readings
from headwater.app.problems.pipe_sizing.search.arrays import (
    CLOSED,
    PIPE,
    REDUCING_VALVE,
    SHUT_PIPE,
    Floats,
    Ints,
    States,
    graph_of,
)
from headwater.app.problems.pipe_sizing.search.choices import Builds
from headwater.app.problems.pipe_sizing.search.machines import Machines
from headwater.app.problems.pipe_sizing.search.proposal import Surrogate
from headwater.simulators.epanet.connectivity import Connectivity
from headwater.simulators.epanet.events import Event, Outage
from headwater.simulators.epanet.pipework import Pipework
from headwater.simulators.epanet.states import StatesRun
from headwater.simulators.epanet.toolkit import LinkState
from headwater.simulators.epanet.units import M_PER_FT
from headwater.simulators.simulation import Arrays

TIMED_CRITERIA = ("min_pressure", "max_pressure", "max_velocity", "max_headloss_gradient")
_TIMES_EACH, _FAILING_TIMES, _TANK_SAMPLES, _MOST_EVENTS = 3, 6, 6, 48
# Controls make a tank's level forget what flowed in before about this long ago.
_TANK_MEMORY_S = 2 * 86400

Allowed = dict[tuple[int, str], tuple[Readings, Floats]]
"""By case and criterion: the anchor's readings, and the margins that are accepted."""


class Moments(NamedTuple):
    """What the surrogate holds of one loading case."""

    case: int
    run: StatesRun
    tank_seconds: Floats
    """By time: how much of the run it stands for."""


class Anchoring:
    def __init__(self, checker: Checker, builds: Builds) -> None:
        self._checker, self._builds, self._model = checker, builds, checker.model
        model, scales = checker.model, checker.model.scales
        self._graph, self._numbers = graph_of(model.link_ends[0], model.link_ends[1], len(model.layout.nodes))
        self._machines, self._feet = Machines(model), scales.m_per_length / M_PER_FT
        self._feet_per_pressure = 1 / (scales.pressure_per_m * M_PER_FT)
        self._connectivity = Connectivity(model)
        self._caps: dict[bytes, Floats] = {}

    def moments(
        self,
        pipework: Pipework,
        checked: Checked,
        allowances: Sequence[Floats],
        binding: Collection[EventKey],
        failing_times: Collection[tuple[int, int]],
    ) -> list[Moments]:
        """The peak, times that are tight or have failed, a sample of the rest for tanks, and the tightest events."""
        pairs = list(zip(checked.readings, allowances, strict=True))
        ranked = sorted(
            (float(each.margins[index] - allowed[index]), key)
            for each, allowed in pairs
            if each.criterion in EVENT_CRITERIA
            for index in np.flatnonzero(np.isfinite(each.margins) & (allowed > -1))
            if (key := event_key(each, index)) in binding
        )
        keys = set(list(dict.fromkeys(key for _, key in ranked))[:_MOST_EVENTS])
        found = []
        for number, (case, period) in enumerate(zip(self._checker.cases, checked.periods, strict=True)):
            if period["stopped"]:
                continue
            times = {int(period["peak"][0]): 0.0}
            for each, allowed in pairs:
                if each.case == number and each.criterion in TIMED_CRITERIA:
                    order = np.argsort(each.margins - allowed, kind="stable")[: int(np.isfinite(each.margins).sum())]
                    times |= dict.fromkeys(list(dict.fromkeys(each.times_s[order].tolist()))[:_TIMES_EACH], 0.0)
            failed = [time for own, time in failing_times if own == number][-_FAILING_TIMES:]
            steps = (period["times_s"].searchsorted(failed, side="right") - 1).clip(min=0)
            times |= dict.fromkeys(period["times_s"][steps].tolist(), 0.0)
            if np.isfinite(case.max_level_drop).any():
                times |= _tank_samples(period, case.loading.duration_s)
            events: list[Event] = [fire for fire in case.fires if (number, "fire_pressure", fire.junction) in keys]
            events += [outage for outage in case.outages if (number, "outage_pressure", outage.pipe) in keys]
            run = StatesRun(case.loading, pipework, tuple(sorted(times)), period["peak"], tuple(events))
            found.append(Moments(number, run, np.array([times[time] for time in run.times_s])))
        return found

    def surrogate(
        self,
        chosen: Ints,
        checked: Checked,
        allowances: Sequence[Floats],
        moments: Sequence[Moments],
        outputs: Sequence[Arrays],
    ) -> Surrogate:
        """`outputs` are those of the moments' runs. `allowances` are by reading: the margins that are accepted."""
        model, checker = self._model, self._checker
        limits = {
            (each.case, each.criterion): _accepted(each, allowed)
            for each, allowed in zip(checked.readings, allowances, strict=True)
        }
        allowed: Allowed = {
            (each.case, each.criterion): (each, own) for each, own in zip(checked.readings, allowances, strict=True)
        }
        caps, rows, cases, tank_cases = [], [], [], [m.case for m in moments if m.tank_seconds.any()]
        for number, case in enumerate(checker.cases):
            by_pipe = [
                own - (allowed[number, name][1] * allowed[number, name][0].scale if (number, name) in allowed else 0)
                for name, own in (("max_velocity", case.max_velocity), ("max_headloss_gradient", case.max_gradient))
            ]
            if (key := b"".join(each.tobytes() for each in by_pipe)) not in self._caps:
                self._caps[key] = self._builds.flow_caps(*by_pipe)
            caps.append(self._caps[key])
        weights, none = [], np.full(len(model.junctions), np.inf)
        for (number, run, seconds), output in zip(moments, outputs, strict=True):
            unopened = np.setdiff1d(self._builds.unopened, run.loading.closed_links)
            output = output | {"states": output["states"].copy()}
            output["states"][:, unopened] = LinkState.OPEN
            areas = np.maximum(checked.periods[number]["area"] * self._feet**2, 1e-6)
            peak = run.times_s.index(int(run.moment[0]))
            for place in (peak, *(other for other in range(len(output["heads"])) if other != peak)):
                event = run.events[place - len(seconds)] if place >= len(seconds) else None
                floors = limits[number, "min_pressure"] if event is None else self._event_floors(number, event, allowed)
                ceilings = limits.get((number, "max_pressure"), none) if event is None else none
                rows.append(
                    self._state({name: values[place] for name, values in output.items()}, event, floors, ceilings)
                )
                cases.append(number if event is None and np.isfinite(caps[number]).any() else -1)
                share = 0 if event else seconds[place]
                weights.append(np.diag([share * (case == number) / area for case in tank_cases for area in areas]))
        demands, pinned, kinds, offsets, resistances, floors, ceilings, flows, heads = map(
            np.array, zip(*rows, strict=True)
        )
        needs = [need for number in tank_cases for need in self._tank_needs(number, checked, allowed)]
        states = States(
            demands, pinned, kinds, offsets, resistances, floors, ceilings, np.array(cases, np.int32), flows, heads,
            np.tile(self._numbers[list(model.tanks)], len(tank_cases)).astype(np.int32),
            np.array(weights, dtype=float).reshape(len(rows), len(needs), len(needs)),
            np.array(needs, dtype=float),
        )  # fmt: skip
        needed = self._by_node(
            model.elevations[: len(none)] * self._feet
            + np.nan_to_num(checker.cases[0].min_pressure, neginf=0) * self._feet_per_pressure,
            0,
        )
        return Surrogate(self._graph, self._builds.choices._replace(flow_caps=np.array(caps)), states, chosen, needed)

    def _event_floors(self, number: int, event: Event, allowed: Allowed) -> Floats:
        case = self._checker.cases[number]

        def easing(criterion: str) -> float:
            readings, own = allowed[number, criterion]
            return float(own[readings.places.searchsorted(event[0])] * readings.scale)

        if isinstance(event, Outage):
            return case.outage_floors + easing("outage_pressure")
        floors = case.fire_floors + (
            easing("fire_system_pressure") if (number, "fire_system_pressure") in allowed else 0
        )
        residual = allowed[number, "fire_pressure"][0].limits[0] + easing("fire_pressure")
        floors[event.junction] = max(floors[event.junction], residual)
        return floors

    def _state(self, solved: Arrays, event: Event | None, floors: Floats, ceilings: Floats) -> tuple[np.ndarray, ...]:
        model, junctions, pipes = self._model, len(self._model.junctions), len(self._model.pipes)
        heads, flows = solved["heads"] * self._feet, solved["flows"] * model.scales.cfs_per_flow
        # Demand is left out where no pipe that could be built would reach it.
        closed = solved["states"] <= LinkState.CLOSED
        if isinstance(event, Outage):
            closed[event.pipe] = False
        is_lost = self._connectivity.cut_off(closed)
        demands = np.append(
            np.where(is_lost, 0, solved["outflows"][:junctions]) * model.scales.cfs_per_flow,
            np.zeros(len(heads) - junctions),
        )
        pinned = np.append(np.full(junctions, -np.inf), heads[junctions:])
        ground, is_dead = model.elevations[:junctions] * self._feet, is_lost
        low = np.append(
            np.where(is_dead, -np.inf, ground + floors * self._feet_per_pressure),
            np.full(len(heads) - junctions, -np.inf),
        )
        high = np.append(
            np.where(is_dead, np.inf, ground + ceilings * self._feet_per_pressure),
            np.full(len(heads) - junctions, np.inf),
        )
        kinds = np.where(solved["states"] > LinkState.CLOSED, PIPE, CLOSED).astype(np.int8)
        if isinstance(event, Outage):
            kinds[event.pipe] = SHUT_PIPE
        offsets, resistances = np.zeros(len(flows)), np.zeros(len(flows))
        for link in range(pipes, len(flows)):
            start, end = model.link_ends[:, link]
            law = self._machines.law(
                link - pipes,
                solved["states"][link],
                solved["settings"][link - pipes],
                flows[link],
                heads[start] - heads[end],
            )
            kinds[link], offsets[link], resistances[link] = law
            if kinds[link] == CLOSED:
                demands[start] += flows[link]
                demands[end] -= flows[link]
            elif kinds[link] == REDUCING_VALVE:  # which regulates only while there is more head above it
                pinned[end], low[start] = heads[end], max(low[start], min(heads[start], heads[end]))
        order = np.argsort(self._numbers)
        return demands[order], pinned[order], kinds, offsets, resistances, low[order], high[order], flows, heads[order]

    def _tank_needs(self, number: int, checked: Checked, allowed: Allowed) -> Floats:
        """How much each tank's level must rise, in ft; below 0, how much it may fall."""
        recovery, eased = allowed[number, "tank_recovery"]
        room = (recovery.margins - eased) * recovery.scale
        loading = self._checker.cases[number].loading
        for other, case in enumerate(self._checker.cases):  # the case itself, and its long run
            if case.name == self._checker.cases[number].name:
                period, (dry, eased) = checked.periods[other], allowed[other, "tank_dry_h"]
                spare = (period["lowest_level"] - period["empty_level"]) * min(
                    1, max(loading.duration_s, _TANK_MEMORY_S) / case.loading.duration_s
                )
                room = np.minimum(room, np.where(dry.values > 0, (dry.margins - eased) * recovery.scale, spare))
        return np.asarray(-np.nan_to_num(room, posinf=1e3, neginf=0) * self._feet)

    def _by_node(self, by_junction: Floats, elsewhere: float) -> Floats:
        values = np.full(len(self._numbers), float(elsewhere))
        values[self._numbers[: len(by_junction)]] = by_junction
        return values


def event_key(readings: Readings, index: int | np.integer) -> EventKey:
    kind = "outage_pressure" if readings.criterion == "outage_pressure" else "fire_pressure"
    return readings.case, kind, int(readings.places[index])  # type: ignore[return-value]


def _accepted(readings: Readings, allowed: Floats) -> Floats:
    """The limits, eased where a miss is accepted."""
    return readings.limits + allowed * readings.scale * (1 if readings.criterion in LOWER_LIMITS else -1)


def _tank_samples(period: Arrays, duration_s: int) -> dict[int, float]:
    """Times that stand for equal shares of a run, sorted by which links are closed and then by demand."""
    times_s = period["times_s"]
    order = np.lexsort((period["demand"], period["switches"]))
    elapsed = np.cumsum(np.diff(times_s, append=duration_s)[order])
    samples: dict[int, float] = {}
    for step in order[elapsed.searchsorted((np.arange(_TANK_SAMPLES) + 0.5) / _TANK_SAMPLES * elapsed[-1])]:
        time_s = int(times_s[step])
        samples[time_s] = samples.get(time_s, 0) + min(duration_s, _TANK_MEMORY_S) / _TANK_SAMPLES
    return samples
