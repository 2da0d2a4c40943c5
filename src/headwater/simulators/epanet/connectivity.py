"""Which junctions have no open path to a tank or reservoir. EPANET solves for them anyway, at about -1e8 m."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.pipework import Pipework, are_placeholders
from headwater.simulators.epanet.toolkit import LinkState


class Connectivity:
    def __init__(self, model: EpanetModel) -> None:
        self._model = model
        self._remembered = lru_cache(maxsize=256)(self._search)  # a run returns to the same few states

    def closed(self, states: NDArray[np.float64], pipework: Pipework) -> NDArray[np.bool_]:
        """For each of the model's links, whether neither it nor its twin is open.

        The last axis of `states` holds the `LinkState` of each link in the project.
        """
        links, closed = len(self._model.layout.links), states <= LinkState.CLOSED.value
        closed[..., : len(pipework.diameters)] |= are_placeholders(pipework.diameters, self._model)
        closed[..., pipework.twinned] &= closed[..., links:]
        return closed[..., :links]

    def cut_off(self, closed: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """By junction, given one row of `closed`."""
        return self._remembered(np.flatnonzero(closed).tobytes())

    def _search(self, closed: bytes) -> NDArray[np.bool_]:
        nodes, junctions = len(self._model.layout.nodes), len(self._model.junctions)
        starts, ends = np.delete(self._model.link_ends, np.frombuffer(closed, np.intp), axis=1).astype(np.int32)
        graph = sparse.csr_array((np.ones(len(starts), bool), (starts, ends)), shape=(nodes, nodes))
        count, part = connected_components(graph, directed=False)
        is_fed = np.zeros(count, bool)
        is_fed[part[junctions:]] = True
        return np.asarray(~is_fed[part[:junctions]])
