"""One engine process, as its parent sees it."""

import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from headwater.app.jobs import engine_process
from headwater.app.jobs.executor import EngineCrashError
from headwater.app.settings import Settings
from headwater.errors import EngineError

_POLL_SECONDS = 0.05


class EngineHandle:
    """It has a pipe of its own and one call at a time, so killing it can lose no other call and strand no lock."""

    def __init__(self, settings: Settings) -> None:
        context = multiprocessing.get_context("spawn")  # forking a process that has threads can deadlock
        self._scratch = TemporaryDirectory(prefix="headwater-", ignore_cleanup_errors=True)
        self._pipe, far_end = context.Pipe()
        arguments = (far_end, Path(self._scratch.name), settings.engine_memory_mb, settings.engine_file_mb)
        self._process = context.Process(target=engine_process.serve, args=arguments, daemon=True)
        with far_end:
            self._process.start()

    @property
    def is_alive(self) -> bool:
        return self._process.is_alive()

    def call(self, work: engine_process.Work, limit_seconds: float, is_cancelled: Callable[[], bool]) -> Any:
        """The function's value, or its error. Any other ending closes the process."""
        try:
            value, error = self._exchange(work, limit_seconds, is_cancelled)
        except BaseException as failure:
            self.close()
            if isinstance(failure, EOFError | OSError):
                raise EngineCrashError(f"The engine crashed (exit code {self._process.exitcode}).") from None
            raise
        if isinstance(error, MemoryError):
            self.close()
            raise EngineError("The engine ran out of memory. Raise HEADWATER_ENGINE_MEMORY_MB.")
        if error is not None:
            raise error
        return value

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()
        self._scratch.cleanup()

    def _exchange(
        self, work: engine_process.Work, limit_seconds: float, is_cancelled: Callable[[], bool]
    ) -> engine_process.Reply:
        self._pipe.send(work)
        deadline = float("inf")
        while not is_cancelled():
            if self._pipe.poll(_POLL_SECONDS):
                reply: engine_process.Reply | None = self._pipe.recv()
                if reply is not None:
                    return reply
                deadline = time.monotonic() + limit_seconds
            elif time.monotonic() > deadline:
                raise EngineError(
                    f"The engine hung or ran past its time limit of {limit_seconds:g} s. Shorten the simulated "
                    "period, or raise HEADWATER_SIMULATION_TIMEOUT_SECONDS."
                )
        raise CancelledError
