"""Claims jobs from the database and runs each in a thread, while the engine processes do the heavy work."""

import logging
import threading
import time
from dataclasses import dataclass, field

from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from headwater.app.jobs.cluster import DaskCluster
from headwater.app.jobs.driver import Driver
from headwater.app.jobs.executor import Executor
from headwater.app.jobs.local_pool import LocalPool
from headwater.app.jobs.progress import Progress, StoppedError
from headwater.app.jobs.spec import JobSpec
from headwater.app.settings import Settings
from headwater.app.store.database import is_disk_full
from headwater.app.store.jobs import StoredJob
from headwater.app.store.store import Store
from headwater.errors import HeadwaterError
from headwater.schema import parse
from headwater.simulators.models import model_named_in, read_model

log = logging.getLogger(__name__)

_BEAT_SECONDS = 0.25
_MAX_CRASHES = 5
# A job older than this gives up its place to a new one, up to this many times the places.
_YOUNG_SECONDS, _OVERBOOKING = 10, 4
_DATABASE_RETRY_SECONDS = (1, 2, 4)


@dataclass
class _Attempt:
    job: StoredJob
    progress: Progress
    started: float = field(default_factory=time.monotonic)
    entries_saved: int = 0
    saving: threading.Lock = field(default_factory=threading.Lock)


class Runner:
    """Runs queued jobs.

    A job that starts again replays its search: the same seed asks for the same simulations, which are now cached.
    """

    def __init__(self, settings: Settings, store: Store, only: str | None = None) -> None:
        """`only` is the id of the one job to run."""
        self._settings, self._store, self._only = settings, store, only
        self._executor: Executor = (
            DaskCluster(settings)
            if settings.dask_scheduler
            else LocalPool(settings, settings.workers, settings.simulation_timeout_seconds)
        )
        self._attempts: dict[threading.Thread, _Attempt] = {}
        self._wake, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._loop, name="runner", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        """Look at the queue now."""
        self._wake.set()

    def close(self) -> None:
        """Stop the running jobs and put them back in the queue."""
        self._closing.set()
        self.wake()
        if self._thread.is_alive():
            self._thread.join()
        for attempt in self._attempts.values():
            attempt.progress.stop.set()
        for thread in self._attempts:
            thread.join()
        self._executor.close()

    def _loop(self) -> None:
        while not self._closing.is_set():
            self._wake.clear()
            try:
                self._attempts = {thread: attempt for thread, attempt in self._attempts.items() if thread.is_alive()}
                for attempt in self._attempts.values():
                    self._save(attempt)
                self._claim()
            except SQLAlchemyError as error:
                log.warning("The database is not answering: %s", error)
            self._wake.wait(_BEAT_SECONDS)

    def _claim(self) -> None:
        while self._has_room():
            # A busy runner leaves a new job for a moment, in case another runner is idle.
            job = self._store.queue.claim(self._only, 2 * _BEAT_SECONDS if self._attempts else 0)
            if job is None:
                return
            attempt = _Attempt(job, Progress(job.id))
            thread = threading.Thread(target=self._work, args=(attempt,), name=f"job-{job.id}", daemon=True)
            self._attempts[thread] = attempt
            thread.start()

    def _has_room(self) -> bool:
        young = sum(time.monotonic() - attempt.started < _YOUNG_SECONDS for attempt in self._attempts.values())
        return (
            young < self._settings.concurrent_jobs
            and len(self._attempts) < _OVERBOOKING * self._settings.concurrent_jobs
        )

    def _save(self, attempt: _Attempt) -> None:
        with attempt.saving:
            progress = attempt.progress
            entries = progress.entries(attempt.entries_saved)
            if not self._store.queue.heartbeat(attempt.job, progress.state(), entries, progress.has_advanced):
                progress.stop.set()
            attempt.entries_saved += len(entries)

    def _work(self, attempt: _Attempt) -> None:
        job, failure = attempt.job, None
        job_log = logging.LoggerAdapter(log, {"job_id": job.id})
        job_log.info("Started, attempt %d.", job.attempt)
        try:
            job_log.info(
                "Succeeded." if self._run(attempt) else "Finished too late: the job is no longer this attempt's."
            )
            return
        except StoppedError:
            job_log.info("Stopped.")
        except SQLAlchemyError as error:
            job_log.warning("Lost the database: %s", getattr(error, "orig", error))
            if isinstance(error, DBAPIError) and is_disk_full(error):
                failure = (
                    "The database's disk is full. Free some room, or lower HEADWATER_CACHE_MB, and resume the job."
                )
            else:  # its lease will run out, and it will start again
                return
        except HeadwaterError as error:
            job_log.info("Failed: %s", failure := str(error))
        except Exception as error:
            job_log.exception("Hit a fault in Headwater.")
            failure = f"A fault in Headwater stopped the job: {type(error).__name__}: {error}"
        self._end(attempt, failure)

    def _run(self, attempt: _Attempt) -> bool:
        job, store = attempt.job, self._store.of(attempt.job.owner)
        if job.crashes >= _MAX_CRASHES:
            raise HeadwaterError(
                f"The job lost its runner or its database {job.crashes} times running, with no progress. "
                "Check the runner's log and its memory."
            )
        model = model_named_in(read_model(store.networks.content(job.network_id)), job.spec) if job.network_id else None
        result, artifacts = Driver(parse(JobSpec, job.spec), model, store.cache, self._executor, attempt.progress).run()
        self._save(attempt)
        files = [(artifact.name, artifact.media_type, artifact.content) for artifact in artifacts]
        return store.queue.succeed(job, result.model_dump(mode="json"), files)

    def _end(self, attempt: _Attempt, failure: str | None) -> None:
        """Mark the job as failed, or with no `failure` queue it again. If the database is down, its lease runs out."""
        for pause in _DATABASE_RETRY_SECONDS:
            try:
                if failure is None:
                    self._store.queue.release(attempt.job)
                else:
                    self._save(attempt)
                    self._store.queue.fail(attempt.job, failure)
                return
            except SQLAlchemyError:
                self._closing.wait(pause)
