"""Which junctions have no open path to a tank or reservoir. EPANET solves for them anyway, at about -1e8 m."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from headwater.simulators.layout import Layout


class Connectivity:
    def __init__(self, layout: Layout) -> None:
        index = {node.id: place for place, node in enumerate(layout.nodes)}
        self._ends = np.array([(index[link.start], index[link.end]) for link in layout.links], np.int32).reshape(-1, 2)
        self._nodes, self._junctions = len(index), sum(node.kind == "junction" for node in layout.nodes)
        self._remembered = lru_cache(maxsize=256)(self._search)  # a run returns to the same few states

    def cut_off(self, statuses: NDArray[np.float64]) -> NDArray[np.bool_]:
        """By junction, given each link's status, which is 0 if it is closed."""
        return self._remembered(np.flatnonzero(statuses == 0).tobytes())

    def _search(self, closed: bytes) -> NDArray[np.bool_]:
        starts, ends = np.delete(self._ends, np.frombuffer(closed, np.intp), axis=0).T
        graph = sparse.csr_array((np.ones(len(starts), bool), (starts, ends)), shape=(self._nodes, self._nodes))
        count, part = connected_components(graph, directed=False)
        is_fed = np.zeros(count, bool)
        is_fed[part[self._junctions :]] = True
        return np.asarray(~is_fed[part[: self._junctions]])
