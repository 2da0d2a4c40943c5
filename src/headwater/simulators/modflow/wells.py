"""The packages that add clean-up wells to a simulation. A run and the exported design get the same text."""

from collections.abc import Sequence
from dataclasses import dataclass

from headwater.simulators.modflow.grid import Cell
from headwater.simulators.modflow.structure import Part, Structure
from headwater.simulators.modflow.syntax import Block, written

# In a convertible cell, a well's rate falls to zero over this share of the cell's thickness, at its bottom.
_THROTTLE_SHARE = 0.1


@dataclass(frozen=True)
class Pumping:
    """Wells and the rates that they extract, in the model's units."""

    wells: tuple[tuple[Cell, float], ...] = ()
    window: tuple[float, float, float] | None = None
    """When they start and stop, and when the simulation ends. None if they pump throughout."""


NO_WELLS = Pumping()


@dataclass(frozen=True)
class Addition:
    files: dict[str, bytes]
    packages: list[tuple[Part, str]]
    """Models, each with a row for its name file."""


def addition(structure: Structure, pumping: Pumping, stem: str, options: Sequence[str] = ()) -> Addition:
    """`stem` begins the name of each new file, and `options` are further ones for the wells' package."""
    if not pumping.wells:
        return Addition({}, [])
    files, options = {}, [f"AUTO_FLOW_REDUCE {_THROTTLE_SHARE}", *options]
    rates = [f"{-rate:.12g}" for _, rate in pumping.wells]
    if pumping.window:
        series = [f"rate{number}" for number in range(1, len(rates) + 1)]
        files[f"{stem}.ts"], rates = _time_series(series, rates, *pumping.window), series
        options.append(f"TS6 FILEIN {stem}.ts")
    rows = [f"{spelt(cell)} {rate}" for (cell, _), rate in zip(pumping.wells, rates, strict=True)]
    blocks = [Block("OPTIONS", options), Block("DIMENSIONS", [f"MAXBOUND {len(rows)}"]), Block("PERIOD 1", rows)]
    files[f"{stem}.wel"] = written(blocks)
    taken = {row[2].upper() for row in structure.flow.packages if row[2:]}
    name = next(each for n in range(len(taken) + 1) if (each := f"CLEANUP{n or ''}") not in taken)
    packages = [(structure.flow, f"WEL6 {stem}.wel {name}")]
    for index, part in enumerate(each for each in structure.carried if not each.package("SSM6")):
        files[file := f"{stem}{index or ''}.ssm"] = written([Block("OPTIONS"), Block("SOURCES")])
        packages.append((part, f"SSM6 {file}"))
    return Addition(files, packages)


def spelt(cell: Cell) -> str:
    return " ".join(map(str, cell))


def _time_series(names: list[str], rates: list[str], start: float, stop: float, end: float) -> bytes:
    """MODFLOW averages it over each time step, so the wells need not start or stop with a stress period."""
    idle = ["0"] * len(rates)
    changes = {0.0: idle} | {start: rates, stop: idle, 2 * end: idle}
    attributes = [f"NAMES {' '.join(names)}", f"METHODS {' '.join(['STEPWISE'] * len(names))}"]
    rows = [f"{time:.15g} {' '.join(values)}" for time, values in changes.items()]
    return written([Block("ATTRIBUTES", attributes), Block("TIMESERIES", rows)])
