"""Removing jobs gives their space back, and is the way out of a full disk."""

import os
import shutil
import sqlite3
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import pytest
import sqlalchemy as sql

from permway import InputError
from permway.jobs.request import Request
from permway.tables.sources import Source
from permway_worker.store.compaction import keep_compact
from permway_worker.store.database import connect, sqlite_url, why_unwritable
from permway_worker.store.disk import RESERVE_BYTES, Disk, size_of
from permway_worker.store.jobs import JobStore
from permway_worker.store.leases import Leases
from permway_worker.store.tokens import Tokens
from tests.support.disks import MB, fill
from tests.support.service import eventually

STORED = sorted(Path(__file__).with_name("stored").glob("*.db"))


@pytest.fixture
def opened():
    with ExitStack() as stack:

        def open_in(folder):
            engine = connect(sqlite_url(folder / "jobs.db"))
            stack.callback(engine.dispose)
            return JobStore(engine)

        yield open_in


@contextmanager
def compacting(store):
    shutdown = threading.Event()
    thread = threading.Thread(target=keep_compact, args=(Disk.of(store.engine), shutdown))
    thread.start()
    try:
        yield
    finally:
        shutdown.set()
        thread.join()


def finished(store, megabytes):
    """A job whose input cannot be compressed."""
    job, _ = store.submit(
        Request("defects", {"defects": Source("a", os.urandom(megabytes * MB))}, {})
    )
    leases = Leases(store.engine, lease_seconds=600)
    leases.finish(leases.claim(job.id), "done", {"summary.json": b"{}"})
    return store.get(job.id)


def used(folder):
    """By the database's own files."""
    return size_of(folder / "jobs.db") + size_of(folder / "jobs.db-wal")


def checked(folder):
    with closing(sqlite3.connect(folder / "jobs.db")) as database:
        return database.execute("PRAGMA integrity_check").fetchall()


def as_released(folder):
    """Make its file one that cannot shrink, as those of release 0.1 are."""
    with closing(sqlite3.connect(folder / "jobs.db")) as database:
        database.executescript("PRAGMA auto_vacuum = 0; VACUUM; PRAGMA wal_checkpoint(TRUNCATE)")


@pytest.mark.parametrize("stored", [None, *STORED], ids=lambda path: path.stem if path else "new")
def test_the_files_shrink_when_a_job_is_removed(opened, tmp_path, stored):
    if stored:
        shutil.copy(stored, tmp_path / "jobs.db")
    store = opened(tmp_path)
    before = used(tmp_path)
    removed, kept = finished(store, 20), finished(store, 1)
    content = store.given_file(kept, 1)
    store.dismiss(removed)
    with compacting(store):
        eventually(lambda: used(tmp_path) < before + 2 * MB, "the files to shrink")
    assert (store.given_file(kept, 1), checked(tmp_path)) == (content, [("ok",)])
    assert size_of(tmp_path / "jobs.db.reserve") == RESERVE_BYTES


@pytest.mark.parametrize("how", ["dismissed", "expired", "dismissed after a restart"])
def test_a_job_can_be_removed_from_a_disk_without_a_free_byte(opened, small_disk, how):
    store = opened(small_disk)
    job = finished(store, 20)
    store.engine.dispose()  # which removes the log, and so any room within it
    Disk.of(store.engine).fill_reserve()
    if "restart" not in how:
        assert store.get(job.id) == job
    fill(small_disk)
    if "restart" in how:
        store = opened(small_disk)
    assert "disk is full" in why_unwritable(store.engine)
    if how == "expired":
        Leases(store.engine, lease_seconds=600).remove_finished(time.time(), 1)
    else:
        store.dismiss(job)
    assert store.get(job.id) is None
    with pytest.raises(OSError, match="disk is full"):  # the reserve's room is not for jobs
        finished(store, 0)
    with compacting(store):
        eventually(lambda: why_unwritable(store.engine) is None, "room")
        assert finished(store, 0).status == "successful"
        eventually(lambda: size_of(small_disk / "jobs.db.reserve") == RESERVE_BYTES, "the reserve")


@pytest.mark.parametrize("act", ["create", "revoke", "adopt"])
def test_tokens_can_be_managed_on_a_disk_without_a_free_byte(opened, small_disk, act):
    store = opened(small_disk)
    finished(store, 0)
    (tokens := Tokens(store.engine)).create("north")
    store.engine.dispose()  # which removes the log, and so any room within it
    Disk.of(store.engine).fill_reserve()
    before = tokens.all(), tokens.ownerless_jobs()
    fill(small_disk)
    getattr(tokens, act)("north")
    assert (tokens.all(), tokens.ownerless_jobs()) != before


def test_a_start_on_a_full_disk_with_no_reserve_names_the_disk(opened, small_disk):
    opened(small_disk).engine.dispose()
    fill(small_disk)
    with pytest.raises(InputError, match="Its disk is full"):
        opened(small_disk)


def test_jobs_cannot_fill_the_disk_beyond_the_way_out(opened, small_disk):
    """The third large job would fit in the log, but not in the database as well."""
    store, jobs = opened(small_disk), []
    Disk.of(store.engine).fill_reserve()
    with compacting(store):
        for megabytes in (10, 10, 40, *[2] * 40):
            with suppress(OSError, sql.exc.OperationalError):
                jobs.append(finished(store, megabytes))
        assert len(jobs) > 10
        assert used(small_disk) < shutil.disk_usage(small_disk).total - RESERVE_BYTES
        for job in jobs[:2]:
            store.dismiss(job)
        eventually(lambda: Disk.of(store.engine).room() > 20 * MB, "room")
        assert finished(store, 5).status == "successful"
    assert checked(small_disk) == [("ok",)]


def test_an_old_file_with_no_room_to_be_rewritten_shrinks_once_there_is(opened, small_disk, caplog):
    store = opened(small_disk)
    removed, kept = finished(store, 20), finished(store, 1)
    store.engine.dispose()
    as_released(small_disk)
    (small_disk / "other").write_bytes(bytes(shutil.disk_usage(small_disk).free - 10 * MB))
    store = opened(small_disk)
    assert "cannot shrink until it has been rewritten" in caplog.text
    with compacting(store):
        store.dismiss(removed)
        eventually(lambda: why_unwritable(store.engine) is None, "room")
    assert (store.get(kept.id), checked(small_disk)) == (kept, [("ok",)])
    assert used(small_disk) < 2 * MB
