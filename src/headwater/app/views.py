"""Networks and jobs as users see them."""

from datetime import UTC, datetime
from typing import Any, Generic, Self, TypeVar

from headwater.app.results import Best
from headwater.app.store.jobs import Status, StoredJob
from headwater.app.store.networks import StoredNetwork
from headwater.schema import Schema

T = TypeVar("T")


class Network(Schema):
    id: str
    name: str
    engine: str
    node_count: int
    link_count: int
    units: dict[str, str]
    warnings: list[str]
    created_at: datetime

    @classmethod
    def of(cls, stored: StoredNetwork) -> Self:
        return cls(id=stored.id, name=stored.name, created_at=_moment(stored.created_at), **stored.summary)


class Job(Schema):
    id: str
    name: str | None = None
    note: str | None = None
    network_id: str | None
    status: Status
    progress: float
    """The share of the job that is done, from 0 to 1."""
    phase: str
    phase_seconds_left: float | None
    """The time left in this phase at the present pace. A search may converge sooner."""
    best: Best | None
    simulations: dict[str, int]
    engine_seconds: float
    """The time that the job's latest attempt spent simulating, summed over the engine processes."""
    error: str | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    spec: dict[str, Any]
    """The job's spec with every default filled in. It can be submitted as it stands."""

    @property
    def question(self) -> str:
        return str(self.spec["problem"]["type"])

    @property
    def crs(self) -> str | None:
        return self.spec.get("crs")

    @classmethod
    def of(cls, stored: StoredJob) -> Self:
        return cls(
            id=stored.id,
            name=stored.name,
            note=stored.note,
            network_id=stored.network_id,
            status=stored.status,
            progress=stored.state.get("progress", 0),
            phase=stored.state.get("phase", "starting" if stored.status == "running" else "queued"),
            phase_seconds_left=stored.state.get("phase_seconds_left") if stored.status == "running" else None,
            best=stored.state.get("best"),
            simulations=stored.state.get("simulations", {}),
            engine_seconds=stored.state.get("engine_seconds", 0),
            error=stored.error,
            created_at=_moment(stored.created_at),
            started_at=_moment(stored.started_at) if stored.started_at else None,
            finished_at=_moment(stored.finished_at) if stored.finished_at else None,
            spec=stored.labels | stored.spec,
        )


class CacheUsage(Schema):
    entries: int
    size_bytes: int
    max_bytes: int
    """The limit on the cache's size, for all owners together."""


class Page(Schema, Generic[T]):
    items: list[T]
    total: int
    limit: int
    offset: int


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
