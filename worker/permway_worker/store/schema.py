"""The tables as they are today. A change here needs a migration."""

import zlib
from typing import Any

import sqlalchemy as sql

UNFINISHED = ("accepted", "running")


class Packed(sql.TypeDecorator[bytes]):
    """Bytes, stored compressed: each run of a sweep keeps its own copy of the inputs."""

    impl = sql.LargeBinary
    cache_ok = True

    def process_bind_param(self, value: bytes | None, dialect: Any) -> bytes | None:
        return None if value is None else zlib.compress(value, 1)

    def process_result_value(self, value: bytes | None, dialect: Any) -> bytes | None:
        return None if value is None else zlib.decompress(value)


metadata = sql.MetaData()

# Times are seconds since 1970. A run of a sweep is a job too, with a parent and a number.
jobs = sql.Table(
    "jobs",
    metadata,
    sql.Column("id", sql.String(36), primary_key=True),
    sql.Column("process", sql.Text, nullable=False),
    sql.Column("settings", sql.JSON, nullable=False),
    sql.Column("sweep", sql.JSON(none_as_null=True)),
    sql.Column("parent_id", sql.ForeignKey("jobs.id", ondelete="CASCADE"), index=True),
    sql.Column("run", sql.Integer),
    sql.Column("status", sql.String(16), nullable=False, index=True),
    sql.Column("progress", sql.Integer, nullable=False, default=0),
    sql.Column("message", sql.Text, nullable=False),
    sql.Column("stop_requested", sql.Boolean, nullable=False, default=False),
    sql.Column("attempt", sql.Integer, nullable=False, default=0),  # fences a stale runner
    sql.Column("lost_attempts", sql.Integer, nullable=False, default=0),
    sql.Column("lease_until", sql.Double),
    sql.Column("sent", sql.Double),  # to the broker
    sql.Column("created", sql.Double, nullable=False, index=True),
    sql.Column("started", sql.Double),
    sql.Column("updated", sql.Double, nullable=False),
    sql.Column("finished", sql.Double),
    sql.Column("idempotency_key", sql.Text, index=True, unique=True),
    sql.Column("request_digest", sql.String(64)),
)

inputs = sql.Table(
    "inputs",
    metadata,
    sql.Column("job_id", sql.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    sql.Column("table_name", sql.Text, primary_key=True),
    sql.Column("place", sql.Integer, primary_key=True, default=0),  # among files of one table
    sql.Column("file_name", sql.Text, nullable=False),
    sql.Column("content", Packed, nullable=False),
)

results = sql.Table(
    "results",
    metadata,
    sql.Column("job_id", sql.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    sql.Column("file_name", sql.Text, primary_key=True),
    sql.Column("content", Packed, nullable=False),
)
