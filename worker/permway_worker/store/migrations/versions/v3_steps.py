"""A job's steps have names, and wait for each other. The runs of a sweep become such steps."""

import sqlalchemy as sql
from alembic import op

revision = "3"
down_revision = "2"


def upgrade() -> None:
    op.add_column("jobs", sql.Column("step", sql.Text))
    op.add_column(
        "jobs", sql.Column("is_kept", sql.Boolean, nullable=False, server_default=sql.true())
    )
    op.execute("UPDATE jobs SET step = CAST(run AS TEXT) WHERE parent_id IS NOT NULL")
    op.create_table(
        "needs",
        *(
            sql.Column(
                name,
                sql.String(36),
                sql.ForeignKey("jobs.id", ondelete="CASCADE"),
                primary_key=True,
            )
            for name in ("job_id", "needed_id")
        ),
    )
    op.create_index("ix_needs_needed_id", "needs", ["needed_id"])
