"""The parcels of water in links and tanks, as compiled code. It runs only in engine processes.

Each link and tank is a chain of parcels. A parcel points to a mixture: a row of concentrations, with one lane for each
injection of a batch. Parcels from one node share a mixture, and clean water has none.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])

NONE = -1
"""No parcel, or the mixture of clean water."""
MOST_PARCELS = 1024
"""In a chain with this many, small parcels are merged, so that a slow pipe's memory does not grow with the horizon."""
SPARE_MIXTURES, SPARE_PARCELS, IS_MIXING = range(3)
"""The places in `Water.counts`."""

# Nothing here allocates, and counting references to arrays would take most of the time.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def inlined(function: F) -> F:
    return cast(F, njit(function, forceinline=True, **_OPTIONS, **_INNER))


def called(function: F) -> F:
    return cast(F, njit(function, **_OPTIONS, **_INNER))


def compiled(function: F) -> F:
    return cast(F, njit(function, cache=True, nogil=True, **_OPTIONS))


class Water(NamedTuple):
    mixtures: NDArray[np.float32]
    """By mixture and lane, in mg/L at the time when it was mixed."""
    users: NDArray[np.int32]
    mixed_at: NDArray[np.float64]
    """The value of `decayed` when each mixture was made."""
    spare_mixtures: NDArray[np.int32]
    volume: NDArray[np.float64]
    """By parcel, in ft3."""
    mixture: NDArray[np.int32]
    neighbour: NDArray[np.int32]
    """By parcel, the next towards each end of its chain."""
    spare_parcels: NDArray[np.int32]
    ends: NDArray[np.int32]
    """By chain, the parcel at each end."""
    parcels: NDArray[np.int32]
    tainted: NDArray[np.int32]
    """By chain, how many parcels are not clean."""
    bowl: NDArray[np.float32]
    """The mixture being made."""
    floors: NDArray[np.float32]
    """By lane, the concentration below which water counts as clean."""
    decayed: NDArray[np.float64]
    """One number: the logarithm of the share that decay has left since the start."""
    counts: NDArray[np.int64]


@inlined
def pour(water: Water, mixture: int, share: float) -> None:
    """Add a share of a mixture to the bowl."""
    if mixture != NONE:
        if water.decayed[0] != 0:
            share *= math.exp(water.decayed[0] - water.mixed_at[mixture])
        weight, row, bowl = np.float32(share), water.mixtures[mixture], water.bowl
        for lane in range(len(bowl)):
            bowl[lane] += weight * row[lane]
        water.counts[IS_MIXING] = 1


@inlined
def bottle(water: Water) -> int:
    """Empty the bowl into a new mixture, which the caller must `use`."""
    if not water.counts[IS_MIXING]:
        return NONE
    water.counts[IS_MIXING] = 0
    mixture = water.spare_mixtures[water.counts[SPARE_MIXTURES] - 1]
    row, bowl, floors, tainted = water.mixtures[mixture], water.bowl, water.floors, np.int32(0)
    for lane in range(len(bowl)):
        counts = bowl[lane] > floors[lane]
        row[lane] = bowl[lane] if counts else np.float32(0)
        bowl[lane] = 0
        tainted = np.int32(tainted + counts)
    if not tainted:
        return NONE
    water.counts[SPARE_MIXTURES] -= 1
    water.users[mixture], water.mixed_at[mixture] = 0, water.decayed[0]
    return int(mixture)


@inlined
def use(water: Water, mixture: int) -> None:
    if mixture != NONE:
        water.users[mixture] += 1


@inlined
def release(water: Water, mixture: int) -> None:
    if mixture != NONE:
        water.users[mixture] -= 1
        if water.users[mixture] == 0:
            water.spare_mixtures[water.counts[SPARE_MIXTURES]] = mixture
            water.counts[SPARE_MIXTURES] += 1


@called
def refill(water: Water, chain: int, parcel: int) -> None:
    """Give a parcel the mixture in the bowl."""
    new, old = bottle(water), water.mixture[parcel]
    use(water, new)
    release(water, old)
    water.mixture[parcel] = new
    water.tainted[chain] += (new != NONE) - (old != NONE)


@called
def blend(water: Water, chain: int, parcel: int, mixture: int, volume: float) -> None:
    """Mix a volume into a parcel, and leave the parcel's own volume as it is."""
    total = water.volume[parcel] + volume
    if total > 0:
        pour(water, water.mixture[parcel], water.volume[parcel] / total)
        pour(water, mixture, volume / total)
        refill(water, chain, parcel)


@inlined
def push(water: Water, chain: int, end: int, mixture: int, volume: float) -> None:
    """Add water at one end of a chain."""
    last = water.ends[chain, end]
    if last != NONE and water.mixture[last] == mixture:
        water.volume[last] += volume
    elif water.parcels[chain] >= MOST_PARCELS and _is_small(water, chain, end, water.volume[last] + volume):
        blend(water, chain, last, mixture, volume)
        water.volume[last] += volume
    else:
        append(water, chain, end, mixture, volume)


@called
def _is_small(water: Water, chain: int, end: int, volume: float) -> bool:
    """Whether a volume is below twice the mean of a chain's parcels."""
    total, parcel = 0.0, water.ends[chain, 1 - end]
    while parcel != NONE and 2 * total <= volume * MOST_PARCELS:
        total += water.volume[parcel]
        parcel = water.neighbour[parcel, end]
    return 2 * total > volume * MOST_PARCELS


@inlined
def append(water: Water, chain: int, end: int, mixture: int, volume: float) -> None:
    water.counts[SPARE_PARCELS] -= 1
    parcel, last = water.spare_parcels[water.counts[SPARE_PARCELS]], water.ends[chain, end]
    water.volume[parcel], water.mixture[parcel] = volume, mixture
    water.neighbour[parcel, end], water.neighbour[parcel, 1 - end] = NONE, last
    if last == NONE:
        water.ends[chain, 1 - end] = parcel
    else:
        water.neighbour[last, end] = parcel
    water.ends[chain, end] = parcel
    water.parcels[chain] += 1
    water.tainted[chain] += mixture != NONE
    use(water, mixture)


@inlined
def remove(water: Water, chain: int, end: int) -> None:
    """Remove the parcel at one end of a chain."""
    parcel = water.ends[chain, end]
    behind = water.neighbour[parcel, 1 - end]
    water.ends[chain, end] = behind
    if behind == NONE:
        water.ends[chain, 1 - end] = NONE
    else:
        water.neighbour[behind, end] = NONE
    water.parcels[chain] -= 1
    water.tainted[chain] -= water.mixture[parcel] != NONE
    release(water, water.mixture[parcel])
    water.spare_parcels[water.counts[SPARE_PARCELS]] = parcel
    water.counts[SPARE_PARCELS] += 1


@inlined
def drain(water: Water, chain: int, end: int, volume: float, share_per_ft3: float, is_tank: bool) -> None:
    """Pour a volume from one end of a chain into the bowl. A tank's last parcel never runs out."""
    while volume > 0 and water.parcels[chain]:
        parcel, lasts = water.ends[chain, end], is_tank and water.parcels[chain] == 1
        part = volume if lasts else min(volume, water.volume[parcel])
        pour(water, water.mixture[parcel], part * share_per_ft3)
        volume -= part
        if part < water.volume[parcel]:
            water.volume[parcel] -= part
        elif not lasts:
            remove(water, chain, end)
