"""Which models a simulation holds, and whether a clean-up can be designed on them."""

import math
from dataclasses import dataclass

from headwater.errors import InputError, TooLargeError, some
from headwater.simulators.modflow.canonical import Canonical
from headwater.simulators.modflow.folder import SIMULATION_FILE
from headwater.simulators.modflow.syntax import rows_in

MAX_CELLS = 2_000_000
MAX_PERIODS = 100_000

_COUPLE = "in the same mfsim.nam, joined by a GWF6-GWT6 exchange, so that the wells' flow moves the plume"


@dataclass(frozen=True)
class Part:
    """One model of a simulation. Files go by our names for them."""

    kind: str
    name: str
    file: str
    packages: list[list[str]]
    """The rows of its name file: a type, a file and perhaps a name."""

    def package(self, *kinds: str) -> str | None:
        return next((row[1] for row in self.packages if row[0] in kinds), None)

    @property
    def grid_file(self) -> str:
        return self.package("DIS6", "DISV6") or ""


@dataclass(frozen=True)
class Structure:
    timing_file: str
    flow: Part
    solutes: list[Part]
    """The transport models that the flow model feeds."""
    carried: list[Part]
    """Those, and any model of heat. Each needs an SSM package once there are wells."""
    shape: tuple[int, ...]
    """Layers, rows and columns; or layers and cells."""


def structure_of(made: Canonical) -> Structure:
    """Raises `InputError` to say what the simulation lacks."""
    start = made.files[SIMULATION_FILE]
    parts = [
        Part(row[0], row[2] if row[2:] else "", row[1], rows_in(made.files[row[1]], "PACKAGES"))
        for row in rows_in(start, "MODELS")
        if row[1:] and row[1] in made.files
    ]
    timing = next((row[1] for row in rows_in(start, "TIMING") if row[0] == "TDIS6"), None)
    if not timing or not parts or not all(part.name for part in parts):
        raise InputError("mfsim.nam needs a TIMING block with TDIS6, and a MODELS block that names each model.")
    flows, solutes = ([part for part in parts if part.kind == kind] for kind in ("GWF6", "GWT6"))
    if not flows:
        raise InputError(f"The simulation has no flow model (GWF6). Put flow and transport {_COUPLE}.")
    if not solutes:
        raise InputError(
            "The simulation has no transport model, so it has no plume to clean up. Add a GWT6 model on the same grid, "
            f"with the packages IC (the plume), MST, ADV, DSP and SSM and a solver of its own, {_COUPLE}."
        )
    if len(flows) > 1:
        raise InputError(
            f"The simulation has {len(flows)} flow models: {some(part.name for part in flows)}. Headwater takes one. "
            "Merge them, on a DISV grid if part of it is refined."
        )
    joined = {row[3].upper() for row in rows_in(start, "EXCHANGES") if row[0] in ("GWF6-GWT6", "GWF6-GWE6") and row[3:]}
    solutes = [part for part in solutes if part.name.upper() in joined]
    if not solutes:
        raise InputError(f"The transport model does not take its flow from the flow model. They must be {_COUPLE}.")
    shape = _shape(made, flows[0])
    for part, needed in ((flows[0], "NPF6"), *((each, "IC6") for each in solutes)):
        if not part.package(needed):
            raise InputError(f"{made.names[part.file]} lists no {needed} package.")
        if _shape(made, part) != shape:
            raise InputError(f"The models {flows[0].name} and {part.name} must have the same grid.")
    if _sizes(made, timing, "NPER")[0] > MAX_PERIODS:
        raise TooLargeError(f"{made.names[timing]}: there are more than {MAX_PERIODS:,} stress periods.")
    return Structure(timing, flows[0], solutes, [part for part in parts if part.name.upper() in joined], shape)


def option(made: Canonical, file: str, name: str) -> list[str] | None:
    """The words that follow an option, or None if it is not set."""
    return next((row[1:] for row in rows_in(made.files[file], "OPTIONS") if row[0].upper() == name), None)


def _shape(made: Canonical, part: Part) -> tuple[int, ...]:
    if not part.grid_file:
        raise InputError(
            f"{made.names[part.file]} lists no DIS6 or DISV6 package. Headwater takes grids of layers, and not DISU6."
        )
    if part.package("DIS6"):
        shape, vertices = _sizes(made, part.grid_file, "NLAY", "NROW", "NCOL"), 0
    else:
        *shape, vertices = _sizes(made, part.grid_file, "NLAY", "NCPL", "NVERT")
    if max(math.prod(shape), vertices // 4) > MAX_CELLS:
        raise TooLargeError(f"{made.names[part.grid_file]}: the grid has more than the {MAX_CELLS:,} cells allowed.")
    return tuple(shape)


def _sizes(made: Canonical, file: str, *names: str) -> list[int]:
    given = {row[0].upper(): row[1].removeprefix("+") for row in rows_in(made.files[file], "DIMENSIONS") if row[1:]}
    for name in names:
        if not given.get(name, "").isdigit() or not int(given[name][:18]) > 0:
            raise InputError(f"{made.names[file]}: DIMENSIONS needs {name}, as a whole number above 0.")
    return [int(given[name][:18]) for name in names]
