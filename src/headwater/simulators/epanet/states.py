"""Whole solutions of a design at chosen moments, and in chosen fires and outages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from headwater.simulators.epanet.events import Event, during
from headwater.simulators.epanet.loading import Loading
from headwater.simulators.epanet.pipework import Floats, Pipework
from headwater.simulators.epanet.session import Session, session_for
from headwater.simulators.epanet.snapshot import Snapshot
from headwater.simulators.epanet.toolkit import FIRST_ERROR, LinkValue, NodeValue
from headwater.simulators.simulation import Arrays, digest


@dataclass(frozen=True, eq=False)
class StatesRun:
    """Output, with a row for each time and then for each event, in the model's units: `heads` and `outflows` by node;
    `flows` and `states` by link, a pipe with its twin; and `settings` by pump and valve.
    """

    loading: Loading
    pipework: Pipework
    times_s: tuple[int, ...]
    """Rising, and each the start of one of the run's steps."""
    moment: Floats
    events: tuple[Event, ...]

    @cached_property
    def key(self) -> str:
        return digest(
            "states", self.loading.key, self.pipework.key, repr((self.times_s, self.events)), self.moment.tobytes()
        )

    def run(self) -> Arrays:
        rows: list[Arrays] = []
        if self.times_s:
            with session_for(Session, self.loading, self.pipework) as session:
                session.project.start()
                while len(rows) < len(self.times_s):
                    now, code = session.project.balance()
                    row = _read(session) if now >= self.times_s[len(rows)] or code >= FIRST_ERROR else None
                    rows += [row] if row else []
                    if code >= FIRST_ERROR or not session.project.advance():
                        rows += [_read(session)] * (len(self.times_s) - len(rows))
        if self.events:
            with session_for(Snapshot, self.loading, self.pipework) as snapshot:
                snapshot.hold(self.moment)
                for event in self.events:
                    solved = []
                    for _ in during(snapshot, event):
                        snapshot.pressures()
                        solved.append(_read(snapshot))
                    rows.append(min(solved, key=lambda row: row["heads"].sum()))
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _read(session: Session) -> Arrays:
    links, twinned = len(session.model.layout.links), session.pipework.twinned
    flows, states = session.links(LinkValue.FLOW).now().copy(), session.links(LinkValue.STATE).now().copy()
    flows[twinned] += flows[links:]
    states[twinned] = np.maximum(states[twinned], states[links:])
    return {
        "heads": session.nodes(NodeValue.HEAD).now().copy(),
        "outflows": session.nodes(NodeValue.OUTFLOW).now().copy(),
        "flows": flows[:links],
        "states": states[:links].astype(np.int8),
        "settings": session.links(LinkValue.SETTING).now()[len(session.model.pipes) : links].copy(),
    }
