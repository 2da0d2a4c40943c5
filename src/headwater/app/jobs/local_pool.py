"""Engines on this machine: processes that start when first needed, and are replaced when they die."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

from headwater.app.jobs.engine_handle import EngineHandle
from headwater.app.jobs.engine_process import Work
from headwater.app.jobs.executor import PATIENCE_SECONDS
from headwater.app.settings import Settings

T = TypeVar("T")


class _Call(Future[Any]):
    """A future that can still be cancelled while it runs."""

    def __init__(self, work: Work, limit_seconds: float) -> None:
        super().__init__()
        self.work, self.limit_seconds, self.has_started = work, limit_seconds, False

    def running(self) -> bool:
        return self.has_started and not self.done()


class LocalPool:
    """An `Executor` on this machine. Each worker is a thread that passes calls to an engine process."""

    def __init__(self, settings: Settings, workers: int, timeout_seconds: float) -> None:
        self.workers, self._settings, self._timeout_seconds = workers, settings, timeout_seconds
        self._lock = threading.Lock()
        self._queue: SimpleQueue[_Call | None] = SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._idle: list[EngineHandle] = []
        self._calls: list[_Call] = []
        self._moved_at = 0.0

    def spare(self) -> "LocalPool | None":
        with self._lock:
            is_taken = sum(call.running() for call in self._calls) >= self.workers
            if not is_taken or time.monotonic() - self._moved_at < PATIENCE_SECONDS:
                return None
            self._moved_at = time.monotonic()  # so that a crowd of jobs does not start a crowd of processes at once
        return LocalPool(self._settings, 1, self._timeout_seconds)

    def submit(self, function: Callable[..., T], *arguments: Any, extra_seconds: float = 0) -> Future[T]:
        call = _Call((function, arguments), self._timeout_seconds + extra_seconds)
        with self._lock:
            self._calls = [call, *(other for other in self._calls if not other.done())]
            if len(self._threads) < min(self.workers, len(self._calls)):
                self._threads.append(threading.Thread(target=self._serve, name="engine", daemon=True))
                self._threads[-1].start()
            self._queue.put(call)
        return call

    def close(self) -> None:
        with self._lock:
            for call in self._calls:
                call.cancel()
            for _ in self._threads:
                self._queue.put(None)
            while self._threads:
                self._threads.pop().join()
            while self._idle:
                self._idle.pop().close()

    def _serve(self) -> None:
        while call := self._queue.get():
            if call.cancelled():
                continue
            call.has_started, self._moved_at = True, time.monotonic()
            with suppress(InvalidStateError):  # cancelled meanwhile
                try:
                    value = self._run(call)
                except Exception as error:
                    call.set_exception(error)
                else:
                    call.set_result(value)

    def _run(self, call: _Call) -> Any:
        engine = self._take_engine()
        try:
            return engine.call(call.work, call.limit_seconds, call.cancelled)
        finally:
            if engine.is_alive:
                self._idle.append(engine)

    def _take_engine(self) -> EngineHandle:
        """The idle process that was used last, since it is the likeliest to have the model open, or else a new one."""
        with suppress(IndexError):
            while not (engine := self._idle.pop()).is_alive:
                engine.close()
            return engine
        return EngineHandle(self._settings)
