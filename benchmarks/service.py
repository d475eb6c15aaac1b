"""The service: the real BNSF job, a small job, and 500 jobs at once."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import permway
from benchmarks.memory import PeakMemory
from benchmarks.table import Row, cost_and_gap
from tests.support.load import TINY
from tests.support.service import Service, eventually

SETTINGS = {"as_of": "2013-04-15", "crews_per_line": 16}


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
