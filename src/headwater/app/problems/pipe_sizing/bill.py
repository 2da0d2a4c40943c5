"""The bill of quantities of a design."""

from collections.abc import Sequence

import numpy as np

from headwater.app.problems.pipe_sizing.design import BUILD, KEEP, PARALLEL, RELINE, Design
from headwater.app.problems.pipe_sizing.details import Work
from headwater.app.problems.pipe_sizing.works import Works

_WORKS = {KEEP: "new", BUILD: "replace", PARALLEL: "parallel", RELINE: "reline"}


def bill_of(works: Works, design: Design, reasons: Sequence[str] = ()) -> list[Work]:
    """A line for each pipe that is paid for. `reasons`, if there are any, are by sized pipe."""
    costs = works.costs(design).round(2)
    return [
        Work.model_validate(
            {
                "pipe": works.pipes[place].id,
                "work": "new" if works.is_new[place] or works.is_absent[place] else _WORKS[design.works[place]],
                "diameter": design.diameters[place],
                "present_diameter": None if works.is_absent[place] else works.present[place],
                "length": works.lengths[place],
                "cost": costs[place],
                "reason": reasons[place] if reasons else "",
            }
        )
        for place in np.flatnonzero(works.is_new | (design.works != KEEP)).tolist()
    ]
