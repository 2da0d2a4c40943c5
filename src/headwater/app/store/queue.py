"""Jobs as runners see them: claim one with a lease, keep the lease alive, and end it."""

from collections.abc import Iterable, Sequence
from typing import Any, get_args

from sqlalchemy import Connection, Engine, case, delete, func, insert, select, update

from headwater.app.store.database import insert_new, now
from headwater.app.store.jobs import COLUMNS, Status, StoredJob
from headwater.app.store.tables import artifacts, history, jobs, results


class Queue:
    """The queue of jobs. Each write returns whether the job was still this attempt's. If not, nothing was written."""

    def __init__(self, engine: Engine, lease_seconds: float) -> None:
        self._engine, self._now = engine, now(engine)
        self._lease_until = self._now + lease_seconds

    def claim(self, only: str | None = None, older_than_seconds: float = 0) -> StoredJob | None:
        """The oldest job that is queued, or whose runner has let its lease run out."""
        abandoned = (jobs.c.status == "running") & (jobs.c.lease_until < self._now)
        oldest = select(jobs.c.id).where((jobs.c.status == "queued") | abandoned).order_by(jobs.c.created_at).limit(1)
        oldest = oldest.where(jobs.c.id == only) if only else oldest
        oldest = oldest.where(jobs.c.created_at < self._now - older_than_seconds) if older_than_seconds else oldest
        with self._engine.connect() as connection:
            if connection.scalar(oldest) is None:  # so that an idle runner takes no write lock
                return None
        statement = update(jobs).where(jobs.c.id == oldest.with_for_update(skip_locked=True).scalar_subquery())
        statement = statement.values(
            status="running",
            attempt=jobs.c.attempt + 1,
            crashes=jobs.c.crashes + case((jobs.c.status == "running", 1), else_=0),
            lease_until=self._lease_until,
            started_at=func.coalesce(jobs.c.started_at, self._now),
        )
        with self._engine.begin() as connection:
            row = connection.execute(statement.returning(*COLUMNS)).first()
            if row is not None:
                connection.execute(delete(history).where(history.c.job_id == row.id))
        return StoredJob(*row) if row else None

    def heartbeat(
        self, job: StoredJob, state: dict[str, Any], entries: Sequence[dict[str, Any]], has_advanced: bool = False
    ) -> bool:
        """Renew the lease and save progress.

        `has_advanced` shows that the crashes of earlier attempts were not the job's fault.
        """
        with self._engine.begin() as connection:
            crashes = 0 if has_advanced else jobs.c.crashes
            held = self._write(connection, job, state=state, lease_until=self._lease_until, crashes=crashes)
            if held and entries:
                rows = [{"job_id": job.id, "iteration": entry["iteration"], "entry": entry} for entry in entries]
                connection.execute(insert_new(self._engine, history), rows)
            return held

    def succeed(self, job: StoredJob, result: dict[str, Any], files: Iterable[tuple[str, str, bytes]]) -> bool:
        """Store the result and end the job. Each of `files` is a name, a media type and the content."""
        with self._engine.begin() as connection:
            if not self._write(connection, job, status="succeeded", finished_at=self._now):
                return False
            for table in (results, artifacts):
                connection.execute(delete(table).where(table.c.job_id == job.id))
            connection.execute(insert(results).values(job_id=job.id, result=result))
            for name, media_type, content in files:
                values = {"job_id": job.id, "name": name, "media_type": media_type, "content": content}
                connection.execute(insert(artifacts).values(values))
            return True

    def fail(self, job: StoredJob, error: str) -> bool:
        with self._engine.begin() as connection:
            return self._write(connection, job, status="failed", error=error, finished_at=self._now)

    def release(self, job: StoredJob) -> bool:
        """Hand the job back for another runner."""
        with self._engine.begin() as connection:
            return self._write(connection, job, status="queued")

    def census(self) -> dict[str, int]:
        """All owners' jobs by status."""
        with self._engine.connect() as connection:
            counts = connection.execute(select(jobs.c.status, func.count()).group_by(jobs.c.status))
            return dict.fromkeys(get_args(Status), 0) | {row[0]: row[1] for row in counts}

    @staticmethod
    def _write(connection: Connection, job: StoredJob, **values: Any) -> bool:
        held = (jobs.c.id == job.id, jobs.c.status == "running", jobs.c.attempt == job.attempt)
        return connection.execute(update(jobs).where(*held).values(values)).rowcount == 1
