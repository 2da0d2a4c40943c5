"""Sparse LDL' factors of a network's matrix, compiled. The pattern is fixed, so nothing is allocated."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

from headwater.app.problems.pipe_sizing.search.arrays import Floats, Graph

# Without Numba's runtime there is no reference counting, which would cost more than the arithmetic of a small network.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile a function that only other compiled ones call. Leaving out its wrapper for Python saves seconds."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, **_OPTIONS}
    return cast(F, njit(function, **options))


def entry_point(function: F) -> F:
    """Compile a function that Python calls, and keep it on disk. After editing a kernel, delete `__pycache__`."""
    return cast(F, njit(function, cache=True, nogil=True, **_OPTIONS))


@kernel
def factor(graph: Graph, diagonal: Floats, below: Floats) -> None:
    """In place. `diagonal` becomes the inverse of D."""
    pair = 0
    for node in range(len(diagonal)):
        inverse, stop = 1 / diagonal[node], graph.columns[node + 1]
        diagonal[node] = inverse
        for entry in range(graph.columns[node], stop):
            scaled = below[entry] * inverse
            diagonal[graph.rows[entry]] -= scaled * below[entry]
            for other in range(entry + 1, stop):
                below[graph.pairs[pair]] -= scaled * below[other]
                pair += 1
            below[entry] = scaled


@kernel
def solve(graph: Graph, diagonal: Floats, below: Floats, values: Floats) -> None:
    """Replace a right-hand side by its solution."""
    for node in range(len(diagonal)):
        value = values[node]
        for entry in range(graph.columns[node], graph.columns[node + 1]):
            values[graph.rows[entry]] -= below[entry] * value
    for node in range(len(diagonal) - 1, -1, -1):
        value = values[node] * diagonal[node]
        for entry in range(graph.columns[node], graph.columns[node + 1]):
            value -= below[entry] * values[graph.rows[entry]]
        values[node] = value


@kernel
def solve_many(graph: Graph, diagonal: Floats, below: Floats, values: Floats, count: int) -> None:
    """The same for the first `count` columns of a table by node."""
    for node in range(len(diagonal)):
        own = values[node]
        for entry in range(graph.columns[node], graph.columns[node + 1]):
            other, weight = values[graph.rows[entry]], below[entry]
            for column in range(count):
                other[column] -= weight * own[column]
    for node in range(len(diagonal) - 1, -1, -1):
        own, weight = values[node], diagonal[node]
        for column in range(count):
            own[column] *= weight
        for entry in range(graph.columns[node], graph.columns[node + 1]):
            other, weight = values[graph.rows[entry]], below[entry]
            for column in range(count):
                own[column] -= weight * other[column]


@kernel
def invert(graph: Graph, diagonal: Floats, below: Floats, on_diagonal: Floats, off_diagonal: Floats) -> None:
    """The entries of the inverse that lie in the factor's pattern, by Takahashi's recurrence."""
    for node in range(len(diagonal) - 1, -1, -1):
        first, stop, pair = graph.columns[node], graph.columns[node + 1], graph.pair_columns[node]
        for entry in range(first, stop):
            off_diagonal[entry] = -below[entry] * on_diagonal[graph.rows[entry]]
        own = diagonal[node]
        for entry in range(first, stop):
            for other in range(entry + 1, stop):
                shared = off_diagonal[graph.pairs[pair]]
                off_diagonal[entry] -= below[other] * shared
                off_diagonal[other] -= below[entry] * shared
                pair += 1
            own -= below[entry] * off_diagonal[entry]
        on_diagonal[node] = own
