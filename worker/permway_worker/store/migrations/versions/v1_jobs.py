"""Jobs, their inputs and their results."""

import sqlalchemy as sql
from alembic import op

revision = "1"
down_revision = None


def _owner(name: str, *, primary_key: bool) -> sql.Column[str]:
    job = sql.ForeignKey("jobs.id", ondelete="CASCADE")
    return sql.Column(name, sql.String(36), job, primary_key=primary_key, index=not primary_key)


def upgrade() -> None:
    op.create_table(
        "jobs",
        sql.Column("id", sql.String(36), primary_key=True),
        sql.Column("process", sql.Text, nullable=False),
        sql.Column("settings", sql.JSON, nullable=False),
        sql.Column("sweep", sql.JSON),
        _owner("parent_id", primary_key=False),
        sql.Column("run", sql.Integer),
        sql.Column("status", sql.String(16), nullable=False, index=True),
        sql.Column("progress", sql.Integer, nullable=False),
        sql.Column("message", sql.Text, nullable=False),
        sql.Column("stop_requested", sql.Boolean, nullable=False),
        sql.Column("attempt", sql.Integer, nullable=False),
        sql.Column("lost_attempts", sql.Integer, nullable=False),
        sql.Column("lease_until", sql.Double),
        sql.Column("sent", sql.Double),
        sql.Column("created", sql.Double, nullable=False, index=True),
        sql.Column("started", sql.Double),
        sql.Column("updated", sql.Double, nullable=False),
        sql.Column("finished", sql.Double),
        sql.Column("idempotency_key", sql.Text, index=True, unique=True),
        sql.Column("request_digest", sql.String(64)),
    )
    op.create_table(
        "inputs",
        _owner("job_id", primary_key=True),
        sql.Column("table_name", sql.Text, primary_key=True),
        sql.Column("place", sql.Integer, primary_key=True),
        sql.Column("file_name", sql.Text, nullable=False),
        sql.Column("content", sql.LargeBinary, nullable=False),
    )
    op.create_table(
        "results",
        _owner("job_id", primary_key=True),
        sql.Column("file_name", sql.Text, primary_key=True),
        sql.Column("content", sql.LargeBinary, nullable=False),
    )
