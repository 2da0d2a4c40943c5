"""A network's pipes as one design would leave them, and giving them to an open project."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.resizer import Resizer
from headwater.simulators.epanet.toolkit import LinkValue, Project
from headwater.simulators.simulation import digest

Floats = NDArray[np.float64]

_PLACEHOLDER_M = 0.001
_CHECK_VALVE, _PIPE, _UNCONDITIONALLY = 0, 1, 0


@dataclass(frozen=True, eq=False)
class Pipework:
    """Arrays by pipe, in the model's order and units. A pipe's twin is a new one laid in parallel with it."""

    diameters: Floats
    roughness: Floats
    twin_diameters: Floats
    """0 where a pipe has no twin."""
    twin_roughness: Floats
    opened: tuple[int, ...] = ()
    """The pipes that the file draws as closed, and that are open once they are built."""

    @cached_property
    def key(self) -> str:
        return digest(
            repr(self.opened),
            *(a.tobytes() for a in (self.diameters, self.roughness, self.twin_diameters, self.twin_roughness)),
        )

    @cached_property
    def twinned(self) -> NDArray[np.intp]:
        """The pipes that have a twin. In a project, their twins follow all the model's own links, in this order."""
        return np.flatnonzero(self.twin_diameters)


@lru_cache(maxsize=4)
def present_pipework(model: EpanetModel) -> Pipework:
    diameters = np.array([pipe.diameter for pipe in model.pipes])
    usual = {"H-W": 130, "D-W": 0.0005, "C-M": 0.01}[model.head_loss]  # the engine's, where a row gives none
    roughness = np.array([pipe.row.number(5, usual) for pipe in model.pipes])
    return Pipework(diameters, roughness, np.zeros(len(diameters)), np.zeros(len(diameters)))


def are_placeholders(diameters: Floats, model: EpanetModel) -> NDArray[np.bool_]:
    """Design benchmarks draw a pipe that does not exist yet with a diameter of next to nothing."""
    return diameters * model.scales.m_per_diameter < _PLACEHOLDER_M


class Fitter:
    """Changes an open project's pipes from one design to the next, so that no result depends on the one before."""

    def __init__(self, project: Project, model: EpanetModel, kept_closed: Collection[int] = ()) -> None:
        self._kept_closed, self._opened = set(kept_closed), set[int]()
        self._project, self._model, self._resizer = project, model, Resizer(project, model)
        self._roughness = np.full(len(model.pipes), np.nan)
        self._twinned: list[int] = []

    def fit(self, pipework: Pipework) -> None:
        project, twinned = self._project, pipework.twinned.tolist()
        self._resizer.resize(pipework.diameters)
        for index in np.flatnonzero(pipework.roughness != self._roughness).tolist():
            project.set_link(index, LinkValue.ROUGHNESS, pipework.roughness[index])
        self._roughness = pipework.roughness
        opened = set(pipework.opened) - self._kept_closed
        for index in opened ^ self._opened:
            project.set_link(index, LinkValue.INITIAL_STATUS, index in opened)
        self._opened = opened
        if twinned != self._twinned:
            self._lay_twins(twinned)
        for twin, index in enumerate(twinned, start=len(self._model.layout.links)):
            project.set_link(twin, LinkValue.DIAMETER, pipework.twin_diameters[index])
            project.set_link(twin, LinkValue.ROUGHNESS, pipework.twin_roughness[index])
            project.set_link(twin, LinkValue.MINOR_LOSS, self._model.pipes[index].minor_loss)

    def _lay_twins(self, twinned: list[int]) -> None:
        project, model = self._project, self._model
        project.call("closeH")
        for number in range(project.link_count, len(model.layout.links), -1):
            project.call("deletelink", number, _UNCONDITIONALLY)
        for index in twinned:
            pipe = model.pipes[index]
            kind = _CHECK_VALVE if pipe.has_check_valve else _PIPE
            ends = (token.encode() for token in pipe.row.tokens[1:3])
            twin = project.integer("addlink", f"{model.prefix}t{index}".encode(), kind, *ends) - 1
            project.set_link(twin, LinkValue.LENGTH, pipe.length)
        project.call("openH")
        project.link_count, self._twinned = len(model.layout.links) + len(twinned), twinned
