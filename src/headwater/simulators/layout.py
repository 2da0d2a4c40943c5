"""A network's nodes and links, whichever engine it is for."""

from dataclasses import dataclass
from typing import Any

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
    """In the model's units; zero for pumps, valves and the like."""
    vertices: tuple[Position, ...] = ()


@dataclass(frozen=True)
class Layout:
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]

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
