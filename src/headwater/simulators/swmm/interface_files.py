"""Interface files: the flows that another run saved, which enter a model through USE INFLOWS or USE RDII."""

import io
import struct
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from headwater.errors import InputError
from headwater.simulators.inp import fold, to_number

_RDII_STAMP = b"SWMM5-RDII"
_DAY_ZERO = datetime(1899, 12, 30)
# A reading is a node, six items of date and time, a flow, and then any pollutants.
_FLOW = 7


@dataclass(frozen=True)
class FileFlows:
    """The flows that an interface file supplies."""

    nodes: tuple[str, ...]
    times_s: NDArray[np.float64]
    """The time of each reading, from the model's start."""
    flows: NDArray[np.float64]
    """The flows by time and node, in the file's own units."""
    strangers: tuple[str, ...] = ()
    """Nodes in the file that the model lacks. The engine drops their flow."""

    @property
    def supply(self) -> NDArray[np.float64]:
        """The sum of the flows that enter, at each time."""
        return np.asarray(self.flows.clip(min=0).sum(axis=1))

    def flows_throughout(self, duration_s: float) -> bool:
        """Whether water enters from a model's start to its end. A saved file begins one report step late."""
        if len(self.times_s) < 2:
            return False
        step_s = self.times_s[1] - self.times_s[0]
        within = self.supply[(self.times_s > 0) & (self.times_s <= max(duration_s, step_s))]
        return bool(self.times_s[0] <= step_s and self.times_s[-1] >= duration_s and len(within) and within.all())


def read_flows(content: bytes, start: datetime, model_nodes: Sequence[str]) -> FileFlows:
    """Read an interface file.

    `model_nodes` are in the engine's order, since a binary RDII file gives its nodes by number.
    """
    try:
        read = _read_binary(content, start, model_nodes) if content.startswith(_RDII_STAMP) else _read(content, start)
    except (ValueError, IndexError, OverflowError, struct.error) as error:
        raise InputError(f"An interface file in [FILES] is damaged, or is not of this model: {error}.") from None
    known = set(map(fold, model_nodes))
    columns = [column for column, node in enumerate(read.nodes) if fold(node) in known]
    strangers = tuple(node for node in read.nodes if fold(node) not in known)
    return FileFlows(tuple(read.nodes[column] for column in columns), read.times_s, read.flows[:, columns], strangers)


def flows_alone(content: bytes, scale: float = 1.0) -> bytes:
    """A text file with its flows scaled, and without its pollutants, which the engine misreads in a run with none."""
    header, _, readings = _parts(content)
    text = io.StringIO()
    text.write("\n".join(header))
    for cells, flow in readings:
        text.write(f"\n{' '.join(cells)} {flow * scale!r}")
    return text.getvalue().encode()


def _read(content: bytes, start: datetime) -> FileFlows:
    _, nodes, readings = _parts(content)
    times_s, flows = array("d"), array("d")
    for cells, flow in readings:
        flows.append(flow)
        if len(flows) % len(nodes) == 0:  # the engine goes by position, and dates a set by its last line
            year, month, day, hour, minute, second = (int(float(cell)) for cell in cells[1:])
            times_s.append((datetime(year, month, day) - start).total_seconds() + 3600 * hour + 60 * minute + second)
    return FileFlows(nodes, np.array(times_s), np.array(flows[: len(times_s) * len(nodes)]).reshape(-1, len(nodes)))


def _read_binary(content: bytes, start: datetime, model_nodes: Sequence[str]) -> FileFlows:
    _, count = struct.unpack_from("<2i", content, len(_RDII_STAMP))
    nodes = tuple(model_nodes[index] for index in struct.unpack_from(f"<{count}i", content, len(_RDII_STAMP) + 8))
    body, record = content[len(_RDII_STAMP) + 8 + 4 * count :], np.dtype([("day", "<f8"), ("flows", "<f4", (count,))])
    records = np.frombuffer(body, record, len(body) // record.itemsize)
    return FileFlows(
        nodes, records["day"] * 86400 - (start - _DAY_ZERO).total_seconds(), records["flows"].astype(float)
    )


def _parts(content: bytes) -> tuple[list[str], tuple[str, ...], Iterator[tuple[list[str], float]]]:
    """The header of a file of flows alone, its nodes, and each reading's first items and flow."""
    lines = enumerate((line.decode(errors="replace").split() for line in io.BytesIO(content)), start=1)

    def take(count: int) -> list[list[str]]:
        return [cells for _, cells in islice(lines, count)]

    try:
        stamp, _, step, constituents, units = take(5)
        take(int(constituents[0]) - 1)
        nodes = tuple(cells[0] for cells in take(int(take(1)[0][0])))
    except (ValueError, IndexError):
        nodes = ()
    if not nodes or not take(1):
        raise InputError("An interface file in [FILES] lacks the header that SWMM writes. Save it from SWMM again.")
    top = [" ".join(stamp), "Flows", " ".join(step), "1", " ".join(units), str(len(nodes))]
    return [*top, *nodes, "Node Year Mon Day Hr Min Sec FLOW"], nodes, _readings(lines)


def _readings(lines: Iterator[tuple[int, list[str]]]) -> Iterator[tuple[list[str], float]]:
    for number, cells in lines:
        if len(cells) <= _FLOW:  # the engine stops here too
            return
        if (flow := to_number(cells[_FLOW])) is None:
            raise InputError(
                f"Line {number} of an interface file in [FILES]: {cells[_FLOW]!r} is not a number. "
                "Give a finite flow, with a decimal point."
            )
        yield cells[:_FLOW], flow
