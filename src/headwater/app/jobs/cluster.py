"""Engines on a Dask cluster. A task hands its work to a child process, since Dask cannot stop a hung task."""

import io
import pickle
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, InvalidStateError, wait
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any, TypeVar

from headwater.app.jobs import engine_process
from headwater.app.jobs.executor import EngineCrashError
from headwater.app.jobs.local_pool import LocalPool
from headwater.app.settings import Settings
from headwater.errors import EngineError, HeadwaterError

T = TypeVar("T")

# Bytes of this size are a model's source, which travels to each worker once.
_SHARED_FROM_BYTES = 2048
_CONNECT_SECONDS, _CENSUS_SECONDS, _POLL_SECONDS = 10, 2, 0.1


class DaskCluster:
    """An `Executor` on Dask. Each Dask worker needs one thread, and the same version of Headwater."""

    def __init__(self, settings: Settings) -> None:
        self._address = settings.dask_scheduler
        self._caps = settings.model_dump(include={"engine_memory_mb", "engine_file_mb", "simulation_timeout_seconds"})
        self._lock, self._threads, self._counted_at = threading.RLock(), 1, 0.0
        self._client: Any = None
        self._shared = lru_cache(maxsize=16)(lambda blob: self._connected().submit(bytes, blob))

    @property
    def workers(self) -> int:
        with self._lock:
            if time.monotonic() - self._counted_at > _CENSUS_SECONDS:
                with suppress(OSError):
                    self._threads = max(1, sum(self._connected().nthreads().values()))
                self._counted_at = time.monotonic()
        return self._threads

    def submit(self, function: Callable[..., T], *arguments: Any, extra_seconds: float = 0) -> Future[T]:
        stream, blobs = io.BytesIO(), list[bytes]()

        class Pickler(pickle.Pickler):
            def persistent_id(self, item: Any) -> int | None:
                if not isinstance(item, bytes) or len(item) < _SHARED_FROM_BYTES:
                    return None
                blobs.append(item)
                return len(blobs) - 1

        Pickler(stream).dump((function, arguments))
        with self._lock:
            remote = self._connected().submit(
                _on_worker, self._caps, extra_seconds, stream.getvalue(), *map(self._shared, blobs), pure=False
            )
        local: Future[T] = Future()
        remote.add_done_callback(lambda _: _relay(remote, local))
        local.add_done_callback(lambda _: remote.cancel() if local.cancelled() else None)
        return local

    def spare(self) -> None:
        return None

    def close(self) -> None:
        with self._lock:
            if self._client is not None:
                self._client.close()

    def _connected(self) -> Any:
        if self._client is None or self._client.status in ("closing", "closed"):
            try:
                from distributed import Client

                self._client = Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
            except ImportError:
                raise HeadwaterError("HEADWATER_DASK_SCHEDULER needs Dask: pip install distributed.") from None
            except OSError as error:
                raise EngineError(f"The Dask scheduler at {self._address} does not answer: {error}") from None
            self._shared.cache_clear()
        return self._client


def _relay(remote: Any, local: Future[Any]) -> None:
    from distributed import KilledWorker

    with suppress(InvalidStateError):  # cancelled meanwhile
        try:
            local.set_result(remote.result())
        except (KilledWorker, CancelledError, OSError) as error:
            local.set_exception(EngineCrashError(f"The Dask cluster lost a simulation ({type(error).__name__})."))
        except Exception as error:
            local.set_exception(error)


def _on_worker(caps: dict[str, Any], extra_seconds: float, payload: bytes, *blobs: bytes) -> Any:
    from distributed import get_worker

    worker = get_worker()
    key, pool = worker.get_current_task(), _pool(threading.get_ident(), **caps)
    future = pool.submit(engine_process.unpickle_and_call, payload, blobs, extra_seconds=extra_seconds)
    while not wait([future], _POLL_SECONDS).done:
        if key not in worker.state.tasks or worker.state.tasks[key].state == "cancelled":
            future.cancel()
            return None
    return future.result()


@cache
def _pool(_thread: int, **caps: Any) -> LocalPool:
    return LocalPool(Settings(**caps), 1, caps["simulation_timeout_seconds"])
