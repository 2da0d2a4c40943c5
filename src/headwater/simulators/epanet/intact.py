"""A network without leaks at full demand: its pressures and velocities, and the pressure left during a fire."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from headwater.simulators.epanet.loading import Loading
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.period import PeriodRun
from headwater.simulators.epanet.pipework import present_pipework
from headwater.simulators.epanet.session import session_for
from headwater.simulators.epanet.snapshot import Snapshot
from headwater.simulators.epanet.toolkit import LinkValue
from headwater.simulators.simulation import Arrays, digest

_CUT_OFF_PRESSURE = -1e8  # about what the engine gives


@dataclass(frozen=True)
class IntactSetup:
    model: EpanetModel
    duration_s: int
    fires: tuple[tuple[int, float], ...] = ()
    """Junctions, each with the flow that a fire there draws."""

    @cached_property
    def key(self) -> str:
        return digest("intact", Loading(self.model, self.duration_s).key, repr(self.fires))


@dataclass(frozen=True)
class IntactRun:
    """Output, in the model's units and over the steps that balanced: `lowest_pressure` by junction; `highest_velocity`
    by pipe, fires apart; and `fire_pressure` and `fire_velocity`, for one fire at a time at the peak of demand.

    `steps` counts all steps and those that did not balance, `stopped` is the engine's code if it gave up, and `failed`
    says that either happened. `recovered_s` lists the times that needed more trials.
    """

    setup: IntactSetup
    diameters: NDArray[np.float64]

    @cached_property
    def key(self) -> str:
        return digest(self.setup.key, self.diameters.tobytes())

    def run(self) -> Arrays:
        model, fires = self.setup.model, self.setup.fires
        loading, pipework = (
            Loading(model, self.setup.duration_s),
            replace(present_pipework(model), diameters=self.diameters),
        )
        period = PeriodRun(loading, pipework).run()
        unbalanced = len(period["unbalanced_s"])
        is_cut_off = (period["cut_off"] > 0) | (np.isinf(period["lowest_pressure"]) & (not period["stopped"]))
        output = {
            "lowest_pressure": np.where(is_cut_off, _CUT_OFF_PRESSURE, period["lowest_pressure"]),
            "highest_velocity": period["highest_velocity"].astype(np.float32),
            "steps": np.array([len(period["times_s"]) + unbalanced, unbalanced], dtype=np.int32),
            **{name: period[name] for name in ("recovered_s", "stopped", "failed")},
        }
        if not fires or period["stopped"]:
            return output
        pressures, highest = [], np.zeros(len(model.pipes))
        with session_for(Snapshot, loading, pipework) as snapshot:
            snapshot.hold(period["peak"])
            for junction, flow in fires:
                with snapshot.fire(junction, flow):
                    solved = snapshot.pressures()
                pressures.append(np.nan if solved is None else solved[junction])
                highest = np.fmax(highest, snapshot.links(LinkValue.VELOCITY).now()[: len(highest)])
        return output | {"fire_pressure": np.array(pressures), "fire_velocity": highest.astype(np.float32)}
