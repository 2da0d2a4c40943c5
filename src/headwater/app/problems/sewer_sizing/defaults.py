"""Checking a sewer spec against its model, and filling in its defaults."""

import math

import numpy as np

from headwater.app.problems.names import Names
from headwater.app.problems.pipe_sizing.spec import CostCurve
from headwater.app.problems.quantities import Quantity
from headwater.app.problems.sewer_sizing.spec import (
    FilledSewerSpec,
    FilledStorage,
    SewerDiameters,
    SewerSizingSpec,
    Storage,
)
from headwater.app.problems.sewer_sizing.storm_spec import DesignStorms, ModelStorm, RandomStorms, Storms
from headwater.app.problems.sewer_sizing.storms import depth_of_duration, has_rain, uses_rain
from headwater.errors import InputError
from headwater.schema import fill, filled, or_default
from headwater.simulators.swmm.model import SwmmModel
from headwater.simulators.swmm.sewer import Sewer, read_sewer
from headwater.simulators.swmm.sewer_works import storage_depth

_INCHES = (12, 15, 18, 21, 24, 27, 30, 33, 36, 42, 48, 54, 60, 66, 72, 78, 84, 90, 96, 108, 120, 132, 144)
_MILLIMETRES = (
    300, 375, 450, 525, 600, 675, 750, 825, 900, 1050, 1200, 1350, 1500, 1650, 1800, 2100, 2400, 2700, 3000, 3300, 3600,
)  # fmt: skip
_EXPONENT = 1.2
USUAL_CURVES = {
    "m": CostCurve(coefficient=1200, exponent=_EXPONENT),
    "ft": CostCurve(coefficient=88, exponent=_EXPONENT),
}
USUAL_STORAGE_PRICES = {"m": 500, "ft": 14}
_USUAL_MOST_STORAGE = {"m": 10_000, "ft": 350_000}
_LARGEST_SEWER_FT = 30
_CURVE_DURATIONS_MIN = [15.0, 30.0, 60.0, 120.0, 360.0]
_MOST_RAIN_STEPS = 5000
_FAILURES_SEEN, _FEWEST_STORMS = 10, 32


def filled_spec(spec: SewerSizingSpec, model: SwmmModel) -> FilledSewerSpec:
    sewer = read_sewer(model)
    conduits = Names("conduit", (link.id for link in sewer.links if link.section))
    left_alone = {link.id: link.section.left_alone for link in sewer.links if link.section}
    fixed, new = conduits.many(spec.fixed, "problem.fixed"), conduits.many(spec.new_pipes, "problem.new_pipes")
    listed = conduits.many(or_default(spec.conduits, left_alone), "problem.conduits")
    for name in new:
        if left_alone[name] or name in fixed:
            why = f"cannot be sized ({left_alone[name]})" if left_alone[name] else "is also fixed"
            raise InputError(f"problem.new_pipes: conduit {name!r} {why}.")
    outflow = spec.constraints.max_outflow
    if not isinstance(outflow, str):
        outfalls = Names("outfall", (node.id for node in sewer.nodes if node.kind == "outfall"))
        outflow = outfalls.keys_of(outflow, "problem.constraints.max_outflow")
    return fill(
        FilledSewerSpec,
        spec,
        conduits=[name for name in listed if not left_alone[name]],
        fixed=fixed,
        new_pipes=new,
        diameters=_diameters(spec.diameters, sewer, model.units["length"]),
        cost_factors=conduits.keys_of(spec.cost_factors, "problem.cost_factors"),
        storage=_storage(spec.storage, sewer, model) if spec.storage and spec.storage.nodes else None,
        storms=_storms(spec.storms, model),
        constraints=spec.constraints.model_copy(update={"max_outflow": outflow}),
    )


def _diameters(given: SewerDiameters, sewer: Sewer, unit: str) -> SewerDiameters:
    if not given.catalog:
        usual = [size / 12 for size in _INCHES] if unit == "ft" else [size / 1000 for size in _MILLIMETRES]
        defaults = {"sizes": given.sizes or usual, "cost_curve": given.cost_curve or USUAL_CURVES[unit]}
        given = given.model_copy(update=defaults)
    if not given.listed:
        raise InputError(f"problem.diameters: no size lies between min and max. SWMM's diameters are in {unit}.")
    largest = max((link.section.height for link in sewer.links if link.section and link.section.is_closed), default=0)
    if given.listed[-1] > max(_LARGEST_SEWER_FT * sewer.foot, 3 * largest) or (
        given.listed[0] >= 6 * sewer.foot and given.listed[0] > 3 * largest > 0 and given.listed[-1] >= 18 * sewer.foot
    ):
        small, example = ("inches", "18 in is 1.5") if unit == "ft" else ("millimetres", "450 mm is 0.45")
        raise InputError(
            f"problem.diameters: sizes of up to {given.listed[-1]:g} look like {small}, but SWMM's diameters are in "
            f"{unit}: {example}."
        )
    return given


def _storage(given: Storage, sewer: Sewer, model: SwmmModel) -> FilledStorage:
    where, unit = "problem.storage.nodes", model.units["length"]
    places = {node.id: place for place, node in enumerate(sewer.nodes)}
    nodes = Names("node", places).many(given.nodes, where)
    for name in nodes:
        kind = sewer.nodes[places[name]].kind
        outlets = [link for link in sewer.links if link.ends[0] == places[name] and link.section]
        if kind not in ("junction", "storage"):
            raise InputError(f"{where}: {name!r} is {'an' if kind == 'outfall' else 'a'} {kind}. Choose a junction.")
        if storage_depth(sewer, places[name]) <= 0:
            raise InputError(f"{where}: {name!r} has no depth. Give it a maximum depth in the model.")
        if kind == "junction" and (model.used_file("HOTSTART") or model.used_file("RDII")):
            raise InputError(
                f"{where}: {name!r} cannot become a tank, because the model's hot-start or RDII file would then no "
                "longer fit it. Make it a storage unit and save that file again."
            )
        if model.routing == "dynamic" and any(filled(link.section).shape == "DUMMY" for link in outlets):
            raise InputError(f"{where}: {name!r} drains by a dummy link, which SWMM refuses at a tank.")
    return fill(
        FilledStorage,
        given,
        nodes=nodes,
        max_volume=or_default(given.max_volume, _USUAL_MOST_STORAGE[unit]),
        cost_per_volume=or_default(given.cost_per_volume, USUAL_STORAGE_PRICES[unit]),
    )


def _storms(given: Storms, model: SwmmModel) -> Storms:
    is_synthetic = isinstance(given, DesignStorms) or (isinstance(given, RandomStorms) and given.depth_mm is not None)
    if is_synthetic and not has_rain(model):
        raise InputError(
            "problem.storms: the model has no subcatchment or RDII for rain to fall on. Use its own inflows, with a "
            "multiplier."
        )
    if not is_synthetic and model.duration_s <= 0:
        raise InputError(
            "problem.storms: the model's run has no length. Set its end date and time, or use design storms."
        )
    if isinstance(given, ModelStorm):
        usual = 1 if uses_rain(model) else given.multiplier
        return given.model_copy(update={"inflow_multiplier": or_default(given.inflow_multiplier, usual)})
    if isinstance(given, DesignStorms):
        return _design_storms(given)
    spread = Quantity(1) if is_synthetic else Quantity({"lognormal": [1.0, 0.3]})
    scenarios = max(_FEWEST_STORMS, math.ceil(round(_FAILURES_SEEN / (1 - given.min_reliability), 6)))
    defaults = {"multiplier": or_default(given.multiplier, spread), "scenarios": or_default(given.scenarios, scenarios)}
    return given.model_copy(update=defaults)


def _design_storms(given: DesignStorms) -> DesignStorms:
    known = sorted(each.duration_min for each in given.idf or [])
    durations = given.durations_min or known or _CURVE_DURATIONS_MIN
    longest, where = max(durations), "problem.storms.durations_min"
    if len(durations) > 20:
        raise InputError(f"{where}: the figures have {len(durations)} durations. List up to 20 to design for.")
    if known and longest > known[-1]:
        raise InputError(f"{where}: the figures end at {known[-1]:g} min, so they give no storm of {longest:g} min.")
    if longest / given.step_min > _MOST_RAIN_STEPS:
        raise InputError(
            f"problem.storms.step_min: {longest:g} min would be over {_MOST_RAIN_STEPS:,} steps. Raise it."
        )
    if (np.diff(depth_of_duration(given)(np.linspace(0, longest, 200))) < -1e-9).any():
        raise InputError(f"problem.storms.idf_curve: its depth falls before {longest:g} min. Use shorter durations.")
    peak = or_default(given.peak, 0.4 if given.shape == "chicago" else 0.5)
    return given.model_copy(update={"durations_min": durations, "peak": peak})
