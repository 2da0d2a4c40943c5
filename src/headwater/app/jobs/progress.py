"""How far a running job has got. Its own thread writes this, and the runner's heartbeat reads it."""

import math
import threading
import time
from typing import Any

from headwater.app.results import Best, HistoryEntry

_SPANS = {
    "pilot": (0, 0.05),
    "search": (0.05, 0.6),
    "selection": (0.05, 0.6),
    "validation": (0.6, 0.99),
    "done": (1, 1),
}
# History keeps every early iteration, and later ones about this far apart in ratio.
_HISTORY_SPACING = 1.01
_SECONDS_TO_JUDGE = 1


class StoppedError(Exception):
    """The job was cancelled or deleted, or its runner is shutting down."""


class Progress:
    def __init__(self, job_id: str) -> None:
        self.job_id = job_id
        self.has_advanced, self.engine_seconds = False, 0.0
        self.stop = threading.Event()
        self.phase = "pilot"
        self.best: Best | None = None
        self.simulations: dict[str, int] = {}
        self._fraction = self._share = 0.0
        self._phase_start = "", 0.0, 0.0
        self._phase_end: float | None = None
        self._entries: list[HistoryEntry] = []
        self._lock = threading.Lock()
        self._next_iteration = 1.0

    def advance(self, share_of_phase: float) -> None:
        if self.stop.is_set():
            raise StoppedError
        low, high = _SPANS[self.phase]
        self._fraction = max(self._fraction, low + (high - low) * min(1, share_of_phase))
        now = time.monotonic()
        phase, then, share_then = self._phase_start
        if phase != self.phase or share_of_phase < share_then:
            self._phase_start, self._phase_end = (self.phase, now, share_of_phase), None
        elif share_of_phase > max(share_then, self._share) and now - then > _SECONDS_TO_JUDGE:
            self._phase_end = now + (now - then) * (1 - share_of_phase) / (share_of_phase - share_then)
        self._share = share_of_phase

    def advance_whole(self, share: float) -> None:
        """For a job whose work is known from the start, in whichever phase it is done."""
        if self.stop.is_set():
            raise StoppedError
        self._fraction = 1 if self.phase == "done" else max(self._fraction, min(share, _SPANS["validation"][1]))

    def wants(self, iteration: int) -> bool:
        return iteration >= math.floor(self._next_iteration)

    def record(self, entry: HistoryEntry) -> None:
        with self._lock:
            self._entries.append(entry)
        self._next_iteration = entry.iteration * _HISTORY_SPACING + 1

    def state(self) -> dict[str, Any]:
        best = self.best.model_dump() if self.best else None
        end = self._phase_end
        return {
            "phase_seconds_left": end and round(max(0, end - time.monotonic()), 1),
            "phase": self.phase,
            "progress": round(self._fraction, 4),
            "best": best,
            "simulations": self.simulations,
            "engine_seconds": round(self.engine_seconds, 3),
        }

    def entries(self, start: int) -> list[dict[str, Any]]:
        with self._lock:
            return [entry.model_dump() for entry in self._entries[start:]]
