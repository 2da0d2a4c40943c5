"""A rough idea of how long a job will take, from timed simulations and its budget."""

import threading
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from headwater.app.jobs.local_pool import LocalPool
from headwater.app.jobs.simulator import CachedSimulator
from headwater.app.jobs.spec import Evaluate, FilledJobSpec
from headwater.app.problems.base import Forecastable, Problem
from headwater.app.settings import Settings
from headwater.app.store.cache import Cache
from headwater.errors import EngineError
from headwater.simulators.simulation import Simulation, run_packed, unpack

LONGEST_TIMING_SECONDS = 45
# A first run also loads the engine and reads the model, so one that is shorter than this is timed again.
_WORTH_REPEATING_SECONDS = 15
_MOST_REMEMBERED = 1000
# To send out, store and score one simulation; and to start and report on a job.
_SECONDS_A_RUN, _SECONDS_A_JOB = 0.001, (0.5, 4)
# Designs differ in how long they take to simulate, and a machine's speed drifts.
_MARGINS = (0.7, 1.5)
# Much of a search goes one step at a time, so more workers than this may not shorten it.
_WORKERS_SURELY_USED = 2


@dataclass(frozen=True)
class Forecast:
    least_seconds: float
    most_seconds: float
    run_seconds: float
    """The slowest of the simulations that were timed."""
    is_cut_short: bool
    """Whether the search may well reach its limit on time."""


class Forecaster:
    """It has an engine process of its own, so that it neither waits for jobs nor holds up uploads."""

    def __init__(self, settings: Settings) -> None:
        self._pool, self._workers = LocalPool(settings, 1, LONGEST_TIMING_SECONDS), settings.workers
        self._timed: dict[str, float] = {}
        self._lock = threading.Lock()

    def close(self) -> None:
        self._pool.close()

    def forecast(self, spec: FilledJobSpec, problem: Problem[Any], cache: Cache) -> Forecast | None:
        """None if the problem cannot say, or if a simulation fails or is too slow to time."""
        if not isinstance(problem, Forecastable):
            return None
        budget, is_search = spec.budget, not isinstance(spec.optimizer, Evaluate)
        try:
            with self._lock, closing(CachedSimulator(cache, self._pool, "", lambda: None)) as simulator:
                work = problem.workload(simulator, budget.max_simulations, spec.validation.scenarios)
                timed = [(load, self._seconds(load.run)) for load in work.loads]
        except EngineError:
            return None
        ends, searches = [], []
        for end, workers in enumerate((self._workers, min(self._workers, _WORKERS_SURELY_USED))):
            search = sum(load.searched[end] * (seconds / workers + _SECONDS_A_RUN) for load, seconds in timed)
            searches.append(is_search * _MARGINS[end] * (search + work.own_seconds[end]))
            after = sum(load.validated[end] * (seconds / self._workers + _SECONDS_A_RUN) for load, seconds in timed)
            ends.append(_SECONDS_A_JOB[end] + min(searches[end], budget.max_seconds) + _MARGINS[end] * after)
        return Forecast(ends[0], ends[1], max(seconds for _, seconds in timed), searches[1] > budget.max_seconds)

    def _seconds(self, run: Simulation) -> float:
        if run.key not in self._timed:
            (packed,), seconds = self._pool.submit(run_packed, [run]).result()
            if "seconds" in (output := unpack(packed)):  # a short run that stands for a whole one
                seconds = float(output["seconds"])
            elif seconds < _WORTH_REPEATING_SECONDS:
                seconds = min(seconds, self._pool.submit(run_packed, [run]).result()[1])
            if len(self._timed) >= _MOST_REMEMBERED:
                self._timed.clear()
            self._timed[run.key] = seconds
        return self._timed[run.key]
