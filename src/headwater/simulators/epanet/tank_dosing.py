"""Putting a contaminant into a tank's water.

EPANET's mass source at a tank acts only on what flows out, so a spill into a filling tank would vanish. A zero-order
reaction does add mass to the contents, evenly, and it leaves the hydraulics alone.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from headwater.simulators.epanet.injection_setting import EMPTY_FT3
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.toolkit import NodeValue, Option, Project
from headwater.simulators.epanet.units import M_PER_FT

_SECONDS_PER_DAY = 86400


class TankDosing:
    """Adds contaminant to the tanks of an open project."""

    def __init__(self, project: Project, model: EpanetModel, decay_per_day: float) -> None:
        self._project, self._decay_per_day = project, decay_per_day
        self._ft3_per_volume = (model.scales.m_per_length / M_PER_FT) ** 3
        self._times_s: list[int] = []
        self._volumes_ft3: dict[int, list[float]] = {
            index: [] for index, node in enumerate(model.layout.nodes) if node.kind == "tank"
        }

    def record_volumes(self, now_s: int) -> None:
        """Record the tanks' volumes. Call it after each hydraulic step."""
        self._times_s.append(now_s)
        for tank, volumes in self._volumes_ft3.items():
            volumes.append(self._project.node(tank, NodeValue.TANK_VOLUME) * self._ft3_per_volume)

    @contextmanager
    def dose(self, tank: int, now_s: int, mass_mg: float) -> Iterator[float]:
        """Dose a tank during the `with` block, which must take one quality step of one second.

        It yields the mass that enters, which is 0 in an empty tank.
        """
        project, volume_ft3 = self._project, float(np.interp(now_s, self._times_s, self._volumes_ft3[tank]))
        if volume_ft3 < EMPTY_FT3:
            yield 0.0
            return
        # The engine keeps the units of the order that the run began with, so the rate is in its own mg/ft3 a day.
        rate = mass_mg / volume_ft3 * _SECONDS_PER_DAY
        project.set_option(Option.TANK_REACTION_ORDER, 0)
        for each in self._volumes_ft3:
            project.set_node(each, NodeValue.TANK_REACTION, rate if each == tank else 0)
        yield mass_mg
        project.set_option(Option.TANK_REACTION_ORDER, 1)
        for each in self._volumes_ft3:
            project.set_node(each, NodeValue.TANK_REACTION, -self._decay_per_day)
