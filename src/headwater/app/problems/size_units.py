"""Noticing pipe sizes that were given in another unit than the model's."""

from collections.abc import Sequence
from statistics import median

from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.swmm.model import SwmmModel
from headwater.simulators.swmm.sewer import read_sewer

METRES = {"mm": 0.001, "in": 0.0254, "ft": 0.3048, "m": 1.0}
WORDS = {"mm": "millimetres", "in": "inches", "ft": "feet", "m": "metres"}
# Sizes whose middle one is within this factor of the model's middle pipe raise no doubt.
_LIKELY_FACTOR = 5
_USUAL_PIPE_M, _PLACEHOLDER_M = 0.5, 0.001


def diameter_unit(model: EpanetModel | SwmmModel) -> str:
    return model.units.get("diameter", model.units["length"])


def present_diameters(model: EpanetModel | SwmmModel) -> dict[str, float]:
    """By pipe or conduit. That of a conduit which is no circle is its height."""
    if isinstance(model, EpanetModel):
        return {pipe.id: pipe.diameter for pipe in model.pipes}
    return {link.id: link.section.height for link in read_sewer(model).links if link.section}


def likelier_unit(sizes: Sequence[float], model: EpanetModel | SwmmModel) -> str | None:
    """The unit in which these sizes would suit the model, if they do not suit it in its own."""
    own = diameter_unit(model)
    present = [size for size in present_diameters(model).values() if size * METRES[own] >= _PLACEHOLDER_M]
    usual_m = median(present) * METRES[own] if present else _USUAL_PIPE_M

    def factor(unit: str) -> float:
        ratio = median(sizes) * METRES[unit] / usual_m
        return max(ratio, 1 / ratio)

    if factor(own) <= _LIKELY_FACTOR or min(sizes) * METRES[own] <= usual_m <= max(sizes) * METRES[own]:
        return None
    other = min((unit for unit in METRES if unit != "ft" or isinstance(model, SwmmModel)), key=factor)
    return other if other != own and factor(other) <= _LIKELY_FACTOR else None


def size_doubt(sizes: Sequence[float], unit: str, model: EpanetModel | SwmmModel) -> str:
    span = " to ".join(dict.fromkeys(f"{size:g}" for size in (min(sizes), max(sizes))))
    return f"Sizes of {span} look like {WORDS[unit]}, but this model's diameters are in {WORDS[diameter_unit(model)]}."
