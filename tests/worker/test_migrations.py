"""A job database of any version opens, whole. The files in stored/ are never written again."""

import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import sqlalchemy as sql
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from permway import InputError
from permway_worker.store import schema
from permway_worker.store.database import autocommit, connect, sqlite_url
from permway_worker.store.jobs import JobFilter, JobStore
from permway_worker.store.tokens import Tokens
from tests.support.chaos import SMALL
from tests.support.service import Service

STORED = Path(__file__).with_name("stored")
MIGRATIONS = str(Path(schema.__file__).with_name("migrations"))
VERSIONS = [script.revision for script in ScriptDirectory(MIGRATIONS).walk_revisions()]


def stored(version):
    return json.loads((STORED / f"v{version}.json").read_text())


def restore(version, url, scratch):
    """The stored file itself, or its rows in a PostgreSQL database of that version."""
    target = sql.create_engine(url)
    if target.dialect.name == "sqlite":
        shutil.copy(STORED / f"v{version}.db", target.url.database)
        return
    source = sql.create_engine(sqlite_url(shutil.copy(STORED / f"v{version}.db", scratch / "old")))
    (tables := sql.MetaData()).reflect(source, only=lambda name, _: name != "alembic_version")
    with source.connect() as old, target.begin() as new:
        config = Config(attributes={"connection": new})
        config.set_main_option("script_location", MIGRATIONS)
        command.upgrade(config, version)
        for table in tables.sorted_tables:
            if rows := old.execute(table.select().order_by(sql.text("rowid"))).mappings().all():
                new.execute(table.insert(), rows)
    source.dispose()
    target.dispose()


@pytest.mark.parametrize("version", VERSIONS)
def test_every_job_and_file_of_a_stored_database_is_still_there(version, database_url, tmp_path):
    restore(version, database_url, tmp_path)
    engine, jobs = connect(database_url), stored(version)
    for job_id, before in jobs.items():
        store = JobStore(engine, before.get("owner", schema.NOBODY))
        job = store.get(job_id)
        assert (job.status, job.message) == (before["status"], before["message"])
        files = {name: store.result_file(job, name) for name in store.result_names(job)}
        assert {n: hashlib.sha256(file).hexdigest() for n, file in files.items()} == before[
            "sha256"
        ]
        assert job in store.newest(JobFilter(), len(jobs))
        if "token" in before:
            assert Tokens(engine).find(before["token"]).owner == before["owner"]
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
    engine.dispose()


def test_jobs_that_failed_before_version_5_get_their_cause(database_url, tmp_path):
    messages = {
        "a.csv, row 1, column km: is missing.": True,
        "Run 2 failed: A fault in permway: KeyError: 'km'": False,
        "Failed 3 times, last because memory ran out.": False,
    }
    restore("4", database_url, tmp_path)
    failed = dict(zip(stored(4), messages, strict=False))
    old, jobs = sql.create_engine(database_url), schema.jobs
    for job, message in failed.items():
        autocommit(
            old, jobs.update().where(jobs.c.id == job).values(status="failed", message=message)
        )
    old.dispose()
    store = JobStore(connect(database_url), "north")
    assert {text: store.get(job).failed_for_input for job, text in failed.items()} == messages
    store.engine.dispose()


@pytest.mark.slow
def test_the_unfinished_jobs_of_version_1_run_and_its_keys_hold(tmp_path):
    (tmp_path / "data").mkdir()
    shutil.copy(STORED / "v1.db", tmp_path / "data" / "jobs.db")
    jobs = stored(1)
    first = next(iter(jobs))
    unfinished = [job for job, before in jobs.items() if before["status"] in schema.UNFINISHED]
    with Service(tmp_path) as service:
        assert [service.wait(job)["status"] for job in unfinished] == ["successful"] * 2
        inputs = {"defects": {"value": SMALL.decode(), "mediaType": "text/csv"}, "gap": 0}
        request = {"json": {"inputs": inputs}, "headers": {"Idempotency-Key": "first"}}
        again = service.call("POST", "/processes/defects/execution", **request)
        assert again.json()["jobID"] == first
        assert service.tables(first)["repairs.csv"]


def test_replicas_that_start_at_once_all_find_it_migrated(database_url, tmp_path):
    restore("1", database_url, tmp_path)
    program = (
        "import sys; from permway_worker.store.database import connect;"
        "print(flush=True); input(); connect(sys.argv[1])"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    replicas = [
        subprocess.Popen([sys.executable, "-c", program, database_url], **pipes) for _ in range(3)
    ]
    for replica in replicas:
        replica.stdout.readline()
    for replica in replicas:
        print(file=replica.stdin, flush=True)
    for replica in replicas:
        replica.communicate(timeout=240)
    assert [replica.returncode for replica in replicas] == [0, 0, 0]


def test_a_newer_database_is_refused_and_left_as_it_is(database_url):
    engine = connect(database_url)
    autocommit(engine, sql.text("UPDATE alembic_version SET version_num = '999'"))
    with pytest.raises(InputError, match="newer permway"):
        connect(database_url)
    assert autocommit(engine, sql.text("SELECT version_num FROM alembic_version")) == [("999",)]
    engine.dispose()
