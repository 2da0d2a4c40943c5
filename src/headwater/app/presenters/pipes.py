"""A pipe design in words and pictures."""

from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from headwater.app.presenters import criteria, pipe_maps
from headwater.app.presenters.base import Presenter
from headwater.app.problems.pipe_sizing.design_model import design_bill
from headwater.app.problems.pipe_sizing.details import BadScenario, PipeDetails, Work
from headwater.app.problems.pipe_sizing.spec import FilledPipeSpec, PipeDesign, Weighted
from headwater.app.reports import figures, formatting
from headwater.app.reports.figures import Map, Plot, Series
from headwater.app.reports.formatting import Metric, count, figure, listing, percent, quantity
from headwater.app.reports.summary import Drawing, Summary, Table
from headwater.app.results import Result
from headwater.errors import some
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.pipework import are_placeholders

_Result: TypeAlias = "Result[PipeDesign, PipeDetails]"
_VERBS = {"replace": "replacing", "parallel": "duplicating", "reline": "relining", "new": "laying"}
_MORE_MONEY = {
    None: "",
    "resilience": ", and how much resilience does more money buy",
    "served_fraction": ", and how much more demand does more money serve under leaks",
}
_MOST_OUT_OF_REACH = 20
# What is counted, and the limit that is relaxed there.
_RELAXED = {
    "min_pressure": ("junction", "lowest pressure at {}"),
    "max_pressure": ("junction", "highest pressure at {}"),
    "max_velocity": ("pipe", "velocity in {}"),
    "max_headloss_gradient": ("pipe", "head loss in {}"),
    "tank_recovery": ("tank", "the last level of {}"),
    "tank_dry_h": ("tank", "the hours dry of {}"),
    "pumps_and_valves_h": ("link", "the working of a pump or valve in {}"),
}


def question(spec: FilledPipeSpec) -> str:
    pipes = count(len(set(spec.pipes) - set(spec.fixed)), "pipe")
    if isinstance(spec.objective, Weighted):
        return f"Which diameters for {pipes} best balance their size against the demand left unserved?"
    loading = criteria.loading(spec.loading_cases, spec.demand_multiplier)
    more = _MORE_MONEY[spec.front_against]
    if spec.works is not None:
        return f"What is the least that must be built for the network to meet the criteria{loading}{more}?"
    return f"Which diameters for {pipes} cost least and let the network meet the criteria{loading}{more}?"


def design(written: PipeDesign) -> str:
    if "parallel" not in written:
        return "diameters " + some((f"{pipe}: {figure(size)}" for pipe, size in written["diameters"].items()), 8)
    return some([f"{pipe} {work}" for pipe, work in _phrases(written).items()], 8) or "no works"


def difference(written: PipeDesign, answer: PipeDesign) -> str:
    own, other = _phrases(written), _phrases(answer)
    unlike = [f"{pipe} {own.get(pipe, 'kept')}" for pipe in own | other if own.get(pipe) != other.get(pipe)]
    return f"With {'pipes' if len(unlike) > 1 else 'pipe'} {some(unlike, 4)}" if unlike else "The design"


def definition(spec: FilledPipeSpec, metric: str) -> str:
    if metric != "loss":
        return ""
    weights = spec.objective
    return f"weighted {weights.shortfall:g} to {weights.diameter:g}" if isinstance(weights, Weighted) else "the cost"


def is_exact(spec: FilledPipeSpec) -> bool:
    return not isinstance(spec.objective, Weighted) and spec.constraints.min_served_fraction is None


def summary(spec: FilledPipeSpec, result: _Result, model: EpanetModel) -> Summary:
    details, is_upgrade = result.details, spec.works is not None
    return Summary(
        answer=_answer(spec, result),
        key_metrics=[result.objective] if is_exact(spec) else [result.objective, "served_fraction"],
        map=_map(spec, result.design, details.works, model),
        plots=[_bad_scenario(details.bad_scenario, model, spec.leaks is not None or bool(spec.demand_cv))],
        tables=[
            _out_of_reach(details.out_of_reach),
            _bill(details.works, result.units) if details.works or is_upgrade else _changes(result, model),
        ],
        assumptions=_criteria(spec, details, model) | _assumptions(spec, result.units),
        figures_note=_figures_note(spec),
    )


def drawing(spec: FilledPipeSpec, written: PipeDesign, model: EpanetModel) -> Drawing:
    works = design_bill(spec, model, written)
    return Drawing(_map(spec, written, works, model), [_bill(works, model.units)])


def _figures_note(spec: FilledPipeSpec) -> str:
    limits = spec.constraints
    notes = ["The highest velocity is of every sized pipe, kept ones too."] if limits.allow_present_flow else []
    if limits.long_run_h and limits.long_run_h > limits.period_h:
        notes.append(f"The lowest pressure is of the first {figure(limits.period_h)} h.")
    if spec.leaks:
        notes.append(
            "Unserved demand, demand served and leaked water are for days with random leaks, before any growth."
        )
    return " ".join(notes)


def _map(spec: FilledPipeSpec, written: PipeDesign, works: Sequence[Work], model: EpanetModel) -> Map:
    if spec.works is not None:
        return pipe_maps.of_works(works, model)
    return pipe_maps.of_diameters(written["diameters"], _present(model), model)


def _present(model: EpanetModel) -> dict[str, float | None]:
    """None for a placeholder."""
    return {
        pipe.id: None if are_placeholders(np.array(pipe.diameter), model) else pipe.diameter for pipe in model.pipes
    }


def _phrases(written: PipeDesign) -> dict[str, str]:
    """What is done to each pipe that the design lists."""
    return (
        {pipe: f"at {figure(size)}" for pipe, size in written.get("diameters", {}).items()}
        | {pipe: f"with a parallel {figure(size)}" for pipe, size in written.get("parallel", {}).items()}
        | dict.fromkeys(written.get("relined", []), "relined")
    )


def _answer(spec: FilledPipeSpec, result: _Result) -> str:
    amounts = {name: formatting.amount(each.mean, name, result.units) for name, each in result.metrics.items()}
    when = " under leaks" if spec.leaks else ""
    served = "" if is_exact(spec) else f", and serves {amounts['served_fraction']} of demand{when}"
    if spec.works is not None:
        works = Counter[str](each.work for each in result.details.works)
        if not works:
            return "the network needs no works, and costs 0." if result.feasible else "it stays as it is, and costs 0."
        steps = [
            f"{verb} {count(works[work], 'new pipe' if work == 'new' else 'pipe')}"
            for work, verb in _VERBS.items()
            if works[work]
        ]
        return f"{listing(steps)} costs {amounts['cost']}{served}."
    pipes = result.details.pipes.model_dump()
    steps = [
        f"{verb} {count(pipes[key], 'pipe')}"
        for verb, key in (("widening", "wider"), ("narrowing", "narrower"))
        if pipes[key]
    ]
    change = listing(steps) or "leaving every pipe as it is"
    change = change if result.baseline else f"sizing {count(sum(pipes.values()), 'pipe')} as shown"
    price = f"a loss of {amounts['loss']}" if isinstance(spec.objective, Weighted) else f"a cost of {amounts['cost']}"
    return f"{change} gives {price}{served}."


def _out_of_reach(statements: Sequence[str]) -> Table:
    rows = [(formatting.capitalised(each),) for each in statements[:_MOST_OUT_OF_REACH]]
    if len(statements) > len(rows):
        rows[-1] = (f"And {len(statements) - len(rows) + 1:,} more, which result.json lists",)
    return Table("Limits that no works can meet", ("In the nearest design",), rows, is_main=True)


def _bill(works: Sequence[Work], units: dict[str, str]) -> Table:
    """The dearest first."""
    works, unit = sorted(works, key=lambda each: -each.cost), units["diameter"]
    header = ("Pipe", "Work", f"Present, {unit}", f"New, {unit}", f"Length, {units['length']}", "Cost")
    rows = [
        (
            each.pipe,
            pipe_maps.WORKS[each.work],
            figure(each.present_diameter) if each.present_diameter else "none",
            *map(figure, (each.diameter, each.length, each.cost)),
        )
        for each in works
    ]
    total = figure(sum(each.cost for each in works))
    return Table("Bill of quantities", header, rows, [each.reason for each in works], is_main=True, total=total)


def _changes(result: _Result, model: EpanetModel) -> Table:
    """For a result that was stored without a bill of quantities."""
    diameters, units, present = result.design["diameters"], result.units, _present(model)
    changed = [
        (pipe.id, figure(pipe.length), figure(present[pipe.id]) if present[pipe.id] else "none", figure(new))
        for pipe in model.pipes
        if (new := diameters.get(pipe.id, pipe.diameter)) != pipe.diameter
    ]
    header = ("Pipe", f"Length, {units['length']}", f"Present, {units['diameter']}", f"New, {units['diameter']}")
    return Table("Pipes that change", header, changed)


def _criteria(spec: FilledPipeSpec, details: PipeDetails, model: EpanetModel) -> dict[str, str]:
    limits = spec.constraints
    told = criteria.assumptions(limits, spec.loading_cases, model)
    if spec.demand_multiplier != 1:
        told["Growth"] = f"The criteria hold at {figure(spec.demand_multiplier)} times the model's demand"
    relaxed = [_RELAXED[name][1].format(count(number, _RELAXED[name][0])) for name, number in details.relaxed.items()]
    if relaxed:
        told["Relaxed to today's value"] = formatting.capitalised(listing(relaxed))
    elif limits.allow_present_pressure and not details.works and spec.works is None:  # stored without the counts
        told["Relaxed to today's value"] = "Lowest pressure, wherever it is less today"
    if spec.works is not None:
        allowed = listing([_VERBS[work] for work in spec.works]) or "none to existing pipes"
        new = f"; {count(len(spec.new_pipes), 'new pipe')} to lay" if spec.new_pipes else ""
        told["Works allowed"] = formatting.capitalised(allowed + new)
        if limits.allow_present_flow:
            told["Pipes that are kept"] = "They are not held to the limits on velocity and head loss"
    return told


def _bad_scenario(bad: BadScenario, model: EpanetModel, is_random: bool) -> Plot:
    caption = "One scenario in twenty leaves more unserved than this one." if is_random else ""
    if bad.leaking:
        caption += f" Leaking from hour {bad.start_h:.1f} to {bad.end_h:.1f}: {listing(bad.leaking, 8)}."
    required, delivered = (
        [flow / model.scales.m3_s_per_flow for flow in flows] for flows in (bad.required_m3_s, bad.delivered_m3_s)
    )
    series = [
        Series("Delivered", "line", figures.BLUE, delivered),
        Series("Required", "dashes", figures.BLACK, required),
    ]
    title = "Demand in a bad scenario" if is_random else "Demand"
    return Plot(title, caption, "Hour", f"Flow, {model.units['flow']}", bad.time_h, series, is_stepped=True)


def _assumptions(spec: FilledPipeSpec, units: dict[str, str]) -> dict[str, str]:
    sizes, curve, pressure = spec.diameters, spec.diameters.cost_curve, units["pressure"]
    listed = [item.diameter for item in sizes.catalog or []] or sizes.sizes
    allowed = f"One of {count(len(listed), 'size')}" if listed else "Any"
    priced = "every sized pipe, changed or not" if spec.works is None else "works. Keeping a pipe costs nothing"
    told = {
        "Diameters": f"{allowed} from {figure(sizes.min)} to {figure(sizes.max)} {units['diameter']}"
        + (", or the present one" if sizes.keep_present and spec.works is None else ""),
        "Cost": (
            f"{figure(curve.coefficient)} times diameter to the power {figure(curve.exponent)}"
            if curve
            else "The catalogue's"
        )
        + f", for each {units['length']} of {priced}",
        "Leaks": "None",
        "Demand in leak scenarios": "The model's"
        + (f", varying by {percent(spec.demand_cv)} at each junction" if spec.demand_cv else ""),
        "Supply in leak scenarios": f"Full at {figure(spec.required_pressure)} {pressure}, "
        f"and none at {figure(spec.minimum_pressure)}",
        "Length of a leak scenario": f"{figure(spec.horizon_h)} h",
    }
    if leaks := spec.leaks:
        repair = (
            quantity(leaks.duration_h, "h")
            if leaks.duration_h
            else f"{figure(leaks.repair_h_per_leak)} h a leak on average"
        )
        told["Leaks"] = (
            f"{quantity(leaks.count)} at once among {count(len(leaks.pipes), 'pipe')}, from hour "
            f"{quantity(leaks.start_h)}, for {repair}; "
            f"a hole is {quantity(leaks.diameter_fraction)} of its pipe's diameter"
        )
    if spec.cost_factors:
        told["Cost factors"] = f"On {count(len(spec.cost_factors), 'pipe')}"
    if isinstance(weights := spec.objective, Weighted):
        told["Loss"] = (
            f"{weights.shortfall:g} times unserved m³ / 3600, plus {weights.diameter:g} times the sum of diameters in m"
        )
    return told


PRESENTER = Presenter(
    question=question,
    summary=summary,
    design=design,
    difference=difference,
    drawing=drawing,
    is_exact=is_exact,
    metrics={
        "loss": Metric("Loss"),
        "shortfall_m3": Metric("Unserved demand", "m³"),
        "served_fraction": Metric("Demand served", "%"),
        "leaked_m3": Metric("Leaked water", "m³"),
        "pressure_margin": Metric("Least pressure to spare", "{pressure}", is_shown=False),
        "unlisted_sizes": Metric("Pipes of a size that is not allowed"),
        "split_groups": Metric("Groups with more than one size"),
    },
)
