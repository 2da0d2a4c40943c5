"""Which sites detect which spills, and when."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from headwater.app.problems.quantities import Floats

_DENSE_VALUES = 4_000_000


class DetectionTable:
    """Row `scenario * spills_per_scenario + spill` is a spill, and a column is a site. Only detected pairs take room.

    A value is the minutes to detection, or anything else that rises with them.
    """

    def __init__(self, spills_per_scenario: int, sites: int) -> None:
        self.spills_per_scenario, self.sites, self.scenarios = spills_per_scenario, sites, 0
        self._matrix = sparse.csc_array((0, sites), dtype=np.float32)
        self._pending: list[sparse.csc_array] = []
        self._columns: dict[int, Floats] = {}

    def add(self, spills: NDArray[np.integer], sites: NDArray[np.integer], values: Floats) -> None:
        """Append a scenario's detected pairs."""
        places = (spills.astype(np.int32), sites.astype(np.int32))
        shape = (self.spills_per_scenario, self.sites)
        self._pending.append(sparse.csc_array((values.astype(np.float32), places), shape=shape))
        self._columns = {}
        self.scenarios += 1

    @property
    def matrix(self) -> sparse.csc_array:
        """The table as a sparse matrix, in which a stored zero is a detection too."""
        if self._pending:
            self._matrix = sparse.vstack([self._matrix, *self._pending], format="csc")
            self._matrix.sort_indices()
            self._pending = []
        return self._matrix

    def earliest(self, sites: Iterable[int], scenarios: range) -> Floats:
        """The value at the first detection, by scenario and spill; infinite for a miss."""
        first, stop = scenarios.start * self.spills_per_scenario, scenarios.stop * self.spills_per_scenario
        values = np.full(stop - first, np.inf)
        for site in sites:
            np.minimum(values, self._column(site)[first:stop], out=values)
        return values.reshape(len(scenarios), self.spills_per_scenario)

    def quality(self, weights: Floats) -> Floats:
        """For each site, the chance that a lone sensor there detects a spill."""
        matrix = self.matrix
        site = np.repeat(np.arange(self.sites), np.diff(matrix.indptr))
        seen = np.bincount(site, weights[matrix.indices % self.spills_per_scenario], minlength=self.sites)
        return np.asarray(seen / self.scenarios, dtype=float)

    def _column(self, site: int) -> Floats:
        """One site's column as a dense array.

        A search reuses a few columns, so they are kept, up to a limit on memory.
        """
        if site not in self._columns:
            matrix = self.matrix
            if len(self._columns) * matrix.shape[0] > _DENSE_VALUES:
                self._columns = {}
            pairs = slice(matrix.indptr[site], matrix.indptr[site + 1])
            self._columns[site] = np.full(matrix.shape[0], np.inf)
            self._columns[site][matrix.indices[pairs]] = matrix.data[pairs]
        return self._columns[site]
