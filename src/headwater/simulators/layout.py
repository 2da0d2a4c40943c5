"""A network's nodes and links, whichever engine it is for."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from headwater.errors import some

Position = tuple[float, float]


@dataclass(frozen=True)
class Node:
    id: str
    kind: str
    position: Position | None


@dataclass(frozen=True)
class Link:
    id: str
    kind: str
    start: str
    end: str
    length: float
    """The length in the model's units. It is zero for pumps, valves and the like."""
    vertices: tuple[Position, ...] = ()


@dataclass(frozen=True)
class Layout:
    """The nodes and links of a network."""

    nodes: tuple[Node, ...]
    links: tuple[Link, ...]

    def graph(self) -> sparse.csr_array:
        """The network as a sparse matrix from start node to end node, holding the length of the shortest link between
        them.
        """
        index = {node.id: place for place, node in enumerate(self.nodes)}
        lengths: dict[tuple[int, int], float] = {}
        for link in self.links:
            ends = index[link.start], index[link.end]
            lengths[ends] = min(lengths.get(ends, np.inf), max(link.length, 1e-6))
        starts, finishes = np.array(list(lengths), dtype=np.int32).reshape(-1, 2).T
        return sparse.csr_array((np.array(list(lengths.values())), (starts, finishes)), shape=(len(index), len(index)))

    def parts_warnings(self) -> list[str]:
        count, part = connected_components(self.graph(), directed=False)
        if count <= 1:
            return []
        largest = np.bincount(part).argmax()
        apart = [node.id for node, own in zip(self.nodes, part, strict=True) if own != largest]
        return [f"The network is in {count} disconnected parts. Apart from the largest are {some(apart)}."]

    def geojson(self) -> dict[str, Any]:
        """Features in the model's own coordinates. One that cannot be placed has a null geometry."""
        positions = {node.id: node.position for node in self.nodes}
        features = [
            _feature("Point", node.position, {"element": "node", "id": node.id, "kind": node.kind})
            for node in self.nodes
        ]
        for link in self.links:
            start, end = positions.get(link.start), positions.get(link.end)
            path = [start, *link.vertices, end] if start and end else None
            properties = {"element": "link", "id": link.id, "kind": link.kind, "from": link.start, "to": link.end}
            features.append(_feature("LineString", path, properties | {"length": link.length}))
        return {"type": "FeatureCollection", "features": features}


def _feature(shape: str, coordinates: object, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = None if coordinates is None else {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
