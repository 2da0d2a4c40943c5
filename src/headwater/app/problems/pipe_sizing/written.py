"""A design as results show it and as users give it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from headwater.app.problems.base import Finding, breach
from headwater.app.problems.names import Names
from headwater.app.problems.pipe_sizing.design import BUILD, KEEP, PARALLEL, RELINE, Design
from headwater.app.problems.pipe_sizing.spec import PipeDesign
from headwater.app.problems.pipe_sizing.works import Works
from headwater.errors import InputError, some
from headwater.schema import parse_as
from headwater.simulators.epanet.model import EpanetModel


def write(design: Design, works: Works) -> PipeDesign:
    def sizes(wanted: np.ndarray) -> dict[str, float]:
        return {works.pipes[place].id: float(design.diameters[place]) for place in np.flatnonzero(wanted)}

    written: PipeDesign = {"diameters": sizes(works.is_new | (design.works == BUILD))}
    if works.is_upgrade:
        written["parallel"], written["relined"] = sizes(design.works == PARALLEL), list(sizes(design.works == RELINE))
    return written


def read(written: Mapping[str, Any], where: str, works: Works, model: EpanetModel) -> Design:
    """A pipe that is left out stays as it is."""
    given, names = parse_as(PipeDesign, written, where), Names("pipe", (pipe.id for pipe in model.pipes))
    present, places = (
        {pipe.id: pipe.diameter for pipe in model.pipes},
        {pipe.id: i for i, pipe in enumerate(works.pipes)},
    )
    kinds, diameters = works.as_it_stands.works.copy(), works.present.copy()
    relined = {pipe: present[pipe] for pipe in names.many(given.get("relined", []), f"{where}.relined")}
    for field, work, sizes in (
        ("diameters", BUILD, names.keys_of(given.get("diameters", {}), f"{where}.diameters")),
        ("parallel", PARALLEL, names.keys_of(given.get("parallel", {}), f"{where}.parallel")),
        ("relined", RELINE, relined),
    ):
        for pipe, size in sizes.items():
            if pipe not in places:
                if work != BUILD or size != present[pipe]:
                    raise InputError(f"{where}.{field}: pipe {pipe!r} is not being sized. Add it to problem.pipes.")
            elif work != BUILD and works.is_new[places[pipe]]:
                raise InputError(
                    f"{where}.{field}: pipe {pipe!r} is priced as new. "
                    "Only an existing pipe, under problem.works, can have this work."
                )
            elif kinds[places[pipe]] != KEEP:
                raise InputError(f"{where}.{field}: pipe {pipe!r} has another work too. Give each pipe one.")
            elif work == RELINE and not works.can_be_relined[places[pipe]]:
                raise InputError(
                    f"{where}.{field}: pipe {pipe!r} needs reline in problem.works, and a price for its size."
                )
            else:
                kinds[places[pipe]], diameters[places[pipe]] = work, size
    return works.tidy(kinds, diameters)


def breaches(design: Design, works: Works) -> list[Finding]:
    """A pipe or group that stays as it is breaks no rule."""
    names, is_changed = np.array([pipe.id for pipe in works.pipes]), design.works != KEEP
    nearest = works.design(works.nearest(design))
    is_unlisted = np.array([changed and not works.allows(place, design) for place, changed in enumerate(is_changed)])
    last = np.zeros(works.count, dtype=int)
    last[works.variable] = np.arange(len(names))
    differs = design.diameters != design.diameters[last[works.variable]]
    is_like_an_option = (
        works.by_variable((nearest.works != design.works) | (nearest.diameters != design.diameters)) == 0
    )
    if works.is_upgrade:
        differs |= design.works != design.works[last[works.variable]]
    is_split = (works.by_variable(differs) > 0) & (works.by_variable(is_changed) > 0) & ~is_like_an_option
    found = []
    if is_unlisted.any():
        reason = f"problem.diameters and problem.works do not allow what it does to {some(names[is_unlisted])}"
        found.append(breach("unlisted_sizes", 0, is_unlisted.sum(), reason))
    if is_split.any():
        reason = f"problem.groups needs one size in the group of {some(names[is_split[works.variable]])}"
        found.append(breach("split_groups", 0, is_split.sum(), reason))
    return found
