"""`validation.csv`: the answer's figures in each validation scenario, by which two jobs can be paired."""

import io
from collections.abc import Sequence

import numpy as np

from headwater.app.problems.base import Artifact, Samples, csv_artifact
from headwater.app.problems.statistics import Sample

NAME = "validation.csv"
_WEIGHT = "_weight"


def write(samples: Samples) -> Artifact | None:
    """A column for each metric in which chance plays a part. One that is a ratio has its denominator beside it."""
    columns: dict[str, Sequence[float]] = {}
    for name, sample in samples.items():
        if not sample.is_exact:
            columns[name] = sample.values.astype(float).tolist()
            if sample.weights is not None:
                columns[name + _WEIGHT] = sample.weights.astype(float).tolist()
    rows = ((scenario, *row) for scenario, row in enumerate(zip(*columns.values(), strict=True)))
    return csv_artifact(NAME, ["scenario", *columns], rows) if columns else None


def read(content: bytes) -> Samples:
    text = io.StringIO(content.decode("utf-8-sig"))
    header = text.readline().strip().split(",")
    columns = dict(zip(header, np.loadtxt(text, delimiter=",", ndmin=2).T, strict=True))
    return {
        name: Sample(columns[name], columns.get(name + _WEIGHT)) for name in header[1:] if not name.endswith(_WEIGHT)
    }
