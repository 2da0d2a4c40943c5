"""Running injections through the kernel in batches. It runs only in engine processes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from headwater.simulators.concentration_records import FLOOR_MG_L_PER_KG, ConcentrationRecords
from headwater.simulators.epanet import kernel
from headwater.simulators.epanet.flow_record import FlowRecord
from headwater.simulators.epanet.harm import KINDS, LENGTH, PEOPLE, UNITS, Harm
from headwater.simulators.epanet.injection_runs import DetectionRun, Found, HarmRun
from headwater.simulators.epanet.injection_setting import MG_PER_KG, Injections, Setting, span_s
from headwater.simulators.epanet.kernel import Batch, Tally, Watch
from headwater.simulators.epanet.parcels import NONE, SPARE_MIXTURES, SPARE_PARCELS, Water
from headwater.simulators.simulation import Arrays

LANES = 128
_LANES_AT_ONCE = 32  # the processor's vector loops take this many
# Mixing never concentrates, so water this far below every level of interest is taken as clean.
_FLOOR = 1e-5
_SECONDS_PER_DAY = 86400
_HIGHS = ("event_lane", "event_site", "event_s", "event_mg_l")
_CACHE_LINE_VALUES = 16

_latest: dict[str, FlowRecord] = {}


def flows_of(setting: Setting) -> FlowRecord:
    """The process keeps its latest hydraulics, which serve a scenario's other parts, and often other scenarios."""
    if setting.key not in _latest:
        _latest.clear()
        _latest[setting.key] = FlowRecord(setting)
    return _latest[setting.key]


def detect(run: DetectionRun) -> Found:
    flows, injections, count = flows_of(run.setting), run.injections, len(run.injections)
    wanted = np.array([kind == run.kind for kind in KINDS])
    floor = _FLOOR * min(run.threshold_mg_l, run.harm.harmful_mg_l if run.harm else np.inf)
    delivered, totals, pairs = np.zeros(count), np.zeros(count), []
    for chosen, lanes in _batches(flows, injections):
        watch = _watch(run.setting, run.sites, lanes, len(run.sites) * lanes, run.threshold_mg_l, run.delay_s)
        tally = _tally(run.setting, flows, run.harm, wanted, lanes)
        _, delivered[chosen] = _carry(run.setting, flows, injections[chosen], floor, watch, tally)
        events = slice(watch.counts[kernel.EVENTS])
        harm = watch.event_harm[events, run.kind] * np.float32(UNITS[run.kind]) if run.harm else np.empty(0, np.float32)
        spill = chosen.astype(np.int32)[watch.event_lane[events]]
        pairs.append((spill, watch.event_site[events].copy(), watch.event_s[events].copy(), harm))
        if run.harm:
            totals[chosen] = tally.totals[run.kind, : len(chosen)] * UNITS[run.kind]
    spill, site, time_s, harm = map(np.concatenate, zip(*pairs, strict=True))
    return Found(spill, site, time_s, harm, totals, delivered, flows.is_unbalanced)


def highs(setting: Setting, injections: Injections, sites: NDArray[np.int32]) -> Arrays:
    """The output of an `InjectionRun`, for injections of 1 kg."""
    flows, delivered, records = flows_of(setting), np.zeros(len(injections)), []
    for chosen, lanes in _batches(flows, injections):
        watch = _watch(setting, sites, lanes, 16 * len(sites) * lanes, FLOOR_MG_L_PER_KG, 0)._replace(keeps_highs=True)
        tally = _tally(setting, flows, None, np.zeros(len(KINDS), bool), lanes)
        watch, delivered[chosen] = _carry(setting, flows, injections[chosen], FLOOR_MG_L_PER_KG / 10, watch, tally)
        lane, *rest = (getattr(watch, name)[: watch.counts[kernel.EVENTS]] for name in _HIGHS)
        records.append((chosen.astype(np.int32)[lane], *rest))
    spill, site, time_s, mg_l = map(np.concatenate, zip(*records, strict=True))
    table = ConcentrationRecords.of_records(spill, site, time_s, mg_l, len(injections), len(sites))
    return table.arrays() | {"delivered": delivered, "failed": np.array(flows.is_unbalanced)}


def harm_until(run: HarmRun) -> NDArray[np.float32]:
    flows, harm = flows_of(run.setting), np.zeros((*run.until_s.shape, len(KINDS)), np.float32)
    for chosen, lanes in _batches(flows, run.injections):
        times_s = run.until_s[chosen].ravel()
        order = np.argsort(times_s, kind="stable")
        watch = _watch(run.setting, np.empty(0, np.int32), lanes, len(order), np.inf, 0)
        watch.event_lane[:], watch.event_s[:] = order // run.until_s.shape[1], times_s[order]
        watch.counts[kernel.EVENTS] = len(order)
        np.maximum.at(watch.last_event, watch.event_lane, np.arange(len(order)))
        tally = _tally(run.setting, flows, run.harm, np.ones(len(KINDS), bool), lanes)
        _carry(run.setting, flows, run.injections[chosen], run.floor_mg_l * _FLOOR, watch, tally)
        harm[chosen] = (watch.event_harm[np.argsort(order)] * UNITS).reshape(len(chosen), -1, len(KINDS))
    return harm


def _batches(flows: FlowRecord, injections: Injections) -> Iterator[tuple[NDArray[np.intp], int]]:
    """Groups of injections with similar plumes, and the lanes that each needs."""
    order = np.lexsort((injections.start_s, flows.kinship[injections.node]))
    for first in range(0, len(order), LANES):
        chosen = order[first : first + LANES]
        yield chosen, -(-len(chosen) // _LANES_AT_ONCE) * _LANES_AT_ONCE


def _carry(
    setting: Setting, flows: FlowRecord, injections: Injections, floor: float, watch: Watch, tally: Tally
) -> tuple[Watch, NDArray[np.float64]]:
    """Carry one batch. Returns the watch, which may have grown, and the share of each injection that entered."""
    nodes, (start_s, end_s) = len(watch.site), span_s(injections.start_s, injections.duration_s)
    first_lane, next_lane = np.full(nodes, NONE, np.int32), np.full(len(injections), NONE, np.int32)
    for lane, node in enumerate(injections.node.tolist()):
        first_lane[node], next_lane[lane] = lane, first_lane[node]
    reasons = (first_lane != NONE).astype(np.int32)
    reasons[list(setting.model.tanks)] = 1  # to keep count of their volumes
    mg_s, entered_mg = injections.mass_kg * MG_PER_KG / (end_s - start_s), np.zeros(len(injections))
    decay_per_s = setting.decay_per_day / _SECONDS_PER_DAY
    mixture = np.full(nodes, NONE, np.int32)
    batch = Batch(start_s, end_s, mg_s, entered_mg, first_lane, next_lane, mixture, reasons, decay_per_s)
    water = _water(len(flows.network.length) + len(flows.network.tanks), len(watch.last_event), floor)
    for block in flows.blocks():
        step = 0
        while (step := kernel.carry(flows.network, block, step, water, batch, watch, tally)) < len(block.period):
            if watch.keeps_highs and watch.counts[kernel.EVENTS] + watch.bar.size > len(watch.event_s):
                longer: dict[str, Any] = {name: np.tile(getattr(watch, name), 2) for name in _HIGHS}
                watch = watch._replace(**longer)
            else:
                water = _enlarged(water)
    if len(tally.totals):  # the response to these comes after the horizon
        late = slice(watch.counts[kernel.EVENTS_READ], watch.counts[kernel.EVENTS])
        watch.event_harm[late] = tally.totals.T[watch.event_lane[late]]
    due_mg = mg_s * np.maximum(1, np.minimum(end_s, setting.horizon_s) - start_s)
    return watch, (entered_mg / due_mg).round(6)


def _watch(setting: Setting, sites: NDArray[np.int32], lanes: int, events: int, level: float, delay_s: int) -> Watch:
    site = np.full(len(setting.model.layout.nodes), NONE, np.int32)
    site[sites] = np.arange(len(sites))
    return Watch(
        False,
        setting.report_step_s,
        delay_s,
        site,
        _rows(len(sites), lanes, level),
        np.empty(events, np.int32),
        np.empty(events, np.int32),
        np.empty(events, np.int32),
        np.empty(events, np.float32),
        np.empty((events, len(KINDS)), np.float32),
        np.full(lanes, NONE, np.int64),
        np.zeros(2, np.int64),
    )


def _tally(setting: Setting, flows: FlowRecord, harm: Harm | None, wanted: NDArray[np.bool_], lanes: int) -> Tally:
    people, intake = harm.consumers(setting, flows.mean_demand_cfs) if harm else (np.empty(0), np.empty(0))
    risks = np.empty(0)
    if harm and harm.probit:  # at every dose whose low bits are 0, up to infinity
        bits = np.arange((int(np.float32(np.inf).view(np.int32)) >> kernel.DOSE_BITS) + 1, dtype=np.int32)
        risks = np.append(harm.probit.risk((bits << kernel.DOSE_BITS).view(np.float32).astype(float)), 1)
    dose, risk = (np.zeros((len(people) if wanted[PEOPLE] else 0, lanes), np.float32) for _ in range(2))
    return Tally(
        wanted,
        np.float32(harm.harmful_mg_l if harm else np.inf),
        np.zeros((len(KINDS) if harm else 0, lanes)),
        people,
        intake,
        risks.astype(np.float32),
        dose,
        dose.view(np.int32),
        risk,
        np.ones((len(flows.network.length) if wanted[LENGTH] else 0, lanes), bool),
    )


def _rows(count: int, lanes: int, value: float | None = None) -> NDArray[np.float32]:
    """Rows that start on the processor's cache lines, which vector loops read faster."""
    room = np.empty(count * lanes + _CACHE_LINE_VALUES, np.float32)
    first = -room.ctypes.data // room.itemsize % _CACHE_LINE_VALUES
    rows = room[first : first + count * lanes].reshape(count, lanes)
    if value is not None:
        rows[:] = value
    return rows


def _water(chains: int, lanes: int, floor: float) -> Water:
    ints, floats = np.empty(0, np.int32), np.empty(0)
    empty = Water(
        mixtures=_rows(0, lanes),
        users=ints,
        mixed_at=floats,
        spare_mixtures=ints,
        volume=floats,
        mixture=ints,
        neighbour=np.empty((0, 2), np.int32),
        spare_parcels=ints,
        ends=np.full((chains, 2), NONE, np.int32),
        parcels=np.zeros(chains, np.int32),
        tainted=np.zeros(chains, np.int32),
        bowl=_rows(1, lanes, 0)[0],
        floors=_rows(1, lanes, floor)[0],
        decayed=np.zeros(1),
        counts=np.zeros(3, np.int64),
    )
    return _enlarged(empty, 24 * chains + 2000)


def _enlarged(water: Water, more: int = 0) -> Water:
    """With room for more mixtures and parcels: by default, half as many again."""
    changes: dict[str, Any] = {}
    for place, spares, names, added in (
        (SPARE_MIXTURES, "spare_mixtures", ("mixtures", "users", "mixed_at"), more or len(water.users) // 2),
        (SPARE_PARCELS, "spare_parcels", ("volume", "mixture", "neighbour"), 2 * more or len(water.volume) // 2),
    ):
        size, spare = len(getattr(water, spares)), water.counts[place]
        for name in (*names, spares):
            old = getattr(water, name)
            shape = (size + added, *old.shape[1:])
            changes[name] = _rows(*shape) if name == "mixtures" else np.empty(shape, old.dtype)
            changes[name][:size] = old
        # The new ones go to the bottom of the pile, so that memory is touched only when it is needed.
        changes[spares][: added + spare] = np.append(np.arange(size + added - 1, size - 1, -1), old[:spare])
        water.counts[place] += added
    return water._replace(**changes)
