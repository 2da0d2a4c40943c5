"""The user's own file with a design's works in it. All else stays: comments, spacing, encoding and line ends."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import count

import numpy as np

from headwater.simulators.bundle import Bundle
from headwater.simulators.epanet.model import EpanetModel, Pipe
from headwater.simulators.epanet.pipework import Pipework, present_pipework
from headwater.simulators.inp import TOKEN, code_of, with_token

_LENGTH, _DIAMETER, _ROUGHNESS = 3, 4, 5
_LONGEST_STEM_BYTES = 24


def with_diameters(model: EpanetModel, diameters: Mapping[str, float]) -> bytes:
    """The file with these diameters, by pipe ID."""
    new = np.array([diameters.get(pipe.id, pipe.diameter) for pipe in model.pipes], dtype=float)
    return with_pipework(model, replace(present_pipework(model), diameters=new))


def with_pipework(model: EpanetModel, pipework: Pipework) -> bytes:
    """The file with these pipes. Twins follow the last pipe, under the IDs that `twin_ids` gives."""
    text, today = Bundle(model.source).text, present_pipework(model)
    lines = text.lines()
    for index in np.flatnonzero((pipework.diameters != today.diameters) | (pipework.roughness != today.roughness)):
        pipe = model.pipes[index]
        wanted = {_LENGTH: pipe.length, _DIAMETER: pipework.diameters[index], _ROUGHNESS: pipework.roughness[index]}
        last = _ROUGHNESS if wanted[_ROUGHNESS] != today.roughness[index] else _DIAMETER
        for place in range(_LENGTH, last + 1):
            if place >= len(pipe.row.tokens) or pipe.row.number(place) != wanted[place]:
                lines[pipe.row.line - 1] = with_token(lines[pipe.row.line - 1], place, _spell(wanted[place]))
    opened = {model.pipes[index].row.tokens[0] for index in pipework.opened}
    for row in model.rows("PIPES", "STATUS"):
        for place in range(1 if row.section == "STATUS" else _ROUGHNESS + 1, len(row.tokens)):
            if row.tokens[0] in opened and row.has(place, "CLOSED"):
                lines[row.line - 1] = with_token(lines[row.line - 1], place, "Open")
    if names := twin_ids(model, pipework):
        last_line = model.pipes[-1].row.line
        end = next((line[len(line.rstrip("\r\n")) :] for line in lines if line.endswith(("\r", "\n"))), "\n")
        twins = [_twin(model.pipes[i], name, pipework, i, lines) + end for i, name in names.items()]
        lines[last_line:last_line] = twins if lines[last_line - 1].endswith(("\r", "\n")) else [end, *twins]
    return text.encode("".join(lines))


def twin_ids(model: EpanetModel, pipework: Pipework) -> dict[int, str]:
    """An unused ID for the twin of each pipe that has one, by the pipe's place: `12-P` for pipe 12."""
    taken, names = {link.id for link in model.layout.links}, {}
    for index in pipework.twinned.tolist():
        stem = "_".join(model.pipes[index].id.split()).encode()[:_LONGEST_STEM_BYTES].decode(errors="ignore")
        names[index] = next(name for n in count(1) if (name := f"{stem}-P{n if n > 1 else ''}") not in taken)
        taken.add(names[index])
    return names


def _twin(pipe: Pipe, name: str, pipework: Pipework, index: int, lines: list[str]) -> str:
    ends = [match.group() for match in TOKEN.finditer(code_of(lines[pipe.row.line - 1]))][1:3]
    numbers = (pipe.length, pipework.twin_diameters[index], pipework.twin_roughness[index], pipe.minor_loss)
    return " " + "\t".join([name, *ends, *map(_spell, numbers), "CV" if pipe.has_check_valve else "Open", ";parallel"])


def _spell(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
