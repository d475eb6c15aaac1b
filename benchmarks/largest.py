"""The three largest jobs from upload to download: their growth and their stages."""

import io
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
from permway.planners.grinding.example import line as grinding_line
from tests.support.service import Service, eventually

GRINDING = {"start": "2027-02-01", "months": 12, "joint": True}
_PLANNING = ("baselines", "search")


class Served(NamedTuple):
    summary: dict
    tables: dict
    seconds: float
    megabytes: float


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


def long_line(km):
    squats, sections = grinding_line("L", km, np.random.default_rng(0))
    return {"squats": squats, "sections": sections}


def grinding(_):
    name = "Grinding, 250 km, 4,500 squats, 12 months, joint"
    yield from profile(name, "grinding", long_line(25), long_line(250), GRINDING, "worst_first")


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
