"""What an engineer should know of a sewer design that no limit covers."""

from collections.abc import Iterator, Sequence

import numpy as np

from headwater.app.problems.sewer_sizing.defaults import USUAL_CURVES, USUAL_STORAGE_PRICES
from headwater.app.problems.sewer_sizing.details import SewerWork
from headwater.app.problems.sewer_sizing.limits import Limits
from headwater.app.problems.sewer_sizing.trials import Run
from headwater.app.problems.sewer_sizing.verdicts import amount
from headwater.app.problems.sewer_sizing.works import Design, Works
from headwater.errors import some
from headwater.simulators.swmm.storms import duration_s

_FASTEST_FT_S, _SLOWEST_FT_S = 15, 2
_NOTABLE_RISE = 1.05


def of_works(works: Works, design: Design, bill: Sequence[SewerWork]) -> Iterator[str]:
    spec, unit = works.spec, works.model.units["length"]
    pipes = [line for line in bill if line.work != "storage"]
    if pipes and (curve := spec.diameters.cost_curve) == USUAL_CURVES[unit] and curve:
        yield (
            f"Pipe prices are placeholders: {curve.coefficient:,g} x (diameter in {unit}) ^ {curve.exponent:g} for "
            f"each {unit}. Replace them with your own (problem.diameters.catalog)."
        )
    if len(pipes) < len(bill) and spec.storage and spec.storage.cost_per_volume == USUAL_STORAGE_PRICES[unit]:
        yield (
            f"Storage is priced at a placeholder of {spec.storage.cost_per_volume:g} for each {unit}³. Replace it with "
            "your own price (problem.storage.cost_per_volume)."
        )
    thin = [line for line in pipes if line.cover is not None and line.cover < works.usual_cover]
    if thin and spec.constraints.min_cover is None:
        yield (
            f"Less than the usual {works.usual_cover} {unit} of ground covers "
            f"{some(f'{line.id} ({line.cover:g} {unit})' for line in thin)}. Such pipes need protection, or set the "
            "least cover (problem.constraints.min_cover)."
        )
    laid = [works.sewer.links[item] for item in works.built(design) if item < works.link_count]
    ends = (works.sewer.nodes[end] for link in laid for end in link.ends)
    if unknown := dict.fromkeys(node.id for node in ends if np.isinf(node.depth) and node.kind != "outfall"):
        yield (
            f"The model gives no depth for {some(unknown)}, so cover is not checked there, and SWMM takes the highest "
            "crown for the rim, which a larger pipe raises. Give these nodes their maximum depths."
        )


def of_flows(
    works: Works, limits: Limits, design: Design, before: Sequence[Run], after: Sequence[Run]
) -> Iterator[str]:
    units, given, foot = works.model.units, limits.given, works.sewer.foot
    old, new = (np.max([limits.outflows(run.output) for run in runs], axis=0) for runs in (before, after))
    risen = [
        f"{name} from {amount(old[place])} to {amount(new[place])} {units['flow']}"
        for place, name in enumerate(limits.places["peak_outflow"])
        if new[place] > _NOTABLE_RISE * old[place] and not limits.needs_today and name not in given.max_outflow
    ]
    if risen:
        yield (
            f"The works raise the peak outflow: at {some(risen, 3)}. If what lies downstream cannot take that, limit "
            "the outflow (problem.constraints.max_outflow) and allow storage."
        )
    laid = [item for item in works.built(design) if item < works.link_count]
    speeds = np.max([run.output["velocity"] for run in after], axis=0)
    for items, words, speed in (
        (
            [item for item in laid if speeds[item] > _FASTEST_FT_S * foot and not given.max_velocity],
            "faster than",
            _FASTEST_FT_S,
        ),
        (
            [item for item in laid if speeds[item] < _SLOWEST_FT_S * foot],
            "too slowly to scour, never reaching",
            _SLOWEST_FT_S,
        ),
    ):
        if items:
            names = some(works.ids[item] for item in items)
            yield f"These new pipes run {words} {speed * foot:.2g} {units['length']}/s: {names}."
    for run in after:
        output, end_h = run.output, duration_s(works.model, run.storm.storm) / 3600
        is_rising = (output["peak_h"] > 0.995 * end_h) & (output["depth"] > 0.5 * output["full_depth"])
        is_rising[limits.outfalls] = False
        if is_rising.any():
            nodes = some(works.sewer.nodes[place].id for place in np.flatnonzero(is_rising))
            yield f"The water is at its highest at {nodes} as the run of {run.storm.name} ends. A longer run may flood."
            break


def of_model(works: Works, before: Sequence[Run]) -> Iterator[str]:
    model = works.model
    if not any(run.output["inflow"].any() for run in before):
        yield "No water enters the sewer in these storms, so the answer says nothing of its capacity."
    if model.routing != "dynamic":
        yield (
            f"The model's routing is {model.routing} flow, which knows no backwater and no surcharge: a node floods as "
            "soon as the pipe below it is full. Check the design under dynamic wave."
        )
    if any("IGNORE_ROUTING" in note or "FLOW_ROUTING NONE" in note for note in model.departures):
        yield "The model has routing switched off. It was routed here, so switch routing on to check design.inp."
    yield from (note for note in model.departures if "spill" not in note)
