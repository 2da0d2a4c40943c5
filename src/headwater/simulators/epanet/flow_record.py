"""A scenario's hydraulics, solved once and laid out for the kernel. It runs only in engine processes."""

import pickle
import tempfile
import weakref
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from headwater.simulators.epanet.flow_order import sort_by_flow
from headwater.simulators.epanet.injection_setting import STAGNANT_CFS, Setting, solutions
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.toolkit import LinkValue, NodeValue, Project
from headwater.simulators.epanet.units import M_PER_FT

# Periods are held in blocks of this many values for each link and node. All blocks but the last wait in a file.
BLOCK_VALUES = 6_000_000
_QUARTER_PI = 0.785398  # as the engine has it


class Network(NamedTuple):
    junctions: int
    first: NDArray[np.int32]
    """By node, its first entry in `links`, `across` and `outward`."""
    links: NDArray[np.int32]
    across: NDArray[np.int32]
    outward: NDArray[np.float64]
    """1 where the link starts at the node, and -1 where it ends there."""
    length: NDArray[np.float64]
    tanks: NDArray[np.float64]
    """A row for each node after the junctions, with the columns of `tank_mixing`. A reservoir's are 0."""


class Periods(NamedTuple):
    """Consecutive hydraulic periods, in ft3 and seconds. After the first two, arrays are by period and link or node."""

    edges_s: NDArray[np.int64]
    period: NDArray[np.int64]
    """The period of each quality step."""
    flow: NDArray[np.float32]
    """EPANET moves stagnant water from a link's start to its end, so its flow is positive here."""
    outlet: NDArray[np.int8]
    """The end of its chain from which a link's water leaves."""
    held: NDArray[np.float64]
    is_drained_first: NDArray[np.bool_]
    """Whether its downstream node comes first in `order`, as in a loop. It then holds at least one step's flow."""
    order: NDArray[np.int32]
    inflow: NDArray[np.float64]
    outflow: NDArray[np.float64]
    demand: NDArray[np.float32]


class FlowRecord:
    def __init__(self, setting: Setting) -> None:
        model, project = setting.model, setting.open(tolerance=0.01)
        self._setting, self.is_unbalanced = setting, False
        self.network = _network(model, project)
        self._held = _volumes_ft3(model, project)
        self._direction, self._outlet = np.zeros(project.link_count), np.zeros(project.link_count, np.int8)
        self._file: IO[bytes] | None = None
        self._filed = 0
        self.mean_demand_cfs, self._passed_ft3 = np.zeros(len(model.junctions)), np.zeros(project.link_count)
        flows, demands, rows = project.links(LinkValue.FLOW), project.nodes(NodeValue.OUTFLOW), list[Periods]()
        last_s, last = 0, list[NDArray[np.float32]]()
        for now_s, is_unbalanced in solutions(project, saving=False):
            self.is_unbalanced |= is_unbalanced
            if last_s < min(now_s, setting.horizon_s):
                if len(rows) * (project.link_count + project.node_count) >= BLOCK_VALUES:
                    self._put_away(_joined(rows))
                    rows = []
                rows.append(self._period(last_s, min(now_s, setting.horizon_s), *last))
            # EPANET's own transport reads them from a file, in single precision.
            last_s, last = now_s, [(r.now() * model.scales.cfs_per_flow).astype(np.float32) for r in (flows, demands)]
        self._last = _joined(rows)
        for tank in model.tanks:  # EPANET's stacked tanks overflow throughout if the hydraulics left them full
            is_full = project.node(tank, NodeValue.TANK_VOLUME) >= project.node(tank, NodeValue.FULL_VOLUME)
            self.network.tanks[tank - len(model.junctions), -1] = is_full
        self.kinship = _kinship(model, self._passed_ft3)
        """A rank for each node. Injections at nodes close in rank reach much the same places."""

    def blocks(self) -> Iterator[Periods]:
        if self._file:
            self._file.seek(0)
            for _ in range(self._filed):
                yield pickle.load(self._file)
        yield self._last

    def _put_away(self, block: Periods) -> None:
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        pickle.dump(block, self._file, pickle.HIGHEST_PROTOCOL)
        self._filed += 1

    def _period(self, start_s: int, end_s: int, flow: NDArray[np.float32], demand: NDArray[np.float32]) -> Periods:
        network, (starts, ends), nodes = self.network, self._setting.model.link_ends, len(demand)
        edges_s, size = np.append(start_s, self._setting.edges_s(start_s, end_s)), np.abs(flow).astype(float)
        direction = np.sign(flow) * (size >= STAGNANT_CFS)
        # As in EPANET, parcels turn round only when the flow reverses with no stagnant period between.
        self._outlet, self._direction = self._outlet ^ (direction * self._direction < 0), direction
        tail, head = np.where(direction < 0, ends, starts), np.where(direction < 0, starts, ends)
        feeds = np.bincount(head[direction != 0], minlength=nodes).astype(np.int32)
        order, rank = np.empty(nodes, np.int32), np.empty(nodes, np.int32)
        fed = np.where(direction != 0, head, -1).astype(np.int32)
        sort_by_flow(network.first, network.links, network.across, fed, feeds, rank, order)
        rank[order] = np.arange(nodes)
        is_drained_first = rank[head] < rank[tail]
        self._held = np.maximum(self._held, is_drained_first * size * np.diff(edges_s).max())
        demand[network.junctions :] = 0
        drawn = demand.clip(min=0)
        self.mean_demand_cfs += drawn[: network.junctions] * ((end_s - start_s) / self._setting.horizon_s)
        self._passed_ft3 += size * (end_s - start_s)
        return Periods(
            edges_s,
            np.zeros(len(edges_s) - 1, np.int64),
            np.where(direction < 0, flow, np.abs(flow)),
            self._outlet,
            self._held,
            is_drained_first,
            order,
            np.bincount(head, size, nodes) - demand.clip(max=0),
            np.bincount(tail, size, nodes) + drawn,
            drawn,
        )


def _joined(rows: list[Periods]) -> Periods:
    edges_s = np.concatenate([rows[0].edges_s[:1], *(row.edges_s[1:] for row in rows)])
    period = np.repeat(np.arange(len(rows), dtype=np.int64), [len(row.period) for row in rows])
    tables: list[Any] = [np.array(column) for column in zip(*(row[2:] for row in rows), strict=True)]
    return Periods(edges_s, period, *tables)


def _network(model: EpanetModel, project: Project) -> Network:
    (starts, ends), count, junctions = model.link_ends, project.link_count, len(model.junctions)
    node, link = np.concatenate([starts, ends]), np.tile(np.arange(count), 2)
    entries = np.lexsort((-link, node))  # the engine lists a node's links from last to first
    tanks, ft3 = np.zeros((project.node_count - junctions, 5)), (model.scales.m_per_length / M_PER_FT) ** 3
    for tank in model.tanks:
        mixing, start, full, share = (
            project.node(tank, value)
            for value in (NodeValue.MIXING, NodeValue.INITIAL_VOLUME, NodeValue.FULL_VOLUME, NodeValue.INLET_SHARE)
        )
        tanks[tank - junctions] = mixing, start * ft3, max(full * ft3, 1e-30), share * full * ft3, 0
    return Network(
        junctions,
        np.append(0, np.bincount(node, minlength=project.node_count).cumsum()).astype(np.int32),
        link[entries].astype(np.int32),
        np.concatenate([ends, starts])[entries].astype(np.int32),
        np.where(entries < count, 1.0, -1.0),
        np.append(model.pipe_lengths, np.zeros(count - len(model.pipes))),
        tanks,
    )


def _volumes_ft3(model: EpanetModel, project: Project) -> NDArray[np.float64]:
    """EPANET gives pumps, valves and pipes with a check valve no volume."""
    is_plain = np.zeros(project.link_count)
    is_plain[: len(model.pipes)] = [not pipe.has_check_valve for pipe in model.pipes]
    length_ft = project.links(LinkValue.LENGTH).now() * model.scales.m_per_length / M_PER_FT
    diameter_ft = project.links(LinkValue.DIAMETER).now() * model.scales.m_per_diameter / M_PER_FT
    return _QUARTER_PI * is_plain * length_ft * diameter_ft**2


def _kinship(model: EpanetModel, passed_ft3: NDArray[np.float64]) -> NDArray[np.intp]:
    """Nodes ranked by the order of magnitude of their flow, and then along the tree of the largest flows."""
    (starts, ends), nodes = model.link_ends, len(model.layout.nodes)
    graph = sparse.csr_array((1 / (1 + passed_ft3), (starts.astype(np.int32), ends.astype(np.int32))), (nodes, nodes))
    walk = csgraph.depth_first_order(csgraph.minimum_spanning_tree(graph), nodes - 1, False, False)
    place = np.full(nodes, nodes)
    place[walk] = np.arange(len(walk))
    through = np.bincount(starts, passed_ft3, nodes) + np.bincount(ends, passed_ft3, nodes)
    return np.argsort(np.lexsort((place, np.log10(1 + through).astype(int))))
