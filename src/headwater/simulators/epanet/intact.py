"""A network without leaks at full demand: its pressures and velocities, and the pressure left during a fire."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from headwater.simulators.epanet import toolkit
from headwater.simulators.epanet.connectivity import Connectivity
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.resizer import Resizer
from headwater.simulators.epanet.snapshot import Snapshot
from headwater.simulators.epanet.toolkit import FIRST_ERROR, UNBALANCED, LinkValue, NodeValue, Project, Time
from headwater.simulators.inp import Block, new_row
from headwater.simulators.simulation import Arrays, digest

# Raise this with any change that alters the output: it is part of the cache key.
ADAPTER_VERSION = "2"

_DEMAND_DRIVEN = 0


@dataclass(frozen=True)
class IntactSetup:
    model: EpanetModel
    duration_s: int
    fires: tuple[tuple[int, float], ...] = ()
    """Junctions, each with the flow that a fire there draws."""

    @cached_property
    def key(self) -> str:
        inputs = repr((self.duration_s, self.fires))
        return digest("intact", ADAPTER_VERSION, toolkit.VERSION, self.model.fingerprint, inputs)


@dataclass(frozen=True)
class IntactRun:
    """Output, in the model's units and over the steps that balanced: `lowest_pressure` by junction; `highest_velocity`
    by pipe, fires apart; and `fire_pressure` and `fire_velocity`, for one fire at a time at the peak of demand.

    `steps` counts all steps and those that did not balance, `stopped` is the engine's code if it gave up, and `failed`
    says that either happened. `recovered_s` lists the times that needed more trials. By junction, `cut_off_s` is the
    time with no open path to a source, and `lowest_supplied_pressure` leaves that time out.
    """

    setup: IntactSetup
    diameters: NDArray[np.float64]

    @cached_property
    def key(self) -> str:
        return digest(self.setup.key, self.diameters.tobytes())

    def run(self) -> Arrays:
        return _session(self.setup).simulate(self.diameters)


class _Session:
    def __init__(self, setup: IntactSetup) -> None:
        self._setup, model = setup, setup.model
        project = self._project = _demand_driven(model)
        project.set_time(Time.DURATION, setup.duration_s)
        self._resizer, self._connectivity = Resizer(project, model), Connectivity(model.layout)
        self._pressures, self._velocities = project.nodes(NodeValue.PRESSURE), project.links(LinkValue.VELOCITY)
        self._required, self._statuses = project.nodes(NodeValue.REQUIRED), project.links(LinkValue.STATUS)
        self._junctions, self._pipes = len(model.junctions), len(model.pipes)
        self._fires = _Fires(setup) if setup.fires else None

    def simulate(self, diameters: NDArray[np.float64]) -> Arrays:
        project, junctions = self._project, self._junctions
        self._resizer.resize(diameters)
        lowest, supplied, cut_off_s = np.full(junctions, np.inf), np.full(junctions, np.inf), np.zeros(junctions)
        highest = np.zeros(project.link_count)
        steps = unbalanced = stopped = 0
        peak, step_s = -np.inf, 1
        project.start()
        while step_s:
            now, code = project.balance()
            steps += 1
            if code >= FIRST_ERROR:
                break
            if code == UNBALANCED:
                unbalanced += 1
                step_s = project.advance()
                continue
            pressures, cut_off = self._pressures.now()[:junctions], self._connectivity.cut_off(self._statuses.now())
            np.minimum(lowest, pressures, out=lowest)
            np.minimum(supplied, pressures, out=supplied, where=~cut_off)
            np.maximum(highest, self._velocities.now(), out=highest)
            if self._fires and (demand := float(self._required.now()[:junctions].clip(min=0).sum())) > peak:
                peak = demand
                self._fires.snapshot.take(project, now)
            step_s = project.advance()
            cut_off_s[cut_off] += max(step_s, 1)
        if code >= FIRST_ERROR or not np.isfinite(lowest).all():
            stopped = max(code, UNBALANCED)
        output = {
            "lowest_pressure": lowest,
            "lowest_supplied_pressure": supplied,
            "cut_off_s": cut_off_s.astype(np.float32),
            "highest_velocity": highest[: self._pipes].astype(np.float32),
            "steps": np.array([steps, unbalanced], dtype=np.int32),
            "recovered_s": np.array(project.recovered_s, dtype=np.int32),
            "stopped": np.array(stopped, dtype=np.int32),
            "failed": np.array(bool(stopped or unbalanced)),
        }
        return output | (self._fires.simulate(diameters) if self._fires and not stopped else {})


class _Fires:
    """Each fire starts afresh from the moment of peak demand."""

    def __init__(self, setup: IntactSetup) -> None:
        self._setup, model = setup, setup.model
        project = self._project = _demand_driven(model)
        for junction, _ in setup.fires:
            project.call("adddemand", junction + 1, 0.0, f"{model.prefix}steady".encode(), b"")
        self.snapshot, self._resizer = Snapshot(project, model), Resizer(project, model)
        self._velocities = project.links(LinkValue.VELOCITY)

    def simulate(self, diameters: NDArray[np.float64]) -> Arrays:
        project, model = self._project, self._setup.model
        self._resizer.resize(diameters)
        pressures, highest = [], np.zeros(len(model.pipes))
        for junction, flow in self._setup.fires:
            category = len(model.demands[junction])
            project.set_demand(junction, category, flow / model.setting("DEMAND", "MULT", 1))
            project.start()
            code = project.balance()[1]
            project.set_demand(junction, category, 0)
            solved = code != UNBALANCED and code < FIRST_ERROR
            pressures.append(project.node(junction, NodeValue.PRESSURE) if solved else np.nan)
            highest = np.fmax(highest, self._velocities.now()[: len(highest)])
        return {"fire_pressure": np.array(pressures), "fire_velocity": highest.astype(np.float32)}


def _demand_driven(model: EpanetModel) -> Project:
    project = Project(model, [*model.blocks, Block("PATTERNS", (new_row(f"{model.prefix}steady", 1),))])
    project.call("setdemandmodel", _DEMAND_DRIVEN, 0.0, 0.1, 0.5)
    return project


_session = lru_cache(maxsize=4)(_Session)
