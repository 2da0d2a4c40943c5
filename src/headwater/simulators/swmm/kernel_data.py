"""What the transport kernel works on. Concentrations have a row for each node or cell, and a column for each tracer."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]

STEADY, KINEMATIC, DYNAMIC = range(3)


class Network(NamedTuple):
    routing: int
    per_cfs: float
    per_ft3: float
    per_ft: float
    """The model's units, in which the engine answers."""
    is_storage: NDArray[np.bool_]
    ends: Ints
    """By link: its two nodes, as the engine orients it."""
    signs: Floats
    """-1 where that is against the model's own direction."""
    is_tank: NDArray[np.bool_]
    """A link that holds water and mixes it, unlike a pump or a weir."""
    first_cell: Ints
    downhill: Ints
    """The links with each after those that feed it; empty where flow may reverse."""


class Plan(NamedTuple):
    """Its arrays are by tracer, but for `columns`."""

    sources: Ints
    starts_s: Floats
    ends_s: Floats
    rates: Floats
    """In mg/L x ft3/s."""
    decay_per_s: float
    horizon_s: float
    report_step_s: float
    columns: Ints
    """For each node, its place among those recorded, or -1."""


class State(NamedTuple):
    nodes: Singles
    cells: Singles
    before: Singles
    highs: Singles
    node_spans: Ints
    link_spans: Ints
    node_volumes: Floats
    link_volumes: Floats
    fed_s: Floats
    taken_s: Floats
    """How long each load has run, and for how much of that its node could take it."""
    clock: Floats
    """The time reached, and the number of reports made."""


class Records(NamedTuple):
    """Filled from the start, in order of time."""

    filled: Ints
    tracers: NDArray[np.int32]
    columns: NDArray[np.int32]
    times_s: NDArray[np.int32]
    levels: Singles
