"""The inputs and the output of a day with random demands and leaks, which both engines share."""

import math
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from headwater.simulators.epanet import toolkit
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.simulation import Arrays, digest

# Raise this with any change that alters the output: it is part of the cache key.
ADAPTER_VERSION = "2"

DISCHARGE_COEFFICIENT = 0.75
GRAVITY_M_S2 = 9.81

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class LeakSetup:
    """What all of a job's leak runs share. Pressures are in the model's units."""

    model: EpanetModel
    engine: Literal["epanet", "wntr"]
    horizon_s: int
    required_pressure: float
    minimum_pressure: float

    @property
    def engine_version(self) -> str:
        return toolkit.VERSION if self.engine == "epanet" else f"WNTRSimulator (wntr {version('wntr')})"

    @cached_property
    def key(self) -> str:
        inputs = repr((self.horizon_s, float(self.required_pressure), float(self.minimum_pressure)))
        return digest("leaks", ADAPTER_VERSION, self.engine_version, self.model.fingerprint, inputs)


class Leak(NamedTuple):
    """A hole at the middle of a pipe. `pipe` is an index into the model's pipes."""

    pipe: int
    diameter: float
    """The diameter of the hole, in the model's diameter units."""


@dataclass(frozen=True)
class LeakDay:
    """The inputs of one leak scenario. Its leaks are open from `start_s` to `end_s`."""

    setup: LeakSetup
    diameters: Floats
    """The diameter of every pipe, in the model's diameter units."""
    demand_factors: Floats
    """A factor for each junction, which scales its positive demands. A negative demand is a source."""
    leaks: tuple[Leak, ...]
    start_s: int
    end_s: int

    @cached_property
    def key(self) -> str:
        leaks = repr((self.leaks, self.start_s, self.end_s)) if self.leaks else ""
        return digest(self.setup.key, self.diameters.tobytes(), self.demand_factors.tobytes(), leaks)

    def area_m2(self, leak: Leak) -> float:
        return math.pi / 4 * (leak.diameter * self.setup.model.scales.m_per_diameter) ** 2


def integrate(
    edges_s: Floats, required: Floats, delivered: Floats, pressures: Floats, leaked_m3: float, sound_steps: int
) -> Arrays:
    """A run's output from its steps. Flows are in m3/s by step and junction, and hold between the steps' edges."""
    required = np.maximum(required, 0)
    delivered = np.minimum(np.maximum(delivered, 0), required)
    delivered[sound_steps:] = 0
    lengths_s = edges_s[1:] - edges_s[:-1]
    return {
        "required_m3": lengths_s @ required,
        "delivered_m3": lengths_s @ delivered,
        "lowest_pressure": pressures[:sound_steps].min(axis=0, initial=np.inf).astype(np.float32),
        "leaked_m3": np.array(leaked_m3),
        "failed": np.array(sound_steps < len(lengths_s)),
        "series": np.array([edges_s[:-1], required.sum(axis=1), delivered.sum(axis=1)], dtype=np.float32),
    }
