"""The disk under a SQLite database, which must never get so full that no job can be removed.

A removal is a write, and needs room itself. A reserve file holds that room, and jobs cannot use it.
`compaction.py` then gives the removed job's space back.
"""

import errno
import os
import shutil
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import sqlalchemy as sql

# Removing a job writes about 2.5 MB for each of its gigabytes, and the log may be 4 MB behind.
RESERVE_BYTES = 16 * 2**20
WORKING_BYTES = 4 * 2**20  # the reserve leaves this much free, for a removal that is under way
_LEAST_ROOM_BYTES = 8 * 2**20  # with less, a small job's result might not fit
_COPIES_OF_A_WRITE = 2  # one in the write-ahead log, and one in the database's own file
_ANY_PAGE_COUNT = 2**30 - 1  # the highest limit that every SQLite takes
_WHOLE_BYTES = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
_OUT_OF_SPACE = ("SQLITE_FULL", "SQLITE_IOERR")  # the second is how a user's quota shows

Written = TypeVar("Written")


def size_of(file: Path) -> int:
    try:
        return file.stat().st_size
    except OSError:
        return 0


def free_bytes(folder: Path) -> int:
    try:
        return shutil.disk_usage(folder).free
    except OSError:
        return 0


class Disk:
    def __init__(self, database: Path) -> None:
        self.database = database
        self.log = Path(f"{database}-wal")
        self._reserve = Path(f"{database}.reserve")

    @classmethod
    def of(cls, engine: sql.Engine) -> Self | None:
        """None for a database server, whose disk we cannot see."""
        if engine.dialect.name != "sqlite":
            return None
        return cls(Path(engine.url.database or ".").resolve())

    def free(self) -> int:
        return free_bytes(self.database.parent)

    def free_with_reserve(self) -> int:
        return self.free() + size_of(self._reserve)

    def room(self) -> int:
        """The bytes that jobs may use. Those of a reserve that has been released are not theirs."""
        return self.free_with_reserve() - RESERVE_BYTES

    def is_short_of_room(self) -> bool:
        return self.room() < _LEAST_ROOM_BYTES

    def release_reserve(self) -> None:
        with suppress(OSError):
            self._reserve.unlink()

    def fill_reserve(self) -> None:
        """As far as there is room. The bytes are random, since some file systems compress."""
        wanted = min(RESERVE_BYTES - size_of(self._reserve), self.free() - WORKING_BYTES)
        if wanted > 0:
            with suppress(OSError), self._reserve.open("ab") as reserve:
                reserve.write(os.urandom(wanted))


def is_full(engine: sql.Engine) -> bool:
    """Whether jobs would lack room even with the log emptied, as it soon is.

    Shrinking the database writes to the log, and must not make the disk look full again.
    """
    disk = Disk.of(engine)
    if disk is None or not disk.is_short_of_room():
        return False
    with engine.connect() as connection:
        whole_bytes: int = connection.exec_driver_sql(_WHOLE_BYTES).scalar_one()
    only_in_the_log = max(0, whole_bytes - size_of(disk.database))
    return disk.room() + size_of(disk.log) - only_in_the_log < _LEAST_ROOM_BYTES


def refuse_if_full(engine: sql.Engine) -> None:
    if is_full(engine):
        raise OSError(errno.ENOSPC, "The job database's disk is full")


def with_reserve(engine: sql.Engine, write: Callable[[], Written]) -> Written:
    """Call `write`. If the disk is too full for it, release the reserve and call it again."""
    try:
        return write()
    except sql.exc.OperationalError as error:
        is_out_of_space = getattr(error.orig, "sqlite_errorname", "").startswith(_OUT_OF_SPACE)
        if not (is_out_of_space and (disk := Disk.of(engine))):
            raise
    disk.release_reserve()
    return write()


def limit_growth(engine: sql.Engine, disk: Disk) -> None:
    """Refuse an insert that would fit in the write-ahead log, but not in the database after it.

    Such a log could never be emptied, and would take whatever room a removal was given.
    """

    @sql.event.listens_for(engine, "before_cursor_execute")
    def set_limit(_: Any, cursor: sqlite3.Cursor, *more: Any) -> None:
        _statement, _parameters, context, _is_many = more
        if context.isinsert:
            ((page_bytes,),) = cursor.execute("PRAGMA page_size")
            most_bytes = size_of(disk.database) + disk.room() // _COPIES_OF_A_WRITE
            pages = min(max(1, most_bytes // page_bytes), _ANY_PAGE_COUNT)  # 0 would set nothing
            cursor.execute(f"PRAGMA max_page_count = {pages}").fetchall()
        elif context.isupdate or context.isdelete:  # the connection would keep its last limit
            cursor.execute(f"PRAGMA max_page_count = {_ANY_PAGE_COUNT}").fetchall()
