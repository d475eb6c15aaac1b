"""The three largest jobs from upload to download: their growth, their stages, and more workers."""

import heapq
import io
import pickle
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.memory import PeakMemory
from benchmarks.table import Row, cost_and_gap, faster
from permway import catalog
from permway.execution.executor import Executor
from permway.jobs import stages
from permway.jobs.request import Request
from permway.planners.grinding.example import line as grinding_line
from permway.tables.sources import Source
from tests.support.service import Service, eventually

_PLANNING = ("baselines", "search")
_ROUND_TRIP_SECONDS = 0.005  # for Dask to hand a batch out and its answer back


class Served(NamedTuple):
    summary: dict
    tables: dict
    seconds: float
    megabytes: float


class OneWorker(Executor):
    """Keeps, for each map, every batch's seconds of work and of packing for the way."""

    def __init__(self):
        super().__init__()
        self.maps, self.overhead = [], 0.0

    def _run(self, batches):
        self.maps.append([])
        for batch in batches:
            started = time.perf_counter()
            answers = batch.run(self.clock())
            worked = time.perf_counter()
            pickle.loads(pickle.dumps((batch, answers)))
            packing = time.perf_counter() - worked
            self.maps[-1].append((worked - started, packing))
            self.overhead += packing
            yield batch, answers

    def pieces_seconds(self, workers):
        """Each map ends before the next begins, and one process packs every batch."""
        total = 0.0
        for batches in self.maps:
            free, packed = [0.0] * workers, 0.0
            for work, packing in batches:
                packed += packing
                heapq.heapreplace(free, max(free[0], packed) + _ROUND_TRIP_SECONDS + work)
            total += min(max(free), sum(work for work, _ in batches))
        return total


def files_of(tables):
    return {name: rows.to_csv(index=False).encode() for name, rows in tables.items()}


@contextmanager
def warm_service(planner, tables, settings):
    """A new one for each planner, so that its memory holds no other's."""
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)) as service:
        serve(service, planner, tables, settings)
        yield service


def serve(service, planner, tables, settings):
    files = files_of(tables)
    with PeakMemory(service.process.pid, 0.25) as peak:
        started = time.perf_counter()
        own = service.submit(planner=planner, **files, **settings)
        eventually(lambda: "finished" in service.status(own), "the job", every=0.2)
        service.file(own, "all.zip")
        seconds = time.perf_counter() - started
    return Served(service.summary(own), service.tables(own), seconds, peak.megabytes)


def planning_seconds(timings):
    return sum(timings.get(stage, 0) for stage in _PLANNING)


def profile(name, planner, usual, large, settings, rule):
    """Yields the rows, and returns the large job."""
    with warm_service(planner, usual, settings) as service:
        small, served = (serve(service, planner, tables, settings) for tables in (usual, large))
    yield Row(
        f"{name}, from upload to download",
        f"{served.seconds:.1f} s, {served.megabytes:,.0f} MB",
        f"a tenth of it: {small.seconds:.1f} s, {small.megabytes:,.0f} MB",
        f"{served.seconds / small.seconds:.1f} times the time, "
        f"{served.megabytes / small.megabytes:.1f} the memory",
        cost_and_gap(served.summary, rule),
    )
    timings = served.summary["timings"]
    planning, handling = planning_seconds(timings), ("reading", "check", "writing", "report")
    rest = served.seconds - planning - sum(timings[stage] for stage in handling)
    told = ", ".join(f"{stage} {timings[stage]:.1f}" for stage in handling)
    yield Row(
        "… all but its planning",
        f"{served.seconds - planning:.1f} s: {told}, transfer and storage {rest:.1f}",
        f"the whole: {served.seconds:.1f} s",
        f"{1 - planning / served.seconds:.0%} of it",
    )
    alone = OneWorker()
    sources = {table: Source(f"{table}.csv", file) for table, file in files_of(large).items()}
    files = stages.run(Request(planner, sources, settings), alone).files()
    assert {n: file for n, file in files.items() if n.endswith(".csv")} == served.tables
    one = planning_seconds(alone.timings) - alone.overhead
    yield Row(
        "… its planning, on two workers",
        f"{planning:.1f} s",
        f"in one process: {one:.1f} s",
        faster(one, planning),
        "the same tables",
    )
    serial = served.seconds - planning + one - alone.pieces_seconds(1)
    pieces = [alone.pieces_seconds(workers) for workers in (16, 64, 256)]
    yield Row(
        "… estimate for 16 / 64 / 256 workers",
        f"{' / '.join(f'{serial + seconds:.1f}' for seconds in pieces)} s, {serial:.1f} s serial",
        f"two workers: {served.seconds:.1f} s",
        f"{' / '.join(f'{served.seconds / (serial + s):.1f}' for s in pieces)} times as fast",
    )
    return served


def examples(planner):
    return (catalog.find(planner).example(km, 0) for km in (2_700, 27_000))


def tamping(_):
    settings = {"start": "2027-03-01", "time_limit": 3_600}
    yield from profile("Tamping, 27,000 km", "tamping", *examples("tamping"), settings, "age")


def renewal(_):
    (usual, large), settings = examples("renewal"), {"start_year": 2027}
    name = "Renewal, 30,000 sections (27,000 km), 100 years"
    free = yield from profile(name, "renewal", usual, large, settings | {"gap": 0}, "fixed_life")
    budget = 1.15 * pd.read_csv(io.BytesIO(free.tables["budget.csv"]))["renewal"][:50].mean()
    with warm_service("renewal", usual, settings) as service:
        capped = serve(service, "renewal", large, settings | {"budget": budget})
    yield Row(
        "… with a budget of 115 % of its first 50 years' mean",
        f"{capped.seconds:.1f} s, {capped.megabytes:,.0f} MB",
        f"none: {free.seconds:.1f} s",
        f"{capped.seconds / free.seconds:.1f} times the time",
        cost_and_gap(capped.summary),
    )


def grinding(_):
    usual, large = (
        dict(
            zip(
                ("squats", "sections"),
                grinding_line("L", km, np.random.default_rng(0)),
                strict=True,
            )
        )
        for km in (25, 250)
    )
    settings = {"start": "2027-02-01", "months": 12, "joint": True}
    name = "Grinding, 250 km, 4,500 squats, 12 months, joint"
    yield from profile(name, "grinding", usual, large, settings, "worst_first")


def two_processes(_):
    """What a second core gives on this machine, with nothing shared and nothing sent."""
    program = (
        "import permway; from permway import catalog;"
        "tables = catalog.find('tamping').example(1500, 0);"
        "print(permway.plan('tamping', **tables).summary['seconds'])"
    )

    def at_once(count):
        command = [sys.executable, "-c", program]
        started = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(count)]
        return max(float(process.communicate()[0]) for process in started)

    one, two = at_once(1), at_once(2)
    yield Row(
        "This machine's ceiling: two separate searches of 1,500 km of tamping, at once",
        f"{two:.1f} s",
        f"one after the other: {2 * one:.1f} s",
        faster(2 * one, two),
    )
