"""Where simulations run: in disposable processes, on this machine or on a cluster."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Protocol, TypeVar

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

    def submit(self, function: Callable[..., T], *arguments: Any, extra_seconds: float = 0) -> Future[T]:
        """Call a function in an engine process. Cancelling the future kills that process, and harms no other call.

        The call may take `extra_seconds` longer than a simulation may.
        """

    def close(self) -> None: ...
