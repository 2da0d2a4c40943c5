"""Contaminant injections: one hydraulic solution, and then one quality run for each."""

from ctypes import byref, c_long
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from headwater.errors import EngineError
from headwater.simulators.concentration_records import ConcentrationRecords, Spill
from headwater.simulators.epanet import toolkit
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.tank_dosing import TankDosing
from headwater.simulators.epanet.toolkit import FIRST_ERROR, UNBALANCED, NodeValue, Project, Time, describe
from headwater.simulators.inp import Block, new_row
from headwater.simulators.simulation import Arrays, digest

# Raise this with any change that alters the output: it is part of the cache key.
ADAPTER_VERSION = "2"

_MASS_SOURCE = 1
_MG_PER_KG = 1e6
# In mg/L for each kg. The engine merges parcels that differ by less, so it must lie below any threshold in use.
_TOLERANCE = 1e-13
# A reservoir whose source is set to exactly 0 keeps its last concentration for ever.
_SWITCHED_OFF = 1e-30


@dataclass(frozen=True)
class InjectionRun:
    """Contaminant injections on an EPANET model, ready to simulate.

    Its output has the arrays of `ConcentrationRecords`; `delivered`, the share of each injection that entered; and
    `failed`. With `harmful`, it also has `consumed_m3` by the time of each record, and `all_consumed_m3` for each
    injection.
    """

    model: EpanetModel
    horizon_s: int
    report_step_s: int
    spills: tuple[Spill, ...]
    nodes: tuple[str, ...]
    """The nodes where concentrations are recorded."""
    demand_factors: tuple[float, ...] = ()
    """A factor on each junction's demand, or nothing if none is scaled."""
    decay_per_day: float = 0.0
    harmful: tuple[float, ...] = ()
    """For each injection, the concentration per kg from which water counts as contaminated."""

    @cached_property
    def key(self) -> str:
        inputs = repr([value for name, value in vars(self).items() if name not in ("model", "key")])
        return digest("injections", ADAPTER_VERSION, toolkit.VERSION, self.model.fingerprint, inputs)

    def run(self) -> Arrays:
        project, dosing, unbalanced = self._solved()
        index = {node.id: place for place, node in enumerate(self.model.layout.nodes)}
        recorded, parts, delivered = [index[node] for node in self.nodes], [], []
        consumed, totals = [], []
        project.call("openQ")
        for number, spill in enumerate(self.spills):
            times_s, quality, demands, entered = self._inject(project, dosing, index[spill.node], spill)
            reported = times_s % self.report_step_s == 0
            parts.append(
                ConcentrationRecords.of(quality[reported][:, recorded, None].astype(np.float32), times_s[reported])
            )
            delivered.append(entered)
            if self.harmful:
                rates = (demands.clip(min=0) * (quality >= self.harmful[number]))[:, : len(self.model.junctions)].sum(
                    axis=1
                )
                so_far = (
                    np.cumsum(rates * np.diff(times_s, prepend=int(spill.start_s))) * self.model.scales.m3_s_per_flow
                )
                consumed.append(so_far[times_s.searchsorted(parts[-1].time_s)])
                totals.append(so_far[-1] if len(so_far) else 0)
        project.call("closeQ")
        output = ConcentrationRecords.join(parts).arrays() | {
            "delivered": np.array(delivered),
            "failed": np.array(unbalanced),
        }
        if self.harmful:
            output |= {"consumed_m3": np.concatenate(consumed).astype(np.float32), "all_consumed_m3": np.array(totals)}
        return output

    def _solved(self) -> tuple[Project, TankDosing, bool]:
        options = [("QUALITY", "CHEMICAL", "mg/L"), ("TOLERANCE", _TOLERANCE), ("UNBALANCED", "CONTINUE", "10")]
        extra = [Block("OPTIONS", tuple(new_row(*items) for items in options))]
        extra.append(Block("REACTIONS", (new_row("GLOBAL", "BULK", -self.decay_per_day),)))
        project = Project(self.model, [*self.model.blocks, *extra])
        project.set_time(Time.DURATION, self.horizon_s)
        for junction, factor in enumerate(self.demand_factors):
            for category, base in enumerate(self.model.demands[junction]):
                project.set_demand(junction, category, base * (factor if base > 0 else 1))
        dosing, codes = TankDosing(project, self.model, self.decay_per_day), list[int]()
        project.start(saving=True)
        while not codes or (codes[-1] < FIRST_ERROR and project.advance()):
            now, code = project.balance()
            codes.append(code)
            dosing.record_volumes(now)
        if codes[-1] >= FIRST_ERROR:
            raise EngineError(f"EPANET cannot solve the model's hydraulics. {describe(codes[-1])}")
        project.call("closeH")
        return project, dosing, UNBALANCED in codes

    def _inject(
        self, project: Project, dosing: TankDosing, node: int, spill: Spill
    ) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float64], float]:
        """Run one injection.

        Returns each step's end, concentrations and demands from its start, and the share that entered.
        """
        times, start_s = self.model.times, min(int(spill.start_s), self.horizon_s)
        duration_s = max(1, round(spill.duration_s))
        end_s = min(start_s + duration_s, self.horizon_s)
        # Before the injection there is nothing to carry, so the steps may be long.
        before = np.append(np.arange(0, start_s, times.hydraulic_step), start_s)
        grids = [np.arange(0, self.horizon_s, step) for step in (self.report_step_s, times.quality_step)]
        after = np.unique(np.concatenate([*grids, [end_s, self.horizon_s]]))
        after = after[after > start_s]

        edges = np.append(before, after).tolist()
        # A tank is dosed in the first second of each step, with all the mass of that step.
        is_tank = self.model.layout.nodes[node].kind == "tank"
        doses_s = {now: then - now for now, then in pairwise(edges) if is_tank and start_s <= now < end_s}
        after = np.union1d(after, np.array(list(doses_s), dtype=int) + 1)
        clock, step, solve = byref(c_long()), project.checked("stepQ"), project.checked("runQ")
        quality, demands = project.nodes(NodeValue.QUALITY), project.nodes(NodeValue.OUTFLOW)
        project.set_node(node, NodeValue.SOURCE_TYPE, _MASS_SOURCE)
        project.call("initQ", 0)
        mg_s, dosed_mg, length_s = _MG_PER_KG / duration_s, 0.0, 0
        for now, then in pairwise(np.append(before, after).tolist()):
            if now in (start_s, end_s) and not is_tank:
                project.set_node(node, NodeValue.SOURCE, 60 * mg_s if now == start_s else _SWITCHED_OFF)
            if length_s != (length_s := then - now):
                project.set_time(Time.QUALITY_STEP, length_s)
            solve(clock)
            if self.harmful and now >= start_s:
                demands.read()
            if now in doses_s:
                with dosing.dose(node, now, mg_s * doses_s[now]) as entering_mg:
                    step(clock)
                dosed_mg += entering_mg
            else:
                step(clock)
            if now >= start_s:
                quality.read()
        entered_mg = dosed_mg + project.node(node, NodeValue.SOURCE_MASS) / 60
        project.set_node(node, NodeValue.SOURCE, 0)
        return after, quality.take(), demands.take(), round(entered_mg / (mg_s * max(1, end_s - start_s)), 6)
