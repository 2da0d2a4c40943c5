"""An EPANET model's units, with the engine's own conversion factors."""

from collections.abc import Mapping
from dataclasses import dataclass

M_PER_FT = 0.3048
PSI_PER_FT = 0.4333
_M3_PER_FT3 = 0.028317
PER_CFS = {
    "CFS": 1, "GPM": 448.831, "MGD": 0.64632, "IMGD": 0.5382, "AFD": 1.9837,
    "LPS": 28.317, "LPM": 1699.0, "MLD": 2.4466, "CMH": 101.94, "CMD": 2446.6, "CMS": 0.028317,
}  # fmt: skip
PRESSURE_NAMES = {"PSI": "psi", "KPA": "kPa", "METERS": "m", "BAR": "bar", "FEET": "ft"}
_US_FLOWS = ("CFS", "GPM", "MGD", "IMGD", "AFD")
_US_GALLON, _CUBIC_FOOT = ("gal", 0.003785411784), ("ft³", 0.3048**3)
# The volume that goes with each US unit of flow, and its size in m³.
_VOLUMES = {
    "GPM": _US_GALLON,
    "MGD": _US_GALLON,
    "CFS": _CUBIC_FOOT,
    "IMGD": ("imperial gal", 0.00454609),
    "AFD": ("acre-ft", 43560 * 0.3048**3),
}


def volume_unit(units: Mapping[str, str]) -> tuple[str, float]:
    """The unit of volume that goes with a model's flows, and its size in m³."""
    return _VOLUMES.get(units.get("flow", ""), ("m³", 1))


@dataclass(frozen=True)
class Units:
    """A model's units, and the factors that convert them to SI."""

    flow: str
    pressure_option: str | None
    specific_gravity: float

    @property
    def is_us(self) -> bool:
        return self.flow in _US_FLOWS

    @property
    def pressure(self) -> str:
        return self.pressure_option or ("psi" if self.is_us else "m")

    @property
    def m3_s_per_flow(self) -> float:
        return _M3_PER_FT3 / PER_CFS[self.flow]

    @property
    def cfs_per_flow(self) -> float:
        return 1 / PER_CFS[self.flow]

    @property
    def m_per_length(self) -> float:
        return M_PER_FT if self.is_us else 1

    @property
    def m_per_diameter(self) -> float:
        return 0.0254 if self.is_us else 0.001

    @property
    def pressure_per_m(self) -> float:
        """The pressure of one metre of head, in the model's units."""
        psi = PSI_PER_FT * self.specific_gravity / M_PER_FT
        return {"psi": psi, "kPa": 6.895 * psi, "bar": 0.068948 * psi, "m": 1, "ft": 1 / M_PER_FT}[self.pressure]

    def from_psi(self, psi: float) -> float:
        """Convert a limit in psi to this model's pressure units, rounded to three digits."""
        return float(f"{psi * M_PER_FT / (PSI_PER_FT * self.specific_gravity) * self.pressure_per_m:.3g}")

    def names(self) -> dict[str, str]:
        length, diameter = ("ft", "in") if self.is_us else ("m", "mm")
        names = {"flow": self.flow, "length": length, "diameter": diameter, "pressure": self.pressure}
        return names | {"velocity": f"{length}/s"}
