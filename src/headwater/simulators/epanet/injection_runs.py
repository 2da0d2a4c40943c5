"""Simulations of many injections that either the kernel or EPANET can run: their detections, and their harm."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from headwater.simulators.epanet.harm import KINDS, Harm
from headwater.simulators.epanet.injection_setting import Injections, Setting
from headwater.simulators.epanet.injections import ADAPTER_VERSION, EngineTransport, tolerance_for
from headwater.simulators.simulation import Arrays, digest


class Found(NamedTuple):
    """Detections in any order. The first four are by pair of injection and site, and the next two by injection."""

    spill: NDArray[np.int32]
    site: NDArray[np.int32]
    time_s: NDArray[np.int32]
    harm: NDArray[np.float32]
    all_harm: NDArray[np.float64]
    delivered: NDArray[np.float64]
    is_unbalanced: bool


@dataclass(frozen=True, eq=False)
class DetectionRun:
    """When each site first detects each injection. Only the pairs that are reached take room.

    The output has `pairs_per_site`; then by pair, in order of site and injection, `spill` and the number of the
    `report`; `delivered`, the share of each injection that entered; and `failed`. With `harm`, it also has the `harm`
    of one `kind` by each pair's response, and `all_harm` for each injection by the horizon.
    """

    setting: Setting
    injections: Injections
    sites: NDArray[np.int32]
    threshold_mg_l: float
    is_fast: bool
    harm: Harm | None = None
    kind: int = -1
    delay_s: int = 0
    is_extra: bool = False
    """Whether it continues a scenario that another run began."""

    @cached_property
    def key(self) -> str:
        inputs = repr((self.threshold_mg_l, self.harm, self.kind, self.delay_s))
        parts = (self.setting.key, self.injections.key, self.sites.tobytes(), inputs)
        return digest("detections", str(self.is_fast), ADAPTER_VERSION, *parts)

    def run(self) -> Arrays:
        if self.is_fast:
            from headwater.simulators.epanet import fast_transport  # Numba takes a while to import

            found = fast_transport.detect(self)
        else:
            found = self._by_engine()
        # By injection and then by site: two counting sorts, for there may be millions.
        places = (np.arange(len(found.spill), dtype=np.int32), (found.spill, found.site))
        table = sparse.coo_array(places, shape=(len(self.injections), len(self.sites))).tocsr().tocsc()
        reports = self.setting.horizon_s // self.setting.report_step_s
        output: Arrays = {
            "pairs_per_site": np.diff(table.indptr).astype(np.int32),
            "spill": table.indices.astype(np.min_scalar_type(len(self.injections))),
            "report": (found.time_s[table.data] // self.setting.report_step_s).astype(np.min_scalar_type(reports)),
            "delivered": found.delivered,
            "failed": np.array(found.is_unbalanced),
        }
        if self.harm:
            output |= {"harm": found.harm[table.data], "all_harm": found.all_harm.astype(np.float32)}
        return output

    def _by_engine(self) -> Found:
        injections, step_s = self.injections, self.setting.report_step_s
        lowest = min(self.threshold_mg_l, self.harm.harmful_mg_l if self.harm else np.inf)
        engine = EngineTransport(self.setting, tolerance_for(lowest / injections.mass_kg.max()))
        pairs, totals, delivered = [], np.zeros(len(injections)), np.zeros(len(injections))
        for spill, (node, start_s, duration_s, mass_kg) in enumerate(_rows(injections)):
            times_s, quality, delivered[spill] = engine.inject(node, start_s, duration_s)
            is_seen = (quality[:, self.sites] * mass_kg >= self.threshold_mg_l) & (times_s % step_s == 0)[:, None]
            sites = np.flatnonzero(is_seen.any(axis=0))
            seen_s, harm = times_s[is_seen[:, sites].argmax(axis=0) if len(sites) else sites], np.empty(0)
            if self.harm:
                until_s = np.append(seen_s + self.delay_s, self.setting.horizon_s)
                harm = engine.harm_until(self.harm, times_s, quality * mass_kg, until_s)[:, self.kind]
                harm, totals[spill] = harm[:-1], harm[-1]
            pairs.append((np.full(len(sites), spill), sites, seen_s, harm.astype(np.float32)))
        spills, places, firsts_s, harms = map(np.concatenate, zip(*pairs, strict=True))
        return Found(spills, places, firsts_s, harms, totals, delivered, engine.is_unbalanced)


@dataclass(frozen=True, eq=False)
class HarmRun:
    """Every kind of harm by given times. The output's `harm` is by injection, time and kind."""

    setting: Setting
    injections: Injections
    until_s: NDArray[np.int32]
    """By injection, some times. Harm is counted to the end of the quality step that each falls in."""
    harm: Harm
    floor_mg_l: float
    """The lowest concentration of interest."""
    is_fast: bool
    is_extra: ClassVar[bool] = True

    @cached_property
    def key(self) -> str:
        parts = (self.setting.key, self.injections.key, self.until_s.tobytes(), repr((self.harm, self.floor_mg_l)))
        return digest("harm", str(self.is_fast), ADAPTER_VERSION, *parts)

    def run(self) -> Arrays:
        if self.is_fast:
            from headwater.simulators.epanet import fast_transport  # Numba takes a while to import

            return {"harm": fast_transport.harm_until(self)}
        engine = EngineTransport(self.setting, tolerance_for(self.floor_mg_l / self.injections.mass_kg.max()))
        harm = np.zeros((*self.until_s.shape, len(KINDS)), np.float32)
        for spill, (node, start_s, duration_s, mass_kg) in enumerate(_rows(self.injections)):
            times_s, quality, _ = engine.inject(node, start_s, duration_s, int(self.until_s[spill].max()))
            harm[spill] = engine.harm_until(self.harm, times_s, quality * mass_kg, self.until_s[spill])
        return {"harm": harm}


def _rows(injections: Injections) -> "zip[tuple[int, float, float, float]]":
    each = injections
    return zip(each.node.tolist(), each.start_s.tolist(), each.duration_s.tolist(), each.mass_kg.tolist(), strict=True)
