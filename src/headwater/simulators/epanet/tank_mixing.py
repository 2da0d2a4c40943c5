"""EPANET's four models of mixing in a tank, as compiled code (Rossman et al. 2020, section 13.2)."""

from headwater.simulators.epanet.parcels import (
    Water,
    append,
    blend,
    bottle,
    called,
    drain,
    pour,
    push,
    release,
    use,
)

MIXED, TWO_COMPARTMENTS, FIRST_IN_FIRST_OUT, LAST_IN_FIRST_OUT = range(4)
MODEL, START_FT3, FULL_FT3, INLET_ZONE_FT3, OVERFLOWS = range(5)
"""The columns of a table of tanks."""
OLD, NEW = 0, 1
"""The ends of a tank's chain. Of two compartments, the inlet's is at the new end."""
_CLEAN = -1


@called
def fill_tank(water: Water, chain: int, model: float, start: float, inlet_zone: float) -> None:
    """Give a tank its first, clean water."""
    far = max(0.0, start - inlet_zone) if model == TWO_COMPARTMENTS else 0.0
    for zone in range(0 if model == TWO_COMPARTMENTS else 1, 2):
        append(water, chain, NEW, _CLEAN, start - far if zone else far)


@called
def mix_tank(
    water: Water, chain: int, model: float, full: float, inlet_zone: float, overflows: bool, came: float, left: float
) -> None:
    """One step, in which `came` ft3 of the water in the bowl came in. It leaves the tank's outflow in the bowl."""
    inflow, gain = bottle(water), came - left
    use(water, inflow)
    newest = water.ends[chain, NEW]
    if model == MIXED:
        blend(water, chain, newest, inflow, came)
        water.volume[newest] = min(max(0.0, water.volume[newest] + gain), full)
        pour(water, water.mixture[newest], 1.0)
    elif model == TWO_COMPARTMENTS:
        _mix_compartments(water, chain, full, inlet_zone, inflow, came, gain)
        pour(water, water.mixture[newest], 1.0)
    else:
        is_queue = model == FIRST_IN_FIRST_OUT
        stays = came if is_queue else gain
        if stays > 0:
            push(water, chain, NEW, inflow, stays)
        spilt = gain if overflows and gain > 0 else 0.0
        if is_queue:
            end, volume, total = OLD, left + spilt, left + spilt
        elif gain < 0:
            end, volume, total = NEW, -gain, left
            pour(water, inflow, came / total)
        else:
            end, volume, total = OLD, spilt, 0.0
        drain(water, chain, end, volume, 1 / total if total > 0 else 0.0, True)
        if total <= 0:
            pour(water, water.mixture[water.ends[chain, OLD if is_queue else NEW]], 1.0)
    release(water, inflow)


@called
def _mix_compartments(
    water: Water, chain: int, full: float, inlet_zone: float, inflow: int, came: float, gain: float
) -> None:
    near, far, volume = water.ends[chain, NEW], water.ends[chain, OLD], water.volume
    before, moved = volume[near], 0.0
    if gain != 0:
        blend(water, chain, near, inflow, came)
        moved = max(0.0, before + gain - inlet_zone) if gain > 0 else min(volume[far], -gain)
    if moved > 0 and gain > 0:
        blend(water, chain, far, water.mixture[near], moved)
        volume[near], volume[far] = inlet_zone, min(volume[far] + moved, full - inlet_zone)
    elif moved > 0:
        volume[near] += came
        blend(water, chain, near, water.mixture[far], moved)
        volume[near], volume[far] = inlet_zone + moved + gain, volume[far] - moved
    else:
        volume[near] = max(0.0, min(before + gain, inlet_zone))
        if volume[near] < inlet_zone:
            volume[far] = 0
