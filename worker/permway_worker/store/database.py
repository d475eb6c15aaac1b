"""Opening the database, and bringing its schema up to date."""

import select
import sqlite3
import time
from pathlib import Path
from typing import Any

import sqlalchemy as sql
from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from permway.errors import Fault, InputError
from permway_worker.store import compaction
from permway_worker.store.disk import WORKING_BYTES, Disk, is_full, limit_growth, with_reserve
from permway_worker.store.schema import jobs

_WAIT_SECONDS = 15  # how long to wait for a turn to write, since SQLite allows one writer at a time
_RETRY_SECONDS = 0.05
_ANSWER_SECONDS = 4  # how long PostgreSQL has to show that it is there
_MILLISECONDS_A_SECOND = 1000
_OLDEST_SQLITE = (3, 35)  # the first with RETURNING, by which a runner claims a job
_MOST_JOURNAL_BYTES = 2**26  # SQLite cuts its write-ahead log back to this size
# With these, a PostgreSQL host that has vanished gives an error within half a minute, not a hang.
_POSTGRESQL_TIMEOUTS = {
    "connect_timeout": _ANSWER_SECONDS,
    "tcp_user_timeout": 20_000,  # milliseconds
    "keepalives_idle": 10,  # seconds
    "keepalives_interval": 3,  # seconds
    "keepalives_count": 3,
}
_POOL = {"pool_size": 8, "max_overflow": 8, "pool_timeout": 10, "pool_use_lifo": True}
_MIGRATION_LOCK = 0x7065726D  # any number that all replicas agree on


def sqlite_url(path: Path) -> str:
    return sql.URL.create("sqlite", database=str(path.absolute())).render_as_string()


def connect(url: str) -> sql.Engine:
    """Open the database, and migrate it to today's schema."""
    disk = None
    try:
        engine = _engine(url)
        disk = Disk.of(engine)
        with_reserve(engine, lambda: _migrate(engine))  # even to open SQLite takes some room
        if disk:
            compaction.convert(disk)
            limit_growth(engine, disk)
    except InputError:  # It is a ValueError too, and has its own remedy.
        raise
    except CommandError:
        message = "The job database was written by a newer permway"
        raise InputError(Fault(message, "Upgrade, or use another database.")) from None
    except (sql.exc.SQLAlchemyError, sqlite3.Error, ImportError, ValueError) as error:
        reason = str(getattr(error, "orig", error)).splitlines()[0]
        message = f"The job database cannot be opened: {reason}"
        if disk and disk.free_with_reserve() < WORKING_BYTES and disk.database.parent.is_dir():
            remedy = "Its disk is full. Free a few megabytes there, start again, and remove jobs."
            raise InputError(Fault(message, remedy)) from None
        raise InputError(Fault(message, "Check --data or PERMWAY_DATABASE_URL.")) from None
    return engine


def autocommit(engine: sql.Engine, statement: sql.Executable) -> list[Any]:
    """Run one statement, and return its rows.

    It has no transaction round it, because a process that was paused in one would keep its locks.
    """
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        result = connection.execute(statement)
        return list(result) if result.returns_rows else []


def why_unwritable(engine: sql.Engine) -> str | None:
    """Why a job could not be stored just now, or None if it could."""
    try:
        if is_full(engine):
            return "The job database's disk is full. Remove jobs, or make room on it."
        if engine.dialect.name == "sqlite":  # only read, since a write would wait for its turn
            autocommit(engine, sql.select(jobs.c.id).limit(1))
        else:  # try a write, since a standby server answers reads
            autocommit(engine, jobs.update().where(sql.false()).values(progress=0))
    except sql.exc.SQLAlchemyError:
        return "The job database does not answer, or takes no writes."
    return None


def _engine(url: str) -> sql.Engine:
    address = sql.make_url(url.replace("postgres://", "postgresql://", 1))
    return _sqlite(address) if address.get_backend_name() == "sqlite" else _postgresql(address)


def _postgresql(url: sql.URL) -> sql.Engine:
    waiting = {name: value for name, value in _POSTGRESQL_TIMEOUTS.items() if name not in url.query}
    engine = sql.create_engine(url, connect_args=waiting, hide_parameters=True, **_POOL)

    @sql.event.listens_for(engine, "connect")
    def set_up(connection: Any, _: Any) -> None:
        # The server ends the transaction of a paused runner, whose locks would halt the others.
        connection.execute("SET idle_in_transaction_session_timeout = '20s'")
        connection.commit()

    sql.event.listen(engine, "checkout", _ping)
    return engine


def _ping(connection: Any, *_: Any) -> None:
    """Like SQLAlchemy's `pool_pre_ping`, which would wait for ever for a frozen server."""
    import psycopg

    server = connection.pgconn
    try:
        answers = select.poll()  # `select.select` takes no descriptor from 1024 on
        answers.register(server.socket, select.POLLIN)
        server.send_query(b"")
        while server.is_busy():
            if not answers.poll(_ANSWER_SECONDS * _MILLISECONDS_A_SECOND):
                raise psycopg.OperationalError("no answer")
            server.consume_input()
        while (result := server.get_result()) is not None:
            if result.status != psycopg.pq.ExecStatus.EMPTY_QUERY:
                raise psycopg.OperationalError("the server has ended the connection")
    except psycopg.Error as error:
        raise sql.exc.InvalidatePoolError(str(error)) from error


def _sqlite(url: sql.URL) -> sql.Engine:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        oldest = ".".join(map(str, _OLDEST_SQLITE))
        message = (
            f"This Python has SQLite {sqlite3.sqlite_version}, and jobs need {oldest} or newer"
        )
        remedy = (
            "Install permway on a Python that brings its own, as those of uv and conda-forge do, "
            "or set PERMWAY_DATABASE_URL to a PostgreSQL database."
        )
        raise InputError(Fault(message, remedy))
    waiting = {"timeout": _WAIT_SECONDS}
    engine = sql.create_engine(url, connect_args=waiting, hide_parameters=True, **_POOL)

    @sql.event.listens_for(engine, "connect")
    def set_up(connection: Any, _: Any) -> None:
        _write_ahead(connection)
        connection.execute("PRAGMA foreign_keys = ON")
        # SQLite's own knows only ASCII, so a search for "örebro" would miss "Örebro".
        connection.create_function("lower", 1, str.lower, deterministic=True)
        # Debian's SQLite would write zeros over a removed job, which needs as much room again.
        connection.execute("PRAGMA secure_delete = FAST")
        connection.execute(f"PRAGMA journal_size_limit = {_MOST_JOURNAL_BYTES}")

    return engine


def _write_ahead(connection: sqlite3.Connection) -> None:
    """Turn on SQLite's write-ahead log, so that readers do not wait for a writer.

    If two processes do so at once, SQLite refuses one without waiting, and that one tries again.
    """
    give_up = time.monotonic() + _WAIT_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > give_up:
                raise
            time.sleep(_RETRY_SECONDS)


def _migrate(engine: sql.Engine) -> None:
    """Migrate under a lock and in one transaction, since several processes may start at once."""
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
