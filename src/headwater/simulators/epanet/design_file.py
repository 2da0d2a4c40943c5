"""The user's own file with new diameters."""

from collections.abc import Mapping

from headwater.simulators.bundle import Bundle
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.inp import TOKEN, code_of

_LENGTH, _DIAMETER = 3, 4


def with_diameters(model: EpanetModel, diameters: Mapping[str, float]) -> bytes:
    """Every other byte stays as it is: comments, spacing, encoding and line ends."""
    text = Bundle(model.source).text
    lines = text.lines()
    for pipe in model.pipes:
        if diameters.get(pipe.id, pipe.diameter) != pipe.diameter:
            line = lines[pipe.row.line - 1]
            spans = [match.span() for match in TOKEN.finditer(code_of(line))]
            written = _spell(diameters[pipe.id])
            if len(spans) > _DIAMETER:
                start, end = spans[_DIAMETER]
            else:  # the row left it to the engine's default
                start = end = spans[-1][1]
                written = f" {written}" if len(spans) > _LENGTH else f" {_spell(pipe.length)} {written}"
            lines[pipe.row.line - 1] = line[:start] + written + line[end:]
    return text.encode("".join(lines))


def _spell(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
