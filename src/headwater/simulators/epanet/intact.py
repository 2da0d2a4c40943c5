"""A network without leaks at full demand: its pressures and velocities, and the pressure left during a fire."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from headwater.simulators.epanet import toolkit
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.resizing import Resizer
from headwater.simulators.epanet.toolkit import FIRST_ERROR, UNBALANCED, LinkValue, NodeValue, Project, Time
from headwater.simulators.inp import Block, new_row
from headwater.simulators.simulation import Arrays, digest

# Raise this with any change that alters the output: it is part of the cache key.
ADAPTER_VERSION = "1"

_DEMAND_DRIVEN = 0
_STEPS_HELD = 64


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
    says that either happened.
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
        steady = f"{model.prefix}steady"
        project = self._project = Project(model, [*model.blocks, Block("PATTERNS", (new_row(steady, 1),))])
        project.set_time(Time.DURATION, setup.duration_s)
        project.call("setdemandmodel", _DEMAND_DRIVEN, 0.0, 0.1, 0.5)
        for junction, _ in setup.fires:
            project.call("adddemand", junction + 1, 0.0, steady.encode(), b"")
        self._resizer = Resizer(project, model)
        self._pressures, self._velocities = project.nodes(NodeValue.PRESSURE), project.links(LinkValue.VELOCITY)
        self._required = project.nodes(NodeValue.REQUIRED)
        self._junctions, self._pipes = len(model.junctions), len(model.pipes)

    def simulate(self, diameters: NDArray[np.float64]) -> Arrays:
        project = self._project
        self._resizer.resize(diameters)
        lowest, highest = np.full(project.node_count, np.inf), np.zeros(project.link_count)
        steps = unbalanced = stopped = 0
        peak = (-np.inf, 0)
        project.start()
        while True:
            now, code = project.solve()
            steps += 1
            if code == UNBALANCED:
                unbalanced += 1
            elif code < FIRST_ERROR:
                self._pressures.read()
                self._velocities.read()
                if self._setup.fires:
                    peak = max(peak, (float(self._required.now()[: self._junctions].clip(min=0).sum()), -now))
            ended = code >= FIRST_ERROR or not project.advance()
            if ended or steps % _STEPS_HELD == 0:
                np.minimum(lowest, self._pressures.take().min(axis=0, initial=np.inf), out=lowest)
                np.maximum(highest, self._velocities.take().max(axis=0, initial=0), out=highest)
            if ended:
                break
        if code >= FIRST_ERROR or now < self._setup.duration_s or not np.isfinite(lowest).all():
            stopped = max(code, UNBALANCED)
        output = {
            "lowest_pressure": lowest[: self._junctions],
            "highest_velocity": highest[: self._pipes].astype(np.float32),
            "steps": np.array([steps, unbalanced], dtype=np.int32),
            "stopped": np.array(stopped, dtype=np.int32),
            "failed": np.array(bool(stopped or unbalanced)),
        }
        return output | (self._fight_fires(-peak[1]) if self._setup.fires and not stopped else {})

    def _fight_fires(self, peak_s: int) -> Arrays:
        project, model = self._project, self._setup.model
        project.start()
        while project.solve()[0] < peak_s and project.advance():
            pass
        pressures, highest = [], np.zeros(self._pipes)
        for junction, flow in self._setup.fires:
            category = len(model.demands[junction])
            project.set_demand(junction, category, flow / model.setting("DEMAND", "MULT", 1))
            code = project.solve()[1]
            project.set_demand(junction, category, 0)
            solved = code != UNBALANCED and code < FIRST_ERROR
            pressures.append(self._pressures.now()[junction] if solved else np.nan)
            highest = np.fmax(highest, self._velocities.now()[: self._pipes])
        return {"fire_pressure": np.array(pressures), "fire_velocity": highest.astype(np.float32)}


_session = lru_cache(maxsize=4)(_Session)
