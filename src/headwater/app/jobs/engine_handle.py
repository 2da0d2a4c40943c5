"""One engine process, as its parent sees it."""

import math
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from headwater.app.jobs import engine_process
from headwater.app.jobs.executor import EngineCrashError
from headwater.app.settings import Settings
from headwater.errors import EngineError

_POLL_SECONDS = 0.05
_PIPE_BYTES = 256 << 10
# Unlike multiprocessing, this does not import the user's main script, which may have no `__main__` guard.
_BOOTSTRAP = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "import pickle, sys; sys.path[:], arguments = pickle.load(sys.stdin.buffer); "
    "from headwater.app.jobs import engine_process; engine_process.serve(*arguments)"
)


class EngineHandle:
    """An engine process that takes one call at a time over its own pipes, so that killing it harms no other call.

    Windows cannot poll a pipe. So the caller blocks on the reply, and a second thread kills the process if the call
    is cancelled or overdue.
    """

    def __init__(self, settings: Settings) -> None:
        self._scratch = TemporaryDirectory(prefix="headwater-", ignore_cleanup_errors=True)
        self._process = _start_python()
        assert self._process.stdin and self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout
        arguments = (os.getpid(), self._scratch.name, settings.engine_memory_mb, settings.engine_file_mb)
        search_path = [str(Path(entry).absolute()) for entry in sys.path if isinstance(entry, str)]
        self._setup: bytes | None = pickle.dumps((search_path, arguments))
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._is_cancelled: Callable[[], bool] | None = None  # None between calls
        self._deadline, self._was_stopped = math.inf, False
        threading.Thread(target=self._watch, name="engine-watch", daemon=True).start()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(self, work: engine_process.Work, limit_seconds: float, is_cancelled: Callable[[], bool]) -> Any:
        """Return the function's value, or raise its error. A crash, a cancel or a time-out closes the process."""
        try:
            value, error = self._exchange(work, limit_seconds, is_cancelled)
        except BaseException as failure:
            self.close()
            if not isinstance(failure, EOFError | OSError):
                raise
            if is_cancelled():
                raise CancelledError from None
            if self._was_stopped:
                raise EngineError(
                    f"The engine hung or ran past its time limit of {limit_seconds:g} s. Shorten the simulated "
                    "period, or raise HEADWATER_SIMULATION_TIMEOUT_SECONDS."
                ) from None
            raise EngineCrashError(f"The engine crashed (exit code {self._process.returncode}).") from None
        if self._was_stopped:  # just as the reply came
            self.close()
        if isinstance(error, MemoryError):
            self.close()
            raise EngineError("The engine ran out of memory. Raise HEADWATER_ENGINE_MEMORY_MB.")
        if error is not None:
            raise error
        return value

    def close(self) -> None:
        self._closed.set()
        self._process.kill()
        self._process.wait()
        with suppress(OSError):  # part of a request may be left unsent
            self._requests.close()
        self._replies.close()
        self._scratch.cleanup()

    def _exchange(
        self, work: engine_process.Work, limit_seconds: float, is_cancelled: Callable[[], bool]
    ) -> engine_process.Reply:
        with self._lock:
            self._is_cancelled, self._deadline = is_cancelled, math.inf
        try:
            if self._setup:
                self._greet(self._setup)
                self._setup = None
            engine_process.send(self._requests, pickle.dumps(work))
            while True:
                reply: engine_process.Reply | None = pickle.loads(engine_process.receive(self._replies))
                if reply is not None:
                    return reply
                self._deadline = time.monotonic() + limit_seconds
        finally:
            with self._lock:
                self._is_cancelled = None

    def _greet(self, setup: bytes) -> None:
        self._requests.write(setup)
        self._requests.flush()
        while not (line := self._replies.readline()).endswith(engine_process.GREETING):
            if not line:
                raise EOFError

    def _watch(self) -> None:
        while not self._closed.wait(_POLL_SECONDS):
            with self._lock:
                if self._is_cancelled and (self._is_cancelled() or time.monotonic() > self._deadline):
                    self._was_stopped = True
                    self._process.kill()
                    return


def _start_python() -> subprocess.Popen[bytes]:
    executable, variables, flags = sys.executable, dict(os.environ), 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP  # no console, and no Ctrl-C
        if sys.prefix != sys.base_prefix:
            # A virtual environment's python.exe only launches the real one, which is the process to kill and wait for.
            executable = getattr(sys, "_base_executable", sys.executable)
            variables["__PYVENV_LAUNCHER__"] = sys.executable
    command = [executable, "-P", "-c", _BOOTSTRAP]  # -P: a user's signal.py or pickle.py must not be imported
    try:
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=variables, creationflags=flags
        )
    except OSError as error:
        raise EngineError(f"An engine process cannot be started with {executable}: {error}") from None
    if sys.platform == "linux":
        import fcntl

        for pipe in filter(None, (process.stdin, process.stdout)):
            with suppress(OSError):  # a larger pipe is only quicker
                fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return process
