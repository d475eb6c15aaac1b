"""500 jobs from 20 clients and a whole railway at once, on the embedded service and a cluster."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.cluster import Cluster, need_servers
from tests.support.history import history_of
from tests.support.load import flood
from tests.support.service import Api, Service
from tests.support.whole import as_upload

pytestmark = pytest.mark.slow

CLIENTS = 20


@pytest.mark.parametrize("kind", [Service, Cluster])
def test_all_jobs_finish_and_none_twice(kind, tmp_path):
    arguments = {}
    if kind is Cluster:
        need_servers()
        arguments["names"] = (*Cluster.NAMES, "runner-2")
    with kind(tmp_path, **arguments) as service:
        if kind is Cluster:
            service.wait_until_ready()
        whole = service.submit(planner="all", **as_upload())
        jobs = [whole, *flood(service.url, getattr(service, "token", None))]
        service.wait(whole)
        ended = service.sql("SELECT id, status, lost_attempts FROM jobs WHERE parent_id IS NULL")
        assert sorted(ended) == [(job, "successful", 0) for job in sorted(jobs)]
        assert len(set(jobs)) == 501
        assert service.sql("SELECT DISTINCT status, lost_attempts FROM jobs") == [("successful", 0)]
        with ThreadPoolExecutor(CLIENTS) as threads:
            callers = [Api(service.url, getattr(service, "token", None)) for _ in range(CLIENTS)]
            histories = list(threads.map(history_of, callers, [whole] * CLIENTS))
        assert histories == [history_of(service, whole)] * CLIENTS
    told = "".join(log.read_text() for log in tmp_path.glob("*.log")).splitlines()
    written = Counter(
        job for line in told if "result written" in line for job in jobs if job in line
    )
    assert written == Counter(jobs)
