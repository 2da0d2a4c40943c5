"""Checking an uploaded model with SWMM, and warning of what will limit the answers."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from headwater.errors import EngineError, InputError, some
from headwater.simulators.inp import fold
from headwater.simulators.swmm import engine, toolkit
from headwater.simulators.swmm.model import SwmmModel
from headwater.simulators.swmm.scenario import Conditions, scenario_blocks

_LONG_CONDUIT_M = 150
_LONGEST_TRIAL_S = 168 * 3600
# In elements x steps: about a second. A longer run's continuity is left to the first job.
_TRIAL_WORK = 3e6
_LARGE_FLOW_ERROR_PCT = 3


def inspect(model: SwmmModel) -> list[str]:
    """Warnings about a model, from its contents and a trial run. Run it in an engine process."""
    try:
        flow_error = _trial_run(model)
    except EngineError as error:
        raise InputError(str(error)) from None
    warnings = [*model.notes, *model.layout.parts_warnings(), *_long_conduits(model), *_dry_nodes(model)]
    if not abs(flow_error) <= _LARGE_FLOW_ERROR_PCT:
        warnings.append(f"SWMM's flow continuity error is {flow_error:.1f}%. Try a shorter ROUTING_STEP.")
    if model.duration_s <= 0:
        warnings.append("The model has no duration, so jobs simulate problem.horizon_h, which is 24 h by default.")
    return warnings


def _trial_run(model: SwmmModel) -> float:
    """The flow continuity error in percent; 0 if the run is too long to finish."""
    horizon_s = int(min(model.duration_s, _LONGEST_TRIAL_S)) if model.duration_s >= 1 else 86400
    steps = int(_TRIAL_WORK / (5 + len(model.layout.links) + len(model.gauges)))
    steps = steps if horizon_s / model.routing_step_s < steps else 1
    with engine.started(
        model, scenario_blocks(model, Conditions(horizon_s, min(horizon_s, 3600)), [], [], []), saving=False
    ):
        step = toolkit.solver().swmm_step
        finished = not all(step() for _ in range(steps))
        return engine.finish() * finished


def _long_conduits(model: SwmmModel) -> list[str]:
    unit = model.units["length"]
    limit = _LONG_CONDUIT_M if unit == "m" else round(_LONG_CONDUIT_M / 0.3048, -2)
    if not (long := [link.length for link in model.layout.links if link.length > limit]):
        return []
    return [
        f"{len(long)} conduits are longer than {limit:g} {unit} (up to {max(long):g} {unit}). SWMM mixes each "
        f"conduit as one tank, so spills are detected too early. Set problem.cell_length, to {limit / 5:g} say."
    ]


def _dry_nodes(model: SwmmModel) -> list[str]:
    fed = {fold(row.tokens[0]) for row in model.rows("DWF", "INFLOWS", "RDII")}
    fed |= {fold(row.get(2)) for row in model.rows("SUBCATCHMENTS", "GROUNDWATER")}
    fed |= {fold(row.get(9)) for row in model.rows("LID_USAGE")}  # where an underdrain leads
    for file in model.file_flows.values():
        fed |= {fold(node) for node, flows in zip(file.nodes, file.flows.T, strict=True) if (flows > 0).any()}
    sources = [place for place, node in enumerate(model.layout.nodes) if fold(node.id) in fed]
    if not sources:
        return ["The model has no flow at all. Jobs add a small one (problem.base_flow), so that spills can travel."]
    reached = np.isfinite(dijkstra(model.layout.graph(), indices=sources, min_only=True))
    dry = [node.id for node, wet in zip(model.layout.nodes, reached, strict=True) if not wet]
    warnings = []
    if dry:
        warnings.append(f"{len(dry)} nodes are dry unless water backs up, and spills there are lost: {some(dry)}.")
    if not model.has_base_flow:
        warnings.append("The model has no base flow. A spill at a node that is dry at the time is lost.")
    return warnings
