"""The real service takes over the job database of every release.

tests/worker/test_migrations.py opens each format of the database, on PostgreSQL too.
"""

import hashlib
import io
import json
import shutil
import sqlite3
import zipfile
import zlib
from contextlib import closing

import pytest

import permway
from tests.promises.stored import RELEASES, label
from tests.support.service import Api, Service
from tests.support.service import permway as command


@pytest.fixture(scope="module", params=RELEASES, ids=label)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def jobs(release):
    return json.loads((release / "jobs.json").read_text())


@pytest.fixture(scope="module")
def upgraded(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("upgraded")
    (folder / "data").mkdir()
    shutil.copy(release / "jobs.db", folder / "data")
    with Service(folder) as running:
        yield running


@pytest.fixture
def owner(upgraded, jobs):
    return Api(upgraded.url, jobs["token"])


def digests(files):
    return {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}


def all_files(api, job):
    with zipfile.ZipFile(io.BytesIO(api.file(job, "all.zip"))) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_the_token_lists_both_jobs(upgraded, jobs):
    environment = {"PERMWAY_SERVER": upgraded.url, "PERMWAY_TOKEN": jobs["token"]}
    listed = command("jobs", "list", env=environment)
    assert jobs["finished"]["jobID"] in listed.stdout, listed.stderr
    assert jobs["unfinished"] in listed.stdout


def test_a_wrong_token_and_none_are_refused(upgraded, jobs):
    for token in (jobs["token"][:-1], None):
        answer = Api(upgraded.url, token).call("GET", f"/jobs/{jobs['finished']['jobID']}")
        assert answer.status_code == 401


def test_the_finished_job_comes_back_byte_for_byte(owner, jobs):
    job = jobs["finished"]["jobID"]
    assert owner.status(job).items() >= jobs["finished"].items()
    assert digests({name: owner.file(job, name) for name in jobs["sha256"]}) == jobs["sha256"]
    assert digests(all_files(owner, job)) == jobs["sha256"]


def test_the_unfinished_job_has_pieces_that_name_the_releases_modules(release, jobs, tmp_path):
    with closing(sqlite3.connect(shutil.copy(release / "jobs.db", tmp_path))) as database:
        query = "SELECT id, status, content FROM jobs JOIN pieces ON id = job_id"
        job, status, packed = database.execute(query).fetchone()
    assert (job, status) == (jobs["unfinished"], "running")
    assert b"permway." in zlib.decompress(packed)


@pytest.mark.slow
def test_the_unfinished_job_finishes_and_its_result_checks(upgraded, owner, jobs, tmp_path):
    job = jobs["unfinished"]
    assert owner.summary(job)["status"] in ("optimal", "feasible")
    for name, content in all_files(owner, job).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    assert permway.check(tmp_path) == []
    assert upgraded.sql("SELECT count(*) FROM pieces") == [(0,)]
