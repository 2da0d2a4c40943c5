"""The `impact` and `scenario` tables of Chama's impact formulation.

A result stores them as one small file of arrays, and each CSV file is written from that when it is asked for.
"""

import io
import zipfile
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from headwater.app.problems.base import Artifact, Export, Report, csv_artifact
from headwater.app.problems.sensor_placement.records import Record, Records

_ARRAYS = "detections.npz"
# As many whole scenarios as fit in the first number of pairs. A lone one is thinned only beyond the second.
_USUAL_PAIRS, _MOST_PAIRS = 500_000, 3_000_000


def stored(records: Records, record: Record, allowed: Sequence[int]) -> Report:
    """The file of arrays, for the sites at the columns `allowed`."""
    matrix, size = record.impacts.matrix, len(records.weights)
    spans = [slice(matrix.indptr[column], matrix.indptr[column + 1]) for column in allowed]
    ends = (size * np.arange(1, len(record.scenarios) + 1)).astype(matrix.indices.dtype)
    pairs = np.sum([matrix.indices[span].searchsorted(ends) for span in spans], axis=0)
    scenarios = max(1, int(pairs.searchsorted(_USUAL_PAIRS, side="right")))
    spills, warnings = np.arange(scenarios * size), []
    if pairs[0] > _MOST_PAIRS:
        chosen = np.random.default_rng(0).choice(size, max(1, size * _USUAL_PAIRS // pairs[0]), replace=False)
        spills = np.sort(chosen)
        warnings.append(
            f"All the detections would fill {pairs[0]:,} rows, so detections.csv and scenarios.csv hold a random "
            f"{len(spills):,} of a scenario's {size:,} spills. The design and its figures rest on all of them."
        )
    place = np.full(matrix.shape[0], -1, dtype=np.int32)
    place[spills] = np.arange(len(spills))
    rows, impacts = [], []
    for span in spans:
        own = place[matrix.indices[span]]
        rows.append(own[own >= 0])
        impacts.append(matrix.data[span][own >= 0])
    sources, weights = np.ravel(record.sources[:scenarios])[spills].tolist(), records.weights[spills % size]
    names = [f"S{n // size}.{n % size}@{records.sources[at]}" for n, at in zip(spills.tolist(), sources, strict=True)]
    content = _npz(
        scenario=names,
        undetected_impact=np.ravel(record.misses[:scenarios])[spills],
        probability=weights / (weights.sum() or 1) if warnings else weights / scenarios,
        sensor=[records.sites[column] for column in allowed],
        indptr=np.cumsum([0, *map(len, rows)]),
        indices=np.concatenate(rows),
        impact=np.concatenate(impacts),
    )
    return Report(warnings=warnings, artifacts=[Artifact(_ARRAYS, "application/octet-stream", content)])


def _npz(**arrays: ArrayLike) -> bytes:
    """As `numpy.savez_compressed` writes them, but at the fastest level, which takes a little more room."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, values)
    return buffer.getvalue()


def _detections(content: bytes) -> Artifact:
    with np.load(io.BytesIO(content)) as arrays:
        rows, names, sensors = arrays["indices"], arrays["scenario"].tolist(), arrays["sensor"].tolist()
        order, sites = np.argsort(rows, kind="stable"), np.repeat(np.arange(len(sensors)), np.diff(arrays["indptr"]))
        impacts = arrays["impact"][order].astype(float).round(4).tolist()
    table = zip(map(names.__getitem__, rows[order]), map(sensors.__getitem__, sites[order]), impacts, strict=True)
    return csv_artifact("detections.csv", ("Scenario", "Sensor", "Impact"), table)


def _scenarios(content: bytes) -> Artifact:
    with np.load(io.BytesIO(content)) as arrays:
        columns = [arrays[name].tolist() for name in ("scenario", "undetected_impact", "probability")]
    return csv_artifact("scenarios.csv", ("Scenario", "Undetected Impact", "Probability"), zip(*columns, strict=True))


EXPORTS = {"detections.csv": Export(_ARRAYS, _detections), "scenarios.csv": Export(_ARRAYS, _scenarios)}
