"""What clean-ups on the screening aquifer and on a MODFLOW model show alike."""

from collections.abc import Mapping, Sequence
from typing import Any

from headwater.app.problems.remediation.spec import Costs
from headwater.app.reports import figures, formatting
from headwater.app.reports.figures import Plot, Series
from headwater.app.reports.formatting import figure, percent
from headwater.app.reports.summary import Table
from headwater.app.results import Result
from headwater.schema import filled

SHADES = {0.001: "#fff3d6", 0.01: "#fee0a0", 0.1: "#fdb863", 0.5: "#e8822a"}
"""Each shade of a plume starts at this share of its peak."""


def cell(numbers: Sequence[int]) -> str:
    return f"({', '.join(map(str, numbers))})"


def design(written: Mapping[str, Any]) -> str:
    def place(well: Mapping[str, Any]) -> str:
        return (
            f"in cell {cell(well['cell'])}" if "cell" in well else f"at ({figure(well['x_m'])}, {figure(well['y_m'])})"
        )

    wells = [f"{figure(well['rate_m3_d'])} m³/d {place(well)}" for well in written["wells"]]
    return f"pumping {formatting.listing(wells)}" if wells else "no wells"


def cost_table(parts: Mapping[str, float]) -> Table:
    rows = [(name.capitalize(), figure(part)) for name, part in parts.items()]
    return Table("Cost", ("Part", "Present worth"), rows, is_main=True, total=figure(sum(parts.values())))


def costs_in_words(costs: Costs) -> str:
    return (
        f"{figure(costs.per_well)} a well and {figure(costs.treatment_capital)} upwards to treat, with running "
        f"costs and {costs.monitoring_years:g} years of monitoring discounted at {percent(costs.interest_rate)}"
    )


def cost_against_reliability(result: "Result[Any, Any]", required: float, least: float) -> Plot:
    """The design, and the alternatives whose reliability is at least `least`."""
    near = [each for each in result.alternatives if filled(each.metrics["reliability"].mean) >= least]
    designs = sorted((result, *near), key=lambda each: filled(each.metrics["cost"].mean))
    chosen, others = (
        [each.metrics["reliability"] if (each is result) == wanted else None for each in designs]
        for wanted in (True, False)
    )
    series = [
        Series("Required", "dashes", figures.BLACK, [100 * required] * len(designs)),
        figures.estimated("Alternatives", "dots", figures.BLUE, others, 100),
        figures.estimated("The design", "dots", figures.VERMILION, chosen, 100),
    ]
    costs = [filled(each.metrics["cost"].mean) for each in designs]
    caption = "With 95% intervals." if formatting.has_intervals(result.metrics) else ""
    return Plot(
        "Cost against reliability", caption, formatting.axis("cost", result.units), "Reliability, %", costs, series
    )
