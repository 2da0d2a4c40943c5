"""Carrying a batch of injections through recorded flows by EPANET's own rules, as compiled code.

Only nodes beside contaminated water are visited, and a link that holds none has no parcels.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from headwater.simulators.epanet.flow_record import Network, Periods
from headwater.simulators.epanet.harm import LENGTH, MASS, PEOPLE, VOLUME
from headwater.simulators.epanet.injection_setting import EMPTY_FT3, LITRES_PER_FT3, STAGNANT_CFS
from headwater.simulators.epanet.parcels import (
    IS_MIXING,
    NONE,
    SPARE_MIXTURES,
    SPARE_PARCELS,
    Water,
    append,
    bottle,
    called,
    compiled,
    drain,
    inlined,
    pour,
    push,
    refill,
    release,
    remove,
    use,
)
from headwater.simulators.epanet.tank_mixing import (
    FULL_FT3,
    INLET_ZONE_FT3,
    MODEL,
    NEW,
    OLD,
    OVERFLOWS,
    START_FT3,
    fill_tank,
    mix_tank,
)

DOSE_BITS = 18
"""The low bits of a float32 dose that lie between two entries of `Tally.risk_by_dose`."""
_JUST_OVER_1 = np.float32(1 + 2**-22)
EVENTS, EVENTS_READ = range(2)
"""The places in `Watch.counts`."""


class Batch(NamedTuple):
    """The injections, by lane, and the state of the nodes."""

    start_s: NDArray[np.float64]
    end_s: NDArray[np.float64]
    mg_s: NDArray[np.float64]
    entered_mg: NDArray[np.float64]
    first_lane: NDArray[np.int32]
    """By node. With `next_lane`, it lists the injections there."""
    next_lane: NDArray[np.int32]
    mixture: NDArray[np.int32]
    """By node, the water that last left it."""
    reasons: NDArray[np.int32]
    """By node, how many reasons there are to visit it."""
    decay_per_s: float


class Watch(NamedTuple):
    """Events in order of time. Each is a detection, or else a time at which the caller wants to know the harm."""

    keeps_highs: bool
    """Whether every new high at a site is an event, and not only the first time that it reaches its bar."""
    report_step_s: int
    delay_s: int
    site: NDArray[np.int32]
    """By node, its place among the sites, or -1."""
    bar: NDArray[np.float32]
    """By site and lane, the concentration that makes the next event."""
    event_lane: NDArray[np.int32]
    event_site: NDArray[np.int32]
    event_s: NDArray[np.int32]
    event_mg_l: NDArray[np.float32]
    event_harm: NDArray[np.float32]
    last_event: NDArray[np.int64]
    """By lane, the event after which the injection is no longer followed, or -1."""
    counts: NDArray[np.int64]


class Tally(NamedTuple):
    """The harm so far."""

    wanted: NDArray[np.bool_]
    harmful: np.float32
    totals: NDArray[np.float64]
    """By kind and lane: people, mg/L times ft3, ft3, and length."""
    people: NDArray[np.float64]
    intake: NDArray[np.float64]
    """By junction, the litres that one person drinks for each ft3 that it draws."""
    risk_by_dose: NDArray[np.float32]
    """Empty if any harmful water affects everyone."""
    dose: NDArray[np.float32]
    dose_bits: NDArray[np.int32]
    risk: NDArray[np.float32]
    is_clean: NDArray[np.bool_]
    """By link and lane."""


@compiled
def carry(network: Network, flows: Periods, step: int, water: Water, batch: Batch, watch: Watch, tally: Tally) -> int:
    """Take the steps of `flows` from `step`. Returns the first that was not taken, for want of room."""
    links, junctions, nodes = len(network.length), network.junctions, len(batch.reasons)
    counts_harm = len(tally.totals) > 0
    while step < len(flows.period):
        period, now_s, then_s = flows.period[step], flows.edges_s[step], flows.edges_s[step + 1]
        room = 4 * nodes + links
        for chain in range(links, len(water.parcels)):
            room += water.parcels[chain]
        if water.counts[SPARE_MIXTURES] < room or water.counts[SPARE_PARCELS] < 2 * room:
            break
        if watch.keeps_highs and watch.counts[EVENTS] + watch.bar.size > len(watch.event_s):
            break
        seconds, is_read = float(then_s - now_s), then_s % watch.report_step_s == 0
        if batch.decay_per_s:
            water.decayed[0] += math.log(max(1 - batch.decay_per_s * seconds, 1e-30))
        for node in flows.order[period]:
            if not batch.reasons[node]:
                continue
            came, left = flows.inflow[period, node] * seconds, flows.outflow[period, node] * seconds
            is_tank = node >= junctions and network.tanks[node - junctions, FULL_FT3] > 0
            share = 1 / came if node < junctions or is_tank else 0.0
            _take_in(network, flows, period, node, seconds, share, water, batch)
            if is_tank:
                _pass_tank(network, node, now_s, then_s, came, left, water, batch)
            else:
                is_fed = came > 0 if node < junctions else left > STAGNANT_CFS * seconds
                if not is_fed:
                    _stand(network, flows, period, node, water, batch)
                if batch.first_lane[node] != NONE and left > STAGNANT_CFS * seconds:
                    _inject(node, now_s, then_s, left, 1.0, water, batch)
            mixture, before = bottle(water), batch.mixture[node]
            use(water, mixture)
            release(water, before)
            batch.mixture[node] = mixture
            batch.reasons[node] += (mixture != NONE) - (before != NONE)
            _send_on(network, flows, period, node, seconds, mixture, water, batch)
            if mixture != NONE and is_read and watch.site[node] != NONE:
                _detect(water.mixtures[mixture], watch.site[node], then_s, watch)
            if mixture != NONE and counts_harm:
                _count_harm(network, flows, period, node, seconds, water.mixtures[mixture], tally)
        if counts_harm:
            _read_harm(then_s, water, watch, tally)
        step += 1
    return step


@inlined
def _take_in(
    network: Network, flows: Periods, period: int, node: int, seconds: float, share: float, water: Water, batch: Batch
) -> None:
    """Pour what the links bring into the bowl, with `share` of each ft3."""
    for entry in range(network.first[node], network.first[node + 1]):
        link = network.links[entry]
        if water.parcels[link]:
            flow = flows.flow[period, link] * network.outward[entry]
            if flow < 0:
                drain(water, link, flows.outlet[period, link], -flow * seconds, share, False)
                if not water.tainted[link]:
                    while water.parcels[link]:
                        remove(water, link, flows.outlet[period, link])
                    batch.reasons[node] -= 1
                    batch.reasons[network.across[entry]] -= 1


@inlined
def _send_on(
    network: Network, flows: Periods, period: int, node: int, seconds: float, mixture: int, water: Water, batch: Batch
) -> None:
    for entry in range(network.first[node], network.first[node + 1]):
        link = network.links[entry]
        if mixture == NONE and not water.parcels[link]:
            continue
        volume, inlet = flows.flow[period, link] * network.outward[entry] * seconds, 1 - flows.outlet[period, link]
        if volume > 0:
            if not water.parcels[link]:
                batch.reasons[node] += 1
                batch.reasons[network.across[entry]] += 1
                clean = flows.held[period, link] - (volume if flows.is_drained_first[period, link] else 0.0)
                if clean > 1e-6 * flows.held[period, link]:
                    append(water, link, inlet, NONE, clean)
            push(water, link, inlet, mixture, volume)


@called
def _stand(network: Network, flows: Periods, period: int, node: int, water: Water, batch: Batch) -> None:
    """A node with no inflow keeps its water. With decay, a junction takes the mean of the parcels beside it."""
    if not batch.decay_per_s or node >= network.junctions:
        pour(water, batch.mixture[node], 1.0)
        return
    beside = 0
    for entry in range(network.first[node], network.first[node + 1]):
        beside += flows.held[period, network.links[entry]] > 0
    for entry in range(network.first[node], network.first[node + 1]):
        link = network.links[entry]
        if water.parcels[link] and beside:
            is_upstream = (flows.flow[period, link] >= 0) == (network.outward[entry] > 0)
            pour(water, water.mixture[water.ends[link, flows.outlet[period, link] ^ is_upstream]], 1 / beside)


@inlined
def _inject(node: int, now_s: int, then_s: int, volume: float, share: float, water: Water, batch: Batch) -> bool:
    """Add this step's injections at a node to the bowl, as spread over a volume. `share` of them counts as entered."""
    lane, is_on = batch.first_lane[node], False
    while lane != NONE:
        mass_mg = batch.mg_s[lane] * (min(batch.end_s[lane], then_s) - max(batch.start_s[lane], now_s))
        if mass_mg > 0:
            water.bowl[lane] += mass_mg / (volume * LITRES_PER_FT3)
            batch.entered_mg[lane] += share * mass_mg
            water.counts[IS_MIXING], is_on = 1, True
        lane = batch.next_lane[lane]
    return is_on


@called
def _pass_tank(
    network: Network, node: int, now_s: int, then_s: int, came: float, left: float, water: Water, batch: Batch
) -> None:
    """Dose a tank's contents evenly, and then mix in the bowl."""
    chain, tank = len(network.length) + node - network.junctions, network.tanks[node - network.junctions]
    if not water.parcels[chain]:
        fill_tank(water, chain, tank[MODEL], tank[START_FT3], tank[INLET_ZONE_FT3])
    if batch.first_lane[node] != NONE:
        inflow, volume, parcel = bottle(water), 0.0, water.ends[chain, OLD]
        use(water, inflow)
        while parcel != NONE:
            volume += water.volume[parcel]
            parcel = water.neighbour[parcel, NEW]
        parcel, share = water.ends[chain, OLD], 1 / water.parcels[chain]
        while parcel != NONE and volume >= EMPTY_FT3 and _inject(node, now_s, then_s, volume, share, water, batch):
            pour(water, water.mixture[parcel], 1.0)
            refill(water, chain, parcel)
            parcel = water.neighbour[parcel, NEW]
        pour(water, inflow, 1.0)
        release(water, inflow)
    mix_tank(water, chain, tank[MODEL], tank[FULL_FT3], tank[INLET_ZONE_FT3], tank[OVERFLOWS] > 0, came, left)


@inlined
def _detect(row: NDArray[np.float32], site: int, now_s: int, watch: Watch) -> None:
    bar, left = watch.bar[site], np.int32(0)
    for lane in range(len(row)):
        left = np.int32(left + (row[lane] >= bar[lane]))
    event, lane = watch.counts[EVENTS], 0
    watch.counts[EVENTS] += left
    while left:
        if row[lane] >= bar[lane]:
            bar[lane] = row[lane] * _JUST_OVER_1 if watch.keeps_highs else np.inf
            watch.event_lane[event], watch.event_site[event], watch.event_s[event] = lane, site, now_s
            watch.event_mg_l[event] = row[lane]
            event, left = event + 1, np.int32(left - 1)
        lane += 1


@inlined
def _count_harm(
    network: Network, flows: Periods, period: int, node: int, seconds: float, row: NDArray[np.float32], tally: Tally
) -> None:
    drawn, harmful = flows.demand[period, node] * seconds, tally.harmful
    people, mass, volume, length = tally.totals[PEOPLE], tally.totals[MASS], tally.totals[VOLUME], tally.totals[LENGTH]
    if drawn > 0 and tally.wanted[MASS]:
        for lane in range(len(row)):
            mass[lane] += drawn * row[lane]
    if drawn > 0 and tally.wanted[VOLUME]:
        for lane in range(len(row)):
            volume[lane] += drawn * (row[lane] >= harmful)
    if drawn > 0 and tally.wanted[PEOPLE] and tally.people[node] > 0:
        risk, living, table = tally.risk[node], tally.people[node], tally.risk_by_dose
        if len(table):
            dose, bits, litres = tally.dose[node], tally.dose_bits[node], np.float32(drawn * tally.intake[node])
            for lane in range(len(row)):
                if row[lane] > 0:
                    dose[lane] += litres * row[lane]
                    entry, beyond = bits[lane] >> DOSE_BITS, bits[lane] & (2**DOSE_BITS - 1)
                    chance = np.float32(table[entry] + (table[entry + 1] - table[entry]) * beyond / 2**DOSE_BITS)
                    people[lane] += living * (chance - risk[lane])
                    risk[lane] = chance
        else:
            for lane in range(len(row)):
                chance = np.float32(1) if row[lane] >= harmful else risk[lane]
                people[lane] += living * (chance - risk[lane])
                risk[lane] = chance
    if tally.wanted[LENGTH]:
        for entry in range(network.first[node], network.first[node + 1]):
            link = network.links[entry]
            if flows.flow[period, link] * network.outward[entry] >= STAGNANT_CFS:
                is_clean, added = tally.is_clean[link], network.length[link]
                for lane in range(len(row)):
                    is_hit = (row[lane] >= harmful) & is_clean[lane]
                    length[lane] += added * is_hit
                    is_clean[lane] ^= is_hit


@inlined
def _read_harm(now_s: int, water: Water, watch: Watch, tally: Tally) -> None:
    event = watch.counts[EVENTS_READ]
    while event < watch.counts[EVENTS] and watch.event_s[event] + watch.delay_s <= now_s:
        lane = watch.event_lane[event]
        for kind in range(len(tally.totals)):
            watch.event_harm[event, kind] = tally.totals[kind, lane]
        if event == watch.last_event[lane]:
            water.floors[lane] = np.inf
        event += 1
    watch.counts[EVENTS_READ] = event
