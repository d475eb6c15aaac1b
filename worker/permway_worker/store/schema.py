"""The tables as they are today. A change here needs a migration."""

import sqlalchemy as sql

UNFINISHED = ("accepted", "running")
NOBODY = ""  # owns the jobs of a service that has no token

metadata = sql.MetaData()

# Times are seconds since 1970, and every `content` is compressed with zlib. Each step of a job but
# its last is a job too, with a parent, a name and its place in the list.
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
    # A runner's writes name its attempt, so those of a runner that was replaced change nothing.
    sql.Column("attempt", sql.Integer, nullable=False, default=0),
    sql.Column("lost_attempts", sql.Integer, nullable=False, default=0),
    sql.Column("lease_until", sql.Double),
    sql.Column("sent", sql.Double),  # when its message last went to the broker
    sql.Column("created", sql.Double, nullable=False, index=True),
    sql.Column("started", sql.Double),
    sql.Column("updated", sql.Double, nullable=False),
    sql.Column("finished", sql.Double, index=True),
    sql.Column("idempotency_key", sql.Text),
    sql.Column("request_digest", sql.String(64)),
    sql.Column("owner", sql.Text, nullable=False, server_default=NOBODY),
    sql.Column("is_long", sql.Boolean, nullable=False, server_default=sql.false()),
    sql.Column("step", sql.Text),
    # Whether a step's files go into its job's result, under the step's name.
    sql.Column("is_kept", sql.Boolean, nullable=False, server_default=sql.true()),
    sql.Column("name", sql.Text, nullable=False, server_default=""),
    sql.Column("cost", sql.Double),  # of its result
    sql.Column("subscriber", sql.JSON(none_as_null=True)),  # whom to call when it ends
    sql.Column("next_call", sql.Double, index=True),  # null once no call is owed
    sql.Column("calls_made", sql.Integer, nullable=False, server_default="0"),
    # A job that has failed without this met a fault in permway, or lost too many attempts.
    sql.Column("failed_for_input", sql.Boolean, nullable=False, server_default=sql.false()),
    sql.Index("ix_jobs_owner_key", "owner", "idempotency_key", unique=True),
)

# A step waits until the steps that it needs have ended.
needs = sql.Table(
    "needs",
    metadata,
    sql.Column("job_id", sql.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    sql.Column(
        "needed_id", sql.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True, index=True
    ),
)

inputs = sql.Table(
    "inputs",
    metadata,
    sql.Column("job_id", sql.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    sql.Column("table_name", sql.Text, primary_key=True),
    sql.Column("place", sql.Integer, primary_key=True, default=0),  # keeps the files in order
    sql.Column("file_name", sql.Text, nullable=False),
    sql.Column("content", sql.LargeBinary, nullable=False),
)

results = sql.Table(
    "results",
    metadata,
    sql.Column("job_id", sql.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    sql.Column("file_name", sql.Text, primary_key=True),
    sql.Column("content", sql.LargeBinary, nullable=False),
    # A report's script is cut out of its content: which of `scripts` it is, and at which byte.
    sql.Column("script_digest", sql.String(64)),
    sql.Column("script_at", sql.Integer),
)

# Every report holds the same 5 MB of chart library, which is stored once.
scripts = sql.Table(
    "scripts",
    metadata,
    sql.Column("digest", sql.String(64), primary_key=True),
    sql.Column("content", sql.LargeBinary, nullable=False),
)

# The answers that an unfinished job has so far.
pieces = sql.Table(
    "pieces",
    metadata,
    sql.Column("job_id", sql.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    sql.Column("digest", sql.String(64), primary_key=True),  # a hash of the function and pieces
    sql.Column("content", sql.LargeBinary, nullable=False),
)

tokens = sql.Table(
    "tokens",
    metadata,
    sql.Column("digest", sql.String(64), primary_key=True),
    sql.Column("owner", sql.Text, nullable=False),
    sql.Column("created", sql.Double, nullable=False),
    sql.Column("revoked", sql.Double),
)
