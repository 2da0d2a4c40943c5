"""Which sites detect which spills, and when."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from headwater.app.problems.quantities import Floats
from headwater.errors import TooLargeError

_DENSE_VALUES = 4_000_000
_MAX_PAIRS = 1_000_000_000  # 8 GB


class _Part(NamedTuple):
    first_row: int
    pairs_per_site: NDArray[np.integer]
    spills: NDArray[np.integer]
    values: NDArray[np.float32]


class DetectionTable:
    """Row `scenario * spills_per_scenario + spill` is a spill, and a column is a site. Only detected pairs take room.

    A value is the minutes to detection, or anything else that rises with them.
    """

    def __init__(self, spills_per_scenario: int, sites: int) -> None:
        self.spills_per_scenario, self.sites = spills_per_scenario, sites
        self._matrix = sparse.csc_array((0, sites), dtype=np.float32)
        self._pending: deque[_Part] = deque()
        self._rows = self._pairs = 0
        self._columns: dict[int, Floats] = {}

    @property
    def scenarios(self) -> int:
        return self._rows // self.spills_per_scenario

    def add(self, spills: NDArray[np.integer], sites: NDArray[np.integer], values: Floats) -> None:
        """Append a scenario's detected pairs."""
        places = (spills.astype(np.int32), sites.astype(np.int32))
        part = sparse.csc_array((values.astype(np.float32), places), shape=(self.spills_per_scenario, self.sites))
        self.add_part(self.spills_per_scenario, np.diff(part.indptr), part.indices, part.data)

    def add_part(
        self, rows: int, pairs_per_site: NDArray[np.integer], spills: NDArray[np.integer], values: NDArray[np.floating]
    ) -> None:
        """Append the pairs of the next `rows` spills, in order of site and then spill. `spills` count from 0."""
        self._pending.append(_Part(self._rows, pairs_per_site, spills, values.astype(np.float32)))
        self._rows, self._pairs, self._columns = self._rows + rows, self._pairs + len(spills), {}
        if self._pairs > _MAX_PAIRS:
            raise TooLargeError(
                f"The spills reach more than {_MAX_PAIRS:,} sites in all. Use fewer start times, scenarios or spill "
                "nodes, or a shorter horizon_h."
            )

    @property
    def matrix(self) -> sparse.csc_array:
        """The table as a sparse matrix, in which a stored zero is a detection too."""
        if self._pending:
            old, parts = self._matrix, self._pending
            parts.appendleft(_Part(0, np.diff(old.indptr), old.indices, old.data))
            starts = np.append(0, sum(part.pairs_per_site for part in parts)).cumsum().astype(np.int32)
            rows, values, filled = (
                np.empty(self._pairs, np.int32),
                np.empty(self._pairs, np.float32),
                starts[:-1].copy(),
            )
            while parts:  # one at a time, so that each is freed as it is copied
                first_row, counts, spills, part_values = parts.popleft()
                places = np.repeat((filled - counts.cumsum() + counts).astype(np.int32), counts)
                places += np.arange(len(places), dtype=np.int32)
                rows[places], values[places] = spills + np.int32(first_row), part_values
                filled += counts
            self._matrix = sparse.csc_array((values, rows, starts), shape=(self._rows, self.sites))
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
