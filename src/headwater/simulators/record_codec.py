"""Concentration records in a form that deflates to about half a byte each.

Exact floats hardly compress, so each concentration is rounded down to a rung of a ladder with steps of about 0.1%.
Every number of three significant digits is a rung, so whether a record reaches such a level is unchanged. Any other
level must be named, and records beside it are rounded to their own side of it. A rising limb is smooth on that
ladder, which leaves little in its third differences.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from headwater.simulators.simulation import Arrays

_RUNGS_PER_DECADE, _DECADES = 2400, range(-22, 30)
_LEVEL_ORDER, _TIME_ORDER = 3, 1
# A pair's first records leave larger differences than its later ones, and deflate better when kept apart.
_EARLY_RECORDS = 8

Ints = NDArray[np.int64]


def are_rungs(levels: NDArray[np.float64]) -> bool:
    return all(abs(float(f"{level:.3g}") / level - 1) < 1e-13 for level in np.unique(levels).tolist())


def encode(
    records_per_pair: NDArray[np.int32],
    time_s: NDArray[np.int32],
    levels: NDArray[np.float32],
    thresholds: NDArray[np.float64] | None = None,
) -> Arrays:
    """`thresholds` are by record."""
    rungs = np.maximum(_ladder().searchsorted(levels, side="right") - 1, 0)
    if thresholds is not None:
        reaching = _decoded().astype(float).searchsorted(thresholds)
        rungs = np.where(levels >= thresholds, np.maximum(rungs, reaching), np.minimum(rungs, reaching - 1))
    step_s, places = max(1, int(np.gcd.reduce(time_s))), _places(records_per_pair)
    return {
        "time_step_s": np.array([step_s]),
        "coded_times": _differenced(time_s.astype(np.int64) // step_s, places, _TIME_ORDER),
        "coded_levels": _differenced(rungs, places, _LEVEL_ORDER),
    }


def decode(arrays: Arrays) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
    """The records' times and concentrations."""
    counts = arrays["records_per_pair"]
    places = _places(counts)
    times = _summed(arrays["coded_times"], counts, places, _TIME_ORDER) * arrays["time_step_s"][0]
    return times.astype(np.int32), _decoded()[_summed(arrays["coded_levels"], counts, places, _LEVEL_ORDER)]


def _decoded() -> NDArray[np.float32]:
    """Just above each rung, so that a level worked out by division reaches it despite rounding."""
    return np.nextafter(_ladder(), np.float32(np.inf))


@cache
def _ladder() -> NDArray[np.float32]:
    decade, round_numbers = 10 ** (np.arange(_RUNGS_PER_DECADE) / _RUNGS_PER_DECADE), np.arange(100, 1000) / 100
    decade[np.rint(_RUNGS_PER_DECADE * np.log10(round_numbers)).astype(int)] = round_numbers
    exact = np.outer([float(f"1e{power}") for power in _DECADES], decade).ravel() * (1 - 1e-12)
    rungs = exact.astype(np.float32)
    return np.where(rungs < exact, np.nextafter(rungs, np.float32(np.inf)), rungs)


def _places(counts: NDArray[np.int32]) -> NDArray[np.uint8]:
    """Each record's place within its pair, as far as `_EARLY_RECORDS`."""
    places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.asarray(np.minimum(places, _EARLY_RECORDS), dtype=np.uint8)


def _differenced(values: Ints, places: NDArray[np.uint8], order: int) -> NDArray[Any]:
    """Differences within each pair, as rows of bytes from the lowest. What starts a pair is set against the last's."""
    for taken in range(order):
        values = np.where(places > taken, np.diff(values, prepend=0), values)
    values, starting = values[np.argsort(places, kind="stable")], np.count_nonzero(places < order)
    values[:starting] = np.diff(values[:starting], prepend=0)
    folded = ((values << 1) ^ (values >> 63)).astype("<u4")  # so that small negative numbers are small too
    width = max(1, (int(folded.max(initial=0)).bit_length() + 7) // 8)
    return np.ascontiguousarray(folded.view(np.uint8).reshape(-1, 4).T[:width])


def _summed(planes: NDArray[np.uint8], counts: NDArray[np.int32], places: NDArray[np.uint8], order: int) -> Ints:
    folded = np.zeros(len(places), dtype=np.int64)
    for byte, plane in enumerate(planes):
        folded |= plane.astype(np.int64) << 8 * byte
    grouped, starting = (folded >> 1) ^ -(folded & 1), np.count_nonzero(places < order)
    grouped[:starting] = np.cumsum(grouped[:starting])
    values, firsts = np.empty_like(grouped), np.cumsum(counts) - counts
    values[np.argsort(places, kind="stable")] = grouped
    for taken in reversed(range(order)):
        sums = np.append(0, np.cumsum(values * (places >= taken)))
        values = np.where(places >= taken, sums[1:] - np.repeat(sums[firsts], counts), values)
    return values
