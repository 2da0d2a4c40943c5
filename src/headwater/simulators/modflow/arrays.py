"""Reading a simulation's grid, times, conductivity and plume, with FloPy. It sees only files that we wrote."""

import re
import threading
import warnings
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from headwater.errors import InputError, TooLargeError
from headwater.simulators.bundle import MAX_EXPANDED_BYTES
from headwater.simulators.modflow.canonical import Canonical
from headwater.simulators.modflow.folder import SIMULATION_FILE
from headwater.simulators.modflow.grid import NO_VALUE, Floats, Grid
from headwater.simulators.modflow.program import folder_of
from headwater.simulators.modflow.structure import Structure, option
from headwater.simulators.modflow.syntax import Block, array_name, blocks_in, plain_exponents, written

# FloPy's reader keeps its state in classes.
_LOCK = threading.Lock()
_OUR_NAME = re.compile(r"file\d+\.dat")
_REPEAT = re.compile(rb"(?<!\S)(\d{1,12})\*(\S+)")
# To MODFLOW, a factor of 0 means none.
_NO_FACTOR = re.compile(r" FACTOR [-+]?[0.]+([ED][-+]?\d+)?(?!\S)", re.IGNORECASE)
_READ = ("DIS6", "DISV6", "NPF6", "IC6")
_PLACING = ("XORIGIN", "YORIGIN", "ANGROT")


@dataclass(frozen=True, eq=False)
class ModelArrays:
    """In the model's own units, and by layer and place."""

    grid: Grid
    period_lengths: Floats
    period_steps: list[int]
    conductivity: dict[str, Floats]
    """K; and K22 and K33 where they are given as conductivities and not as ratios."""
    is_convertible: NDArray[np.bool_]
    """Whether a cell has a water table, and so can go dry."""
    plumes: list[Floats]
    """Each transport model's concentration at the start."""


def read_arrays(made: Canonical, structure: Structure) -> ModelArrays:
    """Raises `InputError` if FloPy cannot read them."""
    import flopy

    with _LOCK, folder_of(_needed_files(made, structure)) as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return _arrays(flopy.mf6.MFSimulation.load(sim_ws=folder, verbosity_level=0), made, structure)
        except InputError:
            raise
        except Exception as error:  # FloPy raises errors of every kind on a faulty file
            said = _OUR_NAME.sub(lambda name: made.names.get(name[0], name[0]), str(error).replace(str(folder), ""))
            raise InputError(f"FloPy cannot read the grid, times or arrays: {' '.join(said.split())[:600]}") from None


def _needed_files(made: Canonical, structure: Structure) -> dict[str, bytes]:
    """A simulation of only the packages that are read, since FloPy is slow and knows fewer options than MODFLOW."""
    parts, files = [structure.flow, *structure.solutes], {}
    models = [f"{part.kind} model{index}.nam model{index}" for index, part in enumerate(parts)]
    solver = Block("SOLUTIONGROUP 1", [f"IMS6 solver.ims {' '.join(row.split()[2] for row in models)}"])
    files[SIMULATION_FILE] = written(
        [Block("TIMING", [f"TDIS6 {structure.timing_file}"]), Block("MODELS", models), solver]
    )
    files["solver.ims"] = written([Block("OPTIONS")])
    packages = [structure.timing_file]
    for index, part in enumerate(parts):
        rows = [row[:2] for row in part.packages if row[0] in _READ and (index or row[0] != "IC6")]
        files[f"model{index}.nam"] = written([Block("PACKAGES", [" ".join(row) for row in rows])])
        packages += [file for _, file in rows]
    for file in packages:
        blocks = blocks_in(made.files[file])
        for block in blocks:
            if block.name == "OPTIONS":
                block.rows = [row for row in block.rows if row.upper().startswith(_PLACING)]
            elif block.name == "GRIDDATA":
                block.rows = [_NO_FACTOR.sub("", row) if row[0].isalpha() else row for row in block.rows]
                for name, count in Counter(filter(None, map(array_name, block.rows))).items():
                    if count > 1:
                        raise InputError(f"{made.names[file]}: GRIDDATA gives {name} {count} times. Keep one.")
            for row in block.rows:
                for name in made.files.keys() & _OUR_NAME.findall(row):
                    content = made.files[name]
                    files[name] = content if "(BINARY)" in row.upper() else _spelt_out(content, made.names[name])
        files[file] = _spelt_out(written(blocks), made.names[file])
    return files


def _spelt_out(content: bytes, path: str) -> bytes:
    """Without Fortran's repeat counts, as in 3*1.5, and its ways to write exponents."""
    if sum(int(count) * (1 + len(value)) for count, value in _REPEAT.findall(content)) > MAX_EXPANDED_BYTES:
        raise TooLargeError(f"{path}: its repeat counts expand to more than {MAX_EXPANDED_BYTES >> 20} MB.")
    return _REPEAT.sub(lambda found: b" ".join([found[2]] * int(found[1])), plain_exponents(content))


def _arrays(simulation: Any, made: Canonical, structure: Structure) -> ModelArrays:
    flow, *solutes = (simulation.get_model(f"model{index}") for index in range(1 + len(structure.solutes)))
    layers, flow_file = structure.shape[0], structure.flow.package("NPF6") or ""

    def values(array: Any, name: str, file: str) -> Floats:
        found = array.array
        if found is None or found.size != np.prod(structure.shape):
            raise InputError(f"{made.names[file]}: {name} needs a value for each cell.")
        return np.array(found, dtype=float).reshape(layers, -1)

    is_active = np.ones(structure.shape, dtype=bool).reshape(layers, -1)
    for model, part in zip((flow, *solutes), (structure.flow, *structure.solutes), strict=True):
        if model.dis.idomain.has_data():
            is_active &= values(model.dis.idomain, "IDOMAIN", part.grid_file) > 0
    if not is_active.any():
        raise InputError(f"{made.names[structure.flow.grid_file]}: no cell is active.")

    def finite(array: Any, name: str, file: str) -> Floats:
        found = values(array, name, file)
        if not np.isfinite(found[is_active]).all():
            raise InputError(f"{made.names[file]}: {name} holds a value that is not a number.")
        return np.nan_to_num(found)

    conductivity = {
        name: finite(array, name, flow_file)
        for name, array in (("K", flow.npf.k), ("K22", flow.npf.k22), ("K33", flow.npf.k33))
        if name == "K" or (array.has_data() and option(made, flow_file, f"{name}OVERK") is None)
    }
    plumes = [
        finite(model.ic.strt, "STRT", part.package("IC6") or "") * is_active
        for model, part in zip(solutes, structure.solutes, strict=True)
    ]
    # Concentrations taken from an earlier run's output hold its marks for dry cells.
    plumes = [np.where(abs(each) < NO_VALUE, each, 0) for each in plumes]
    bottoms = finite(flow.dis.botm, "BOTM", structure.flow.grid_file)
    periods = simulation.tdis.perioddata.array
    lengths = np.array(periods["perlen"], dtype=float)
    if not 0 < lengths.sum() < np.inf:
        raise InputError(f"{made.names[structure.timing_file]}: the stress periods must last some time.")
    grid = Grid(structure.shape, is_active, bottoms, *_geometry(flow.modelgrid))
    types = values(flow.npf.icelltype, "ICELLTYPE", flow_file) if flow.npf.icelltype.has_data() else 0 * bottoms
    is_convertible = types != 0 if option(made, flow_file, "THICKSTRT") is None else types > 0
    return ModelArrays(grid, lengths, [int(count) for count in periods["nstp"]], conductivity, is_convertible, plumes)


def _geometry(grid: Any) -> tuple[Floats, Floats]:
    centres = np.column_stack([np.ravel(grid.xcellcenters), np.ravel(grid.ycellcenters)]).astype(float)
    if grid.grid_type == "structured":
        points = np.stack([grid.xvertices, grid.yvertices], axis=-1)
        corners = np.stack([points[:-1, :-1], points[:-1, 1:], points[1:, 1:], points[1:, :-1]], axis=2)
        return centres, corners.reshape(-1, 4, 2)
    rings = [list(zip(x, y, strict=True)) for x, y in zip(grid.xvertices, grid.yvertices, strict=True)]
    most = max(map(len, rings))
    return centres, np.array([ring + ring[-1:] * (most - len(ring)) for ring in rings], dtype=float)
