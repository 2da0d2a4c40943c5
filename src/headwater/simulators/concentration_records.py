"""Concentration records: for each spill and node, the times at which concentration per kg set a new high.

They answer "when is this threshold first reached?" for any threshold and mass, in far less room than the series.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from headwater.simulators import record_codec
from headwater.simulators.simulation import Arrays

# A hundredth of the smallest ratio of threshold to mass that a spec may hold.
FLOOR_MG_L_PER_KG = 1e-20
# Fewer records than this take little room as they are.
_WORTH_CODING = 20_000


@dataclass(frozen=True)
class Spill:
    """A release at a constant rate. It has no mass: concentrations are linear in it, and are recorded per kg."""

    node: str
    start_s: float
    duration_s: float


@dataclass(frozen=True)
class ConcentrationRecords:
    """Records sorted by spill, then node, then time."""

    pairs_per_spill: NDArray[np.int32]
    pair_node: NDArray[np.int32]
    records_per_pair: NDArray[np.int32]
    time_s: NDArray[np.int32]
    mg_l_per_kg: NDArray[np.float32]

    @classmethod
    def of(cls, series: NDArray[np.float32], times_s: NDArray[np.int_]) -> Self:
        """Build the records from concentrations per kg by period, node and spill."""
        spill, node = np.nonzero(series.max(axis=0).T > FLOOR_MG_L_PER_KG)
        reached = series[:, node, spill].T
        before = np.full_like(reached, FLOOR_MG_L_PER_KG)
        before[:, 1:] = reached[:, :-1]
        is_high = reached > np.maximum.accumulate(before, axis=1)
        return cls(
            np.bincount(spill, minlength=series.shape[2]).astype(np.int32),
            node.astype(np.int32),
            is_high.sum(axis=1, dtype=np.int32),
            times_s[np.nonzero(is_high)[1]].astype(np.int32),
            reached[is_high],
        )

    @classmethod
    def of_records(
        cls,
        spill: NDArray[np.int32],
        node: NDArray[np.int32],
        time_s: NDArray[np.int32],
        levels: NDArray[np.float32],
        spills: int,
        nodes: int,
    ) -> Self:
        """Build the table from records in order of time. There may be millions, so they are grouped in linear time."""
        shape = (spills * nodes, time_s.max(initial=0) + 1)
        table = csr_array((levels, (spill * np.int32(nodes) + node, time_s)), shape)
        counts = np.diff(table.indptr).reshape(spills, nodes)
        pairs = np.nonzero(counts)
        return cls(
            np.count_nonzero(counts, axis=1).astype(np.int32),
            pairs[1].astype(np.int32),
            counts[pairs].astype(np.int32),
            table.indices.astype(np.int32, copy=False),
            table.data,
        )

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The records of successive groups of spills, as one."""
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        """The records in a simulation's output, whether or not it was `compacted`."""
        if "coded_levels" in arrays:
            arrays = arrays | dict(zip(("time_s", "mg_l_per_kg"), record_codec.decode(arrays), strict=True))
        return cls(*(arrays[field.name] for field in fields(cls)))

    def arrays(self) -> Arrays:
        return dict(vars(self))

    def first_reaching(
        self, mg_l_per_kg: NDArray[np.float64]
    ) -> tuple[NDArray[np.int_], NDArray[np.int32], NDArray[np.int32]]:
        """Spill, node and first time, for each pair that reaches its spill's level."""
        spill, node, record = self.first_records(mg_l_per_kg)
        return spill, node, self.time_s[record]

    def first_records(
        self, mg_l_per_kg: NDArray[np.float64]
    ) -> tuple[NDArray[np.int_], NDArray[np.int32], NDArray[np.int_]]:
        """Like `first_reaching`, with each record's index in place of its time."""
        spill = np.repeat(np.arange(len(self.pairs_per_spill)), self.pairs_per_spill)
        starts = np.cumsum(self.records_per_pair) - self.records_per_pair
        is_below = self.mg_l_per_kg < np.repeat(mg_l_per_kg[spill], self.records_per_pair)
        below = np.add.reduceat(is_below, starts, dtype=np.int32)  # every pair has a record
        reaches, first = below < self.records_per_pair, starts + below
        return spill[reaches], self.pair_node[reaches], first[reaches]


def compacted(output: Arrays, levels: Sequence[float] = ()) -> Arrays:
    """A simulation's output for the cache. If it has many records, they are rounded as `record_codec` describes.

    `levels` are by spill, for detections that must stay the same though they are not on its ladder.
    """
    if len(output["time_s"]) < _WORTH_CODING:
        return output
    rest, counts = dict(output), output["records_per_pair"]
    thresholds = np.repeat(np.repeat(levels, output["pairs_per_spill"]), counts) if len(levels) else None
    return record_codec.encode(counts, rest.pop("time_s"), rest.pop("mg_l_per_kg"), thresholds) | rest


Highs = ConcentrationRecords
"""The name that `ConcentrationRecords` had in the first release."""
