"""From a spec's storms to those that SWMM runs."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from headwater.app.problems.quantities import Draws, Floats, Stream
from headwater.app.problems.sewer_sizing.storm_spec import DesignStorms, ModelStorm, RandomStorms
from headwater.schema import filled, or_default
from headwater.simulators.swmm.model import SwmmModel
from headwater.simulators.swmm.storms import Hyetograph, Storm

# Under one duration's depth, shorter spells are taken to have this power of their share of it.
_SHORT_SPELL_EXPONENT = 0.5
_RANDOM_STEPS = 24
_HALTON_BASES = (2, 3, 5, 7)


class NamedStorm(NamedTuple):
    name: str
    """Such as "the 60-minute storm"."""
    storm: Storm

    @property
    def depth_mm(self) -> float | None:
        rain = self.storm.rain
        return sum(rain.intensities_mm_h) * rain.step_s / 3600 if rain else None


def has_rain(model: SwmmModel) -> bool:
    return any(model.rows("RAINGAGES")) and (bool(model.gauges) or any(model.rows("RDII")))


def uses_rain(model: SwmmModel) -> bool:
    return has_rain(model) and not model.is_on("IGNORE_RAINFALL")


def model_storm(spec: ModelStorm, model: SwmmModel) -> NamedStorm:
    rain, inflows = spec.multiplier if uses_rain(model) else 1, filled(spec.inflow_multiplier)
    name, scale = ("the model's storm", rain) if uses_rain(model) else ("the model's inflows", inflows)
    return NamedStorm(name if scale == 1 else f"{scale:.3g} times {name}", Storm(float(rain), float(inflows)))


def design_storms(spec: DesignStorms) -> list[NamedStorm]:
    """The longest first, since it is the likeliest to govern."""
    storms = []
    for minutes in sorted(set(filled(spec.durations_min)), reverse=True):
        steps = math.ceil(minutes / spec.step_min)
        depths = spec.multiplier * _depths(spec, minutes, steps)
        rain = _hyetograph(depths, minutes, spec.drain_h)
        name = f"{minutes / 60:g}-hour" if minutes > 90 and minutes % 30 == 0 else f"{minutes:g}-minute"
        storms.append(NamedStorm(f"the {name} storm", Storm(1.0, float(spec.inflow_multiplier), rain)))
    return storms


def random_storm(spec: RandomStorms, model: SwmmModel, draws: Draws) -> NamedStorm:
    quantities = (filled(spec.multiplier), spec.depth_mm, spec.duration_min, spec.peak)
    first = 0 if spec.depth_mm is None else 1  # the quantity that matters most is spread most evenly
    shares = np.roll(_shares(draws), first)
    multiplier, depth, minutes, peak = (
        float(each.quantile(np.array([share]))[0]) if each else 0
        for each, share in zip(quantities, shares, strict=True)
    )
    if spec.depth_mm is None:
        multiplier = float(f"{multiplier:.4g}")
        own = ModelStorm.model_construct(multiplier=multiplier, inflow_multiplier=1 if uses_rain(model) else multiplier)
        return model_storm(own, model)
    minutes = max(1, minutes)
    depths = multiplier * depth * _triangle(min(_RANDOM_STEPS, int(minutes)), peak)
    name = f"a storm of {multiplier * depth:.3g} mm in {minutes:.0f} min"
    return NamedStorm(name, Storm(rain=_hyetograph(depths, minutes, spec.drain_h)))


def depth_of_duration(spec: DesignStorms) -> Callable[[Floats], Floats]:
    """The most rain, in mm, that falls in any spell of so many minutes."""
    if curve := spec.idf_curve:
        return lambda minutes: np.where(minutes > 0, curve.total_mm(np.maximum(minutes, 1e-9)), 0)
    times, depths = np.array(sorted((each.duration_min, each.total_mm) for each in filled(spec.idf))).T

    def depth(minutes: Floats) -> Floats:
        within = np.exp(np.interp(np.log(np.maximum(minutes, 1e-9)), np.log(times), np.log(depths)))
        return np.asarray(within * np.minimum(minutes / times[0], 1) ** _SHORT_SPELL_EXPONENT)

    return depth


def _depths(spec: DesignStorms, minutes: float, steps: int) -> Floats:
    """The rain of each step, in mm."""
    depth, edges = depth_of_duration(spec), np.linspace(0, 1, steps + 1)
    total, peak = float(depth(np.array(minutes))), or_default(spec.peak, 0.5)
    if isinstance(spec.shape, list):
        return total * np.diff(np.interp(edges, np.linspace(0, 1, len(spec.shape)), spec.shape))
    if spec.shape == "uniform":
        return np.full(steps, total / steps)
    if spec.shape == "triangular":
        return total * _triangle(steps, peak)
    if spec.shape == "chicago":  # Keifer and Chu (1957): every spell around the peak has its own duration's depth
        peak = min(max(peak, 1e-6), 1 - 1e-6)
        before = peak * depth(minutes * (peak - edges).clip(min=0) / peak)
        after = (1 - peak) * depth(minutes * (edges - peak).clip(min=0) / (1 - peak))
        return np.diff(after - before)
    blocks, depths = np.sort(np.diff(depth(minutes * edges)))[::-1], np.empty(steps)
    middle = min(int(peak * steps), steps - 1)
    depths[np.argsort(np.abs(np.arange(steps) - middle - 0.25), kind="stable")] = blocks
    return depths


def _triangle(steps: int, peak: float) -> Floats:
    """Each step's share of a storm that rises evenly to its peak and then falls evenly."""
    edges, peak = np.linspace(0, 1, steps + 1), min(max(peak, 1e-6), 1 - 1e-6)
    return np.diff(np.where(edges < peak, edges**2 / peak, 1 - (1 - edges) ** 2 / (1 - peak)))


def _hyetograph(depths_mm: Floats, minutes: float, drain_h: float) -> Hyetograph:
    step_s = round(60 * minutes / len(depths_mm))
    return Hyetograph(step_s, tuple(float(f"{each:.6g}") for each in depths_mm * 3600 / step_s), round(3600 * drain_h))


def _shares(draws: Draws) -> Floats:
    """Four uniform numbers. Those of the search are a shifted Halton sequence, so that few storms cover the range."""
    if draws.stream is not Stream.SEARCH:
        return draws.uniforms("storm", len(_HALTON_BASES))
    shift = Draws(draws.seed, draws.stream, 0).uniforms("storm", len(_HALTON_BASES))
    digits = (np.base_repr(draws.scenario, base) for base in _HALTON_BASES)
    points = [int(own[::-1], base) / base ** len(own) for own, base in zip(digits, _HALTON_BASES, strict=True)]
    return np.asarray((points + shift) % 1)
