"""The service: the real BNSF job, a small job, 500 jobs at once, and sixty large uploads."""

import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

import permway
from benchmarks.memory import PeakMemory
from benchmarks.table import Row, cost_and_gap
from tests.support.load import TINY
from tests.support.service import Api, Service, eventually
from tests.support.uploads import HARD_SETTINGS, backlog

SETTINGS = {"as_of": "2013-04-15", "crews_per_line": 16}
UPLOADS, UPLOAD_MEGABYTES = 60, 2
HEALTH_PAUSE_SECONDS, JOB_PAUSE_SECONDS = 0.05, 0.5
IDLE_CALLS = 10


def bnsf_job(data):
    records = data / "ras2015" / "training.csv"
    for _ in range(2):  # the first loads the solver
        started = time.perf_counter()
        result = permway.plan("defects", defects=records, **SETTINGS)
        result.files()
        alone = time.perf_counter() - started
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)) as service:
        for which in ("the first job after a start", "the second"):
            with PeakMemory(service.process.pid) as peak:
                started = time.perf_counter()
                job = service.submit(defects=records.read_bytes(), **SETTINGS)
                summary = service.summary(job)
                service.file(job, "all.zip")
                seconds = time.perf_counter() - started
            assert summary["cost"] == result.cost
            yield Row(
                f"Defects, BNSF, from upload to download: {which}",
                f"{seconds:.1f} s, {peak.megabytes:,.0f} MB",
                f"in process: {alone:.1f} s",
                f"{seconds / alone:.1f} times as long",
                cost_and_gap(summary, "worthwhile_first"),
            )


def median_seconds(run):
    return np.median([timed(run) for _ in range(15)])


def timed(run):
    started = time.perf_counter()
    run()
    return time.perf_counter() - started


def status_ms(service, job, go_on):
    """The 99th percentile, of calls 20 ms apart."""
    seconds = []
    while go_on(len(seconds)):
        seconds.append(timed(lambda: service.status(job)))
        time.sleep(0.02)
    return 1000 * np.quantile(seconds, 0.99)


def under_load(_):
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)) as service:
        (path := Path(folder, "defects.csv")).write_bytes(TINY)

        def served():
            job = service.submit(defects=TINY)
            eventually(lambda: "finished" in service.status(job), "the job", every=0.01)
            service.file(job, "summary.json")
            return job

        ours = median_seconds(served)
        alone = median_seconds(lambda: permway.plan("defects", defects=path).files())
        yield Row(
            "A small job through the warm service",
            f"{ours:.2f} s",
            f"in process: {alone:.2f} s",
            f"{ours - alone:.2f} s more",
        )
        job, megabytes = served(), []
        idle = status_ms(service, job, lambda count: count < 1_000)
        program = f"from tests.support.load import flood; flood({service.url!r})"
        for _ in range(2):
            started = time.perf_counter()
            with subprocess.Popen([sys.executable, "-c", program]) as clients:
                loaded = status_ms(service, job, lambda _, own=clients: own.poll() is None)
            assert clients.returncode == 0
            seconds = time.perf_counter() - started
            processes = (psutil.Process(service.process.pid), *service.children())
            megabytes.append(sum(process.memory_info().rss for process in processes) / 1e6)
    yield Row(
        "A status call's 99th percentile, during 500 jobs from 20 clients",
        f"{loaded:.1f} ms",
        f"idle: {idle:.1f} ms",
        f"{loaded / idle:.1f} times as long",
        f"all ended in {seconds:.0f} s",
    )
    yield Row(
        "Memory after 1,000 such jobs",
        f"{megabytes[1]:,.0f} MB",
        f"after 500: {megabytes[0]:,.0f} MB",
        f"{megabytes[1] / megabytes[0]:.2f} times as much",
    )


def seconds_of_calls(call, pause_seconds, go_on):
    seconds = []
    while go_on(len(seconds)):
        seconds.append(timed(call))
        time.sleep(pause_seconds)
    return seconds


def during_uploads(_):
    segments = backlog(UPLOAD_MEGABYTES)
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)) as service:
        # Each call has a new connection, as a probe and a script do.
        calls = {
            "`/health`": (
                lambda: Api(service.url).call("GET", "/health").raise_for_status(),
                HEALTH_PAUSE_SECONDS,
            ),
            "A small job's acceptance": (
                lambda: Api(service.url).submit(defects=TINY),
                JOB_PAUSE_SECONDS,
            ),
        }
        service.wait(service.submit(defects=TINY))
        idle = [seconds_of_calls(*own, lambda count: count < IDLE_CALLS) for own in calls.values()]

        def upload():
            return Api(service.url).submit(planner="tamping", segments=segments, **HARD_SETTINGS)

        def go_on(_):
            return not all(own.done() for own in uploads)

        with ThreadPoolExecutor(UPLOADS + len(calls)) as threads:
            started = time.perf_counter()
            uploads = [threads.submit(upload) for _ in range(UPLOADS)]
            loaded = list(threads.map(lambda own: seconds_of_calls(*own, go_on), calls.values()))
            all_seconds = time.perf_counter() - started
        assert len({own.result() for own in uploads}) == UPLOADS
    for name, before, during in zip(calls, idle, loaded, strict=True):
        yield Row(
            f"{name}, the slowest of {len(during)} during {UPLOADS} large uploads",
            f"{max(during):.2f} s",
            f"idle: {max(before):.3f} s",
            f"{max(during) / max(before):.0f} times as long",
            f"all were accepted in {all_seconds:.0f} s",
        )
