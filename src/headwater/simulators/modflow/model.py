"""An uploaded MODFLOW 6 simulation."""

import pickle
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from headwater.simulators.layout import Layout, Node
from headwater.simulators.modflow import program
from headwater.simulators.modflow.arrays import ModelArrays, read_arrays
from headwater.simulators.modflow.canonical import Canonical, canonical
from headwater.simulators.modflow.folder import Folder
from headwater.simulators.modflow.structure import Structure, option, structure_of
from headwater.simulators.simulation import digest

METRES = {"meters": 1.0, "feet": 0.3048, "centimeters": 0.01}
DAYS = {"seconds": 1 / 86400, "minutes": 1 / 1440, "hours": 1 / 24, "days": 1.0, "years": 365.25}
_SYMBOLS = {"meters": "m", "feet": "ft", "centimeters": "cm"} | dict(
    zip(DAYS, ("s", "min", "h", "d", "yr"), strict=True)
)


@dataclass(frozen=True, eq=False)
class ModflowModel:
    """Reading one needs neither MODFLOW nor FloPy, so that a result can be shown anywhere. Its `arrays` need both."""

    engine: ClassVar[str] = "modflow6"

    source: bytes
    canonical: Canonical
    structure: Structure

    @cached_property
    def fingerprint(self) -> str:
        return digest(*(part for file in sorted(self.canonical.files.items()) for part in file))

    @cached_property
    def arrays(self) -> ModelArrays:
        program.require()
        return read_arrays(self.canonical, self.structure)

    @cached_property
    def packed(self) -> bytes:
        """What a run needs of the model, as one string of bytes, which a cluster sends to each worker once."""
        files = Canonical(self.canonical.files, self.canonical.names)
        return zlib.compress(
            pickle.dumps((files, self.structure, self.arrays.conductivity, self.arrays.grid.centres)), 1
        )

    @property
    def length_unit(self) -> str | None:
        """A key of `METRES`, or None if the model states none."""
        return self._unit(self.structure.flow.grid_file, "LENGTH_UNITS", METRES)

    @property
    def time_unit(self) -> str | None:
        """A key of `DAYS`, or None if the model states none."""
        return self._unit(self.structure.timing_file, "TIME_UNITS", DAYS)

    @property
    def units(self) -> dict[str, str]:
        length, time = _SYMBOLS[self.length_unit or "meters"], _SYMBOLS[self.time_unit or "days"]
        return {"length": length, "time": time, "flow": f"{length}3/{time}"}

    @property
    def layout(self) -> Layout:
        """The grid in plan: a node for each place that is active in some layer."""
        grid = self.arrays.grid
        cells = [grid.cell(0, place) for place in grid.places.tolist()]
        return Layout(tuple(Node(",".join(map(str, cell[1:])), "cell", grid.centre(cell)) for cell in cells), ())

    def _unit(self, file: str, name: str, known: dict[str, float]) -> str | None:
        stated = "".join((option(self.canonical, file, name) or [])[:1]).lower()
        return stated if stated in known else None


def read_modflow(source: bytes) -> ModflowModel:
    """Read a .zip that holds mfsim.nam. Raises `InputError` if it is unsafe, or lacks flow or transport."""
    made = canonical(Folder(source))
    return ModflowModel(source, made, structure_of(made))
