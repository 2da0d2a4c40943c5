"""Giving an open project's pipes new diameters."""

import numpy as np
from numpy.typing import NDArray

from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.toolkit import LinkValue, Project


class Resizer:
    def __init__(self, project: Project, model: EpanetModel) -> None:
        self._project, self._pipes = project, model.pipes
        self._present = np.full(len(model.pipes), np.nan)

    def resize(self, diameters: NDArray[np.float64]) -> None:
        changed = np.flatnonzero(diameters != self._present)
        for index, diameter in zip(changed.tolist(), diameters[changed].tolist(), strict=True):
            self._project.set_link(index, LinkValue.DIAMETER, diameter)
            if minor_loss := self._pipes[index].minor_loss:  # the engine rescales it, with rounding that would build up
                self._project.set_link(index, LinkValue.MINOR_LOSS, minor_loss)
        self._present = diameters
