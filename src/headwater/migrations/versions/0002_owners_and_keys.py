"""Owners for networks, jobs and cached simulations; API keys; idempotent submission.

What was stored before belongs to the owner "", who is whoever uses the service on loopback without a key.
"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "api_keys",
        sa.Column("id", sa.String(16), primary_key=True),
        sa.Column("owner", sa.String(64), nullable=False),
        sa.Column("digest", sa.String(64), nullable=False, unique=True),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("revoked_at", sa.Double),
    )
    op.create_table(
        "holdings",
        sa.Column("owner", sa.String(64), primary_key=True),
        sa.Column("network_id", sa.String(64), sa.ForeignKey("networks.id"), primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
    )
    op.execute(
        "INSERT INTO holdings (owner, network_id, name, created_at) SELECT '', id, name, created_at FROM networks"
    )
    op.drop_column("networks", "name")
    op.drop_column("networks", "created_at")
    op.add_column("jobs", sa.Column("owner", sa.String(64), nullable=False, server_default=""))
    op.add_column("jobs", sa.Column("idempotency_key", sa.String(64)))
    op.add_column("jobs", sa.Column("request_digest", sa.String(64)))
    op.create_index("ix_jobs_owner_idempotency_key", "jobs", ["owner", "idempotency_key"], unique=True)
    op.add_column("simulations", sa.Column("owner", sa.String(64), nullable=False, server_default=""))
    op.add_column("simulations", sa.Column("job_id", sa.String(32)))
    op.create_index("ix_simulations_owner_size", "simulations", ["owner", "size_bytes"])
