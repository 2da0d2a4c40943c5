"""What the transport kernel works on. Concentrations have a row for each node or cell, and a column for each tracer."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]

STEADY, KINEMATIC, DYNAMIC = range(3)


class Network(NamedTuple):
    """The fixed properties of a model's nodes and links."""

    routing: int
    per_cfs: float
    per_ft3: float
    per_ft: float
    """The model's length units in one foot. The engine answers in the model's units."""
    is_storage: NDArray[np.bool_]
    ends: Ints
    """Each link's two nodes, as the engine orients it."""
    signs: Floats
    """For each link, -1 if the engine orients it against the model's own direction, and otherwise 1."""
    is_tank: NDArray[np.bool_]
    """Whether each link holds water and mixes it, unlike a pump or a weir."""
    first_cell: Ints
    downhill: Ints
    """The links with each after those that feed it; empty where flow may reverse."""


class Plan(NamedTuple):
    """The spills to carry, and what to record. Every array but `columns` has an item for each tracer."""

    sources: Ints
    starts_s: Floats
    ends_s: Floats
    rates: Floats
    """Each spill's load, in mg/L x ft3/s."""
    decay_per_s: float
    horizon_s: float
    report_step_s: float
    columns: Ints
    """For each node, its place among those recorded, or -1."""


class State(NamedTuple):
    """The concentrations and volumes that change as the kernel runs."""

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
    """Arrays for the concentration records, filled from the start in order of time."""

    filled: Ints
    tracers: NDArray[np.int32]
    columns: NDArray[np.int32]
    times_s: NDArray[np.int32]
    levels: Singles
