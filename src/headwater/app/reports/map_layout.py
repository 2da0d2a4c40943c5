"""A place on the map for every node and link, whatever coordinates the model gives."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra, laplacian
from scipy.sparse.linalg import spsolve

from headwater.app.problems.quantities import Floats
from headwater.app.reports.formatting import count
from headwater.simulators.layout import Layout, Position

_EXTENT = 1000
_PIVOTS = 50
_MOST_NODES_TO_REFINE, _REFINEMENTS = 500, 100


@dataclass(frozen=True)
class Placed:
    """A network's positions on the map, within a square of side `_EXTENT`."""

    nodes: dict[str, Position]
    links: dict[str, list[Position]]
    note: str


@lru_cache(maxsize=4)
def place(layout: Layout) -> Placed:
    given = np.array([node.position or (np.nan, np.nan) for node in layout.nodes], dtype=float)
    known, graph = (np.abs(given) < 1e100).all(axis=1), layout.graph()
    joined = sparse.csr_array(((graph + graph.T) > 0).astype(float))
    is_schematic = len(np.unique(given[known], axis=0)) < 2
    if is_schematic:
        points, note = _schematic(joined), "The model has no coordinates, so this layout is schematic."
    elif known.all():
        points, note = given, ""
    else:
        points = _between(joined, given, known)
        note = f"{count(int((~known).sum()), 'node')} without coordinates had to be placed by guess."
    corner, scale = points.min(axis=0), _EXTENT / (np.ptp(points, axis=0).max() or 1)

    def scaled(raw: Floats) -> list[Position]:
        return [(x, y) for x, y in np.clip((raw - corner) * scale, -_EXTENT, 2 * _EXTENT).round(3).tolist()]

    nodes = dict(zip((node.id for node in layout.nodes), scaled(points), strict=True))
    bends = {link.id: scaled(np.array(link.vertices)) for link in layout.links if link.vertices and not is_schematic}
    paths = {link.id: [nodes[link.start], *bends.get(link.id, ()), nodes[link.end]] for link in layout.links}
    return Placed(nodes, paths, note)


def _between(joined: sparse.csr_array, given: Floats, known: np.ndarray) -> Floats:
    """Place each missing node at the mean of its neighbours. A part with no coordinates at all goes below the rest."""
    points, size = given.copy(), np.ptp(given[known], axis=0).max()
    _, part = connected_components(joined, directed=False)
    adrift = ~np.isin(part, part[known])
    if (free := ~known & ~adrift).any():
        pulls = sparse.csr_array(laplacian(joined))[free]
        points[free] = spsolve(pulls[:, free].tocsc(), -pulls[:, known] @ given[known]).reshape(-1, 2)
        points[free] += 0.05 * size / np.sqrt(len(points)) * _nudges(int(free.sum()))  # or dead ends would be hidden
    if adrift.any():
        inset = _schematic(joined[adrift][:, adrift])
        inset = (inset - inset.min(axis=0)) / (np.ptp(inset, axis=0).max() or 1)
        points[adrift] = given[known].min(axis=0) + size * (0.3 * inset - (0, 0.35))
    return points


def _schematic(joined: sparse.csr_array) -> Floats:
    """A layout whose distances follow the number of links between nodes, by classical scaling from a few pivots."""
    total = joined.shape[0]
    pivots, rows, nearest = [0], [], np.full(total, np.inf)
    for _ in range(min(total, _PIVOTS)):
        rows.append(dijkstra(joined, indices=pivots[-1], unweighted=True))
        pivots.append(int((nearest := np.minimum(nearest, rows[-1])).argmax()))
    squares = _finite(np.array(rows).T) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, strengths, _ = np.linalg.svd(squares, full_matrices=False)
    points = np.pad(vectors * np.sqrt(strengths), ((0, 0), (0, 1)))[:, :2]
    points *= _finite(np.array(rows)).max() / (np.ptp(points, axis=0).max() or 1)
    points += 0.3 * _nudges(total)
    return _refined(points, joined) if 1 < total <= _MOST_NODES_TO_REFINE else points


def _refined(points: Floats, joined: sparse.csr_array) -> Floats:
    """Improve a layout by stress majorisation, which spreads out branches that lie on top of each other."""
    hops = _finite(dijkstra(joined, unweighted=True))
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(_REFINEMENTS):
        pushes = weights * hops / np.maximum(np.hypot(*(axis[:, None] - axis for axis in points.T)), 1e-9)
        points = inverse @ (pushes.sum(axis=1)[:, None] * points - pushes @ points)
    return points


def _finite(hops: Floats) -> Floats:
    """Replace the infinite distances between disconnected parts by one just beyond the largest finite distance."""
    return np.where(np.isfinite(hops), hops, hops[np.isfinite(hops)].max() + 1)


def _nudges(total: int) -> Floats:
    angles = np.pi * (3 - np.sqrt(5)) * np.arange(total)
    return np.column_stack((np.cos(angles), np.sin(angles)))
