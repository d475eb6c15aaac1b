"""A job that is long enough to disturb, and what it gives when nothing does."""

import io
from functools import cache

import pandas as pd

import permway
from permway import catalog
from tests.support import defects as made
from tests.support.service import eventually

SMALL = made.csv(made.line(0, 10))
_KM = 1500  # several seconds of work remain after the first pieces are saved
_SETTINGS = {"start": "2027-03-01", "gap": 0.01}


@cache
def _segments():
    return made.csv(catalog.find("tamping").example(_KM, 0)["segments"])


@cache
def undisturbed():
    segments = pd.read_csv(io.BytesIO(_segments()))
    files = permway.plan("tamping", segments=segments, **_SETTINGS).files()
    return {name: content for name, content in files.items() if name.endswith(".csv")}


def half_done(service):
    """The id of a new job, which has saved some pieces and has more to solve."""
    undisturbed()
    job = service.submit(planner="tamping", segments=_segments(), **_SETTINGS)
    eventually(lambda: saved_pieces(service, job), "a saved piece")
    return job


def saved_pieces(service, job):
    ((count, finished),) = service.sql(
        f"SELECT count(digest), max(finished) FROM jobs LEFT JOIN pieces ON id = job_id "
        f"WHERE id = '{job}'"
    )
    assert finished is None, "the job ended before it could be disturbed"
    return count


def times_written(service, job):
    return sum(message.startswith("result written") for message in service.logged(job))


def assert_undisturbed(service, job):
    assert service.tables(job) == undisturbed()
    assert eventually(lambda: times_written(service, job), "the log") == 1
    assert service.sql(f"SELECT count(*) FROM pieces WHERE job_id = '{job}'") == [(0,)]
