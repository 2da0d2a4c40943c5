"""The level of each tank over the period of a loading case."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from headwater.simulators.epanet.loading import Loading
from headwater.simulators.epanet.pipework import Pipework
from headwater.simulators.epanet.session import Session, session_for
from headwater.simulators.epanet.toolkit import FIRST_ERROR, NodeValue
from headwater.simulators.simulation import Arrays, digest

_MOST_TIMES = 400


@dataclass(frozen=True)
class LevelRun:
    """Output: `times_s`, thinned in a long run, and `levels`, with a row for each time and a column for each tank."""

    loading: Loading
    pipework: Pipework

    @cached_property
    def key(self) -> str:
        return digest("tank levels", self.loading.key, self.pipework.key)

    def run(self) -> Arrays:
        tanks, rows = self.loading.model.tanks, list[list[float]]()
        with session_for(Session, self.loading, self.pipework) as session:
            project, step_s = session.project, 1
            bottoms = [project.node(tank, NodeValue.ELEVATION) for tank in tanks]
            project.start()
            while step_s:
                now, code = project.balance()
                if code >= FIRST_ERROR:
                    break
                heads = [project.node(tank, NodeValue.HEAD) for tank in tanks]
                step_s = project.advance()
                if not rows or not step_s or now - rows[-1][0] >= self.loading.duration_s / _MOST_TIMES:
                    rows.append([now, *heads])
        table = np.array(rows, dtype=float).reshape(-1, 1 + len(tanks))
        return {"times_s": table[:, 0], "levels": table[:, 1:] - bottoms}
