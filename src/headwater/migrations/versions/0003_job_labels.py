"""A job's name, note and coordinate system. Jobs from before have none."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    for name in ("name", "note", "crs"):
        op.add_column("jobs", sa.Column(name, sa.Text))
    op.add_column("jobs", sa.Column("search_text", sa.Text, nullable=False, server_default=""))
