"""Disposable engine processes."""

import multiprocessing
import shutil
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any, Protocol, TypeVar

from pebble import ProcessExpired, ProcessPool

from headwater.app.jobs import engine_process
from headwater.app.settings import Settings
from headwater.errors import EngineError

T = TypeVar("T")

# How long a job waits behind other jobs' simulations before it asks for a process of its own.
PATIENCE_SECONDS = 2


class EngineCrashError(EngineError):
    """An engine process died. It may have been killed from outside, so the work is worth another try."""


class Executor(Protocol):
    @property
    def workers(self) -> int: ...

    def spare(self) -> "Executor | None":
        """One more process for a waiting job, if long simulations hold all the others."""

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        """Call a function in an engine process. Cancelling the future kills that process."""

    def close(self) -> None: ...


class LocalPool:
    """Processes on this machine, started when first needed and replaced when they die."""

    def __init__(self, settings: Settings, workers: int, timeout_seconds: float) -> None:
        self.workers, self._settings, self._timeout_seconds = workers, settings, timeout_seconds
        self._lock = threading.Lock()
        self._pool: ProcessPool | None = None
        self._scratch: Path | None = None
        self._futures: list[Future[Any]] = []
        self._moved_at = 0.0

    def spare(self) -> "LocalPool | None":
        with self._lock:
            is_taken = sum(future.running() for future in self._futures) >= self.workers
            if not is_taken or time.monotonic() - self._moved_at < PATIENCE_SECONDS:
                return None
            self._moved()  # so that a crowd of jobs does not start a crowd of processes at once
        return LocalPool(self._settings, 1, self._timeout_seconds)

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        with self._lock:
            if self._pool is None or not self._pool.active:
                self._stop()
                self._scratch = Path(tempfile.mkdtemp(prefix="headwater-"))
                caps = (self._scratch, self._settings.engine_memory_mb, self._settings.engine_file_mb)
                context: Any = multiprocessing.get_context("spawn")  # forking a process that has threads can deadlock
                self._pool = ProcessPool(self.workers, 0, engine_process.confine, caps, context)
            future: Future[T] = self._pool.schedule(
                engine_process.call, (function, *arguments), timeout=self._timeout_seconds
            )
            self._futures = [future, *(other for other in self._futures if not other.done())]
            future.add_done_callback(self._moved)
            if len(self._futures) <= self.workers:
                self._moved()
            return future

    def close(self) -> None:
        with self._lock:
            self._stop()

    def _moved(self, _: object = None) -> None:
        self._moved_at = time.monotonic()

    def _stop(self) -> None:
        if self._pool is not None and self._scratch is not None:
            self._pool.stop()
            self._pool.join()
            shutil.rmtree(self._scratch, ignore_errors=True)
        self._pool = self._scratch = None


def outcome(future: Future[T]) -> T:
    """Wait for a call, and put a failure of its process into the user's words."""
    try:
        return future.result()
    except TimeoutError as error:
        limit = f" of {error.args[1]:g} s" if len(error.args) > 1 else ""
        raise EngineError(
            f"The engine hung or ran past its time limit{limit}. Shorten the simulated period, "
            "or raise HEADWATER_SIMULATION_TIMEOUT_SECONDS."
        ) from None
    except MemoryError:
        raise EngineError("The engine ran out of memory. Raise HEADWATER_ENGINE_MEMORY_MB.") from None
    except ProcessExpired as error:
        raise EngineCrashError(f"The engine crashed (exit code {error.exitcode}).") from None
    except BrokenProcessPool:
        raise EngineCrashError("The engine processes crashed.") from None
