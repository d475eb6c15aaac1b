"""What the database asks of the system that it runs on."""

import os
import resource
import sqlite3
from contextlib import ExitStack
from pathlib import Path

import pytest

from permway import InputError
from permway_worker.store.database import connect, sqlite_url, why_unwritable

FIRST_BEYOND_SELECT = 1024


def test_a_sqlite_without_returning_is_refused_before_a_file_is_made(monkeypatch, tmp_path):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.34.1")
    with pytest.raises(
        InputError, match=r"SQLite 3\.34\.1.*3\.35.*PERMWAY_DATABASE_URL"
    ) as refused:
        connect(sqlite_url(tmp_path / "jobs.db"))
    assert str(refused.value).endswith("to a PostgreSQL database.")
    assert list(tmp_path.iterdir()) == []


def test_a_process_with_over_a_thousand_open_files_reaches_its_database(database_url):
    limits = soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2 * FIRST_BEYOND_SELECT), hard))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        for _ in range(FIRST_BEYOND_SELECT):
            stack.enter_context(Path(os.devnull).open())
        engine = connect(database_url)
        stack.callback(engine.dispose)
        assert why_unwritable(engine) is None
