"""Leak runs on one EPANET project that stays open, with emitters switched at the leaks' start and end."""

import math
from functools import lru_cache

import numpy as np

from headwater.simulators.epanet.leak_day import DISCHARGE_COEFFICIENT, GRAVITY_M_S2, LeakDay, LeakSetup, integrate
from headwater.simulators.epanet.pipe_cutter import Cutter
from headwater.simulators.epanet.resizer import Resizer
from headwater.simulators.epanet.toolkit import FIRST_ERROR, UNBALANCED, LinkValue, NodeValue, Project, Time
from headwater.simulators.epanet.units import M_PER_FT, PSI_PER_FT
from headwater.simulators.inp import Block, new_row
from headwater.simulators.simulation import Arrays

_PRESSURE_DRIVEN, _DAMP_LIMIT = 1, 17
_DAMPED_TRIES = 4
# Large leaks take more trials than most models allow for.
_FEWEST_TRIALS = 200
# The engine's pipe leakage is an orifice with this coefficient, whose area is given in mm2 for each 100 ft or m.
_LEAKAGE_COEFFICIENT = 0.6


def simulate(run: LeakDay) -> Arrays:
    """Simulate a day with EPANET, for the output that `LeakRun` describes."""
    try:
        return _session(run.setup).simulate(run)
    except BaseException:
        _session.cache_clear()  # it may have been left with pipes cut
        raise


class _Session:
    def __init__(self, setup: LeakSetup) -> None:
        model = self._model = setup.model
        trials = model.option("TRIAL")
        options = [
            new_row("BACKFLOW", "ALLOWED", "NO"),
            new_row("UNBALANCED", "CONTINUE", "10"),
            new_row("TRIALS", max(_FEWEST_TRIALS, trials.number(1) if trials else 0)),
        ]
        # The exponent is global. Where the model's own emitters need another, a leak is the engine's pipe leakage,
        # on a closed stub from the leak's junction to a reservoir or tank, which makes it all leave at the junction.
        self._by_stubs = model.has_emitters and model.setting("EMIT", "", 0.5) != 0.5
        if not self._by_stubs:
            options.append(new_row("EMITTER", "EXPONENT", 0.5))
        project = self._project = Project(model, [*model.blocks, Block("OPTIONS", tuple(options))])
        project.set_time(Time.DURATION, setup.horizon_s)
        pressures = float(setup.minimum_pressure), float(setup.required_pressure)
        project.call("setdemandmodel", _PRESSURE_DRIVEN, *pressures, float(model.setting("PRESSURE", "EXP", 0.5)))
        project.call("closeH")

        self._resizer = Resizer(project, model)
        self._junctions, self._links = len(model.junctions), len(model.layout.links)
        self._cutter = Cutter(project, model, with_stubs=self._by_stubs)
        self._demands = [
            (junction, category, base)
            for junction, bases in enumerate(model.demands)
            for category, base in enumerate(bases)
            if base > 0
        ]
        tanks = (index for index, node in enumerate(model.layout.nodes) if node.kind == "tank")
        self._tanks = [(tank, project.node(tank, NodeValue.EMPTY_VOLUME)) for tank in tanks]
        *self._recorders, self._outflows = (
            project.nodes(what, spare=len(model.pipes))
            for what in (NodeValue.REQUIRED, NodeValue.DELIVERED, NodeValue.PRESSURE, NodeValue.OUTFLOW)
        )

    def simulate(self, run: LeakDay) -> Arrays:
        project, factors, junctions = self._project, run.demand_factors.tolist(), self._junctions
        self._resizer.resize(run.diameters)
        for junction, category, base in self._demands:
            project.set_demand(junction, category, base * factors[junction])
        with self._cutter.cut([leak.pipe for leak in run.leaks], run.diameters):
            times_s, leaking_s, sound_steps = self._step_through(run)
        m3_s = self._model.scales.m3_s_per_flow
        required, delivered, pressures = (recorder.take()[:, :junctions] for recorder in self._recorders)
        if not math.isfinite(pressures.sum()):
            sound_steps = min(sound_steps, int(np.isfinite(pressures.sum(axis=1)).argmin()))
        leaks = np.fmax(self._outflows.take()[:, junctions : junctions + len(run.leaks)], 0)
        leaked_m3 = float(leaks.sum(axis=1) @ leaking_s) * m3_s
        return integrate(np.array(times_s, float), required * m3_s, delivered * m3_s, pressures, leaked_m3, sound_steps)

    def _step_through(self, run: LeakDay) -> tuple[list[int], list[int], int]:
        """The steps' edges, the length of each step with leaks, and how many steps came before a failure."""
        project, usual_s, horizon_s = self._project, self._model.times.hydraulic_step, run.setup.horizon_s
        required, delivered, pressure = (recorder.read for recorder in self._recorders)
        switches = [run.start_s, run.end_s] if run.leaks and run.start_s < run.end_s else []
        stops = [*(time for time in switches if time < horizon_s), horizon_s]
        times_s: list[int] = []
        leaking_s: list[int] = []
        now, step_s, limit_s, leaking, failures = 0, 0, 0, False, []
        project.start()
        while now < horizon_s:
            if now == stops[0]:
                leaking = not leaking
                self._switch(run, leaking)
                del stops[0]
            code = project.solve()[1]
            code = self._solve_damped() if code == UNBALANCED else code
            if code == UNBALANCED or code >= FIRST_ERROR:
                failures.append(len(times_s))
            times_s.append(now)
            required(), delivered(), pressure()
            emptying = step_s < limit_s and self._a_tank_is_all_but_empty(len(run.leaks))
            earlier_limit_s, limit_s = limit_s, 1 if emptying else min(usual_s, stops[0] - now)
            if limit_s != earlier_limit_s:
                project.set_time(Time.HYDRAULIC_STEP, limit_s)
            if leaking:
                self._outflows.read()
            step_s = project.advance()
            if leaking:
                leaking_s.append(step_s)
            now += step_s
        return [*times_s, horizon_s], leaking_s, failures[0] if failures else len(times_s)

    def _solve_damped(self) -> int:
        """Solve again with damping.

        Newton's method can cycle once the last tank is empty and only demands hold the heads.
        """
        self._project.call("setoption", _DAMP_LIMIT, 1e9)
        codes = (self._project.solve()[1] for _ in range(_DAMPED_TRIES))
        code = next((code for code in codes if code != UNBALANCED), UNBALANCED)
        own = self._model.option("DAMPLIMIT")
        self._project.call("setoption", _DAMP_LIMIT, own.number(1) if own else 0.0)
        return code

    def _a_tank_is_all_but_empty(self, shift: int) -> bool:
        """Whether a tank holds less than a second of its outflow.

        The engine rounds the time at which a tank runs dry. If that leaves under half a second's supply, it lets the
        tank deliver water that it does not hold for the whole of the next step.
        """
        value, scales = self._project.node, self._model.scales
        per_flow = scales.m3_s_per_flow / scales.m_per_length**3
        return any(
            0 < value(tank + shift, NodeValue.TANK_VOLUME) - empty < -value(tank + shift, NodeValue.OUTFLOW) * per_flow
            for tank, empty in self._tanks
        )

    def _switch(self, run: LeakDay, on: bool) -> None:
        """Open or close the leaks.

        Call it only at their start and end: setting an emitter that is off gives it a flow.
        """
        scales = self._model.scales
        # An emitter's pressure is in psi or m, whatever units the model reports in.
        m_per_pressure = M_PER_FT / (PSI_PER_FT * scales.specific_gravity) if scales.is_us else 1
        for place, leak in enumerate(run.leaks):
            area_m2 = DISCHARGE_COEFFICIENT * run.area_m2(leak) if on else 0.0
            if self._by_stubs:
                stub = self._links + len(run.leaks) + place
                self._project.set_link(stub, LinkValue.LEAK_AREA, 1e6 * area_m2 / _LEAKAGE_COEFFICIENT)
            else:
                coefficient = area_m2 * math.sqrt(2 * GRAVITY_M_S2 * m_per_pressure) / scales.m3_s_per_flow
                self._project.set_node(self._junctions + place, NodeValue.EMITTER, coefficient)


_session = lru_cache(maxsize=4)(_Session)
