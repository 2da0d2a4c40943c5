"""A sewer design in words and tables."""

from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

from headwater.app.presenters import sewer_figures
from headwater.app.presenters.base import Presenter
from headwater.app.problems.sewer_sizing.bill import bill_of
from headwater.app.problems.sewer_sizing.details import SewerDetails, SewerWork, StormRow
from headwater.app.problems.sewer_sizing.spec import FilledSewerSpec, SewerDesign
from headwater.app.problems.sewer_sizing.storm_spec import DesignStorms, ModelStorm, RandomStorms
from headwater.app.problems.sewer_sizing.storms import uses_rain
from headwater.app.problems.sewer_sizing.works import USUAL_COVER, Works
from headwater.app.reports import formatting
from headwater.app.reports.figures import Map, Plot
from headwater.app.reports.formatting import Metric, capitalised, count, figure, listing, percent, quantity
from headwater.app.reports.summary import Drawing, Summary, Table
from headwater.app.results import Result
from headwater.errors import some
from headwater.schema import filled
from headwater.simulators.swmm.model import SwmmModel

_Result: TypeAlias = "Result[SewerDesign, SewerDetails]"
_MOST_FLOODS = 20
_ROUTINGS = {"dynamic": "Dynamic wave", "kinematic": "Kinematic wave", "steady": "Steady flow"}


def question(spec: FilledSewerSpec) -> str:
    storms = spec.storms
    if isinstance(storms, RandomStorms):
        when = f"{percent(storms.min_reliability)} of random storms"
    elif isinstance(storms, DesignStorms):
        when = count(len(set(filled(storms.durations_min))), "design storm")
    else:
        when = "the model's storm" if storms.multiplier == 1 else f"{figure(storms.multiplier)} times the model's storm"
    return f"What is the least that must be built for the sewer to meet the limits in {when}?"


def design(written: SewerDesign) -> str:
    return some([f"{name} {phrase}" for name, phrase in _phrases(written).items()], 8) or "no works"


def difference(written: SewerDesign, answer: SewerDesign) -> str:
    own, other = _phrases(written), _phrases(answer)
    unlike = [f"{name} {own.get(name, 'as it is')}" for name in own | other if own.get(name) != other.get(name)]
    return f"With {some(unlike, 4)}" if unlike else "The design"


def is_exact(spec: FilledSewerSpec) -> bool:
    return not isinstance(spec.storms, RandomStorms)


def summary(spec: FilledSewerSpec, result: _Result, model: SwmmModel) -> Summary:
    details, units = result.details, result.units
    plots: list[Map | Plot] = [*sewer_figures.of_floods(details.floods, model)]
    plots += [sewer_figures.of_long_section(details.long_section, units["length"])] if details.long_section else []
    plots += [sewer_figures.of_hydrograph(each, units["flow"]) for each in details.hydrographs]
    uncured = [(capitalised(each.statement) + ".",) for each in details.uncured]
    left_alone = [(capitalised(kind), f"{len(ids):,}", some(ids, 12)) for kind, ids in details.left_alone.items()]
    return Summary(
        answer=_answer(spec, result),
        key_metrics=["cost", "flood_volume"] if is_exact(spec) else ["cost", "reliability"],
        map=sewer_figures.of_works(details.works, model),
        plots=plots,
        tables=[
            Table("What the works do not cure", ("Node and cause",), uncured, is_main=True),
            _bill(details.works, units["length"]),
            _floods(details, units),
            _storms(details.storms, units, is_exact(spec)),
            Table("Conduits that are left alone", ("Kind", "Count", "Conduits"), left_alone),
        ],
        assumptions=_assumptions(spec, model),
    )


def drawing(spec: FilledSewerSpec, written: SewerDesign, model: SwmmModel) -> Drawing:
    works = Works(spec, model)
    bill = bill_of(works, works.read(written, "design"))
    return Drawing(sewer_figures.of_works(bill, model), [_bill(bill, model.units["length"])])


def present_floods(details: SewerDetails, units: dict[str, str]) -> Table:
    """The worst first."""
    rows = [(each.node, figure(each.before)) for each in sorted(details.floods, key=lambda each: -each.before)]
    return Table("Nodes that flood", ("Node", f"Flood, {units['length']}³"), rows, is_main=True)


def _floods(details: SewerDetails, units: dict[str, str]) -> Table:
    """Part of the answer where a flood is left that no cause explains, as in a user's own design."""
    floods = sorted(details.floods, key=lambda each: (-each.after, -each.before))[:_MOST_FLOODS]
    title = "Nodes that flood" if len(floods) == len(details.floods) else f"The {len(floods)} nodes that flood most"
    header = ("Node", f"Before, {units['length']}³", f"After, {units['length']}³")
    rows = [(each.node, figure(each.before), figure(each.after)) for each in floods]
    return Table(title, header, rows, is_main=any(each.after for each in floods) and not details.uncured)


def _phrases(written: SewerDesign) -> dict[str, str]:
    pipes = {name: f"at {figure(size)}" for name, size in written.get("diameters", {}).items()}
    return pipes | {f"storage at {name}": f"of {figure(size)}" for name, size in written.get("storage", {}).items()}


def _answer(spec: FilledSewerSpec, result: _Result) -> str:
    amounts = {name: formatting.amount(each.mean, name, result.units) for name, each in result.metrics.items()}
    works, nodes = Counter[str](each.work for each in result.details.works), result.metrics["flooded_nodes"].mean
    if not is_exact(spec):
        outcome = f"meets the limits in {amounts['reliability']} of storms"
    elif nodes is None:
        outcome = "SWMM breaks down"
    else:
        outcome = (
            f"leaves {amounts['flood_volume']} of flooding at {count(int(nodes), 'node')}"
            if nodes
            else "nothing floods"
        )
    if not works:
        return f"the sewer {'needs no works' if result.feasible else 'stays as it is'}, costs 0, and {outcome}."
    steps = [
        f"{verb} {count(works[work], noun)}"
        for work, verb, noun in (("replace", "replacing", "pipe"), ("new", "laying", "new pipe"))
        if works[work]
    ]
    if volume := sum(result.design.get("storage", {}).values()):
        steps.append(f"adding {figure(volume)} {result.units['length']}³ of storage")
    return f"{listing(steps)} costs {amounts['cost']}, and {outcome}."


def _bill(works: Sequence[SewerWork], unit: str) -> Table:
    """The dearest first."""
    works = sorted(works, key=lambda each: -each.cost)

    def row(each: SewerWork) -> tuple[str, ...]:
        if each.work == "storage":
            return each.id, "Storage", "", "", f"{figure(each.volume)} {unit}³", "", figure(each.cost)
        shape = "" if each.shape == "circular" else f", {each.shape.replace('_', ' ')}"
        barrels = f"{each.barrels} x " if (each.barrels or 1) > 1 else ""
        present = figure(each.present_diameter) if each.present_diameter else "none"
        cover = "unknown" if each.cover is None else figure(each.cover, 3)
        length = f"{barrels}{figure(each.length)} {unit}"
        return each.id, capitalised(each.work) + shape, present, figure(each.diameter), length, cover, figure(each.cost)

    header = ("Conduit or node", "Work", f"Present, {unit}", f"New, {unit}", "Quantity", f"Cover, {unit}", "Cost")
    reasons, total = [each.reason for each in works], figure(sum(each.cost for each in works))
    return Table("Bill of quantities", header, list(map(row, works)), reasons, is_main=True, total=total)


def _storms(storms: Sequence[StormRow], units: dict[str, str], is_fixed: bool) -> Table:
    volume, flow, is_us = f"{units['length']}³", units["flow"], units["length"] == "ft"
    header = (
        "Storm", f"Rain, {'in' if is_us else 'mm'}", f"Flood before, {volume}", f"Flood after, {volume}",
        f"Peak outflow before, {flow}", f"Peak outflow after, {flow}", "Model to rerun",
    )  # fmt: skip
    rows = [
        (
            capitalised(each.name),
            "" if each.depth_mm is None else figure(each.depth_mm / (25.4 if is_us else 1), 3),
            *map(figure, (each.flood_before, each.flood_after, each.outflow_before, each.outflow_after)),
            each.file or "design.inp",
        )
        for each in storms
    ]
    return Table("Storms" if is_fixed else "The storms that the figures show", header, rows)


def _assumptions(spec: FilledSewerSpec, model: SwmmModel) -> dict[str, str]:
    unit, sizes, curve, given = (
        model.units["length"],
        spec.diameters.listed,
        spec.diameters.cost_curve,
        spec.constraints,
    )
    prices = (
        f"{figure(curve.coefficient)} times diameter to the power {figure(curve.exponent)}"
        if curve
        else "The catalogue's"
    )
    cover = f"{USUAL_COVER[unit]} {unit} where that can be kept, and no crown above the ground"
    told = {
        "Limits": capitalised("; ".join(_limits(spec, model.units))) + ". Local rules govern.",
        "Storms": _storm_words(spec, model),
        "Sizes": f"One of {count(len(sizes), 'size')} from {figure(sizes[0])} to {figure(sizes[-1])} {unit}",
        "Inverts": "They stay where they are",
        "Cover": cover if given.min_cover is None else f"At least {figure(given.min_cover)} {unit}",
        "Cost": f"{prices}, for each {unit} of pipe laid. Keeping a pipe costs nothing",
        "Routing": f"{_ROUTINGS[model.routing]}, as in the model",
    }
    if storage := spec.storage:
        most = f"Up to {figure(storage.max_volume)} {unit}³ at each of {listing(storage.nodes)}"
        told["Storage"] = f"{most}, at {figure(storage.cost_per_volume)} for each {unit}³"
    return told


def _limits(spec: FilledSewerSpec, units: dict[str, str]) -> list[str]:
    given, unit = spec.constraints, units["length"]
    stated = [
        f"at most {figure(given.max_flood_volume)} {unit}³ of flooding" if given.max_flood_volume else "no flooding"
    ]
    if given.freeboard:
        stated.append(f"{figure(given.freeboard)} {unit} of freeboard")
    if ratio := given.max_depth_ratio:
        stated.append("no surcharge" if ratio == 1 else f"pipes at most {percent(ratio)} full")
    if given.max_velocity:
        stated.append(f"at most {figure(given.max_velocity)} {unit}/s")
    if isinstance(given.max_outflow, str):
        stated.append("no peak outflow above today's")
    else:
        stated += [f"at most {figure(flow)} {units['flow']} at {name}" for name, flow in given.max_outflow.items()]
    return stated + (["no smaller pipe downstream"] if given.no_downstream_decrease else [])


def _storm_words(spec: FilledSewerSpec, model: SwmmModel) -> str:
    storms, source = spec.storms, "rain" if uses_rain(model) else "inflows and dry-weather flow"
    if isinstance(storms, RandomStorms):
        if storms.depth_mm is None:
            return f"The model's {source}, times {quantity(filled(storms.multiplier))}"
        return f"Triangular storms of {quantity(storms.depth_mm, 'mm')}, lasting {quantity(storms.duration_min, 'min')}"
    times = "" if storms.multiplier == 1 else f", times {figure(storms.multiplier)}"
    scale = filled(storms.inflow_multiplier)
    inflows = f", with inflows and dry-weather flow times {figure(scale)}" if scale != 1 else ""
    if isinstance(storms, ModelStorm):
        return (
            f"The model's rain{times}{inflows}"
            if uses_rain(model)
            else f"No rain{inflows or ', and the inflows as they are'}"
        )
    shape = storms.shape.replace("_", " ") if isinstance(storms.shape, str) else "your mass curve's"
    durations = listing([figure(each) for each in filled(storms.durations_min)], 20)
    return f"{capitalised(shape)} storms of {durations} min{times}{inflows}"


PRESENTER = Presenter(
    question=question,
    summary=summary,
    design=design,
    difference=difference,
    drawing=drawing,
    is_exact=is_exact,
    is_concerned=lambda warning: "spill" not in warning.lower(),
    metrics={
        "flood_volume": Metric("Flood volume", "{length}³", meaning="The flood is that of the worst storm, by SWMM."),
        "flooded_nodes": Metric("Flooded nodes"),
        "peak_outflow": Metric("Peak outflow", "{flow}"),
        "unsound_share": Metric("Runs that were not sound", "%", is_shown=False),
        "freeboard": Metric("Freeboard", "{length}"),
        "max_depth_ratio": Metric("Depth over pipe height"),
        "continuity_error_pct": Metric("Continuity error, %"),
        "unconverged_pct": Metric("Steps that do not converge, %"),
        "no_downstream_decrease": Metric("Narrowings downstream"),
        "shallow_pipes": Metric("Pipes with too little cover"),
        "oversized_tanks": Metric("Tanks that are too large"),
    },
)
