"""Spreading a job's simulations over the engine processes."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, TypeVar

from headwater.app.jobs.executor import PATIENCE_SECONDS, EngineCrashError, Executor
from headwater.simulators.simulation import Simulation, run_packed

T = TypeVar("T")

# Long enough to hide the cost of a round trip, and short enough for other jobs to get their turn.
_BATCH_SECONDS = 0.1
# A scheduler takes up to this long over each task, so a wider cluster needs longer batches to stay busy.
_SECONDS_TO_SCHEDULE = 0.01
_POLL_SECONDS = 0.05
_CRASHES_FORGIVEN = 2


class Dispatcher:
    """Sends simulations to the workers, never more at once than there are workers, so that jobs take turns."""

    def __init__(self, executor: Executor, check: Callable[[], None]) -> None:
        """`check` is called while waiting, and raises to stop the work."""
        self._executor, self._check = executor, check
        self._seconds_each = math.inf
        self._crashes: Counter[str] = Counter()
        self._spare: Executor | None = None
        self._on_spare: Future[tuple[list[bytes], float]] | None = None
        self.engine_seconds = 0.0

    def close(self) -> None:
        if self._spare:
            self._spare.close()

    def run(self, simulations: Sequence[Simulation]) -> Iterator[tuple[str, bytes]]:
        """Run the simulations, and yield their keys and packed outputs as they finish."""
        waiting = deque(simulations)
        share = math.ceil(len(waiting) / self._executor.workers)
        batch_seconds = max(_BATCH_SECONDS, _SECONDS_TO_SCHEDULE * self._executor.workers)
        flying: dict[Future[tuple[list[bytes], float]], list[Simulation]] = {}
        finished: list[tuple[str, bytes]] = []
        served_at = time.monotonic()
        try:
            while waiting or flying or finished:
                while waiting and len(flying) < self._executor.workers:
                    size = min(len(waiting), share, max(1, int(batch_seconds / self._seconds_each)))
                    batch = [waiting.popleft() for _ in range(size)]
                    flying[self._executor.submit(run_packed, batch)] = batch
                yield from finished  # after submitting more, so that the workers stay busy while the caller works
                finished = []
                self._check()
                if any(future.running() or future.done() for future in flying):
                    served_at = time.monotonic()
                elif flying and (self._spare or time.monotonic() - served_at > PATIENCE_SECONDS):
                    self._move_to_spare(flying)
                for future in wait(flying, _POLL_SECONDS, FIRST_COMPLETED).done if flying else ():
                    finished += self._collect(future, flying.pop(future), waiting)
                    served_at = time.monotonic()
        finally:
            for future in flying:
                future.cancel()

    def call(self, function: Callable[..., T], *arguments: Any, extra_seconds: float = 0) -> T:
        for tries_left in range(_CRASHES_FORGIVEN, -1, -1):
            future = self._executor.submit(function, *arguments, extra_seconds=extra_seconds)
            try:
                while not wait([future], _POLL_SECONDS).done:
                    self._check()
                return future.result()
            except EngineCrashError:
                if not tries_left:
                    raise
            finally:
                future.cancel()
        raise AssertionError("the last try returns or raises")

    def _move_to_spare(self, flying: dict[Future[tuple[list[bytes], float]], list[Simulation]]) -> None:
        self._spare = self._spare or self._executor.spare()
        if self._spare and self._on_spare not in flying and (waiting := next(iter(flying))).cancel():
            batch = flying.pop(waiting)
            self._on_spare = self._spare.submit(run_packed, batch)
            flying[self._on_spare] = batch

    def _collect(
        self, future: Future[tuple[list[bytes], float]], batch: list[Simulation], waiting: deque[Simulation]
    ) -> list[tuple[str, bytes]]:
        try:
            outputs, seconds = future.result()
        except EngineCrashError:
            self._crashes.update(simulation.key for simulation in batch)
            if max(self._crashes.values()) > _CRASHES_FORGIVEN:
                raise
            waiting.extendleft(reversed(batch))
            time.sleep(_POLL_SECONDS)
            return []
        self.engine_seconds += seconds
        self._seconds_each = max(seconds / len(batch), 1e-6)
        return [(simulation.key, output) for simulation, output in zip(batch, outputs, strict=True)]
