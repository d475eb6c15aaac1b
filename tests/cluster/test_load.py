"""500 jobs from 20 clients at once, on the embedded service and on a cluster."""

from collections import Counter

import pytest

from tests.support.cluster import Cluster, need_servers
from tests.support.load import flood
from tests.support.service import Service

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("kind", [Service, Cluster])
def test_all_jobs_finish_and_none_twice(kind, tmp_path):
    arguments = {}
    if kind is Cluster:
        need_servers()
        arguments["names"] = (*Cluster.NAMES, "runner-2")
    with kind(tmp_path, **arguments) as service:
        if kind is Cluster:
            service.wait_until_ready()
        jobs = flood(service.url, getattr(service, "token", None))
        ended = service.sql("SELECT id, status, lost_attempts FROM jobs")
        assert sorted(ended) == [(job, "successful", 0) for job in sorted(jobs)]
        assert len(set(jobs)) == 500
    told = "".join(log.read_text() for log in tmp_path.glob("*.log")).splitlines()
    written = Counter(
        job for line in told if "result written" in line for job in jobs if job in line
    )
    assert written == Counter(jobs)
