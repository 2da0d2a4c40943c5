"""Cutting pipes of an open project in two for one run, as `split_pipes` does in a file.

Keeping every pipe cut would double the network that each of a run's hundreds of iterations has to solve.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from ctypes import byref, c_double, c_int
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.split_model import middle_elevation
from headwater.simulators.epanet.toolkit import LinkValue, NodeValue, Project

_JUNCTION, _PIPE, _WITH_ITS_LINKS = 0, 1, 0


class _Cut(NamedTuple):
    """What it takes to cut one pipe and to mend it, ready for the engine. Node numbers count from 1."""

    name: bytes
    elevation: float
    start: int
    end: int
    end_name: bytes
    roughness: c_double
    lengths: tuple[c_double, c_double]
    minor_losses: tuple[c_double, c_double]
    """The minor loss coefficients of a half and of the whole pipe."""
    leakage: tuple[tuple[LinkValue, float], ...]


class Cutter:
    """Cuts pipes of an open project in two, and mends them afterwards.

    The new junctions follow the model's own, which raises its tanks' numbers. The second halves follow all its links.
    `with_stubs` adds after those a closed pipe of length 100 from each new junction to a reservoir or tank.
    """

    def __init__(self, project: Project, model: EpanetModel, with_stubs: bool) -> None:
        self._project, self._junctions, self._links = project, len(model.junctions), len(model.layout.links)
        source = model.layout.nodes[-1].id
        self._stub_end = model.aliases.get(source, source).encode() if with_stubs else None
        number = {node.id: place for place, node in enumerate(model.layout.nodes, start=1)}
        kinds = (LinkValue.LEAK_AREA, LinkValue.LEAK_EXPANSION)
        leakage = {
            row.tokens[0]: tuple(zip(kinds, map(row.number, (1, 2)), strict=True)) for row in model.rows("LEAKAGE")
        }
        self._cuts = []
        for index, (pipe, link) in enumerate(zip(model.pipes, model.layout.links, strict=False)):
            roughness = project.link(index, LinkValue.ROUGHNESS)
            project.set_link(index, LinkValue.ROUGHNESS, roughness)  # as mending leaves it, to the last digit
            ends = number[link.start], number[link.end], pipe.row.tokens[2].encode()
            lengths, losses = ((c_double(whole / 2), c_double(whole)) for whole in (pipe.length, pipe.minor_loss))
            name, own = f"{model.prefix}m{index}".encode(), leakage.get(pipe.row.tokens[0], ())
            self._cuts.append(
                _Cut(name, middle_elevation(model, index), *ends, c_double(roughness), lengths, losses, own)
            )
        calls = ("addnode", "addlink", "setlinknodes", "setpipedata", "deletenode")
        self._add_node, self._add_link, self._join, self._shape, self._delete_node = map(project.checked, calls)

    @contextmanager
    def cut(self, pipes: Sequence[int], diameters: NDArray[np.float64]) -> Iterator[None]:
        """Keep these pipes cut for the `with` block.

        The hydraulic solver must be closed before it, and is open inside it.
        """
        project, junctions, added = self._project, self._junctions, len(pipes)
        unused = byref(c_int())
        cuts = [(index + 1, self._cuts[index], c_double(diameters[index])) for index in pipes]
        for place, (_, cut, _) in enumerate(cuts):
            self._add_node(cut.name, _JUNCTION, unused)
            project.set_node(junctions + place, NodeValue.ELEVATION, cut.elevation)

        def shifted(node: int) -> int:
            return node + added if node > junctions else node

        for place, (first, cut, diameter) in enumerate(cuts):
            self._add_link(cut.name, _PIPE, cut.name, cut.end_name, unused)
            self._join(first, shifted(cut.start), junctions + place + 1)
            for half in (first, self._links + place + 1):
                self._shape(half, cut.lengths[0], diameter, cut.roughness, cut.minor_losses[0])
            for what, value in cut.leakage:
                project.set_link(self._links + place, what, value)
        for _, cut, _ in cuts if self._stub_end else ():
            stub = project.integer("addlink", cut.name + b"s", _PIPE, cut.name, self._stub_end) - 1
            project.set_link(stub, LinkValue.LENGTH, 100)
            project.set_link(stub, LinkValue.INITIAL_STATUS, 0)
        project.call("openH")
        yield
        project.call("closeH")
        for first, cut, diameter in cuts:
            self._join(first, shifted(cut.start), shifted(cut.end))
            self._shape(first, cut.lengths[1], diameter, cut.roughness, cut.minor_losses[1])
        for place in range(added, 0, -1):
            self._delete_node(junctions + place, _WITH_ITS_LINKS)
