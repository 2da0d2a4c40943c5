"""Fast transport: SWMM computes the hydraulics alone, and the kernel carries the tracers."""

import ctypes
from collections.abc import Sequence
from functools import cache, lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
from scipy.sparse.csgraph import depth_first_order

from headwater.errors import EngineError
from headwater.simulators.concentration_records import ConcentrationRecords, Spill
from headwater.simulators.inp import fold, spell_token
from headwater.simulators.simulation import Arrays
from headwater.simulators.swmm import engine, kernel, toolkit
from headwater.simulators.swmm.kernel_data import DYNAMIC, KINEMATIC, STEADY, Ints, Network, Plan, Records, State
from headwater.simulators.swmm.model import FLOW_PER_CFS, SwmmModel
from headwater.simulators.swmm.scenario import Conditions, scenario_blocks

_MG_FT3_PER_KG_L = 1e6 / 28.317
_ROUTINGS = {"steady": STEADY, "kinematic": KINEMATIC, "dynamic": DYNAMIC}
_SPARE_RECORDS = 1 << 20


def carry(
    model: SwmmModel, conditions: Conditions, spills: Sequence[Spill], nodes: Sequence[str], cell_length: float
) -> Arrays:
    """Carry the spills with the kernel, for the output that `SpillRun` describes.

    Each must last at least a routing step.
    """
    with engine.started(model, scenario_blocks(model, conditions, [], [], []), saving=False):
        network, index, rank = _network(model, cell_length)
        sources = np.array([index[spill.node] for spill in spills])
        order = np.argsort(rank[sources], kind="stable")
        starts_s, durations_s = np.array([(spill.start_s, spill.duration_s) for spill in spills], dtype=float)[
            order
        ].T.copy()
        columns = np.full(len(index), -1)
        columns[[index[node] for node in nodes]] = np.arange(len(nodes))
        times = conditions.decay_per_day / 86400, float(conditions.horizon_s), float(conditions.report_step_s)
        plan = Plan(sources[order], starts_s, starts_s + durations_s, _MG_FT3_PER_KG_L / durations_s, *times, columns)
        state = _empty_state(network, len(spills))
        tracers, places, times_s, levels = _run(network, plan, state)
        flow_error = engine.finish()

    # The engine feeds whole steps, so a little more or less goes in than was asked for.
    whole_kg = np.where((plan.ends_s > conditions.horizon_s) | (state.fed_s == 0), 1, state.fed_s / durations_s)
    delivered = np.empty(len(spills))
    delivered[order] = state.taken_s / np.maximum(state.fed_s, 1e-9)
    levels /= whole_kg.astype(np.float32).take(tracers)
    highs = ConcentrationRecords.of_records(
        order.astype(np.int32).take(tracers), places, times_s, levels, len(spills), len(nodes)
    )
    return highs.arrays() | {"delivered": delivered, "flow_error_pct": np.array(flow_error)}


def _run(network: Network, plan: Plan, state: State) -> list[Any]:
    size = state.highs.size + _SPARE_RECORDS  # untouched memory costs nothing
    tracers, columns, times_s = (np.empty(size, np.int32) for _ in range(3))
    records, parts, code = (
        Records(np.zeros(1, np.int64), tracers, columns, times_s, np.empty(size, np.float32)),
        [],
        kernel.RUNNING,
    )
    while code == kernel.RUNNING:
        code = kernel.advance(*_entry_points(), network, plan, state, records)
        parts.append([array[: records.filled[0]].copy() for array in records[1:]])
        records.filled[0] = 0
    if code or not np.isfinite(state.link_volumes).all():
        raise EngineError(f"The run broke down (code {code}). Try a shorter ROUTING_STEP.")
    return [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]


def _empty_state(network: Network, tracers: int) -> State:
    nodes, links = len(network.is_storage), len(network.signs)
    at_nodes, in_cells, before, highs = (
        np.zeros((rows, tracers), np.float32) for rows in (nodes, network.first_cell[-1], nodes, nodes)
    )
    spans = np.zeros((nodes, 2), np.int64), np.zeros((links, 2), np.int64)
    return State(
        at_nodes,
        in_cells,
        before,
        highs,
        *spans,
        np.zeros(nodes),
        np.zeros(links),
        np.zeros(tracers),
        np.zeros(tracers),
        np.zeros(2),
    )


@cache
def _entry_points() -> tuple[Any, Any, Any]:
    """The C functions that the kernel calls, from the library that the toolkit has loaded."""
    library = ctypes.CDLL(str(engine.library_path()))
    library.swmm_step.argtypes = [ctypes.c_void_p]
    for getter in (library.swmm_getNodeResult, library.swmm_getLinkResult):
        getter.argtypes = [ctypes.c_int, ctypes.c_int, ctypes.c_void_p]
    return library.swmm_step, library.swmm_getNodeResult, library.swmm_getLinkResult


@lru_cache(maxsize=4)
def _network(model: SwmmModel, cell_length: float) -> tuple[Network, dict[str, int], Ints]:
    """The open model as the kernel sees it, each node's index in that, and its place in the order of tracers."""
    solver, kinds = toolkit.solver(), toolkit.enums().ObjectType

    def in_engine_order(elements: Sequence[Any], kind: Any) -> list[Any]:
        return sorted(elements, key=lambda element: solver.project_get_index(kind, spell_token(element.id)))

    nodes = in_engine_order(model.layout.nodes, kinds.NODE)
    links = in_engine_order(model.layout.links, kinds.LINK)
    index, routing = {node.id: place for place, node in enumerate(nodes)}, _ROUTINGS[model.routing]
    signs = np.array([solver.link_get_direction(place) for place in range(len(links))], dtype=float)
    ends = np.array(
        [(index[link.start], index[link.end])[:: int(sign)] for link, sign in zip(links, signs, strict=True)], np.int64
    )
    dummies = {fold(row.tokens[0]) for row in model.rows("XSECTIONS") if row.has(1, "DUMMY")}
    is_tank = np.array(
        [link.kind == "conduit" and fold(link.id) not in dummies and routing != STEADY for link in links], bool
    )
    cells = [model.cells_in(link, cell_length) if mixes else 1 for link, mixes in zip(links, is_tank, strict=True)]
    is_metric = model.units["length"] == "m"
    network = Network(
        routing,
        float(FLOW_PER_CFS[model.units["flow"]]),
        0.02832 if is_metric else 1.0,
        0.3048 if is_metric else 1.0,
        np.array([node.kind == "storage" for node in nodes]),
        ends.reshape(-1, 2),
        signs,
        is_tank,
        np.cumsum([0, *cells], dtype=np.int64),
        _downhill(ends) if routing != DYNAMIC else np.zeros(0, np.int64),
    )
    rank = np.empty(len(nodes), np.int64)
    rank[[index[name] for name in _catchments_together(model)]] = np.arange(len(nodes))
    return network, index, rank


def _downhill(ends: Ints) -> Ints:
    sorter: TopologicalSorter[int] = TopologicalSorter()
    for start, end in ends.tolist():
        sorter.add(end, start)
    try:
        places = {node: place for place, node in enumerate(sorter.static_order())}
    except CycleError:
        return np.zeros(0, np.int64)
    return np.argsort([places[start] for start, _ in ends.tolist()], kind="stable").astype(np.int64)


def _catchments_together(model: SwmmModel) -> list[str]:
    """The nodes depth first up from the outfalls, so that the tracers that reach any node are neighbours."""
    nodes, upstream, order = model.layout.nodes, model.layout.graph().T.tocsr(), dict[int, None]()
    for place, node in enumerate(nodes):
        if node.kind == "outfall":
            order |= dict.fromkeys(depth_first_order(upstream, place, return_predecessors=False).tolist())
    return [nodes[place].id for place in order | dict.fromkeys(range(len(nodes)))]
