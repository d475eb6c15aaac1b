"""Owners and their tokens, long jobs, saved pieces, and one copy of the reports' script."""

import sqlalchemy as sql
from alembic import op

revision = "2"
down_revision = "1"


def upgrade() -> None:
    # `jobs` is never rebuilt: in SQLite, dropping it would delete every input and result.
    op.add_column("jobs", sql.Column("owner", sql.Text, nullable=False, server_default=""))
    op.add_column(
        "jobs", sql.Column("is_long", sql.Boolean, nullable=False, server_default=sql.false())
    )
    op.drop_index("ix_jobs_idempotency_key", "jobs")
    op.create_index("ix_jobs_owner_key", "jobs", ["owner", "idempotency_key"], unique=True)
    op.create_index("ix_jobs_finished", "jobs", ["finished"])
    op.add_column("results", sql.Column("script_digest", sql.String(64)))
    op.add_column("results", sql.Column("script_at", sql.Integer))
    op.create_table(
        "scripts",
        sql.Column("digest", sql.String(64), primary_key=True),
        sql.Column("content", sql.LargeBinary, nullable=False),
    )
    job = sql.ForeignKey("jobs.id", ondelete="CASCADE")
    op.create_table(
        "pieces",
        sql.Column("job_id", sql.String(36), job, primary_key=True),
        sql.Column("digest", sql.String(64), primary_key=True),
        sql.Column("content", sql.LargeBinary, nullable=False),
    )
    op.create_table(
        "tokens",
        sql.Column("digest", sql.String(64), primary_key=True),
        sql.Column("owner", sql.Text, nullable=False),
        sql.Column("created", sql.Double, nullable=False),
        sql.Column("revoked", sql.Double),
    )
