"""Contaminant injections in EPANET itself: one hydraulic solution, and then one quality run for each."""

from ctypes import byref, c_long
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from headwater.simulators.concentration_records import ConcentrationRecords, Spill
from headwater.simulators.epanet import toolkit
from headwater.simulators.epanet.harm import KINDS, VOLUME, Floats, Harm
from headwater.simulators.epanet.injection_setting import MG_PER_KG, Injections, Setting, solutions, span_s
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.tank_dosing import TankDosing
from headwater.simulators.epanet.toolkit import LinkValue, NodeValue, Time
from headwater.simulators.simulation import Arrays, digest

# Raise this with any change that alters the engine's or the kernel's output: it is part of the cache key.
ADAPTER_VERSION = "3"

_MASS_SOURCE = 1
# In mg/L for each kg. The engine merges parcels that differ by less, so it must lie below any threshold in use.
_TOLERANCE, _FINEST_TOLERANCE = 1e-13, 1e-22
# A reservoir whose source is set to exactly 0 keeps its last concentration for ever.
_SWITCHED_OFF = 1e-30


def tolerance_for(mg_l_per_kg: float) -> float:
    """A tolerance at which EPANET resolves this concentration."""
    return _TOLERANCE if mg_l_per_kg >= 1000 * _TOLERANCE else _FINEST_TOLERANCE


class EngineTransport:
    """A scenario's solved hydraulics, through which EPANET carries injections of 1 kg."""

    def __init__(self, setting: Setting, tolerance: float = _TOLERANCE) -> None:
        model, project = setting.model, setting.open(tolerance)
        self._setting, self._project, self.is_unbalanced = setting, project, False
        self._dosing, times_s = TankDosing(project, model, setting.decay_per_day), []
        flows, demands = project.links(LinkValue.FLOW), project.nodes(NodeValue.OUTFLOW)
        for now_s, is_unbalanced in solutions(project, saving=True):
            self.is_unbalanced |= is_unbalanced
            times_s.append(min(now_s, setting.horizon_s))
            self._dosing.record_volumes(now_s)
            flows.read()
            demands.read()
        project.call("closeH")
        project.call("openQ")
        self._solved_s, self._flow_cfs = np.array(times_s), flows.take() * model.scales.cfs_per_flow
        self._demand_cfs = demands.take()[:, : len(model.junctions)].clip(min=0) * model.scales.cfs_per_flow
        self._mean_cfs = np.diff(times_s) @ self._demand_cfs[:-1] / setting.horizon_s
        self._edges_s = np.unique(np.concatenate([[0], *(setting.edges_s(*period) for period in pairwise(times_s))]))
        self._quality = project.nodes(NodeValue.QUALITY)

    def inject(
        self, node: int, start_s: float, duration_s: float, until_s: int | None = None
    ) -> tuple[NDArray[np.int64], Floats, float]:
        """Run one injection to the horizon, or to `until_s`.

        Returns the end of each step from its start, the concentrations then, and the share that entered.
        """
        project, edges_s, quality = self._project, self._edges_s, self._quality
        start_s, end_s = span_s(np.array(start_s), np.array(duration_s)).tolist()
        mg_s, is_tank = MG_PER_KG / (end_s - start_s), node in self._setting.model.tanks
        edges_s = edges_s if until_s is None else edges_s[: edges_s.searchsorted(until_s) + 1]
        masses_mg = mg_s * np.diff(edges_s.clip(start_s, end_s))
        clock, run_step, solve = byref(c_long()), project.checked("stepQ"), project.checked("runQ")
        length_s, rate, dosed_mg = 0, 0.0, 0.0

        def step(seconds: int) -> None:
            nonlocal length_s
            if length_s != (length_s := seconds):
                project.set_time(Time.QUALITY_STEP, seconds)
            solve(clock)
            run_step(clock)

        project.set_node(node, NodeValue.SOURCE_TYPE, _MASS_SOURCE)
        project.call("initQ", 0)
        for (now, then), mass_mg in zip(pairwise(edges_s.tolist()), masses_mg.tolist(), strict=True):
            seconds = then - now
            if is_tank and mass_mg:  # in the step's first second, with all its mass
                with self._dosing.dose(node, now, mass_mg) as entering_mg:
                    step(1)
                dosed_mg, seconds = dosed_mg + entering_mg, seconds - 1
            elif not is_tank and rate != (rate := 60 * mass_mg / seconds):
                project.set_node(node, NodeValue.SOURCE, rate or _SWITCHED_OFF)
            if seconds:
                step(seconds)
            if then > start_s:
                quality.read()
        entered_mg = dosed_mg + project.node(node, NodeValue.SOURCE_MASS) / 60
        project.set_node(node, NodeValue.SOURCE, 0)
        due_mg = mg_s * max(1, min(end_s, self._setting.horizon_s) - start_s)
        return edges_s[edges_s > start_s], quality.take(), round(entered_mg / due_mg, 6)

    def harm_until(self, harm: Harm, times_s: NDArray[np.int64], mg_l: Floats, until_s: NDArray[np.integer]) -> Floats:
        """From an injection's concentrations at `times_s`, each kind of harm by the step that holds each time."""
        if not len(times_s):
            return np.zeros((len(until_s), len(KINDS)))
        period = self._solved_s.searchsorted(times_s) - 1
        seconds = times_s - self._edges_s[self._edges_s.searchsorted(times_s) - 1]
        drawn_ft3 = self._demand_cfs[period] * seconds[:, None]
        so_far = harm.so_far(self._setting, self._mean_cfs, mg_l, drawn_ft3, self._flow_cfs[period])
        return so_far[np.minimum(times_s.searchsorted(until_s), len(times_s) - 1)]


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
    tolerance: float = _TOLERANCE
    is_fast: bool = False
    """Whether the kernel carries the injections. It does not use `harmful` or `tolerance`."""

    @cached_property
    def key(self) -> str:
        inputs = repr([value for name, value in vars(self).items() if name not in ("model", "key", "spills")])
        # As bytes, because writing out the times would take a tenth as long as the kernel.
        times_s = np.array([(spill.start_s, spill.duration_s) for spill in self.spills], float).tobytes()
        spills = repr([spill.node for spill in self.spills]), times_s
        return digest("injections", ADAPTER_VERSION, toolkit.VERSION, self.model.fingerprint, inputs, *spills)

    def run(self) -> Arrays:
        setting = Setting(self.model, self.horizon_s, self.report_step_s, self.demand_factors, self.decay_per_day)
        index = {node.id: place for place, node in enumerate(self.model.layout.nodes)}
        recorded, parts, delivered, consumed = [index[node] for node in self.nodes], [], [], []
        if self.is_fast:
            from headwater.simulators.epanet import fast_transport  # Numba takes a while to import

            nodes = np.array([index[spill.node] for spill in self.spills], np.int32)
            starts_s, durations_s = np.array([(spill.start_s, spill.duration_s) for spill in self.spills], float).T
            injections = Injections(nodes, starts_s, durations_s, np.ones(len(nodes)))
            return fast_transport.highs(setting, injections, np.array(recorded, np.int32))
        engine = EngineTransport(setting, self.tolerance)
        for number, spill in enumerate(self.spills):
            times_s, quality, entered = engine.inject(index[spill.node], spill.start_s, spill.duration_s)
            reported = times_s % self.report_step_s == 0
            # A clean first row, because an injection may start after the last report.
            series = np.vstack([np.zeros(len(recorded)), quality[reported][:, recorded]]).astype(np.float32)
            parts.append(ConcentrationRecords.of(series[:, :, None], np.append(0, times_s[reported])))
            delivered.append(entered)
            if self.harmful:
                until_s = np.append(parts[-1].time_s, self.horizon_s)
                consumed.append(engine.harm_until(Harm(self.harmful[number]), times_s, quality, until_s)[:, VOLUME])
        output = ConcentrationRecords.join(parts).arrays()
        output |= {"delivered": np.array(delivered), "failed": np.array(engine.is_unbalanced)}
        if self.harmful:
            output["consumed_m3"] = np.concatenate([each[:-1] for each in consumed]).astype(np.float32)
            output["all_consumed_m3"] = np.array([each[-1] for each in consumed])
        return output
