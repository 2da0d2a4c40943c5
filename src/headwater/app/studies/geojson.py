"""`design.geojson`: what a design builds, and the places that have figures, for a GIS."""

import json
from typing import Any

from headwater.app.studies.coordinates import Globe
from headwater.app.studies.finished import FinishedJob
from headwater.simulators.models import NetworkModel


def write(job: FinishedJob, crs: str | None) -> bytes:
    """In longitude and latitude (RFC 7946) if `crs` is given, and else in the model's own coordinates."""
    model, features = job.named_model, dict[tuple[str, str], Any]()
    drawn = model.layout.geojson()["features"] if isinstance(model, NetworkModel) else []
    known = {(each["properties"]["element"], each["properties"]["id"]): each for each in drawn}
    for item in (*job.schedule.surveyed, *job.schedule.items):
        key = item.element, item.id
        feature = (
            features.get(key)
            or known.get(key)
            or {
                "type": "Feature",
                "geometry": {"type": "Point", "coordinates": item.position},
                "properties": {"element": item.element, "id": item.id},
            }
        )
        features[key] = feature | {"properties": feature["properties"] | dict(item.values)}
    document = {"type": "FeatureCollection", "units": job.result.units, "features": list(features.values())}
    return json.dumps(on_the_globe(document, Globe(crs, model)) if crs else document).encode()


def on_the_globe(document: dict[str, Any], globe: Globe) -> dict[str, Any]:
    """A stray feature outside the coordinate system's area gets a null geometry, like one that has no coordinates."""

    def points_of(geometry: dict[str, Any]) -> Any:
        return [geometry["coordinates"]] if geometry["type"] == "Point" else geometry["coordinates"]

    def moved(geometry: dict[str, Any]) -> dict[str, Any] | None:
        own = [next(places) for _ in points_of(geometry)]
        return None if None in own else geometry | {"coordinates": own[0] if geometry["type"] == "Point" else own}

    features = document["features"]
    places = iter(
        globe.place([point for each in features if each["geometry"] for point in points_of(each["geometry"])])
    )
    return document | {
        "features": [each | {"geometry": each["geometry"] and moved(each["geometry"])} for each in features]
    }
