"""Networks, jobs and the simulation cache."""

from alembic import op
from sqlalchemy import JSON, Column, Double, ForeignKey, Integer, LargeBinary, String, Text

revision = "0001"
down_revision = None


def _job_key() -> Column[str]:
    return Column("job_id", String(32), ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)


def upgrade() -> None:
    op.create_table(
        "networks",
        Column("id", String(64), primary_key=True),
        Column("name", Text, nullable=False),
        Column("summary", JSON, nullable=False),
        Column("created_at", Double, nullable=False),
        Column("content", LargeBinary, nullable=False),
    )
    op.create_table(
        "jobs",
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
    )
    op.create_table(
        "history", _job_key(), Column("iteration", Integer, primary_key=True), Column("entry", JSON, nullable=False)
    )
    op.create_table("results", _job_key(), Column("result", JSON, nullable=False))
    op.create_table(
        "artifacts",
        _job_key(),
        Column("name", String(64), primary_key=True),
        Column("media_type", String(64), nullable=False),
        Column("content", LargeBinary, nullable=False),
    )
    op.create_table(
        "simulations",
        Column("key", String(64), primary_key=True),
        Column("size_bytes", Integer, nullable=False),
        Column("used_at", Double, nullable=False, index=True),
        Column("output", LargeBinary, nullable=False),
    )
