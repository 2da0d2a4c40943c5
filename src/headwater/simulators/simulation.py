"""What every simulator offers: a self-contained run with a cache key, and arrays as its output."""

import hashlib
import json
import time
import zlib
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]

_COMPRESS_FROM_BYTES = 4096
# Exact concentrations hardly shrink, and deflating them takes half as long as simulating them.
_PROBE_BYTES, _WORTH_DEFLATING = 2048, 0.8


class Simulation(Protocol):
    """One run with all its inputs, which can be pickled and sent to an engine process."""

    @property
    def key(self) -> str:
        """A digest of everything that changes the output, engine and adapter versions included."""

    def run(self) -> Arrays:
        """Run in an engine process, with a private working directory."""


def is_extra(simulation: Simulation) -> bool:
    """Whether it is further work on a scenario that another run stands for, in budgets and totals."""
    return bool(getattr(simulation, "is_extra", False))


def run_packed(simulations: Sequence[Simulation]) -> tuple[list[bytes], float]:
    """Run the simulations. Returns their packed outputs, and the seconds spent simulating."""
    outputs, seconds = [], 0.0
    for simulation in simulations:
        started = time.perf_counter()
        arrays = simulation.run()
        seconds += time.perf_counter() - started
        outputs.append(pack(arrays))
    return outputs, seconds


def digest(*parts: str | bytes) -> str:
    """The SHA-256 hash of a sequence of parts, in hexadecimal."""
    hasher = hashlib.sha256()
    for part in parts:
        data = part.encode() if isinstance(part, str) else part
        hasher.update(len(data).to_bytes(8, "little") + data)
    return hasher.hexdigest()


def pack(arrays: Arrays) -> bytes:
    """Arrays as bytes: a flag (z: deflated, r: raw), a JSON line of names, types and shapes, and then the values.

    Arrays that would hardly shrink come last, as they are, after the end of the deflated stream. `numpy.savez` would
    take longer than many of the simulations that it stored.
    """
    values = {name: array.tobytes() for name, array in arrays.items()}
    plain = {name: values.pop(name) for name in arrays if arrays[name].dtype.kind == "f" and _is_noise(values[name])}
    header = json.dumps([(name, arrays[name].dtype.str, arrays[name].shape) for name in (*values, *plain)])
    body = b"".join([header.encode(), b"\n", *values.values()])
    parts = (b"z", zlib.compress(body, 1)) if len(body) >= _COMPRESS_FROM_BYTES else (b"r", body)
    return b"".join([*parts, *plain.values()])


def _is_noise(values: bytes) -> bool:
    """Whether the values are many, and a sample from three places among them resists deflating."""
    third = len(values) // 3
    sample = b"".join(values[start : start + _PROBE_BYTES] for start in (0, third, 2 * third))
    return third >= 8 * _PROBE_BYTES and len(zlib.compress(sample, 1)) > _WORTH_DEFLATING * len(sample)


def unpack(data: bytes) -> Arrays:
    """The arrays that `pack` wrote. They are read-only."""
    body = data[1:]
    if data[:1] == b"z":
        stream = zlib.decompressobj()
        body = stream.decompress(body) + stream.unused_data
    offset = body.index(b"\n") + 1
    arrays: Arrays = {}
    for name, dtype, shape in json.loads(body[:offset]):
        arrays[name] = np.ndarray(shape, dtype, body, offset)
        offset += arrays[name].nbytes
    return arrays
