"""The harm that contaminated water does, by the measures of Ostfeld et al. (2008) and Watson et al. (2004)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from headwater.simulators.epanet.injection_setting import LITRES_PER_FT3, MG_PER_KG, STAGNANT_CFS, Setting

Floats = NDArray[np.float64]

KINDS = PEOPLE, MASS, VOLUME, LENGTH = range(4)
UNITS = np.array([1, LITRES_PER_FT3 / MG_PER_KG, LITRES_PER_FT3 / 1000, 1])
"""From each kind as it is counted, to people, kg, m3 and the model's unit of length."""
LITRES_PER_PERSON_DAY = 300
_SECONDS_PER_DAY = 86400


class Probit(NamedTuple):
    """A dose-response curve."""

    median_dose_mg: float
    slope: float
    intake_l_day: float

    def risk(self, dose_mg: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(ndtr(self.slope * np.log10(dose_mg / self.median_dose_mg)))


@dataclass(frozen=True)
class Harm:
    """How harm is counted."""

    harmful_mg_l: float
    """The concentration from which water counts as contaminated."""
    people: tuple[float, ...] = ()
    """By junction, or nothing to count them from the demand."""
    probit: Probit | None = None
    """Without it, everyone is affected at a junction that draws contaminated water."""

    def consumers(self, setting: Setting, mean_cfs: Floats) -> tuple[Floats, Floats]:
        """By junction: its people, and the litres that each drinks for every ft3 that it draws."""
        factors = np.array(setting.demand_factors or 1.0)  # a thirsty day brings no more people
        usual_cfs = np.divide(mean_cfs, factors, out=np.zeros_like(mean_cfs), where=factors > 0)
        from_demand = usual_cfs * LITRES_PER_FT3 * _SECONDS_PER_DAY / LITRES_PER_PERSON_DAY
        drunk_l_s = self.probit.intake_l_day / _SECONDS_PER_DAY if self.probit else 0.0
        intake = np.divide(drunk_l_s, mean_cfs, out=np.zeros_like(mean_cfs), where=mean_cfs > 0)
        return np.array(self.people) if self.people else from_demand, intake

    def so_far(self, setting: Setting, mean_cfs: Floats, mg_l: Floats, drawn_ft3: Floats, flow_cfs: Floats) -> Floats:
        """The harm by the end of each step, by kind, from EPANET's own results by step."""
        model, (people, intake) = setting.model, self.consumers(setting, mean_cfs)
        is_harmful, tapped = mg_l >= self.harmful_mg_l, slice(len(people))
        mass, volume = mg_l[:, tapped] * drawn_ft3, is_harmful[:, tapped] * drawn_ft3
        risk = self.probit.risk(mass.cumsum(axis=0) * intake) if self.probit else np.maximum.accumulate(volume > 0)
        starts, ends = model.link_ends[:, : len(model.pipes)]
        flow_cfs = flow_cfs[:, : len(model.pipes)]
        entered = is_harmful[:, starts] & (flow_cfs >= STAGNANT_CFS) | is_harmful[:, ends] & (flow_cfs <= -STAGNANT_CFS)
        length = np.maximum.accumulate(entered) @ model.pipe_lengths
        kinds = [risk @ people, mass.sum(axis=1).cumsum(), volume.sum(axis=1).cumsum(), length]
        return np.asarray(np.column_stack(kinds) * UNITS)
