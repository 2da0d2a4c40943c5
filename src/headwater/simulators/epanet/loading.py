"""A model under one loading case: other demands, and links out of service."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from headwater.simulators.epanet import toolkit
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.toolkit import Project, Time
from headwater.simulators.inp import Block, Row, new_row
from headwater.simulators.simulation import digest

# Raise this with any change that alters the output of a run on a `Loading`: it is part of the cache key.
ADAPTER_VERSION = "3"
DEMAND_DRIVEN, PRESSURE_DRIVEN = 0, 1


@dataclass(frozen=True)
class Loading:
    """Every demand is met in full, whatever the pressure. Junctions and links are given by their places."""

    model: EpanetModel
    duration_s: int
    demand_multiplier: float = 1.0
    """On top of the model's own."""
    added_demand: tuple[tuple[int, float], ...] = ()
    """Constant flows, which no pattern or multiplier scales."""
    closed_links: tuple[int, ...] = ()
    """No control or rule opens them."""

    @cached_property
    def key(self) -> str:
        inputs = repr((self.duration_s, float(self.demand_multiplier), self.added_demand, self.closed_links))
        return digest("loading", ADAPTER_VERSION, toolkit.VERSION, self.model.fingerprint, inputs)

    @cached_property
    def has_demand(self) -> NDArray[np.bool_]:
        """By junction."""
        found = np.array([max(bases) > 0 for bases in self.model.demands], dtype=bool)
        found[[junction for junction, flow in self.added_demand if flow > 0]] = True
        return found

    @cached_property
    def _multiplier(self) -> float:
        return self.demand_multiplier * self.model.setting("DEMAND", "MULT", 1)

    def open(self) -> Project:
        """A new project, in which each junction has one more demand category, for `add_flow`."""
        model, steady = self.model, f"{self.model.prefix}steady"
        extra = [
            Block("PATTERNS", (new_row(steady, 1),)),
            Block("OPTIONS", (new_row("DEMAND", "MULTIPLIER", self._multiplier),)),
        ]
        project = Project(model, [*self._blocks(), *extra])
        project.set_time(Time.DURATION, self.duration_s)
        project.call("setdemandmodel", DEMAND_DRIVEN, 0.0, 0.1, 0.5)
        for junction in range(len(model.junctions)):
            project.call("adddemand", junction + 1, 0.0, steady.encode(), b"")
        for junction, _ in self.added_demand:
            self.add_flow(project, junction, 0)
        return project

    def add_flow(self, project: Project, junction: int, flow: float) -> None:
        """Draw this flow at a junction, on top of the case's own demand. 0 takes it away again."""
        total = flow + sum(added for place, added in self.added_demand if place == junction)
        project.set_demand(junction, len(self.model.demands[junction]), total / self._multiplier)

    def _blocks(self) -> list[Block]:
        if not self.closed_links:
            return list(self.model.blocks)
        links = list(self.model.rows("PIPES", "PUMPS", "VALVES"))
        closed = {links[index].tokens[0] for index in self.closed_links}
        blocks = [
            replace(block, rows=tuple(_keeping_closed(block.section, block.rows, closed)))
            for block in self.model.blocks
        ]
        return [*blocks, Block("STATUS", tuple(new_row(name, "CLOSED") for name in sorted(closed)))]


def _keeping_closed(section: str, rows: Iterable[Row], closed: set[str]) -> Iterator[Row]:
    """A section's rows, without anything that would open these links."""
    is_action = False
    for row in rows:
        tokens = row.tokens
        is_action = row.has(0, "THEN") or row.has(0, "ELSE") or (is_action and row.has(0, "AND"))
        if section == "CONTROLS" and row.get(1) in closed:
            continue
        if section == "RULES" and is_action and row.get(2) in closed:
            tokens = (*tokens[:3], "STATUS", "IS", "CLOSED")
        elif section == "PIPES" and tokens[0] in closed:
            tokens = (*tokens[:6], *(token for token in tokens[6:] if not token[:1].isalpha()))  # no check valve
        elif section == "PUMPS" and tokens[0] in closed:
            kept = (place for place in range(3, len(tokens), 2) if not row.has(place, "PATT"))
            tokens = (*tokens[:3], *(token for place in kept for token in tokens[place : place + 2]))
        yield row._replace(tokens=tokens)
