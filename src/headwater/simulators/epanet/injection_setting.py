"""The hydraulics that a scenario's injections share, and the injections themselves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from headwater.errors import EngineError
from headwater.simulators.epanet import toolkit
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.toolkit import FIRST_ERROR, UNBALANCED, Project, Time, describe
from headwater.simulators.inp import Block, new_row
from headwater.simulators.simulation import digest

LITRES_PER_FT3 = 28.317
MG_PER_KG = 1e6
EMPTY_FT3 = 0.035  # a litre
STAGNANT_CFS = 0.005 / 448.831
"""Below this flow, EPANET gives a link no direction and a node no injection."""


@dataclass(frozen=True, eq=False)
class Setting:
    model: EpanetModel
    horizon_s: int
    report_step_s: int
    demand_factors: tuple[float, ...] = ()
    """A factor on each junction's demand, or nothing if none is scaled."""
    decay_per_day: float = 0.0

    @cached_property
    def key(self) -> str:
        numbers = np.array([self.horizon_s, self.report_step_s, self.decay_per_day, *self.demand_factors])
        return digest(toolkit.VERSION, self.model.fingerprint, numbers.tobytes())

    def open(self, tolerance: float) -> Project:
        """The model with a chemical in it. EPANET merges parcels that differ by less than `tolerance`."""
        options = [("QUALITY", "CHEMICAL", "mg/L"), ("TOLERANCE", tolerance), ("UNBALANCED", "CONTINUE", "10")]
        extra = [Block("OPTIONS", tuple(new_row(*items) for items in options))]
        extra.append(Block("REACTIONS", (new_row("GLOBAL", "BULK", -self.decay_per_day),)))
        project = Project(self.model, [*self.model.blocks, *extra])
        project.set_time(Time.DURATION, self.horizon_s)
        for junction, factor in enumerate(self.demand_factors):
            for category, base in enumerate(self.model.demands[junction]):
                project.set_demand(junction, category, base * (factor if base > 0 else 1))
        return project

    def edges_s(self, start_s: int, end_s: int) -> NDArray[np.int64]:
        """The ends of the quality steps within one hydraulic step."""
        steps = (self.report_step_s, self.model.times.quality_step)
        grids = [np.arange(start_s - start_s % step + step, end_s, step, dtype=np.int64) for step in steps]
        return np.unique(np.concatenate([*grids, [end_s]]))


def solutions(project: Project, saving: bool) -> Iterator[tuple[int, bool]]:
    """Solve the hydraulics. After each solution, yield its time and whether it is unbalanced."""
    project.start(saving)
    while True:
        now_s, code = project.balance()
        if code >= FIRST_ERROR:
            raise EngineError(f"EPANET cannot solve the model's hydraulics. {describe(code)}")
        yield now_s, code == UNBALANCED
        if not project.advance():
            return


@dataclass(frozen=True, eq=False)
class Injections:
    """Releases at a constant rate. One that starts or ends within a quality step is spread over that step."""

    node: NDArray[np.int32]
    """Its place in the model."""
    start_s: NDArray[np.float64]
    duration_s: NDArray[np.float64]
    mass_kg: NDArray[np.float64]

    @classmethod
    def join(cls, parts: Sequence["Injections"]) -> "Injections":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __len__(self) -> int:
        return len(self.node)

    def __getitem__(self, chosen: slice | NDArray[np.intp]) -> "Injections":
        return Injections(self.node[chosen], self.start_s[chosen], self.duration_s[chosen], self.mass_kg[chosen])

    @property
    def key(self) -> str:
        return digest(*(each.tobytes() for each in (self.node, self.start_s, self.duration_s, self.mass_kg)))


def span_s(start_s: NDArray[np.float64], duration_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """Two rows: each injection's start and end, in the whole seconds that EPANET counts."""
    start_s = np.floor(np.round(start_s, 6))
    return np.array([start_s, start_s + np.maximum(1, np.round(duration_s))])
