"""From what escapes the site to a lifetime cancer risk (equation 4 of Gopalakrishnan, Minsker and Goldberg)."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from headwater.app.problems.quantities import Floats
from headwater.app.problems.remediation.spec import Exposure, FilledExposure
from headwater.simulators.groundwater.offsite import arrival_window_d, strip_response
from headwater.simulators.groundwater.pumping import Site

HABITS = (
    "drinking_l_d", "days_per_year", "years", "body_kg", "shower_min_d", "shower_breathing_m3_h",
    "shower_volatilisation_l_m3", "indoor_breathing_m3_d", "household_volatilisation_l_m3",
)  # fmt: skip
_TIMES = 96


def risks_per_mg_l(exposure: Exposure, uniforms: Floats) -> Floats:
    """For each row of nine uniforms, one person's risk."""
    habits = {name: getattr(exposure, name).quantile(shares) for name, shares in zip(HABITS, uniforms.T, strict=True)}
    return np.asarray(sum(by_route(exposure, habits).values()))


def by_route(exposure: Exposure, habits: Mapping[str, Floats]) -> dict[str, Floats]:
    per_litre_a_day = habits["days_per_year"] * habits["years"] / (habits["body_kg"] * exposure.averaging_years * 365)
    shower_l_d = habits["shower_min_d"] / 60 * habits["shower_breathing_m3_h"] * habits["shower_volatilisation_l_m3"]
    household_l_d = habits["indoor_breathing_m3_d"] * habits["household_volatilisation_l_m3"]
    return {
        "ingestion": exposure.oral_slope_per_mg_kg_d * habits["drinking_l_d"] * per_litre_a_day,
        "showering": exposure.inhalation_slope_per_mg_kg_d * shower_l_d * per_litre_a_day,
        "household": exposure.inhalation_slope_per_mg_kg_d * household_l_d * per_litre_a_day,
    }


class OffSite:
    """Transport from the site to the exposure points.

    Each row of the site's downgradient end is a strip source, switched on and off for each period.
    """

    def __init__(self, exposure: FilledExposure, site: Site, flux_m_d: float) -> None:
        aquifer, periods_d = site.aquifer, np.concatenate(site.periods_d)
        edges_d = np.append(0, periods_d.cumsum())
        speed = flux_m_d / (aquifer.porosity * aquifer.retardation)
        dispersion = exposure.longitudinal_dispersivity_m * speed, exposure.transverse_dispersivity_m * speed
        mg_l_per_g = 1 / (flux_m_d * aquifer.dy_m * aquifer.thickness_m * periods_d)
        responses = []
        for point in exposure.points:
            distance_m = point.x_m - aquifer.length_m
            first_d, last_d = arrival_window_d(distance_m, speed, dispersion[0], span=1)
            since_d = np.linspace(first_d, last_d + edges_d[-1], _TIMES)[:, None] - edges_d
            strips = pairwise(np.linspace(0, aquifer.width_m, aquifer.rows + 1).tolist())
            held = np.array(
                [strip_response(since_d, distance_m, point.y_m, strip, speed, dispersion) for strip in strips]
            )
            responses.append((-np.diff(held) * mg_l_per_g).transpose(1, 2, 0).reshape(_TIMES, -1))
        self._responses = np.concatenate(responses)

    def peak_mg_l(self, escaped_g: Floats) -> float:
        """The highest concentration at any exposure point and time."""
        return max(0.0, float(np.einsum("ij,j->i", self._responses, escaped_g.ravel().astype(float)).max()))
