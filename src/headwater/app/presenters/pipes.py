"""A pipe design in words and pictures."""

import numpy as np

from headwater.app.presenters.base import Presenter
from headwater.app.problems.pipe_sizing.details import BadScenario, PipeDetails
from headwater.app.problems.pipe_sizing.spec import FilledPipeSpec, PipeDesign, Weighted
from headwater.app.reports import figures, formatting
from headwater.app.reports.figures import Layer, Map, Plot, Series, Shape
from headwater.app.reports.formatting import Metric, count, figure, listing, percent, quantity
from headwater.app.reports.map_layout import place
from headwater.app.reports.summary import Summary, Table
from headwater.app.results import Result
from headwater.errors import some
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.pipework import are_placeholders

_Result = Result[PipeDesign, PipeDetails]
# The least ratio of new diameter to present for each look. Width repeats what the colour says.
_CHANGES = (
    ("Wider by half or more", 1.5, figures.VERMILION, 6),
    ("Wider", 1 + 1e-9, figures.ORANGE, 4.5),
    ("Unchanged", 1 - 1e-9, "#59636e", 3),
    ("Narrower", 2 / 3 + 1e-9, figures.SKY, 2.5),
    ("Narrower by a third or more", 0, figures.BLUE, 2),
)


def question(spec: FilledPipeSpec) -> str:
    pipes = count(len(set(spec.pipes) - set(spec.fixed)), "pipe")
    if isinstance(spec.objective, Weighted):
        return f"Which diameters for {pipes} best balance their size against the demand left unserved?"
    return f"Which diameters for {pipes} cost least within the limits of service?"


def design(written: PipeDesign) -> str:
    return "diameters " + some((f"{pipe}: {figure(size)}" for pipe, size in written["diameters"].items()), 8)


def difference(written: PipeDesign, answer: PipeDesign) -> str:
    unlike = {pipe: size for pipe, size in written["diameters"].items() if size != answer["diameters"].get(pipe)}
    sizes = some((f"{pipe} at {figure(size)}" for pipe, size in unlike.items()), 4)
    return f"With {'pipes' if len(unlike) > 1 else 'pipe'} {sizes}" if unlike else "The design"


def summary(spec: FilledPipeSpec, result: _Result, model: EpanetModel) -> Summary:
    diameters, units = result.design["diameters"], result.units
    present = {
        pipe.id: None if are_placeholders(np.array(pipe.diameter), model) else pipe.diameter for pipe in model.pipes
    }
    changed = [
        (pipe.id, figure(pipe.length), figure(present[pipe.id]) if present[pipe.id] else "none", figure(new))
        for pipe in model.pipes
        if (new := diameters.get(pipe.id, pipe.diameter)) != pipe.diameter
    ]
    header = ("Pipe", f"Length, {units['length']}", f"Present, {units['diameter']}", f"New, {units['diameter']}")
    return Summary(
        answer=_answer(spec, result),
        key_metrics=[result.objective, "served_fraction"],
        map=_map(diameters, present, model),
        plots=[_bad_scenario(result.details.bad_scenario, model, spec.leaks is not None or bool(spec.demand_cv))],
        tables=[Table("Pipes that change", header, changed)],
        assumptions=_assumptions(spec, units),
    )


def _answer(spec: FilledPipeSpec, result: _Result) -> str:
    pipes, amounts = (
        result.details.pipes.model_dump(),
        {n: formatting.amount(m.mean, n, result.units) for n, m in result.metrics.items()},
    )
    steps = [
        f"{verb} {count(pipes[key], 'pipe')}"
        for verb, key in (("widening", "wider"), ("narrowing", "narrower"))
        if pipes[key]
    ]
    change = listing(steps) or "leaving every pipe as it is"
    change = change if result.baseline else f"sizing {count(sum(pipes.values()), 'pipe')} as shown"
    price = f"a loss of {amounts['loss']}" if isinstance(spec.objective, Weighted) else f"a cost of {amounts['cost']}"
    when = " under leaks" if spec.leaks else ""
    return f"{change} gives {price}, and serves {amounts['served_fraction']} of demand{when}."


def _map(diameters: dict[str, float], present: dict[str, float | None], model: EpanetModel) -> Map:
    placed, unit = place(model.layout), model.units["diameter"]
    thinning = 1 if len(placed.links) <= 500 else 0.6
    layers = [Layer(label, "line", colour, thinning * width, []) for label, _, colour, width in _CHANGES]
    new_pipes = []
    for pipe, new in diameters.items():
        if (old := present[pipe]) is None:
            new_pipes.append((new, Shape(placed.links[pipe], pipe, f"{figure(new)} {unit}")))
        else:
            layer = next(layer for layer, change in zip(layers, _CHANGES, strict=True) if new / old >= change[1])
            layer.shapes.append(Shape(placed.links[pipe], pipe, f"{figure(old)} → {figure(new)} {unit}"))
    layers += figures.graded(
        new_pipes, unit, lambda label, colour, shapes: Layer(f"New, {label}", "line", colour, 4, shapes)
    )
    sources = [Shape([placed.nodes[n.id]], n.id, n.kind) for n in model.layout.nodes if n.kind != "junction"]
    layers = [figures.links(placed), *layers, Layer("Tank or reservoir", "dot", figures.BLACK, 5, sources)]
    caption = "Thin grey links were not sized." if len(diameters) < len(placed.links) else ""
    return figures.map_of("Pipes by change in diameter", caption, layers, placed)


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
    told = {
        "Diameters": f"{allowed} from {figure(sizes.min)} to {figure(sizes.max)} {units['diameter']}"
        + (", or the present one" if sizes.keep_present else ""),
        "Cost": (
            f"{figure(curve.coefficient)} times diameter to the power {figure(curve.exponent)}"
            if curve
            else "The catalogue's"
        )
        + f", for each {units['length']} of every sized pipe, changed or not",
        "Leaks": "None",
        "Demand": "The model's"
        + (f", varying by {percent(spec.demand_cv)} at each junction" if spec.demand_cv else ""),
        "Supply": f"Full at {figure(spec.required_pressure)} {pressure}, and none at {figure(spec.minimum_pressure)}",
        "Horizon": f"{figure(spec.horizon_h)} h",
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
    if (floor := spec.constraints.min_pressure) is not None:
        relaxed = ", or the present pressure where that is less" if spec.constraints.allow_present_pressure else ""
        told["Pressure"] = f"At least {figure(floor)} {pressure} with no leak{relaxed}"
    if fire := spec.constraints.fire_flow:
        told["Fire"] = f"{figure(fire.flow)} {units['flow']} at any one of {listing(fire.nodes)}, on top of peak demand"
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
    metrics={
        "loss": Metric("Loss"),
        "shortfall_m3": Metric("Unserved demand", "m³"),
        "served_fraction": Metric("Demand served", "%"),
        "leaked_m3": Metric("Leaked water", "m³"),
        "pressure_margin": Metric("Pressure above its limit", "{pressure}"),
        "unlisted_sizes": Metric("Pipes of a size that is not allowed"),
        "split_groups": Metric("Groups with more than one size"),
    },
)
