"""The demand that goes unserved when a pipe is shut, at one moment of a loading case."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from headwater.simulators.epanet.loading import DEMAND_DRIVEN, PRESSURE_DRIVEN, Loading
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.pipework import Floats, Pipework
from headwater.simulators.epanet.session import session_for
from headwater.simulators.epanet.snapshot import Snapshot
from headwater.simulators.epanet.toolkit import NodeValue
from headwater.simulators.simulation import Arrays, digest

_VERSION = "1"
_FULL_SUPPLY_PSI, _LEAST_SPAN = 25, 0.1


class Supply(NamedTuple):
    """How delivery depends on pressure: none at `minimum`, and in full at `required`."""

    minimum: float
    required: float
    exponent: float


def supply_of(model: EpanetModel) -> Supply:
    """The model's own settings if it is pressure-driven, and otherwise the usual ones."""
    if not model.is_pressure_driven:
        return Supply(0.0, model.scales.from_psi(_FULL_SUPPLY_PSI), 0.5)
    minimum = float(model.setting("MINI", "", 0))
    required = max(float(model.setting("REQ", "", 0)), minimum + _LEAST_SPAN + 1e-9)
    return Supply(minimum, required, float(model.setting("PRESSURE", "EXP", 0.5)))


@dataclass(frozen=True, eq=False)
class OutageRun:
    """Output, by pipe: the shares of all demand that are `unserved` and `cut_off`, beyond those with no outage.

    `unserved` includes what is cut off. It is NaN where EPANET does not balance.
    """

    loading: Loading
    pipework: Pipework
    moment: Floats
    pipes: tuple[int, ...]

    @cached_property
    def key(self) -> str:
        return digest("outages", _VERSION, self.loading.key, self.pipework.key, self.moment.tobytes(), repr(self.pipes))

    def run(self) -> Arrays:
        supply, rows = supply_of(self.loading.model), []
        with session_for(Snapshot, self.loading, self.pipework) as snapshot:
            snapshot.hold(self.moment)
            pressures = snapshot.pressures()
            demands = snapshot.nodes(NodeValue.REQUIRED).now()[: len(snapshot.model.junctions)].clip(min=0)
            may_suffice = _suffices(pressures, demands, snapshot.cut_off(), supply)
            usual = _shortfall(snapshot, demands, supply, may_suffice)
            for pipe in self.pipes:
                with snapshot.outage(pipe):
                    rows.append(_shortfall(snapshot, demands, supply, may_suffice))
        unserved, cut_off = ((np.array(rows) - usual) / (demands.sum() or 1)).clip(0, 1).T
        return {"unserved": unserved, "cut_off": cut_off}


def _suffices(pressures: Floats | None, demands: Floats, cut_off: np.ndarray, supply: Supply) -> bool:
    """Whether every connected junction has the pressure for its full demand."""
    return pressures is not None and not ((pressures < supply.required) & (demands > 0) & ~cut_off).any()


def _shortfall(snapshot: Snapshot, demands: Floats, supply: Supply, may_suffice: bool) -> tuple[float, float]:
    """The flows that are unserved and cut off. A demand-driven solution is quicker, and often settles both."""
    if may_suffice:
        pressures, cut_off = snapshot.pressures(), snapshot.cut_off()
        if _suffices(pressures, demands, cut_off, supply):
            lost = float(demands[cut_off].sum())
            return lost, lost
    snapshot.project.call("setdemandmodel", PRESSURE_DRIVEN, *supply)
    pressures, cut_off = snapshot.pressures(), snapshot.cut_off()
    delivered = snapshot.nodes(NodeValue.DELIVERED).now()[: len(demands)].clip(0, demands)
    snapshot.project.call("setdemandmodel", DEMAND_DRIVEN, 0.0, 0.1, 0.5)
    lost = float(demands[cut_off].sum())
    if pressures is None:
        return math.nan, lost
    return lost + float((demands - delivered)[~cut_off & (pressures < supply.required)].sum()), lost
