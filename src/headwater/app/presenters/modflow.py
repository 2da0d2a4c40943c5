"""A clean-up on a MODFLOW model in words and pictures."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from headwater.app.presenters import clean_up
from headwater.app.problems.remediation.modflow.plan import outline_of, tiles_of
from headwater.app.problems.remediation.modflow.report import FAINTEST
from headwater.app.problems.remediation.modflow.spec import (
    AroundCalibrated,
    Breakthrough,
    CellDesign,
    FilledModelSpec,
    ModelDetails,
)
from headwater.app.reports import figures, formatting
from headwater.app.reports.figures import Layer, Map, Plot, Series, Shape
from headwater.app.reports.formatting import count, figure, percent
from headwater.app.reports.summary import Summary, Table
from headwater.app.results import Result
from headwater.simulators.layout import Position
from headwater.simulators.modflow.model import ModflowModel

_Result: TypeAlias = "Result[CellDesign, ModelDetails]"
# Each shade starts at this multiple of the limit.
_SHADES = {FAINTEST: "#e3eef5", 1: "#fee0a0", 10: "#fdb863", 100: "#e8822a"}
_GREEN = "#009e73"


def question(spec: FilledModelSpec) -> str:
    limit, cells = spec.compliance.max_mg_l, count(len(spec.compliance.cells), "compliance cell")
    target = (
        f"{cells} within {figure(limit)} mg/L"
        if limit
        else f"the lifetime cancer risk at {cells} within {figure(spec.target_risk)}"
    )
    share = "" if _is_fixed(spec) else f" in {percent(spec.min_reliability)} of scenarios"
    return f"What is the cheapest pumping that keeps {target}{share}?"


def summary(spec: FilledModelSpec, result: _Result) -> Summary:
    details, is_fixed = result.details, _is_fixed(spec)
    cost, reliability = (
        formatting.amount(result.metrics[name].mean, name, result.units) for name in ("cost", "reliability")
    )
    plan = clean_up.design(result.design) if result.design["wells"] else "monitoring alone"
    target = "the limit" if spec.compliance.max_mg_l else "the risk target"
    answer = f"{plan} costs {cost}" + ("." if is_fixed else f", and meets {target} in {reliability} of scenarios.")
    if (peak := details.peak_with_wells_mg_l) is not None:
        before = details.peak_without_wells_mg_l
        against = f", against {figure(before, 3)} without the wells" if result.design["wells"] and before else ""
        answer += f" In the calibrated model the highest concentration is {figure(peak, 3)} mg/L{against}."
    wells = [
        (
            clean_up.cell(well.cell),
            figure(well.rate_m3_d),
            "dry" if well.goes_dry else figure(well.lowest_rate_m3_d),
            figure(well.drawdown_m, 3),
        )
        for well in details.wells
    ]
    main, ends, starts = _maps(spec, result)
    trade_off = (
        []
        if is_fixed or not result.alternatives
        else [clean_up.cost_against_reliability(result, spec.min_reliability, 0)]
    )
    return Summary(
        answer=answer,
        key_metrics=["peak_mg_l"] if is_fixed else ["reliability"],
        map=main,
        plots=[*ends, *(_breakthrough(details, each) for each in details.breakthroughs), *trade_off, *starts],
        tables=[
            Table(
                "Wells, in the calibrated model",
                ("Cell", "Rate, m³/d", "Least pumped, m³/d", "Drawdown, m"),
                wells,
                is_main=True,
            ),
            clean_up.cost_table(details.cost_parts),
        ],
        assumptions=_assumptions(spec, details),
    )


def model_map(model: ModflowModel) -> Map:
    """The plume at the start, for the form. Pointing at a cell shows what it is called."""
    grid, plume = model.arrays.grid, model.arrays.plumes[0].max(axis=0)
    places = grid.places
    tiles, values = tiles_of(grid, np.where(grid.is_active.any(axis=0), plume.clip(min=0), -2)[None], -1)
    names = [clean_up.cell(grid.cell(0, n)[1:]) for n in places.tolist()] if len(tiles) == len(places) else []
    shades = {0.0: _SHADES[FAINTEST]} | {
        share * plume.max(): colour for share, colour in clean_up.SHADES.items() if plume.max() > 0
    }
    layers = _shaded(tiles, values[0].tolist(), shades, "", names)
    outline = Layer("", "line", figures.GREY, 1.5, [Shape(outline_of(grid, []), "")])
    size = ", ".join(count(number, part) for number, part in zip(grid.shape, grid.parts, strict=True))
    caption = f"The highest concentration in any layer, in the model's units. The grid has {size}."
    return figures.map_of("The plume at the start", caption, [*layers, outline])


def wells_map(design: CellDesign, model: ModflowModel) -> Map:
    """A design on the plume at the start, which needs no simulation."""
    plume, centre = model_map(model), model.arrays.grid.centre
    wells = [
        Shape([centre(tuple(well["cell"]))], f"{figure(well['rate_m3_d'])} m³/d", clean_up.cell(well["cell"]))
        for well in design["wells"]
    ]
    return figures.map_of(
        "Plume and wells", plume.caption, [*plume.layers, Layer("Well", "site", figures.BLACK, 11, wells)]
    )


def _is_fixed(spec: FilledModelSpec) -> bool:
    return spec.is_exact and spec.is_calibrated_only


def _shaded(
    tiles: list[list[Position]], values: list[float], shades: dict[float, str], unit: str, names: Sequence[str] = ()
) -> list[Layer]:
    """A layer for each shade, which starts at the value that it is listed under."""
    classes = np.searchsorted(list(shades), values, side="right") - 1
    return [
        Layer(
            f"Over {figure(least, 2)} {unit}".strip() if least else "",
            "area",
            colour,
            0,
            [
                Shape(tiles[n], names[n] if names else "", f"{figure(values[n], 3)} {unit}".strip())
                for n in (classes == index).nonzero()[0]
            ],
        )
        for index, (least, colour) in enumerate(shades.items())
    ]


def _maps(spec: FilledModelSpec, result: _Result) -> tuple[Map, list[Map], list[Map]]:
    """The wells on the whole plume; each layer at the end, without and with them; and each layer at the start."""
    details, plan, wells = result.details, result.details.plan, result.design["wells"]
    shades = {multiple * details.limit_mg_l: colour for multiple, colour in _SHADES.items()}

    def drawn(title: str, caption: str, values: list[float], layer: int | None, has_wells: bool) -> Map:
        def marks(cells: Sequence[Sequence[int]], points: list[Position], labels: Sequence[str] = ()) -> list[Shape]:
            listed = zip(cells, points, labels or [""] * len(cells), strict=True)
            return [Shape([at], label, clean_up.cell(cell)) for cell, at, label in listed if layer in (None, cell[0])]

        rates = [f"{figure(well['rate_m3_d'])} m³/d" for well in wells]
        layers = [
            *_shaded(plan.tiles, values, shades, "mg/L"),
            Layer("", "line", figures.GREY, 1.5, [Shape(plan.outline, "")]),
            Layer(
                "Candidate", "dot", figures.BLUE, 3.5, [] if layer else marks(spec.wells.candidates, plan.candidates)
            ),
            Layer("Compliance cell", "cross", _GREEN, 5, marks(spec.compliance.cells, plan.compliance)),
            Layer(
                "Well",
                "site",
                figures.BLACK,
                11,
                marks([w["cell"] for w in wells], plan.wells, rates) if has_wells else [],
            ),
        ]
        return figures.map_of(title, caption, layers)

    starts, ends = ([getattr(each, name) for each in plan.layers] for name in ("start_mg_l", "without_wells_mg_l"))
    has_plume = any(value > min(shades) for layer in starts for value in layer)
    when = "at the start" if has_plume else "at the end, without the wells"
    whole = np.max(starts if has_plume else ends, axis=0).tolist()
    main = drawn("Plume and wells", f"The highest concentration in any layer {when}.", whole, None, True)
    day = f"day {figure(details.simulated_days)}"
    first: list[Map] = []
    last: list[Map] = []
    for each in plan.layers:
        if max(each.start_mg_l, default=0) > min(shades):
            first.append(drawn(f"Layer {each.layer} at the start", "", each.start_mg_l, each.layer, False))
        states = [(f"on {day}, without the wells", each.without_wells_mg_l, False)]
        states += [(f"on {day}, with the wells", each.with_wells_mg_l, True)] if wells else []
        last += [
            drawn(f"Layer {each.layer} {state}", "", values, each.layer, has_wells)
            for state, values, has_wells in states
            if len(values) == len(plan.tiles)
        ]
    return main, last, first


def _breakthrough(details: ModelDetails, cell: Breakthrough) -> Plot:
    series = [
        Series("Limit", "dashes", figures.BLACK, [details.limit_mg_l] * len(details.days)),
        Series("Without the wells", "line", figures.ORANGE, cell.without_wells_mg_l),
        Series("With the wells", "line", figures.BLUE, cell.with_wells_mg_l),
    ]
    title = f"Concentration at {clean_up.cell(cell.cell)}"
    return Plot(title, "In the calibrated model.", "Day", "mg/L", details.days, series[: 3 if details.wells else 2])


def _assumptions(spec: FilledModelSpec, details: ModelDetails) -> dict[str, str]:
    wells, field, units = spec.wells, spec.conductivity, spec.units
    conductivity = "Your own fields" + (", half of them kept for validation" if getattr(field, "hold_out", 0) else "")
    if isinstance(field, AroundCalibrated):
        conductivity = (
            "As calibrated"
            if not field.ln_variance
            else (
                f"Log-normal around the calibrated values, with an ln variance of {field.ln_variance:g} and a "
                f"correlation length of {field.correlation_length_m:g} m"
            )
        )
    limits = (
        ("a drawdown of at most", wells.max_drawdown_m),
        ("at least", wells.min_head_m),
        ("at most", wells.max_head_m),
    )
    heads = [f"{words} {limit:g} m" for words, limit in limits if limit is not None]
    whose = "" if spec.compliance.max_mg_l else " for the median person"
    return {
        "Model": f"{figure(details.simulated_days)} days, in {units.length}, {units.time} and {units.concentration}",
        "Limit": f"{figure(details.limit_mg_l, 3)} mg/L{whose}, {details.limit_applies}",
        "Conductivity": conductivity,
        "Wells": (
            f"Up to {wells.max_count} of {count(len(wells.candidates), 'cell')}, each pumping up to "
            f"{wells.max_rate_m3_d:g} m³/d for {figure(details.pumping_days)} days from day {wells.start_day:g}"
        ),
        "Heads in the wells' cells": formatting.capitalised(formatting.listing([*heads, "never dry"])),
        "Costs": clean_up.costs_in_words(spec.costs),
    }
