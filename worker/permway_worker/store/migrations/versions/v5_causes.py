"""A job that has failed says whether its input was the cause."""

import sqlalchemy as sql
from alembic import op

revision = "5"
down_revision = "4"


def upgrade() -> None:
    column = sql.Column("failed_for_input", sql.Boolean, nullable=False, server_default=sql.false())
    op.add_column("jobs", column)
    # Until now only the message told. Every other cause put one of these two phrases in it.
    op.execute(
        "UPDATE jobs SET failed_for_input = true WHERE status = 'failed' "
        "AND message NOT LIKE '%A fault in permway%' AND message NOT LIKE '%Failed _ times%'"
    )
