"""What the routes, pages and commands can do."""

import hashlib
import json
import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar

from headwater.app.jobs import copies
from headwater.app.jobs.executor import EngineCrashError
from headwater.app.jobs.forecast import Forecast, Forecaster
from headwater.app.jobs.labels import Labels
from headwater.app.jobs.local_pool import LocalPool
from headwater.app.jobs.runner import Runner
from headwater.app.jobs.spec import Budget, JobSpec, prepare
from headwater.app.questions import registry
from headwater.app.questions.presentation import PickedPoint, Presentation
from headwater.app.reports import report
from headwater.app.results import History, Result
from headwater.app.settings import Settings
from headwater.app.store.jobs import Retry, Status
from headwater.app.store.store import Store
from headwater.app.studies import comparison, files
from headwater.app.studies.comparison import Comparison
from headwater.app.studies.coordinates import Globe
from headwater.app.studies.finished import FinishedJob
from headwater.app.views import CacheUsage, Job, Network, Page
from headwater.errors import BusyError, EngineError, InputError, NotFoundError, TooLargeError
from headwater.schema import Schema, parse
from headwater.simulators.models import Model, counts, inspect, model_named_in, read_model
from headwater.simulators.modflow import program
from headwater.simulators.simulation import Simulation, digest, run_packed, unpack

T = TypeVar("T")

_INSPECTION_SECONDS = 120


@dataclass(frozen=True)
class Upload:
    """A model file as the user sent it: its name and its bytes."""

    name: str
    content: bytes

    @cached_property
    def id(self) -> str:
        return hashlib.sha256(self.content).hexdigest()[:32]


class Resume(Schema):
    budget: Budget = Budget()
    """The new budget. Fields left out stay as they were."""


class Service:
    """One owner's networks, jobs and cache, in the database that `settings` names.

    Queued jobs run once `start_runner` is called here or in another process. Call `close` when done. A method given an
    unknown network or job raises `NotFoundError`.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        if settings.modflow:  # the engine processes inherit it
            os.environ[program.VARIABLE] = str(settings.modflow.expanduser().absolute())
        self.store = Store(settings)
        # A process of their own, so that uploads do not wait behind long simulations.
        self._inspector = LocalPool(settings, 1, _INSPECTION_SECONDS)
        self._forecaster = Forecaster(settings)
        self._runner: Runner | None = None

    def acting_for(self, owner: str) -> Self:
        """The same service, showing one owner's networks, jobs and cache."""
        view = copy(self)
        view.store = self.store.of(owner)
        return view

    def start_runner(self, only: str | None = None) -> None:
        """Start running queued jobs in the background, or only the job whose id is `only`."""
        self._runner = Runner(self.settings, self.store, only)
        self._runner.start()

    def close(self) -> None:
        """Stop the runner and the engine processes, and close the database."""
        if self._runner:
            self._runner.close()
        self._inspector.close()
        self._forecaster.close()
        self.store.close()

    def add_network(self, upload: Upload) -> tuple[Network, bool]:
        """Check and store a model. Returns the network, and whether it is new to this owner.

        Raises `InputError` if the model cannot be read, and `TooLargeError` if it is past a size limit.
        """
        is_new = False
        if self.store.networks.find(upload.id) is None:
            summary = self._summary(self._read(upload))
            name = re.sub(r"[\x00-\x1f\x7f]", "", re.split(r"[/\\]", upload.name)[-1])[-200:] or "network.inp"
            is_new = self.store.networks.add(upload.id, name, summary, upload.content)
        return self.network(upload.id), is_new

    def network(self, network_id: str) -> Network:
        return Network.of(self.store.networks.get(network_id))

    def networks(self, limit: int, offset: int) -> Page[Network]:
        """Up to `limit` networks, newest first, after skipping `offset`."""
        stored, total = self.store.networks.page(limit, offset)
        return Page(items=list(map(Network.of, stored)), total=total, limit=limit, offset=offset)

    def network_file(self, network_id: str) -> Upload:
        return Upload(self.network(network_id).name, self.store.networks.content(network_id))

    def delete_network(self, network_id: str) -> None:
        """Delete a network. Raises `ConflictError` while jobs use it."""
        self.store.networks.delete(network_id)

    def model(self, network_id: str) -> Model:
        return read_model(self.store.networks.content(network_id))

    def submit(self, document: Any, upload: Upload | None = None, idempotency_key: str | None = None) -> Job:
        """Check a spec, fill in its defaults and queue the job. Nothing is stored unless the spec and the model are
        valid.

        `document` is the spec as plain data, and `upload` is the model, in place of a `network_id`. A repeated call
        with the same `idempotency_key` returns the first job. Raises `InputError` for a bad spec or model,
        `NotFoundError` for an unknown network, and `BusyError` if the owner has too many unfinished jobs.
        """
        retry = None
        if idempotency_key:
            request = digest(json.dumps(document, sort_keys=True), upload.id if upload else "")
            retry = Retry(digest(idempotency_key), request)
            if first := self.store.jobs.submitted_as(retry):
                return Job.of(first)
        self._check_room()
        registry.refuse_table_names(document)
        spec = parse(JobSpec, document)
        try:
            model = self._read(upload) if upload else self.model(spec.network_id) if spec.network_id else None
        except NotFoundError as error:
            raise NotFoundError(f"network_id: {error}") from None
        spec, _ = prepare(spec, model and model_named_in(model, document), self._seconds_of)
        if spec.crs:
            Globe(spec.crs, model)
        if upload:
            spec = spec.model_copy(update={"network_id": self.add_network(upload)[0].id})
        job = self.store.jobs.add(spec.network_id, spec.model_dump(mode="json"), retry)
        self._wake()
        return Job.of(job)

    def forecast(self, spec: JobSpec, model: Model | None) -> Forecast | None:
        """Roughly how long the job would take, if that can be told. Raises `InputError` as `submit` does."""
        return self._forecaster.forecast(*prepare(spec, model, self._seconds_of), self.store.cache)

    def job(self, job_id: str) -> Job:
        return Job.of(self.store.jobs.get(job_id))

    def jobs(
        self,
        limit: int,
        offset: int,
        status: Status | None = None,
        question: str | None = None,
        network_id: str | None = None,
        text: str = "",
    ) -> Page[Job]:
        """Up to `limit` jobs, newest first, after skipping `offset`. The other arguments filter them.

        `text` is sought in names and notes, in any case. Raises `InputError` for an unknown question.
        """
        question = registry.find(question).name if question else None
        stored, total = self.store.jobs.page(limit, offset, status, question, network_id, text)
        return Page(items=list(map(Job.of, stored)), total=total, limit=limit, offset=offset)

    def relabel(self, job_id: str, document: Any) -> Job:
        """Change those of a job's `name`, `note` and `crs` that `document` holds. Raises `InputError` for any other."""
        job, labels = self.job(job_id), parse(Labels, document)
        if labels.crs:
            Globe(labels.crs, self._model_of(job))
        return Job.of(
            self.store.jobs.relabel(job_id, {name: getattr(labels, name) for name in labels.model_fields_set})
        )

    def status(self, job_id: str) -> Status:
        return self.store.jobs.status(job_id)

    def history(self, job_id: str) -> History:
        return History.model_validate({"items": self.store.jobs.history(job_id)})

    def result(self, job_id: str) -> Result:
        """The job's result. Raises `ConflictError` until the job has succeeded."""
        stored = self.store.jobs.result(job_id)
        question = registry.find(self.job(job_id).question)
        return question.read_result(stored | {"artifacts": [report.NAME, *stored["artifacts"]]})

    def finished(self, job_id: str) -> FinishedJob:
        """A job with its result and its model. Raises `ConflictError` until it has succeeded."""
        result, job = self.result(job_id), self.job(job_id)
        return FinishedJob(
            self.shown(job), result, self._model_of(job), lambda name: self.store.jobs.artifact(job_id, name)[1]
        )

    def shown(self, job: Job) -> Presentation:
        return Presentation(job, self.network(job.network_id) if job.network_id else None)

    def compare(self, job_ids: Sequence[str]) -> Comparison:
        """Raises `InputError` unless there are several jobs of one question, and `ConflictError` as `result` does."""
        comparison.check_ids(job_ids)
        comparison.check([self.shown(self.job(each)) for each in job_ids])
        return comparison.compare([self.finished(each) for each in job_ids])

    def copy(self, job_id: str, changes: Any) -> Job:
        """Queue a job like this one. `changes` is a part of a spec, as plain data. Raises as `submit` does."""
        job = self.job(job_id)
        return self.submit(copies.copied(self.shown(job), self._model_of(job), changes))

    def evaluate(self, job_id: str, design: Any) -> Job:
        """Queue a job that judges `design` as this job's own was judged. Raises as `submit` does."""
        shown = self.shown(self.job(job_id))
        if not shown.has_design:
            raise InputError(f"Job {job_id} is a check, which has no design to change. Change the model instead.")
        try:
            return self.submit(copies.evaluating(shown, design))
        except InputError as error:
            raise InputError(str(error).replace("optimizer.designs[0]", "design")) from None

    def artifact(self, job_id: str, name: str, crs: str | None = None) -> tuple[str, bytes]:
        """The media type and content of one of the result's files. Raises `NotFoundError` for any other name.

        `crs` is the coordinate system for `design.geojson`, in place of the job's own.
        """
        result, job = self.result(job_id), self.job(job_id)
        if name in files.names(registry.find(result.question)):
            if not (crs or job.crs):
                with suppress(NotFoundError):  # earlier results store theirs
                    return self.store.jobs.artifact(job_id, name)
            written = files.write(self.finished(job_id), name, crs)
            return written.media_type, written.content
        if name not in result.artifacts:
            raise NotFoundError(f"Job {job_id} has no artifact {name!r}. It has: {result.artifacts_in_brief()}.")
        if point := result.front_files().get(name):
            return "application/octet-stream", Presentation(job, None).design_model(point, self._model_of(job))
        if name == report.NAME:
            return report.MEDIA_TYPE, report.write(**self.page_contents(job, result))
        if export := registry.find(result.question).exports_from(result.artifacts).get(name):
            written = export.write(self.store.jobs.artifact(job_id, export.source)[1])
            return written.media_type, written.content
        return self.store.jobs.artifact(job_id, name)

    def page_contents(self, job: Job, result: Result | None) -> dict[str, Any]:
        """The variables that the job's page and its report share."""
        shown = self.shown(job)
        return {
            "job": job,
            "network": shown.network,
            "shown": shown,
            "result": result,
            "summary": result and shown.summary(result, self._model_of(job)),
            "convergence": shown.convergence(self.history(job.id).items),
        }

    def front_point(self, job: Job, result: Result, index: int) -> PickedPoint:
        """A point of the result's front, as the job's page shows it. Raises `NotFoundError` for any other index."""
        return Presentation(job, None).point(result, index, self._model_of(job))

    def delete_job(self, job_id: str) -> None:
        self.store.jobs.delete(job_id)

    def cancel(self, job_id: str) -> Job:
        """Stop a job. Raises `ConflictError` if it has already succeeded or failed."""
        job = self.store.jobs.cancel(job_id)
        self._wake()
        return Job.of(job)

    def resume(self, job_id: str, document: Any) -> Job:
        """Queue an ended job again. `document` is plain data, which may hold a larger `budget`.

        Raises `ConflictError` if the job has not ended, `InputError` for a smaller budget, and `BusyError` as `submit`
        does.
        """
        spec = self.store.jobs.get(job_id).spec
        changes = parse(Resume, document).budget.model_dump(exclude_unset=True, exclude_none=True)
        for name, value in changes.items():
            if value < spec["budget"][name]:
                raise InputError(f"budget.{name}: must be at least the job's present {spec['budget'][name]:g}.")
        self._check_room()
        job = self.store.jobs.resume(job_id, spec | {"budget": spec["budget"] | changes})
        self._wake()
        return Job.of(job)

    def cache_usage(self, everyone: bool = False) -> CacheUsage:
        entries, size = self.store.cache.usage(everyone)
        return CacheUsage(entries=entries, size_bytes=size, max_bytes=self.store.cache.max_bytes)

    def clear_cache(self) -> None:
        self.store.cache.clear()

    def job_counts(self) -> dict[str, int]:
        """All owners' jobs by status."""
        return self.store.queue.census()

    def owner_of(self, key: str) -> str | None:
        """The owner of an API key, or None if the key is not valid."""
        return self.store.keys.owner_of(key)

    def ping(self) -> None:
        """Raise an error if the database does not answer."""
        self.store.ping()

    def _model_of(self, job: Job) -> Model | None:
        return self.model(job.network_id) if job.network_id else None

    def _check_room(self) -> None:
        if self.store.jobs.waiting() >= self.settings.max_queued_jobs:
            raise BusyError(
                f"You have {self.settings.max_queued_jobs:,} unfinished jobs. Wait for some, or cancel them."
            )

    def _wake(self) -> None:
        if self._runner:
            self._runner.wake()

    def _read(self, upload: Upload) -> Model:
        if len(upload.content) > self.settings.max_upload_mb << 20:
            raise TooLargeError(f"The file is over {self.settings.max_upload_mb} MB (HEADWATER_MAX_UPLOAD_MB).")
        return read_model(upload.content)

    def _summary(self, model: Model) -> dict[str, Any]:
        warnings = self._inspected(inspect, model)
        return {"engine": model.engine, "units": model.units, "warnings": warnings} | counts(model)

    def _seconds_of(self, run: Simulation) -> float:
        """The timing is cached, so that the same spec fills in to the same job."""
        cache = self.store.cache
        entry = cache.get([run.key]).get(run.key)
        output = entry.output if entry else self._inspected(run_packed, [run])[0][0]
        cache.put({run.key: output})
        return float(unpack(output)["seconds"])

    def _inspected(self, function: Callable[[Any], T], argument: object) -> T:
        try:
            try:
                return self._inspector.submit(function, argument).result()
            except EngineCrashError:
                return self._inspector.submit(function, argument).result()
        except EngineError as error:
            raise InputError(f"The engine cannot read this model. {error}") from None
