"""An aquifer clean-up in words and pictures."""

from typing import TypeAlias

import numpy as np

from headwater.app.presenters.base import Presenter
from headwater.app.problems.remediation.spec import FilledRemediationSpec, LogNormal, RemediationDetails, WellDesign
from headwater.app.reports import figures, formatting
from headwater.app.reports.figures import Layer, Map, Plot, Series, Shape
from headwater.app.reports.formatting import Metric, count, figure, percent, quantity
from headwater.app.reports.summary import Summary, Table
from headwater.app.results import Result
from headwater.schema import filled
from headwater.simulators.layout import Position

_Result: TypeAlias = "Result[WellDesign, RemediationDetails]"
# Each shade of the plume starts at this share of its peak.
_SHADES = {0.001: "#fff3d6", 0.01: "#fee0a0", 0.1: "#fdb863", 0.5: "#e8822a"}


def question(spec: FilledRemediationSpec) -> str:
    return (
        f"What is the cheapest pumping that keeps the lifetime cancer risk within {figure(spec.target_risk)} in "
        f"{percent(spec.min_reliability)} of scenarios?"
    )


def design(written: WellDesign) -> str:
    wells = [f"{figure(w['rate_m3_d'])} m³/d at ({figure(w['x_m'])}, {figure(w['y_m'])})" for w in written["wells"]]
    return f"pumping {formatting.listing(wells)}" if wells else "no wells"


def summary(spec: FilledRemediationSpec, result: _Result, model: None) -> Summary:
    cost, reliability = (formatting.amount(result.metrics[name].mean, name, {}) for name in ("cost", "reliability"))
    plan = design(result.design) if result.design["wells"] else "monitoring alone"
    wells = [
        (str(number), figure(well["x_m"]), figure(well["y_m"]), figure(well["rate_m3_d"]))
        for number, well in enumerate(result.design["wells"], 1)
    ]
    parts = [(name.capitalize(), figure(value)) for name, value in result.details.cost_parts.items()]
    return Summary(
        answer=f"{plan} costs {cost}, and meets the risk target in {reliability} of scenarios.",
        key_metrics=["reliability"],
        map=_map(spec, result),
        plots=[_cost_against_reliability(spec, result)],
        tables=[
            Table("Wells", ("Well", "x, m", "y, m", "Rate, m³/d"), wells),
            Table("Cost", ("Part", "Present worth"), parts),
        ],
        assumptions=_assumptions(spec, result),
    )


def _map(spec: FilledRemediationSpec, result: _Result) -> Map:
    grid, plume = spec.grid, np.array(result.details.plume_mg_l)
    along, across, peak = grid.length_m / grid.columns, grid.width_m / grid.rows, float(plume.max())

    def box(left: float, bottom: float, right: float, top: float) -> list[Position]:
        return [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]

    layers, shade = [], np.searchsorted(list(_SHADES), plume / (peak or 1), side="right") - 1
    for index, (share, colour) in enumerate(_SHADES.items()):
        cells = [
            Shape(box(x * along, y * across, (x + 1) * along, (y + 1) * across), "", f"{figure(plume[y, x], 3)} mg/L")
            for y, x in np.argwhere(shade == index).tolist()
        ]
        layers.append(Layer(f"Over {figure(share * peak, 2)} mg/L", "area", colour, 0, cells))
    places = [Shape([(at.x_m, at.y_m)], "", f"({figure(at.x_m)}, {figure(at.y_m)})") for at in spec.wells.candidates]
    wells = [Shape([(w["x_m"], w["y_m"])], f"{figure(w['rate_m3_d'])} m³/d", "Well") for w in result.design["wells"]]
    layers += [
        Layer("", "line", figures.GREY, 1.5, [Shape(box(0, 0, grid.length_m, grid.width_m), "")]),
        Layer("Candidate", "dot", figures.BLUE, 3.5, places),
        Layer("Well", "site", figures.BLACK, 11, wells),
    ]
    caption = (
        f"The plume before pumping. The site is {grid.length_m:g} by {grid.width_m:g} m, and water flows to the right."
    )
    return figures.map_of("Plume and wells", caption, layers)


def _cost_against_reliability(spec: FilledRemediationSpec, result: _Result) -> Plot:
    near = [
        each for each in result.alternatives if filled(each.metrics["reliability"].mean) >= spec.min_reliability - 0.2
    ]
    designs = sorted((result, *near), key=lambda each: filled(each.metrics["cost"].mean))
    chosen, others = (
        [each.metrics["reliability"] if (each is result) == wanted else None for each in designs]
        for wanted in (True, False)
    )
    series = [
        Series("Required", "dashes", figures.BLACK, [100 * spec.min_reliability] * len(designs)),
        figures.estimated("Alternatives", "dots", figures.BLUE, others, 100),
        figures.estimated("The design", "dots", figures.VERMILION, chosen, 100),
    ]
    costs = [filled(each.metrics["cost"].mean) for each in designs]
    return Plot("Cost against reliability", "With 95% intervals.", "Cost", "Reliability, %", costs, series)


def _assumptions(spec: FilledRemediationSpec, result: _Result) -> dict[str, str]:
    aquifer, wells, exposure, costs, field = spec.aquifer, spec.wells, spec.exposure, spec.costs, spec.conductivity
    points = [f"({figure(point.x_m)}, {figure(point.y_m)})" for point in exposure.points]
    return {
        "Aquifer": (
            f"{aquifer.thickness_m:g} m thick, with a gradient of {aquifer.gradient:g}, a porosity of "
            f"{aquifer.porosity:g} and a retardation of {aquifer.retardation:g}"
        ),
        "Conductivity": (
            f"Log-normal about {field.geometric_mean_m_d:g} m/d, with an ln variance of {field.ln_variance:g}"
            if isinstance(field, LogNormal)
            else f"One of {count(len(field.fields_m_d), 'given field')}"
        ),
        "Plume": f"Up to {figure(np.max(result.details.plume_mg_l))} mg/L, which does not degrade",
        "Wells": (
            f"Up to {wells.max_count} of {count(len(wells.candidates), 'place')}, each pumping up to "
            f"{wells.max_rate_m3_d:g} m³/d for {wells.pumping_days:g} days"
        ),
        "Exposure": f"Household water from {formatting.listing(points)}, for {quantity(exposure.years, 'years')}",
        "Costs": (
            f"{figure(costs.per_well)} a well and {figure(costs.treatment_capital)} upwards to treat, with running "
            f"costs and {costs.monitoring_years:g} years of monitoring discounted at {percent(costs.interest_rate)}"
        ),
    }


PRESENTER = Presenter(
    question=question,
    summary=summary,
    design=design,
    metrics={
        "risk": Metric("Lifetime cancer risk"),
        "removed_fraction": Metric("Mass pumped out", "%"),
        "well_count": Metric("Wells"),
    },
)
