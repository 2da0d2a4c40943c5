"""Claims jobs from the database and runs each in a thread, while the engine processes do the heavy work."""

import logging
import threading
from dataclasses import dataclass, field

from sqlalchemy.exc import SQLAlchemyError

from headwater.app.jobs.driver import Driver
from headwater.app.jobs.executor import Executor, LocalPool
from headwater.app.jobs.progress import Progress, StoppedError
from headwater.app.jobs.spec import JobSpec
from headwater.app.settings import Settings
from headwater.app.store.jobs import StoredJob
from headwater.app.store.store import Store
from headwater.errors import HeadwaterError
from headwater.schema import parse
from headwater.simulators.models import read_model

log = logging.getLogger(__name__)

_BEAT_SECONDS = 0.25
_MAX_CRASHES = 3


@dataclass
class _Attempt:
    job: StoredJob
    progress: Progress = field(default_factory=Progress)
    entries_saved: int = 0
    saving: threading.Lock = field(default_factory=threading.Lock)


class Runner:
    """A job that starts again replays its search: the same seed asks for the same simulations, now cached."""

    def __init__(self, settings: Settings, store: Store, only: str | None = None) -> None:
        """`only` is the id of the one job to run."""
        self._settings, self._store, self._only = settings, store, only
        self._executor: Executor = LocalPool(settings, settings.workers, settings.simulation_timeout_seconds)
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
        while len(self._attempts) < self._settings.concurrent_jobs and (job := self._store.queue.claim(self._only)):
            attempt = _Attempt(job)
            thread = threading.Thread(target=self._work, args=(attempt,), name=f"job-{job.id}", daemon=True)
            self._attempts[thread] = attempt
            thread.start()

    def _save(self, attempt: _Attempt) -> None:
        with attempt.saving:
            entries = attempt.progress.entries(attempt.entries_saved)
            if not self._store.queue.heartbeat(attempt.job, attempt.progress.state(), entries):
                attempt.progress.stop.set()
            attempt.entries_saved += len(entries)

    def _work(self, attempt: _Attempt) -> None:
        job = attempt.job
        try:
            try:
                self._run(attempt)
            except StoppedError:
                self._store.queue.release(job)
            except SQLAlchemyError:
                raise
            except HeadwaterError as error:
                self._fail(attempt, str(error))
            except Exception as error:
                log.exception("Job %s hit a fault in Headwater", job.id)
                self._fail(attempt, f"A fault in Headwater stopped the job: {type(error).__name__}: {error}")
        except SQLAlchemyError as error:
            log.warning("Job %s lost the database, and will start again when its lease ends: %s", job.id, error)

    def _run(self, attempt: _Attempt) -> None:
        job, store = attempt.job, self._store
        if job.crashes >= _MAX_CRASHES:
            raise HeadwaterError(f"The job lost its runner {job.crashes} times. Check the runner's log and its memory.")
        model = read_model(store.networks.content(job.network_id)) if job.network_id else None
        result, artifacts = Driver(parse(JobSpec, job.spec), model, store.cache, self._executor, attempt.progress).run()
        self._save(attempt)
        files = [(artifact.name, artifact.media_type, artifact.content) for artifact in artifacts]
        store.queue.succeed(job, result.model_dump(mode="json"), files)

    def _fail(self, attempt: _Attempt, error: str) -> None:
        self._save(attempt)
        self._store.queue.fail(attempt.job, error)
