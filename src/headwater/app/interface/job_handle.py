"""A submitted job, whether it runs in this process or on a server."""

import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from headwater.app import results
from headwater.app.interface.progress import progress_display
from headwater.app.interface.result import JobRecord, Result
from headwater.app.interface.spec_tables import with_tables_read
from headwater.app.interface.specs import plain
from headwater.app.jobs.service import Upload
from headwater.app.questions import registry
from headwater.app.reports import report
from headwater.app.store.jobs import UNFINISHED, Status
from headwater.app.studies import files
from headwater.app.views import Job, Network
from headwater.errors import ConflictError, HeadwaterError, JobCancelledError, JobFailedError, WaitTimeoutError
from headwater.simulators.models import Model, read_model

_FIRST_POLL_SECONDS = 0.02


class Backend(Protocol):
    """The part of `Service` that a handle uses. `RemoteService` does the same over HTTP."""

    def job(self, job_id: str) -> Job: ...
    def cancel(self, job_id: str) -> Job: ...
    def relabel(self, job_id: str, document: Any) -> Job: ...
    def copy(self, job_id: str, changes: Any) -> Job: ...
    def evaluate(self, job_id: str, design: Any) -> Job: ...
    def result(self, job_id: str) -> results.Result: ...
    def history(self, job_id: str) -> results.History: ...
    def artifact(self, job_id: str, name: str) -> tuple[str, bytes]: ...
    def network(self, network_id: str) -> Network: ...
    def network_file(self, network_id: str) -> Upload: ...


class JobHandle:
    """A job, as `Client.submit` and `Client.job` give it. Keep its `id` to find it again."""

    def __init__(self, backend: Backend, job_id: str, poll_seconds: float = 0.5) -> None:
        self.id, self._backend, self._poll_seconds = job_id, backend, poll_seconds

    def __repr__(self) -> str:
        return f"JobHandle({self.id!r})"

    def status(self) -> Status:
        """`queued`, `running`, `succeeded`, `failed` or `cancelled`."""
        return self.info().status

    def info(self) -> Job:
        """The job as it stands now: its progress, its best design so far, and its spec with the defaults filled in."""
        return self._backend.job(self.id)

    def cancel(self) -> None:
        """Stop the job. Raises `ConflictError` if it has already succeeded or failed."""
        self._backend.cancel(self.id)

    def update(self, **labels: str | None) -> Job:
        """Change the job's `name`, `note` or `crs`, and return the job. None removes one. No figure changes.

        Raises:
            InputError: The keyword is none of those, or the coordinate system does not fit the model.
        """
        return self._backend.relabel(self.id, plain(labels, "spec"))

    def copy(self, changes: Mapping[str, Any] | None = None) -> "JobHandle":
        """Queue a job like this one.

        Args:
            changes: The part of the spec that changes, such as {"problem": {"demand_multiplier": 1.3}}.
        """
        first, backend = self.info(), self._backend

        def model() -> Model | None:
            return read_model(backend.network_file(first.network_id).content) if first.network_id else None

        job = backend.copy(self.id, plain(with_tables_read(changes or {}, first.question, Path(), model), "spec"))
        return JobHandle(self._backend, job.id, self._poll_seconds)

    def evaluate(self, design: Mapping[str, Any]) -> "JobHandle":
        """Queue a job that judges a design of yours by this job's limits, and on its scenarios.

        Args:
            design: In the form of a result's `design`.
        """
        return JobHandle(self._backend, self._backend.evaluate(self.id, plain(design, "design")).id, self._poll_seconds)

    def result(self, timeout: float | None = None, *, progress: bool = True) -> Result:
        """Wait for the job to end, and fetch its result and files. Ctrl-C cancels the job.

        Args:
            timeout: The most seconds to wait. By default there is no limit.
            progress: Whether to show the job's progress.

        Raises:
            JobFailedError: The job failed.
            JobCancelledError: The job was cancelled from elsewhere.
            WaitTimeoutError: The time ran out. The job goes on.
        """
        try:
            job = self._wait(timeout, progress)
        except KeyboardInterrupt as interrupt:
            try:
                with suppress(ConflictError):  # it has just ended
                    self.cancel()
            except HeadwaterError as error:
                interrupt.add_note(f"Job {self.id} could not be cancelled. {error}")
            raise
        if job.status == "failed":
            raise JobFailedError(job.error or f"Job {self.id} failed.", self.id)
        if job.status == "cancelled":
            raise JobCancelledError(f"Job {self.id} was cancelled.", self.id)
        return self._fetch_result(job)

    def _wait(self, timeout: float | None, progress: bool) -> Job:
        started, pause = time.monotonic(), _FIRST_POLL_SECONDS
        with progress_display(progress) as show:
            while True:
                show(job := self.info())
                if job.status not in UNFINISHED:
                    return job
                if timeout is not None and time.monotonic() - started >= timeout:
                    raise WaitTimeoutError(f"Job {self.id} is still {job.status} after {timeout:g} s.")
                time.sleep(pause := min(1.2 * pause, self._poll_seconds))

    def _fetch_result(self, job: Job) -> Result:
        backend = self._backend
        result = backend.result(job.id)
        question = registry.find(result.question)
        exports = question.exports_from(result.artifacts)
        written_later = {report.NAME, *result.front_files(), *exports, *files.names(question)}
        record = JobRecord(
            job=job,
            network=backend.network(job.network_id) if job.network_id else None,
            network_file=backend.network_file(job.network_id).content if job.network_id else None,
            history=backend.history(job.id),
            files={name: backend.artifact(job.id, name)[1] for name in result.artifacts if name not in written_later},
        )
        return Result.of(result, record)
