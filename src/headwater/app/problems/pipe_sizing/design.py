"""A pipe design: what is done to each sized pipe."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

KEEP, BUILD, PARALLEL, RELINE = range(4)
"""`BUILD` lays a new pipe, or replaces an old one."""


@dataclass(frozen=True, eq=False)
class Design:
    """Arrays by sized pipe, in the model's order."""

    works: NDArray[np.int8]
    diameters: NDArray[np.float64]
    """Of the pipe that is laid, or else of the one that is there."""

    @cached_property
    def _identity(self) -> bytes:
        return self.works.tobytes() + self.diameters.tobytes()

    def __hash__(self) -> int:
        return hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and self._identity == other._identity
