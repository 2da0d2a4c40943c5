"""Jobs as one owner sees them: add, find, label, cancel, resume and delete."""

import secrets
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, NamedTuple

from sqlalchemy import Engine, delete, func, insert, select, update
from sqlalchemy.exc import IntegrityError

from headwater.app.store.database import now
from headwater.app.store.tables import artifacts, history, jobs, results
from headwater.errors import ConflictError, InputError, NotFoundError

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED = ("queued", "running")
LABELS = ("name", "note", "crs")


@dataclass(frozen=True)
class StoredJob:
    id: str
    owner: str
    network_id: str | None
    status: Status
    attempt: int
    """How often the job has been claimed. A runner's writes are accepted only while its attempt is the latest."""
    crashes: int
    created_at: float
    started_at: float | None
    finished_at: float | None
    error: str | None
    state: dict[str, Any]
    """Progress, as the runner last reported it."""
    spec: dict[str, Any]
    """Without the labels, which follow."""
    name: str | None = None
    note: str | None = None
    crs: str | None = None

    @property
    def labels(self) -> dict[str, str]:
        return {label: value for label in LABELS if (value := getattr(self, label))}


class Retry(NamedTuple):
    """Digests by which a repeated submission is known."""

    idempotency_key: str
    request_digest: str


COLUMNS = tuple(jobs.c[field.name] for field in fields(StoredJob))


class Jobs:
    def __init__(self, engine: Engine, owner: str) -> None:
        self._engine, self._owner = engine, owner
        self._mine = jobs.c.owner == owner

    def add(self, network_id: str | None, spec: dict[str, Any], retry: Retry | None = None) -> StoredJob:
        values: dict[str, Any] = {"id": secrets.token_hex(8), "network_id": network_id, "created_at": now(self._engine)}
        values |= {"spec": {key: value for key, value in spec.items() if key not in LABELS}}
        values |= {label: spec.get(label) for label in LABELS}
        values |= {"search_text": _search_text(spec.get("name"), spec.get("note"))}
        values |= {"owner": self._owner, **(retry._asdict() if retry else {})}
        statement = insert(jobs).values(status="queued", attempt=0, crashes=0, state={}, **values)
        try:
            with self._engine.begin() as connection:
                return StoredJob(*connection.execute(statement.returning(*COLUMNS)).one())
        except IntegrityError:
            if retry and (first := self.submitted_as(retry)):
                return first
            raise ConflictError(f"Network {network_id} has just been deleted. Upload it again.") from None

    def submitted_as(self, retry: Retry) -> StoredJob | None:
        query = select(jobs.c.request_digest, *COLUMNS).where(
            self._mine, jobs.c.idempotency_key == retry.idempotency_key
        )
        with self._engine.connect() as connection:
            row = connection.execute(query).first()
        if row and row[0] != retry.request_digest:
            raise InputError("Idempotency-Key: it was used for a different request. Give each job a key of its own.")
        return StoredJob(*row[1:]) if row else None

    def waiting(self) -> int:
        with self._engine.connect() as connection:
            return connection.scalar(select(func.count()).where(self._mine, jobs.c.status.in_(UNFINISHED))) or 0

    def get(self, job_id: str) -> StoredJob:
        with self._engine.connect() as connection:
            row = connection.execute(select(*COLUMNS).where(self._mine, jobs.c.id == job_id)).first()
        if row is None:
            raise _missing(job_id)
        return StoredJob(*row)

    def status(self, job_id: str) -> Status:
        with self._engine.connect() as connection:
            status: Status | None = connection.scalar(select(jobs.c.status).where(self._mine, jobs.c.id == job_id))
        if status is None:
            raise _missing(job_id)
        return status

    def page(
        self,
        limit: int,
        offset: int,
        status: Status | None = None,
        problem: str | None = None,
        network_id: str | None = None,
        text: str = "",
    ) -> tuple[list[StoredJob], int]:
        """A page of jobs, newest first, and how many there are in all. `text` is sought in names and notes."""
        wanted = [self._mine] + ([jobs.c.status == status] if status else [])
        wanted += [jobs.c.spec[("problem", "type")].as_string() == problem] if problem else []
        wanted += [jobs.c.network_id == network_id] if network_id else []
        wanted += [jobs.c.search_text.contains(sought, autoescape=True)] if (sought := _folded(text)) else []
        query = select(*COLUMNS).where(*wanted).order_by(jobs.c.created_at.desc(), jobs.c.id)
        with self._engine.connect() as connection:
            total = connection.scalar(select(func.count()).select_from(jobs).where(*wanted))
            return [StoredJob(*row) for row in connection.execute(query.limit(limit).offset(offset))], total or 0

    def relabel(self, job_id: str, labels: Mapping[str, str | None]) -> StoredJob:
        """Change the given labels, and leave the others."""
        if not labels:
            return self.get(job_id)
        statement = update(jobs).where(self._mine, jobs.c.id == job_id)
        with self._engine.begin() as connection:
            row = connection.execute(statement.values(dict(labels)).returning(*COLUMNS)).first()
            if row is None:
                raise _missing(job_id)
            connection.execute(statement.values(search_text=_search_text(row.name, row.note)))
        return StoredJob(*row)

    def history(self, job_id: str) -> list[dict[str, Any]]:
        self.status(job_id)
        query = select(history.c.entry).where(history.c.job_id == job_id).order_by(history.c.iteration)
        with self._engine.connect() as connection:
            return list(connection.scalars(query))

    def result(self, job_id: str) -> dict[str, Any]:
        """The latest result. A resumed job keeps its last one until it has another, but does not show it meanwhile."""
        job = self.get(job_id)
        with self._engine.connect() as connection:
            result: dict[str, Any] | None = connection.scalar(
                select(results.c.result).where(results.c.job_id == job_id)
            )
        if job.status in UNFINISHED:
            raise ConflictError(f"Job {job_id} is still {job.status}. Wait with GET /v1/jobs/{job_id}?wait=60.")
        if result is None:
            reason = f"failed: {job.error}" if job.status == "failed" else "was cancelled. Resume it to get one."
            raise ConflictError(f"Job {job_id} has no result because it {reason}")
        return result

    def artifact(self, job_id: str, name: str) -> tuple[str, bytes]:
        """An artifact's media type and content."""
        self.get(job_id)  # only its owner may read it
        query = select(artifacts.c.media_type, artifacts.c.content).where(artifacts.c.job_id == job_id)
        with self._engine.connect() as connection:
            row = connection.execute(query.where(artifacts.c.name == name)).first()
        if row is None:
            raise NotFoundError(f"Job {job_id} has no artifact {name!r}.")
        return row.media_type, bytes(row.content)

    def cancel(self, job_id: str) -> StoredJob:
        statement = update(jobs).where(self._mine, jobs.c.id == job_id, jobs.c.status.in_(UNFINISHED))
        with self._engine.begin() as connection:
            connection.execute(statement.values(status="cancelled", finished_at=now(self._engine)))
        job = self.get(job_id)
        if job.status in ("succeeded", "failed"):
            raise ConflictError(f"Job {job_id} has already {job.status}, so there is nothing to cancel.")
        return job

    def resume(self, job_id: str, spec: dict[str, Any]) -> StoredJob:
        statement = (
            update(jobs).where(self._mine, jobs.c.id == job_id, jobs.c.status.not_in(UNFINISHED)).returning(*COLUMNS)
        )
        values = {"status": "queued", "spec": spec, "state": {}, "crashes": 0, "error": None, "finished_at": None}
        with self._engine.begin() as connection:
            row = connection.execute(statement.values(values)).first()
        if row is None:
            raise ConflictError(f"Job {job_id} is still {self.status(job_id)}. Only one that has ended can resume.")
        return StoredJob(*row)

    def delete(self, job_id: str) -> None:
        with self._engine.begin() as connection:
            if not connection.execute(delete(jobs).where(self._mine, jobs.c.id == job_id)).rowcount:
                raise _missing(job_id)


def _search_text(name: str | None, note: str | None) -> str:
    return f"{_folded(name or '')}\n{_folded(note or '')}"


def _folded(text: str) -> str:
    """One spelling for any case, any spacing and either way to write an accent. Turkish has four letters i."""
    folded = unicodedata.normalize("NFKC", unicodedata.normalize("NFKD", text).casefold())
    return " ".join(folded.replace("i\u0307", "i").replace("\u0131", "i").replace("\x00", "\ufffd").split())


def _missing(job_id: str) -> NotFoundError:
    return NotFoundError(f"There is no job {job_id!r}. GET /v1/jobs lists them.")
