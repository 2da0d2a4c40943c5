"""Cutting pipes in two, so that each has a junction at its middle to leak from.

The first half keeps the pipe's ID, check valve and status, so controls and rules act as before. The second half is
always open: a pipe that is shut is shut at its start, and leaks from its end's side.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from headwater.simulators.epanet.model import EpanetModel, Pipe
from headwater.simulators.inp import Block, Row, new_row


@dataclass(frozen=True)
class Split:
    """A model's blocks after some of its pipes have been cut in two."""

    blocks: list[Block]
    middles: list[str]
    """The new junctions' IDs, which are also those of the second halves."""


def split_pipes(model: EpanetModel, pipes: Sequence[int]) -> Split:
    """Cut the pipes with these indexes in two. The model itself is not changed."""
    firsts: dict[int, Row] = {}
    junctions, seconds = [], []
    for index in pipes:
        pipe, middle = model.pipes[index], f"{model.prefix}m{index}"
        junctions.append(new_row(middle, middle_elevation(model, index)))
        half = _half(pipe)
        firsts[pipe.row.line] = half.replace(2, middle)
        seconds.append(new_row(middle, middle, *half.tokens[2:7]))
    blocks = [replace(block, rows=tuple(firsts.get(row.line, row) for row in block.rows)) for block in model.blocks]
    blocks += [Block("JUNCTIONS", tuple(junctions)), Block("PIPES", tuple(seconds))]
    return Split(blocks, [row.tokens[0] for row in junctions])


def middle_elevation(model: EpanetModel, pipe: int) -> float:
    """The elevation of a pipe's middle. A reservoir gives a water level and no ground, so the other end's is used."""
    link = model.layout.links[pipe]
    ends = [model.heights[node] for node in (link.start, link.end)]
    grounds = [height for height, kind in ends if kind != "reservoir"] or [height for height, _ in ends]
    return sum(grounds) / len(grounds)


def _half(pipe: Pipe) -> Row:
    row = pipe.row.replace(3, pipe.length / 2).replace(4, pipe.diameter)
    if len(row.tokens) < 7:
        return row
    status = row.tokens[7:8] or (row.tokens[6:7] if row.tokens[6][:1].isalpha() else ())
    return row._replace(tokens=(*row.tokens[:6], repr(pipe.minor_loss / 2), *status))
