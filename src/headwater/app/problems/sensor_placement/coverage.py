"""Where a design sees well and where it is blind, as details and as files."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from headwater.app.problems.base import Report, csv_artifact
from headwater.app.problems.quantities import Floats
from headwater.app.problems.sensor_placement.details import SensorDetails
from headwater.app.problems.sensor_placement.records import Record, Records
from headwater.simulators.layout import Layout

_BLIND_BELOW = 0.5


def explain(records: Records, record: Record, layout: Layout, columns: Sequence[int]) -> Report:
    """The coverage of the sensors at `columns`, on a record's scenarios."""
    sensors = [records.sites[column] for column in columns]
    minutes, first = np.full((len(record.scenarios), len(records.weights)), np.inf), np.full(1, -1)
    detected = []
    for place, column in enumerate(columns):
        own = record.minutes.earliest([column], record.scenarios)
        minutes, first = np.minimum(minutes, own), np.where(own < minutes, place, first)
        detected.append(_share(np.isfinite(own), records.weights))
    by_sensor: list[dict[str, Any]] = [
        {"node": node, "share_detected": share, "share_detected_first": _share(first == place, records.weights)}
        for place, (node, share) in enumerate(zip(sensors, detected, strict=True))
    ]
    by_node = _by_spill_node(records, np.array(record.sources).ravel(), minutes.ravel(), first.ravel(), sensors)
    blind = [
        row["node"] for row in sorted(by_node, key=lambda row: row["detection_probability"]) if row["is_blind_spot"]
    ]

    positions = {node.id: node.position or ("", "") for node in layout.nodes}
    rows = [
        (row["node"], *positions[row["node"]], row["share_detected"], row["share_detected_first"]) for row in by_sensor
    ]
    artifacts = [
        csv_artifact("design.csv", ("node", "x", "y", "share_detected", "share_detected_first"), rows),
        csv_artifact("spill_nodes.csv", list(by_node[0]), (list(row.values()) for row in by_node)),
    ]
    details = SensorDetails.model_validate({"sensors": by_sensor, "spill_nodes": by_node, "blind_spots": blind})
    return Report(details, artifacts=artifacts)


def _share(hits: Any, weights: Floats) -> float:
    return round(float((hits @ weights).mean()), 6)


def _by_spill_node(
    records: Records, sources: Any, minutes: Floats, first: Any, sensors: list[str]
) -> list[dict[str, Any]]:
    count, seen = len(records.sources), np.isfinite(minutes)
    spills, hits = np.bincount(sources, minlength=count), np.bincount(sources[seen], minlength=count)
    totals = np.bincount(sources[seen], minutes[seen], count)
    firsts = np.bincount(sources[seen] * len(sensors) + first[seen], minlength=count * len(sensors)).reshape(count, -1)
    return [
        {
            "node": records.sources[index],
            "spills": int(spills[index]),
            "detection_probability": round(float(hits[index] / spills[index]), 4),
            "detection_time_min": round(float(totals[index] / hits[index]), 3) if hits[index] else None,
            "first_sensor": sensors[int(firsts[index].argmax())] if hits[index] else None,
            "is_blind_spot": bool(hits[index] < _BLIND_BELOW * spills[index]),
        }
        for index in np.flatnonzero(spills).tolist()
    ]
