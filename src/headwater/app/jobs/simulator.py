"""One job's source of simulation outputs: the cache where it has them, and otherwise the engines."""

import math
import sys
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any, TypeVar

from headwater.app.jobs.dispatch import Dispatcher
from headwater.app.jobs.executor import Executor
from headwater.app.problems.base import BudgetSpentError
from headwater.app.store.cache import Cache
from headwater.errors import EngineError
from headwater.simulators.simulation import Arrays, Simulation, is_extra, unpack

T = TypeVar("T")

_READ_AHEAD, _ITEMS_BETWEEN_LOOKS, _KEYS_BETWEEN_LOOKS = 32, 16, 5000
_WRITE_SECONDS = 0.5
# A solver looks at its clock only now and then, and must not be killed before it hands back its best.
_WIND_UP_SECONDS = 60


class CachedSimulator:
    def __init__(self, cache: Cache, executor: Executor, job_id: str, on_progress: Callable[[], None]) -> None:
        """`on_progress` is called often, and raises to stop the job."""
        self.budget: int | None = None
        """The most distinct simulations that may be used."""
        self.deadline = math.inf
        """When the search must stop, on the monotonic clock."""
        self.failed = 0
        self.share_done = 0.0
        """The share of the latest request that is done."""
        self._cache, self._executor, self._on_progress = cache, executor, on_progress
        self._dispatcher = Dispatcher(executor, self.report_progress)
        self._used: set[str] = set()
        self._job_id = job_id
        self._ran: set[str] = set()  # by this job, in this attempt or an earlier one
        self._was_read: set[str] = set()
        self.has_advanced = False
        """Whether this attempt has added to the cache, which is what a later one starts from."""
        self._run_count = 0
        self._unwritten: dict[str, bytes] = {}
        self._written_at = time.monotonic()

    @property
    def used(self) -> int:
        return len(self._used)

    @property
    def remaining(self) -> int:
        return sys.maxsize if self.budget is None else max(0, self.budget - self.used)

    @property
    def out_of_time(self) -> bool:
        return self.seconds_left < 0

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def engine_seconds(self) -> float:
        return self._dispatcher.engine_seconds

    def counts(self) -> dict[str, int]:
        return {"run": self._run_count, "cached": self.used - self._run_count, "failed": self.failed}

    def outputs(self, simulations: Sequence[Simulation], upcoming: Iterable[Simulation] = ()) -> Iterator[Arrays]:
        if not simulations:
            return
        distinct = {simulation.key: simulation for simulation in self.watched(simulations)}
        room = self.remaining - sum(key not in self._used and not is_extra(each) for key, each in distinct.items())
        if room < 0:
            raise BudgetSpentError
        missing = self._missing(distinct)
        if missing:
            idle = max(0, self._executor.workers - len(missing))
            ahead = islice(upcoming, min(idle, room))
            missing |= self._missing({simulation.key: simulation for simulation in ahead})
        keys = [simulation.key for simulation in simulations]
        last_use = {key: index for index, key in enumerate(keys)}
        held: dict[str, bytes] = {}
        with closing(self._run(list(missing.values()))) as fresh:
            for index, key in enumerate(keys):
                while key in missing and key not in held:
                    held.update([next(fresh)])
                if key not in held:
                    ahead_keys = {k for k in keys[index : index + _READ_AHEAD] if k not in missing and k not in held}
                    held |= self._read(ahead_keys)
                if key not in held:  # evicted since it was looked up
                    held |= self._run([distinct[key]])
                output = unpack(held.pop(key) if last_use[key] == index else held[key])
                if not is_extra(distinct[key]):
                    self._count(key, output)
                self.share_done = (index + 1) / len(keys)
                self.report_progress()
                if index + 1 == len(keys):
                    list(fresh)  # what was started ahead of need
                yield output

    def uncounted(self, simulations: Sequence[Simulation]) -> list[Arrays]:
        found = self._read({simulation.key for simulation in simulations})
        found |= self._run([simulation for simulation in simulations if simulation.key not in found])
        return [unpack(found[simulation.key]) for simulation in simulations]

    def compute(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call a function in an engine process.

        It may use all the job's remaining time, beyond the limit on a simulation.
        """
        self.flush()
        seconds_left = max(0, self.seconds_left) if math.isfinite(self.deadline) else 0
        return self._dispatcher.call(function, *arguments, extra_seconds=seconds_left + _WIND_UP_SECONDS)

    @contextmanager
    def limited_to(self, simulations: int) -> Iterator[None]:
        budget, self.budget = self.budget, self.used + min(simulations, self.remaining)
        try:
            yield
        finally:
            self.budget = budget

    def report_progress(self) -> None:
        self._flush_when_due()
        self._on_progress()

    def watched(self, items: Iterable[T]) -> Iterator[T]:
        for index, item in enumerate(items, 1):
            if index % _ITEMS_BETWEEN_LOOKS == 0:
                self.report_progress()
            yield item

    def flush(self) -> None:
        self._cache.put(self._unwritten, self._job_id, self._was_read)
        self.has_advanced |= bool(self._unwritten)
        self._unwritten, self._was_read, self._written_at = {}, set(), time.monotonic()

    def close(self) -> None:
        self._dispatcher.close()
        self.flush()
        if self.has_advanced:
            self._cache.trim()

    def _flush_when_due(self) -> None:
        if time.monotonic() - self._written_at > _WRITE_SECONDS:
            self.flush()

    def _missing(self, simulations: dict[str, Simulation]) -> dict[str, Simulation]:
        unknown = [key for key in simulations if key not in self._unwritten]
        present = set[str]()
        for start in range(0, len(unknown), _KEYS_BETWEEN_LOOKS):
            self._on_progress()
            present |= self._cache.present(unknown[start : start + _KEYS_BETWEEN_LOOKS])
        return {key: simulations[key] for key in unknown if key not in present}

    def _read(self, keys: set[str]) -> dict[str, bytes]:
        found = {key: self._unwritten[key] for key in keys if key in self._unwritten}
        entries = self._cache.get(list(keys - found.keys())) if len(found) < len(keys) else {}
        self._was_read.update(entries)
        self._ran.update(key for key, entry in entries.items() if entry.job_id == self._job_id)
        return found | {key: entry.output for key, entry in entries.items()}

    def _run(self, simulations: Sequence[Simulation]) -> Generator[tuple[str, bytes], None, None]:
        try:
            for key, output in self._dispatcher.run(simulations):
                self._ran.add(key)
                self._unwritten[key] = output
                self._flush_when_due()
                yield key, output
        except EngineError:
            self.failed += 1
            raise

    def _count(self, key: str, output: Arrays) -> None:
        if key not in self._used:
            self._used.add(key)
            self._run_count += 1 if key in self._ran else 0
            self.failed += 1 if output.get("failed", False) else 0
