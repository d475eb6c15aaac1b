"""Gives the space of removed jobs back to the disk, which SQLite does not do by itself."""

import logging
import sqlite3
import threading
from contextlib import closing, suppress

from permway_worker.store.disk import WORKING_BYTES, Disk, size_of

_INCREMENTAL = 2  # the value of `auto_vacuum` at which a file can shrink in small steps
_COPIES_TO_CONVERT = 2  # VACUUM writes all jobs to a temporary file, and from there to the log
_LOCK_SECONDS = 0.5  # other writers wait while we wait for readers, so we soon give up
_ROUND_SECONDS = 1.0
_AFTER_A_FAILURE_SECONDS = 10.0
_MOST_STEP_BYTES = 16 * 2**20  # a step holds SQLite's one lock for writing
_PAUSE_SECONDS = 0.1  # between steps: the longest that a waiting writer sleeps before it looks
# Moving a page also writes those that point to it, so a step takes only this share of what is free.
_STEP_SHARE = 0.25
_USUAL_LOG_BYTES = 8 * 2**20  # twice the size at which SQLite starts its log again

_log = logging.getLogger(__name__)


def convert(disk: Disk) -> None:
    """Let the database's file shrink from now on. That rewrites it, in one transaction.

    Without the room or the lock for that it stays as it is, and `keep_compact` tries again.
    """
    with suppress(sqlite3.OperationalError), closing(_open(disk)) as database:
        if not _can_shrink(database) and not _convert(disk, database):
            _log.warning(
                "The job database cannot shrink until it has been rewritten, which needs %d MB "
                "free. Make room on its disk, or remove jobs",
                _bytes_to_convert(database) // 10**6,
            )


def keep_compact(disk: Disk, shutdown: threading.Event) -> None:
    """Shrink the database's files and keep the reserve filled, until `shutdown` is set."""
    while not shutdown.is_set():
        pause = _ROUND_SECONDS
        try:
            with closing(_open(disk)) as database:
                while _shrink_a_step(disk, database) and not shutdown.wait(_PAUSE_SECONDS):
                    pass
        except sqlite3.Error as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                _log.warning("The job database cannot be made smaller: %s", error)
                pause = _AFTER_A_FAILURE_SECONDS
        disk.fill_reserve()
        shutdown.wait(pause)


def _open(disk: Disk) -> sqlite3.Connection:
    """A connection of our own, which has no limit on growth and does not create the file."""
    address = f"{disk.database.as_uri()}?mode=rw"
    return sqlite3.connect(address, timeout=_LOCK_SECONDS, isolation_level=None, uri=True)


def _pragma(database: sqlite3.Connection, name: str) -> int:
    return int(database.execute(f"PRAGMA {name}").fetchall()[0][0])


def _can_shrink(database: sqlite3.Connection) -> bool:
    return _pragma(database, "auto_vacuum") == _INCREMENTAL


def _empty_log(database: sqlite3.Connection) -> bool:
    """Only this cuts the files. It returns False if a reader or a writer was in the way."""
    return not _pragma(database, "wal_checkpoint(TRUNCATE)")


def _bytes_to_convert(database: sqlite3.Connection) -> int:
    used_pages = _pragma(database, "page_count") - _pragma(database, "freelist_count")
    return _COPIES_TO_CONVERT * used_pages * _pragma(database, "page_size") + WORKING_BYTES


def _convert(disk: Disk, database: sqlite3.Connection) -> bool:
    """Return whether the disk had the room."""
    needed = _bytes_to_convert(database)
    if disk.free_with_reserve() < needed:
        return False
    if disk.free() < needed:
        disk.release_reserve()
    try:
        database.executescript(f"PRAGMA auto_vacuum = {_INCREMENTAL}; VACUUM")
    finally:
        _empty_log(database)
    return True


def _shrink_a_step(disk: Disk, database: sqlite3.Connection) -> bool:
    """Return whether another step should follow."""
    page_bytes, free_pages = _pragma(database, "page_size"), _pragma(database, "freelist_count")
    can_step = free_pages > 0 and _can_shrink(database)
    if can_step and disk.free() < WORKING_BYTES:
        disk.release_reserve()
    is_uncut = size_of(disk.database) > _pragma(database, "page_count") * page_bytes
    has_long_log = size_of(disk.log) > (0 if disk.is_short_of_room() else _USUAL_LOG_BYTES)
    # While the log cannot be emptied, each step would only add to it.
    if (can_step or is_uncut or has_long_log) and not _empty_log(database):
        return False
    if can_step:
        pages = int(min(_MOST_STEP_BYTES, _STEP_SHARE * disk.free())) // page_bytes
        # `execute` would stop after the first page, and 0 pages would mean all of them.
        database.executescript(f"PRAGMA incremental_vacuum({max(1, pages)})")
        return _empty_log(database)
    return free_pages > 0 and _convert(disk, database)
