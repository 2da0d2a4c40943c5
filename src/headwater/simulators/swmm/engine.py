"""Calls into the SWMM library. Its state is global, so these run only in engine processes."""

import re
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from headwater.errors import EngineError
from headwater.simulators.inp import Block, Row, fold, locate, rows_of, spell_token, write_blocks
from headwater.simulators.swmm import toolkit
from headwater.simulators.swmm.canonical import LINK_SECTIONS, NODE_SECTIONS
from headwater.simulators.swmm.data_files import HOT_START
from headwater.simulators.swmm.hot_start import with_tracers
from headwater.simulators.swmm.interface_files import flows_alone
from headwater.simulators.swmm.model import SwmmModel

_INPUT, _REPORT, _OUTPUT = Path("model.inp"), Path("model.rpt"), Path("model.out")
_ERROR = re.compile(r"^\s*(ERROR \d+:.*?)(?:\s+at line (\d+) of .*)?$", re.MULTILINE)
_FIGURE = re.compile(r"-?\d+\.\d{3}|-?nan|-?inf")


@dataclass(frozen=True)
class Run:
    """A finished run, whose files are in the working directory."""

    step_edges_s: NDArray[np.float64]
    flow_continuity_error_pct: float

    def tracer_balance(self, label: str) -> NDArray[np.float64]:
        """One line of the report's quality continuity table: a figure for each tracer."""
        tables = _REPORT.read_text("utf-8", "replace").split("Quality Routing Continuity")[1:]
        lines = (table.partition(label)[2].partition("\n")[0] for table in tables)  # five tracers to a table
        return np.array([figure for line in lines for figure in _FIGURE.findall(line)], dtype=float)

    def concentrations(self, nodes: Sequence[str]) -> NDArray[np.float32]:
        """Reported values by period, node and tracer. The toolkit's reader seeks once for every value."""
        data = _OUTPUT.read_bytes()
        _, _, _, catchments, reported, links, tracers = np.frombuffer(data, np.int32, 7).tolist()
        offset, _, results_at, periods, _, _ = np.frombuffer(data[-24:], np.int32).tolist()
        names = []
        for _ in range(catchments + reported):
            size = int(np.frombuffer(data, np.int32, 1, offset)[0])
            names.append(fold(data[offset + 4 : offset + 4 + size].decode()))
            offset += 4 + size
        assert catchments == links == 0, "only nodes are reported"
        hydraulic_variables, date_words = 6, 2
        width = hydraulic_variables + tracers
        records = np.frombuffer(data[:-24], np.float32, offset=results_at).reshape(periods, -1)
        values = records[:, date_words : date_words + reported * width].reshape(periods, reported, width)
        position = {name: index for index, name in enumerate(names)}
        return values[:, [position[fold(spell_token(node))] for node in nodes], hydraulic_variables:]


@cache
def describe_version() -> str:
    return f"SWMM {toolkit.solver().swmm_version_info()} (swmm-toolkit {version('swmm-toolkit')})"


def __getattr__(name: str) -> str:
    """Provide `VERSION` on demand, since finding it loads the library."""
    if name == "VERSION":
        return describe_version()
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def run(model: SwmmModel, blocks: Sequence[Block]) -> Run:
    """Run SWMM to the end on `blocks`, which are the model's blocks under some scenario."""
    solver, elapsed_days = toolkit.solver(), array("d", [0])
    with started(model, blocks):
        while days := solver.swmm_step():
            elapsed_days.append(days)
        flow_error = finish()
    return Run(np.array(elapsed_days) * 86400, flow_error)


def library_path() -> Path | None:
    """The engine's shared library, which the toolkit ships beside its own."""
    folder = Path(toolkit.solver().__file__).parent
    found = (path for path in folder.glob("*swmm5*") if path.suffix in (".so", ".dll", ".dylib"))
    return next(found, None)


def finish() -> float:
    """End a started run, and return its flow continuity error in percent."""
    solver = toolkit.solver()
    solver.swmm_end()
    return float(solver.swmm_get_mass_balance()[1])


@contextmanager
def started(model: SwmmModel, blocks: Sequence[Block], saving: bool = True) -> Iterator[None]:
    """Keep SWMM open and started on `blocks` for the `with` block. Raises `EngineError` if the engine fails."""
    solver = toolkit.solver()
    text, sources = write_blocks(blocks)
    _INPUT.write_bytes(text.encode())
    tracers = sum(1 for _ in rows_of(blocks, "POLLUTANTS"))
    for name, content in model.files.items():
        Path(name).write_bytes(with_tracers(content, model.blocks, tracers) if name == HOT_START else content)
    for row in rows_of(blocks, "FILES"):
        if row.has(1, "INFLOWS") and (scale := row.number(3, 1)) != 1:
            Path(row.get(2)).write_bytes(flows_alone(model.files[row.get(2)], scale))
    try:
        solver.swmm_open(str(_INPUT), str(_REPORT), str(_OUTPUT))
        solver.swmm_start(saving)
        yield
    except Exception as error:  # the toolkit raises nothing narrower
        with suppress(Exception):
            solver.swmm_end()
        with suppress(Exception):
            solver.swmm_close()
        if isinstance(error, MemoryError):
            raise
        raise EngineError(f"SWMM refuses the model. {_reported_errors(model, sources) or str(error).strip()}") from None
    solver.swmm_close()


def _reported_errors(model: SwmmModel, sources: Sequence[Row | None]) -> str:
    """The report's first errors, each at its line in the user's own file."""
    messages = []
    for message, line in _ERROR.findall(_REPORT.read_text("utf-8", "replace") if _REPORT.exists() else "")[:20]:
        row = sources[int(line) - 1] if line and int(line) <= len(sources) else None
        row = row or next(
            (row for row in sources if row and any(n in row.tokens and n in message for n in model.files)), None
        )
        messages.append(locate(message, row, model.rows(*NODE_SECTIONS), model.rows(*LINK_SECTIONS)))
    return " ".join(list(dict.fromkeys(messages))[:5])
