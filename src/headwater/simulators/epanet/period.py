"""A design over the whole period of one loading case, with no leak: the worst that each element meets, and when."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from headwater.simulators.epanet.loading import Loading
from headwater.simulators.epanet.pipework import Floats, Pipework, are_placeholders
from headwater.simulators.epanet.session import Session, session_for
from headwater.simulators.epanet.snapshot import moment_of
from headwater.simulators.epanet.toolkit import FIRST_ERROR, UNBALANCED, LinkState, LinkValue, NodeValue
from headwater.simulators.epanet.units import M_PER_FT
from headwater.simulators.simulation import Arrays, digest

_STEPS_HELD = 48
_EMPTY_WITHIN = 1e-3  # of a ft or m


@dataclass(frozen=True)
class PeriodRun:
    """Output, in the model's units and over the steps that balanced. Each extreme `x` has its time in `x_s`.

    By junction: `lowest_pressure` and `highest_pressure` while it is supplied; `cut_off`, the seconds in which its
    demand has no open path to a source, and the first such time; `peak_head`, at the peak of demand.
    By pipe: `highest_velocity` and `highest_gradient` (head lost in 1,000 lengths), in it or its twin.
    By tank: `start_level`, `end_level`, `lowest_level`, `highest_level`, `empty_level`, `area`, and `dry` seconds.
    By pump and valve: `failing`, the seconds in which EPANET warns of it, and the first such time.
    By step: `times_s`, the network's `demand`, and `switches`, a number that stands for the set of closed links.

    `peak` is the moment of highest demand, for `Snapshot.hold`. `unbalanced_s` and `recovered_s` list the times that
    did not balance, and that balanced only with more trials. `stopped` is the engine's code if it gave up.
    """

    loading: Loading
    pipework: Pipework
    most_steps: int | None = None
    """A run that needs more is given up as unbalanced."""

    @cached_property
    def key(self) -> str:
        return digest("period", self.loading.key, self.pipework.key, repr(self.most_steps))

    def run(self) -> Arrays:
        with session_for(Session, self.loading, self.pipework) as session:
            return _simulate(session, self.most_steps or np.inf)


def _simulate(session: Session, most_steps: float) -> Arrays:
    project, model, junctions = session.project, session.model, len(session.model.junctions)
    pressures, flows, states = (
        session.nodes(NodeValue.PRESSURE),
        session.links(LinkValue.FLOW),
        session.links(LinkValue.STATE),
    )
    extremes, unbalanced_s = _Extremes(session), list[int]()
    steps: list[tuple[int, int, float]] = []
    peak, peak_head, highest_demand = np.zeros(0), np.zeros(junctions), -np.inf
    pattern_period, demand, step_s = -1, 0.0, 1
    project.start()
    while step_s and len(steps) + len(unbalanced_s) < most_steps:
        now, code = project.balance()
        if code >= FIRST_ERROR:
            break
        if code == UNBALANCED:
            unbalanced_s.append(now)
            step_s = project.advance()
            continue
        if pattern_period != (pattern_period := (now + model.times.pattern_start) // model.times.pattern_step):
            demand = float(session.nodes(NodeValue.REQUIRED).now()[:junctions].clip(min=0).sum())
        if demand > highest_demand:
            highest_demand, peak = demand, moment_of(session, now)
            peak_head = session.nodes(NodeValue.HEAD).now()[:junctions].copy()
        pressures.read()
        flows.read()
        states.read()
        step_s = project.advance()
        steps.append((now, step_s, demand))
        if len(pressures) == _STEPS_HELD:
            extremes.add(np.array(steps[-_STEPS_HELD:]), pressures.take(), flows.take(), states.take())
    if held := len(pressures):
        extremes.add(np.array(steps[-held:]), pressures.take(), flows.take(), states.take())
    stopped = code if code >= FIRST_ERROR else UNBALANCED if step_s or not steps or extremes.has_nan else 0
    times_s, _, demands = np.array(steps).reshape(-1, 3).T
    return extremes.arrays() | {
        "peak": peak,
        "peak_head": peak_head,
        "times_s": times_s.astype(np.int32),
        "demand": demands.astype(np.float32),
        "unbalanced_s": np.array(unbalanced_s, dtype=np.int32),
        "recovered_s": np.array(project.recovered_s, dtype=np.int32),
        "stopped": np.array(stopped, dtype=np.int32),
        "failed": np.array(bool(stopped or unbalanced_s)),
    }


class _Extremes:
    """Gathers a run's steps, a block at a time, so that memory does not grow with the period."""

    def __init__(self, session: Session) -> None:
        self._session, self.has_nan = session, False
        model, pipework, project, scales = session.model, session.pipework, session.project, session.model.scales
        junctions, pipes, tanks = len(model.junctions), len(model.pipes), len(model.tanks)
        self._lengths_per_pressure = 1 / (scales.pressure_per_m * scales.m_per_length)
        self._elevations = session.nodes(NodeValue.ELEVATION).now().copy()
        diameters_m = np.append(pipework.diameters, pipework.twin_diameters[pipework.twinned]) * scales.m_per_diameter
        # The engine works in cfs and ft, and rounds its litres to the cubic foot.
        self._velocity_per_flow = scales.cfs_per_flow * M_PER_FT**3 / (np.pi / 4 * diameters_m**2) / scales.m_per_length
        self._velocity_per_flow[:pipes][are_placeholders(pipework.diameters, model)] = 0
        self._switches: list[Floats] = []
        self._levels: list[Floats] = []
        self._found: Arrays = {
            "empty_level": np.array([project.node(tank, NodeValue.LOWEST_LEVEL) for tank in model.tanks]),
            "area": np.array([np.pi / 4 * project.node(tank, NodeValue.TANK_DIAMETER) ** 2 for tank in model.tanks]),
        }
        for name, size, start in (
            ("lowest_pressure", junctions, np.inf),
            ("highest_pressure", junctions, -np.inf),
            ("cut_off", junctions, 0),
            ("highest_velocity", pipes, 0),
            ("highest_gradient", pipes, 0),
            ("failing", len(model.layout.links) - pipes, 0),
            ("dry", tanks, 0),
            ("lowest_level", tanks, np.inf),
            ("highest_level", tanks, -np.inf),
        ):
            self._found |= {name: np.full(size, start, dtype=float), f"{name}_s": np.zeros(size, np.int32)}

    def add(self, steps: Floats, pressures: Floats, flows: Floats, states: Floats) -> None:
        """Each argument has a row for each step. One of `steps` holds its time and its length in seconds."""
        session, model = self._session, self._session.model
        junctions, pipes, links, twinned = (
            len(model.junctions),
            len(model.pipes),
            len(model.layout.links),
            session.pipework.twinned,
        )
        self.has_nan |= bool(np.isnan(pressures.sum()))
        closed = session.connectivity.closed(states, session.pipework)
        starts = np.flatnonzero(np.append(True, (closed[1:] != closed[:-1]).any(axis=1)))
        counts = np.diff(starts, append=len(closed))
        cut_off = np.repeat([session.connectivity.cut_off(closed[row]) for row in starts], counts, axis=0)
        self._switches.append(np.repeat([np.sqrt(np.flatnonzero(closed[row]) + 0.5).sum() for row in starts], counts))
        supplied, unused = pressures[:, :junctions], closed[:, :pipes]
        if cut_off.any():
            self._count("cut_off", cut_off & session.loading.has_demand, steps)
            self._keep("lowest_pressure", np.where(cut_off, np.inf, supplied), steps)
            self._keep("highest_pressure", np.where(cut_off, -np.inf, supplied), steps)
        else:
            self._keep("lowest_pressure", supplied, steps)
            self._keep("highest_pressure", supplied, steps)
        velocities = np.abs(flows[:, :pipes]) * self._velocity_per_flow[:pipes]
        if len(twinned):
            velocities[:, twinned] = np.maximum(
                velocities[:, twinned], np.abs(flows[:, links:]) * self._velocity_per_flow[pipes:]
            )
        self._keep("highest_velocity", velocities, steps)
        heads = pressures * self._lengths_per_pressure + self._elevations
        gradients = np.abs(heads.take(model.link_ends[0, :pipes], 1) - heads.take(model.link_ends[1, :pipes], 1))
        gradients *= 1000 / model.pipe_lengths
        gradients[unused] = 0
        self._keep("highest_gradient", gradients, steps)
        if links > pipes:
            others = states[:, pipes:links]
            self._count(
                "failing", (others == LinkState.PUMP_LACKS_HEAD.value) | (others > LinkState.ACTIVE.value), steps
            )
        if model.tanks:
            self._levels.append(
                np.column_stack((steps[:, :2], pressures.take(model.tanks, 1) * self._lengths_per_pressure))
            )

    def arrays(self) -> Arrays:
        found = self._found
        ends = np.zeros((2, len(found["area"])))
        if self._levels:
            steps, levels = np.split(np.concatenate(self._levels), [2], axis=1)
            levels = np.maximum(levels, found["empty_level"])  # the engine can overshoot by a second's flow
            self._keep("lowest_level", levels, steps)
            self._keep("highest_level", levels, steps)
            is_empty, ends = levels <= found["empty_level"] + _EMPTY_WITHIN, levels[[0, -1]]
            if len(levels) > 1:
                self._count("dry", is_empty[:-1] & is_empty[1:], steps[:-1])
        switches = np.concatenate([np.zeros(0), *self._switches]).astype(np.float32)
        return found | {"start_level": ends[0], "end_level": ends[1], "switches": switches}

    def _keep(self, name: str, values: Floats, steps: Floats) -> None:
        is_low, found = name.startswith("lowest"), self._found[name]
        extremes = values.min(axis=0) if is_low else values.max(axis=0)
        beyond = np.flatnonzero(extremes < found if is_low else extremes > found)
        found[beyond] = extremes[beyond]
        self._found[f"{name}_s"][beyond] = steps[(values[:, beyond] == extremes[beyond]).argmax(axis=0), 0]

    def _count(self, name: str, holds: np.ndarray, steps: Floats) -> None:
        """A step of no length, such as a steady model's only one, counts as a second."""
        first = holds.any(axis=0) & (self._found[name] == 0)
        self._found[f"{name}_s"][first] = steps[holds.argmax(axis=0)[first], 0]
        self._found[name] += np.maximum(steps[:, 1], 1) @ holds
