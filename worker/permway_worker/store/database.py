"""Opening the database, and bringing its schema up to date."""

from pathlib import Path
from typing import Any

import sqlalchemy as sql
from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from permway.errors import Fault, InputError

_WAIT_SECONDS = 15
_MIGRATION_LOCK = 0x7065726D  # any number that all replicas agree on


def sqlite_url(path: Path) -> str:
    return sql.URL.create("sqlite", database=str(path.absolute())).render_as_string()


def connect(url: str) -> sql.Engine:
    try:
        engine = _engine(url)
        _migrate(engine)
    except CommandError:
        message = "The job database was written by a newer permway"
        raise InputError(Fault(message, "Upgrade, or use another database.")) from None
    except (sql.exc.SQLAlchemyError, ImportError) as error:
        reason = str(getattr(error, "orig", error)).splitlines()[0]
        message = f"The job database cannot be opened: {reason}"
        raise InputError(Fault(message, "Check --data or PERMWAY_DATABASE_URL.")) from None
    return engine


def _engine(url: str) -> sql.Engine:
    if sql.make_url(url).get_backend_name() != "sqlite":
        waiting = {"connect_timeout": _WAIT_SECONDS}
        return sql.create_engine(
            url, pool_pre_ping=True, connect_args=waiting, hide_parameters=True
        )
    engine = sql.create_engine(url, connect_args={"timeout": _WAIT_SECONDS}, hide_parameters=True)

    @sql.event.listens_for(engine, "connect")
    def set_up(connection: Any, _: Any) -> None:
        connection.execute("PRAGMA journal_mode = WAL")  # readers do not wait for a writer
        connection.execute("PRAGMA foreign_keys = ON")

    return engine


def _migrate(engine: sql.Engine) -> None:
    """Under a lock and in one transaction, since several processes may start at once."""
    config = Config(attributes={})
    location = str(Path(__file__).with_name("migrations"))
    config.set_main_option("script_location", location.replace("%", "%%"))
    with engine.begin() as connection:
        if engine.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.execute(sql.select(sql.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
