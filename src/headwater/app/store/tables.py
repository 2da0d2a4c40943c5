"""The tables. A change here needs a migration. Times are seconds since 1970 on the database's clock."""

from sqlalchemy import JSON, Column, Double, ForeignKey, Index, Integer, LargeBinary, MetaData, String, Table, Text

metadata = MetaData()

networks = Table(
    "networks",
    metadata,
    Column("id", String(64), primary_key=True),
    Column("summary", JSON, nullable=False),
    Column("content", LargeBinary, nullable=False),
)

holdings = Table(
    "holdings",
    metadata,
    Column("owner", String(64), primary_key=True),
    Column("network_id", String(64), ForeignKey("networks.id"), primary_key=True),
    Column("name", Text, nullable=False),
    Column("created_at", Double, nullable=False),
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", String(16), primary_key=True),
    Column("owner", String(64), nullable=False),
    Column("digest", String(64), nullable=False, unique=True),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
)

jobs = Table(
    "jobs",
    metadata,
    Column("id", String(32), primary_key=True),
    Column("network_id", String(64), ForeignKey("networks.id"), index=True),
    Column("status", String(16), nullable=False, index=True),
    Column("attempt", Integer, nullable=False),
    Column("crashes", Integer, nullable=False),
    Column("lease_until", Double),
    Column("created_at", Double, nullable=False, index=True),
    Column("started_at", Double),
    Column("finished_at", Double),
    Column("error", Text),
    Column("state", JSON, nullable=False),
    Column("spec", JSON, nullable=False),
    Column("owner", String(64), nullable=False, server_default=""),
    Column("idempotency_key", String(64)),
    Column("request_digest", String(64)),
    Column("name", Text),
    Column("note", Text),
    Column("crs", Text),
    # The name and the note with their case folded here, since neither database can be relied on to fold beyond ASCII.
    Column("search_text", Text, nullable=False, server_default=""),
    Index("ix_jobs_owner_idempotency_key", "owner", "idempotency_key", unique=True),
)

# A job's history, result and artifacts stand apart from its row, which is rewritten several times a second.
history = Table(
    "history",
    metadata,
    Column("job_id", String(32), ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("iteration", Integer, primary_key=True),
    Column("entry", JSON, nullable=False),
)

results = Table(
    "results",
    metadata,
    Column("job_id", String(32), ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("result", JSON, nullable=False),
)

artifacts = Table(
    "artifacts",
    metadata,
    Column("job_id", String(32), ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("name", String(64), primary_key=True),
    Column("media_type", String(64), nullable=False),
    Column("content", LargeBinary, nullable=False),
)

simulations = Table(
    "simulations",
    metadata,
    Column("key", String(64), primary_key=True),
    Column("size_bytes", Integer, nullable=False),
    Column("used_at", Double, nullable=False, index=True),
    Column("output", LargeBinary, nullable=False),
    Column("owner", String(64), nullable=False, server_default=""),
    Column("job_id", String(32)),
    Index("ix_simulations_owner_size", "owner", "size_bytes"),
)
