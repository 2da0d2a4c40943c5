"""An aquifer clean-up in words and pictures. That on a MODFLOW model is told by `modflow`."""

from typing import Any, TypeAlias

import numpy as np

from headwater.app.presenters import clean_up, modflow
from headwater.app.presenters.base import Presenter
from headwater.app.problems.quantities import Floats
from headwater.app.problems.remediation.modflow.spec import FilledModelSpec
from headwater.app.problems.remediation.site import aquifer_of, plume_of
from headwater.app.problems.remediation.spec import FilledRemediationSpec, LogNormal, RemediationDetails, WellDesign
from headwater.app.reports import figures, formatting
from headwater.app.reports.figures import Layer, Map, Shape
from headwater.app.reports.formatting import Metric, count, figure, percent, quantity
from headwater.app.reports.summary import Drawing, Summary, Table
from headwater.app.results import Result
from headwater.simulators.layout import Position

_Result: TypeAlias = "Result[WellDesign, RemediationDetails]"
_Spec: TypeAlias = FilledRemediationSpec | FilledModelSpec


def question(spec: FilledRemediationSpec) -> str:
    return (
        f"What is the cheapest pumping that keeps the lifetime cancer risk within {figure(spec.target_risk)} in "
        f"{percent(spec.min_reliability)} of scenarios?"
    )


def summary(spec: FilledRemediationSpec, result: _Result) -> Summary:
    cost, reliability = (
        formatting.amount(result.metrics[name].mean, name, result.units) for name in ("cost", "reliability")
    )
    plan = clean_up.design(result.design) if result.design["wells"] else "monitoring alone"
    wells = [
        (str(number), figure(well["x_m"]), figure(well["y_m"]), figure(well["rate_m3_d"]))
        for number, well in enumerate(result.design["wells"], 1)
    ]
    return Summary(
        answer=f"{plan} costs {cost}, and meets the risk target in {reliability} of scenarios.",
        key_metrics=["reliability"],
        map=_map(spec, result.design, np.array(result.details.plume_mg_l)),
        plots=[clean_up.cost_against_reliability(result, spec.min_reliability, spec.min_reliability - 0.2)],
        tables=[
            Table("Wells", ("Well", "x, m", "y, m", "Rate, m³/d"), wells, is_main=True),
            clean_up.cost_table(result.details.cost_parts),
        ],
        assumptions=_assumptions(spec, result),
    )


def _map(spec: FilledRemediationSpec, design: WellDesign, plume: Floats) -> Map:
    grid = spec.grid
    along, across, peak = grid.length_m / grid.columns, grid.width_m / grid.rows, float(plume.max())

    def box(left: float, bottom: float, right: float, top: float) -> list[Position]:
        return [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]

    layers, shade = [], np.searchsorted(list(clean_up.SHADES), plume / (peak or 1), side="right") - 1
    for index, (share, colour) in enumerate(clean_up.SHADES.items()):
        cells = [
            Shape(box(x * along, y * across, (x + 1) * along, (y + 1) * across), "", f"{figure(plume[y, x], 3)} mg/L")
            for y, x in np.argwhere(shade == index).tolist()
        ]
        layers.append(Layer(f"Over {figure(share * peak, 2)} mg/L", "area", colour, 0, cells))
    places = [Shape([(at.x_m, at.y_m)], "", f"({figure(at.x_m)}, {figure(at.y_m)})") for at in spec.wells.candidates]
    wells = [Shape([(w["x_m"], w["y_m"])], f"{figure(w['rate_m3_d'])} m³/d", "Well") for w in design["wells"]]
    layers += [
        Layer("", "line", figures.GREY, 1.5, [Shape(box(0, 0, grid.length_m, grid.width_m), "")]),
        Layer("Candidate", "dot", figures.BLUE, 3.5, places),
        Layer("Well", "site", figures.BLACK, 11, wells),
    ]
    caption = (
        f"The plume before pumping. The site is {grid.length_m:g} by {grid.width_m:g} m, and water flows to the right."
    )
    return figures.map_of("Plume and wells", caption, layers)


def _assumptions(spec: FilledRemediationSpec, result: _Result) -> dict[str, str]:
    aquifer, wells, exposure, field = spec.aquifer, spec.wells, spec.exposure, spec.conductivity
    points = [f"({figure(point.x_m)}, {figure(point.y_m)})" for point in exposure.points]
    return {
        "Aquifer": (
            f"{aquifer.thickness_m:g} m thick, with a gradient of {aquifer.gradient:g}, a porosity of "
            f"{aquifer.porosity:g} and a retardation of {aquifer.retardation:g}"
        ),
        "Conductivity": (
            f"Log-normal about {field.geometric_mean_m_d:g} m/d, with an ln variance of {field.ln_variance:g}"
            if isinstance(field, LogNormal)
            else f"One of {count(len(field.fields_m_d or []), 'given field')}"
        ),
        "Plume": f"Up to {figure(np.max(result.details.plume_mg_l))} mg/L, which does not degrade",
        "Wells": (
            f"Up to {wells.max_count} of {count(len(wells.candidates), 'place')}, each pumping up to "
            f"{wells.max_rate_m3_d:g} m³/d for {wells.pumping_days:g} days"
        ),
        "Exposure": f"Household water from {formatting.listing(points)}, for {quantity(exposure.years, 'years')}",
        "Costs": clean_up.costs_in_words(spec.costs),
    }


def _question(spec: _Spec) -> str:
    return modflow.question(spec) if isinstance(spec, FilledModelSpec) else question(spec)


def _summary(spec: _Spec, result: "Result[Any, Any]", model: object) -> Summary:
    return modflow.summary(spec, result) if isinstance(spec, FilledModelSpec) else summary(spec, result)


def _drawing(spec: _Spec, design: Any, model: Any) -> Drawing:
    if isinstance(spec, FilledModelSpec):
        return Drawing(modflow.wells_map(design, model))
    return Drawing(_map(spec, design, plume_of(spec.plume, aquifer_of(spec))))


PRESENTER: Presenter[_Spec, Any, Any] = Presenter(
    question=_question,
    summary=_summary,
    design=clean_up.design,
    drawing=_drawing,
    metrics={
        "risk": Metric("Lifetime cancer risk"),
        "removed_fraction": Metric("Mass pumped out", "%"),
        "removed_kg": Metric("Mass pumped out", "kg"),
        "peak_mg_l": Metric("Highest concentration", "mg/L"),
        "head_excess_m": Metric("Heads beyond their limits", "m"),
        "dry_wells": Metric("Wells that go dry"),
        "well_count": Metric("Wells"),
    },
    is_exact=lambda spec: isinstance(spec, FilledModelSpec) and spec.is_exact,
)
