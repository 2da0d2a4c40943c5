"""One run of a user's simulation: with some wells, on some conductivity field."""

import pickle
import zlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import groupby
from pathlib import Path
from typing import Self

import numpy as np

from headwater.errors import EngineError
from headwater.simulators.modflow import program
from headwater.simulators.modflow.canonical import Canonical
from headwater.simulators.modflow.fields import GivenField, Perturbation
from headwater.simulators.modflow.grid import NO_VALUE, Cell, Floats
from headwater.simulators.modflow.model import ModflowModel
from headwater.simulators.modflow.structure import Part, Structure
from headwater.simulators.modflow.syntax import OPEN_CLOSE, Block, array_name, blocks_in, with_rows, written
from headwater.simulators.modflow.wells import NO_WELLS, Pumping, addition, spelt
from headwater.simulators.simulation import Arrays, digest

# Raise this with any change that alters the output: it is part of the cache key.
ADAPTER_VERSION = "2"

_ENDED_EARLY = (
    "With adaptive time steps, MODFLOW ends the simulation once it has had to shorten what was to be the last step. "
    "It reached time {:g} of {:g}. Lower DTMAX for the last stress period."
)
_ARRAY_HEADER_BYTES, _OBSERVATION_HEADER_BYTES = 52, 100


@dataclass(frozen=True, eq=False)
class Setup:
    """What all of a job's runs share."""

    packed: bytes
    fingerprint: str
    version: str
    periods: int
    end_time: float
    solute: int
    """Which of the transport models is watched."""
    cells: tuple[Cell, ...]
    """Where it is watched."""

    @classmethod
    def of(cls, model: ModflowModel, solute: int = 0, cells: tuple[Cell, ...] = ()) -> Self:
        lengths = model.arrays.period_lengths
        return cls(model.packed, model.fingerprint, program.version(), len(lengths), lengths.sum(), solute, cells)

    @cached_property
    def key(self) -> str:
        return digest("modflow", ADAPTER_VERSION, self.version, self.fingerprint, repr((self.solute, self.cells)))


@dataclass(frozen=True, eq=False)
class ModflowRun:
    """Its output is in the model's units, with NaN for a dry cell.

    `times` are the ends of the time steps. By step, `concentrations` are those at the watched cells; `rates`, `heads`
    and `pumped_concentrations` are the wells'; and `other_heads` are at `other_cells`. `plume` is by layer and place,
    at the end. A run that does not reach the end has only `failed`, and what `reason_of` reads.
    """

    setup: Setup
    pumping: Pumping = NO_WELLS
    field: Perturbation | GivenField | None = None
    """None for the calibrated one."""
    other_cells: tuple[Cell, ...] = ()
    with_plume: bool = False
    is_extra: bool = False

    @cached_property
    def key(self) -> str:
        inputs = repr((self.pumping, self.other_cells, self.with_plume))
        return digest(self.setup.key, inputs, self.field.key if self.field else "")

    def run(self) -> Arrays:
        return self.within(None)[0]

    def within(self, limit_seconds: float | None) -> tuple[Arrays, program.Ending]:
        """The output, and how the program ended. One that is stopped at the time limit has failed."""
        if (found := program.version()) != self.setup.version:
            raise EngineError(f"This worker has MODFLOW {found}, and the job was started with {self.setup.version}.")
        made, structure, conductivity, centres = _unpacked(self.setup.packed)
        files = dict(made.files)
        self._add_wells_and_observations(files, structure)
        if self.field:
            factors = self.field.factors(conductivity["K"], centres)
            _replace_arrays(files, structure.flow, {name: factors * each for name, each in conductivity.items()})
        with program.folder_of(files) as folder:
            ending = program.run(folder, made.names, limit_seconds)
            # Wells or a field can take a sound model where the program gives up. That fails the run, not the job.
            if ending.state == "aborted" and not (self.pumping.wells or self.field):
                raise EngineError(ending.reason)
            if ending.state == "finished" and self.setup.cells:
                reached, end = _observed(folder / "concentrations.out")[0][-1], self.setup.end_time
                if reached < end * (1 - 1e-6):
                    ending = ending._replace(state="diverged", reason=_ENDED_EARLY.format(reached, end))
            if ending.state == "finished":
                return self._read(folder, structure), ending
        return {"failed": np.array(True), "reason": np.frombuffer(ending.reason.encode(), np.uint8)}, ending

    def _add_wells_and_observations(self, files: dict[str, bytes], structure: Structure) -> None:
        wells, solute = [cell for cell, _ in self.pumping.wells], structure.solutes[self.setup.solute]
        added = addition(structure, self.pumping, "wells", ["OBS6 FILEIN rates.obs"])
        files |= added.files | {"rates.obs": _observations("rates", "WEL", wells)}
        rows = list(added.packages)
        for part, stem, kind, cells in (
            (structure.flow, "heads", "HEAD", [*wells, *self.other_cells]),
            (solute, "concentrations", "CONCENTRATION", [*self.setup.cells, *wells]),
        ):
            files[f"{stem}.obs"] = _observations(stem, kind, cells)
            rows += [(part, f"OBS6 {stem}.obs")] if cells else []
        for index, part in enumerate([structure.flow, *structure.solutes]):
            control = [Block("OPTIONS"), Block("PERIOD 1")]  # with no rows, it prints and saves nothing
            if part is solute and self.with_plume:
                control[0].rows.append("CONCENTRATION FILEOUT plume.out")
                control[1 + (self.setup.periods > 1) :] = [
                    Block(f"PERIOD {self.setup.periods}", ["SAVE CONCENTRATION LAST"])
                ]
            files[f"output{index}.oc"] = written(control)
            rows.append((part, f"OC6 output{index}.oc"))
            blocks = blocks_in(files[part.file])
            for block in blocks:
                block.rows = [row for row in block.rows if not row.startswith(("OC6 ", "OBS6 "))]
            files[part.file] = written(blocks)
        for part, row in rows:
            files[part.file] = with_rows(files[part.file], "PACKAGES", [row])

    def _read(self, folder: Path, structure: Structure) -> Arrays:
        if not (watched := len(self.setup.cells)):
            return {}
        times, concentrations = _observed(folder / "concentrations.out")
        wells, none = len(self.pumping.wells), np.empty((len(times), 0))
        heads = _observed(folder / "heads.out")[1] if wells or self.other_cells else none
        output = {
            "times": times,
            "concentrations": concentrations[:, :watched],
            "pumped_concentrations": concentrations[:, watched:],
            "rates": -_observed(folder / "rates.out")[1] if wells else none,
            "heads": heads[:, :wells],
            "other_heads": heads[:, wells:],
        }
        if self.with_plume:
            layers = np.fromfile(folder / "plume.out", np.uint8).reshape(structure.shape[0], -1)
            output["plume"] = _dry_as_nan(layers[:, _ARRAY_HEADER_BYTES:].copy().view(np.float64)).astype(np.float32)
        return output


def reason_of(output: Arrays) -> str:
    """Why a run failed. Empty if it only did not converge."""
    return output["reason"].tobytes().decode() if "reason" in output else ""


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> tuple[Canonical, Structure, dict[str, Floats], Floats]:
    return pickle.loads(zlib.decompress(packed))  # type: ignore[no-any-return]


def _replace_arrays(files: dict[str, bytes], flow: Part, arrays: dict[str, Floats]) -> None:
    """Put these arrays in place of the NPF package's own."""
    file = flow.package("NPF6") or ""
    blocks, current = blocks_in(files[file]), ""

    def array_of(row: str) -> str:
        nonlocal current
        current = array_name(row) or current
        return current

    for block in (each for each in blocks if each.name == "GRIDDATA"):
        block.rows = [row for name, rows in groupby(block.rows, array_of) if name not in arrays for row in rows]
        block.rows += [row for name in arrays for row in (name, f"{OPEN_CLOSE} {name}.txt")]
    files[file] = written(blocks)
    for name, values in arrays.items():
        files[f"{name}.txt"] = "".join(f"{value:.12g}\n" for value in values.ravel().tolist()).encode()


def _observations(stem: str, kind: str, cells: list[Cell]) -> bytes:
    rows = [f"at{index} {kind} {spelt(cell)}" for index, cell in enumerate(cells)]
    return written([Block("OPTIONS"), Block(f"CONTINUOUS FILEOUT {stem}.out BINARY", rows)])


def _observed(path: Path) -> tuple[Floats, Floats]:
    """The times and the values in a binary file of observations."""
    content = path.read_bytes()
    name_bytes, count = int(content[11:15]), int(np.frombuffer(content, np.int32, 1, _OBSERVATION_HEADER_BYTES)[0])
    kind = np.float32 if b"single" in content[:11] else np.float64
    table = np.frombuffer(content, kind, offset=_OBSERVATION_HEADER_BYTES + 4 + count * name_bytes).reshape(
        -1, count + 1
    )
    return table[:, 0].astype(float), _dry_as_nan(table[:, 1:].astype(float))


def _dry_as_nan(values: Floats) -> Floats:
    return np.where(abs(values) < NO_VALUE, values, np.nan)
