"""Conductivity fields other than the calibrated one: random ones around it, and the user's own."""

import math
import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np

from headwater.errors import InputError
from headwater.simulators.modflow.folder import Folder, tidy
from headwater.simulators.modflow.grid import Floats, Grid
from headwater.simulators.modflow.syntax import plain_exponents, readable, rows_of
from headwater.simulators.simulation import digest

_WAVES, _PLACES_AT_ONCE = 256, 8192
# Spreadsheets part values with semicolons where the comma is the decimal mark.
_SEMICOLON_ROW = re.compile(rb"^[^#!/;\n]*;.*", re.MULTILINE)


@dataclass(frozen=True)
class Perturbation:
    """A log-normal factor on the calibrated conductivity, with a median of 1 and exponential covariance in plan."""

    ln_variance: float
    correlation_length: float
    """In the model's units."""
    layer_correlation: float
    seed: int

    @property
    def key(self) -> str:
        return repr(self)

    def factors(self, calibrated: Floats, centres: Floats) -> Floats:
        """A sum of random waves (Kraichnan 1970), which needs no regular grid."""
        random, layers = np.random.default_rng(self.seed), np.empty(calibrated.shape)
        places = (centres - centres.mean(axis=0)) / self.correlation_length
        for index, layer in enumerate(layers):
            shares, turns, phases = random.random((3, _WAVES))
            # In two dimensions, the share of the spectrum below the wave number k is 1 - 1 / sqrt(1 + k^2).
            waves = np.sqrt((1 - shares) ** -2 - 1) * [np.cos(math.tau * turns), np.sin(math.tau * turns)]
            for start in range(0, len(layer), _PLACES_AT_ONCE):
                x, y = places[start : start + _PLACES_AT_ONCE].T[:, :, None]
                heights = np.cos(x * waves[0] + y * waves[1] + math.tau * phases)
                layer[start : start + _PLACES_AT_ONCE] = math.sqrt(2 / _WAVES) * heights.sum(axis=1)
            if index:
                layer[:] = self.layer_correlation * layers[index - 1] + math.sqrt(1 - self.layer_correlation**2) * layer
        return np.asarray(np.exp(math.sqrt(self.ln_variance) * layers))


@dataclass(frozen=True, eq=False)
class GivenField:
    """Horizontal conductivity in the model's units, by layer and place."""

    values: Floats

    @cached_property
    def key(self) -> str:
        return digest(self.values.tobytes())

    def factors(self, calibrated: Floats, centres: Floats) -> Floats:
        is_used = (calibrated > 0) & (self.values > 0)
        return np.asarray(np.divide(self.values, calibrated, out=np.ones(calibrated.shape), where=is_used))


def given_field(values: Floats, grid: Grid, where: str) -> GivenField:
    """Values in MODFLOW's order as a field. Raises `InputError` unless each active cell has one above 0."""
    if values.size != grid.is_active.size:
        shape = " x ".join(
            f"{count} {part}{'' if count == 1 else 's'}" for count, part in zip(grid.shape, grid.parts, strict=True)
        )
        raise InputError(f"{where}: it has {values.size:,} values, and the grid has {grid.is_active.size:,}: {shape}.")
    values = values.reshape(grid.is_active.shape)
    if (wrong := grid.is_active & ~(np.isfinite(values) & (values > 0))).any():
        raise InputError(f"{where}: cell {list(grid.cell(*np.argwhere(wrong)[0].tolist()))} needs a value above 0.")
    return GivenField(values)


def fields_in(source: bytes, pattern: str, grid: Grid, where: str) -> list[GivenField]:
    """The fields in the upload's text files whose paths match `pattern`, in the order of their names."""
    folder, wanted = Folder(source), tidy(pattern).casefold()
    paths = sorted(path for path in folder.paths if fnmatchcase(path.casefold(), wanted))
    if not paths:
        raise InputError(f"{where}: no file of the upload matches {pattern!r}. Paths start at the folder of mfsim.nam.")
    return [given_field(_numbers(folder, path, grid, where), grid, f"{where}: {path}") for path in paths]


def _numbers(folder: Folder, path: str, grid: Grid, where: str) -> Floats:
    values: list[float] = []
    content = _SEMICOLON_ROW.sub(lambda row: row[0].replace(b",", b".").replace(b";", b" "), folder.read(path))
    for row in rows_of(content, path):
        for word in row.numbers.split() or [each.text for each in row.words]:
            count, _, number = word.rpartition("*")
            try:
                values += [float(plain_exponents(number.encode("latin-1")))] * min(
                    int(count or 1), grid.is_active.size + 1
                )
            except ValueError:
                raise InputError(f"{where}: {row.place}: {readable(word)!r} is not a number.") from None
            if len(values) > 2 * grid.is_active.size:
                raise InputError(f"{where}: {path} has more values than the grid has cells.")
    return np.array(values)
