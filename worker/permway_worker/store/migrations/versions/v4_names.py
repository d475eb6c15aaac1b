"""A job has a name, its result's cost, and perhaps a subscriber who is called when it ends."""

import json
import zlib
from contextlib import suppress

import sqlalchemy as sql
from alembic import op

revision = "4"
down_revision = "3"


def upgrade() -> None:
    op.add_column("jobs", sql.Column("name", sql.Text, nullable=False, server_default=""))
    op.add_column("jobs", sql.Column("cost", sql.Double))
    op.add_column("jobs", sql.Column("subscriber", sql.JSON(none_as_null=True)))
    op.add_column("jobs", sql.Column("next_call", sql.Double))
    op.add_column("jobs", sql.Column("calls_made", sql.Integer, nullable=False, server_default="0"))
    op.create_index("ix_jobs_next_call", "jobs", ["next_call"])
    connection, costs = op.get_bind(), []
    summaries = sql.text("SELECT job_id, content FROM results WHERE file_name = 'summary.json'")
    for job_id, content in connection.execute(summaries):
        with suppress(zlib.error, ValueError):
            costs.append({"id": job_id, "cost": json.loads(zlib.decompress(content)).get("cost")})
    if costs:
        connection.execute(sql.text("UPDATE jobs SET cost = :cost WHERE id = :id"), costs)
