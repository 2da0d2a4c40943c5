"""What a length of pipe costs to lay or to reline, and how rough it then is."""

import numpy as np

from headwater.app.problems.pipe_sizing.spec import Diameters
from headwater.app.problems.quantities import Floats

# Beyond the ends of a catalogue, which only a present diameter can be.
_OUTSIDE_EXPONENT = 1.5


class Prices:
    """Each method takes diameters."""

    def __init__(self, given: Diameters) -> None:
        self._curve = given.cost_curve
        rows = [(i.diameter, i.cost_per_length, i.roughness, i.reline_cost_per_length) for i in given.catalog or []]
        table = np.array(sorted(rows, key=lambda row: row[0]), dtype=float).reshape(-1, 4)
        self._sizes, self._laying, self._roughness, self._relining = table.T

    def laying(self, diameters: Floats) -> Floats:
        if self._curve:
            return np.asarray(self._curve.coefficient * diameters**self._curve.exponent)
        outside = (diameters / diameters.clip(self._sizes[0], self._sizes[-1])) ** _OUTSIDE_EXPONENT
        return np.asarray(np.interp(diameters, self._sizes, self._laying) * outside)

    def relining(self, diameters: Floats) -> Floats:
        """NaN beyond the sizes that have such a price."""
        priced = ~np.isnan(self._relining)
        if not priced.any():
            return np.full(len(diameters), np.nan)
        return np.asarray(np.interp(diameters, self._sizes[priced], self._relining[priced], left=np.nan, right=np.nan))

    def roughness(self, diameters: Floats) -> Floats:
        """That of the nearest listed size; NaN where the catalogue gives none."""
        if np.isnan(self._roughness).all():
            return np.full(len(diameters), np.nan)
        return np.asarray(self._roughness[np.searchsorted((self._sizes[1:] + self._sizes[:-1]) / 2, diameters)])
