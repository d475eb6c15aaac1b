"""The whole railway through the warm service: time, memory, and the cost beside `separate`."""

import tempfile
import time
from pathlib import Path

from benchmarks.memory import PeakMemory
from benchmarks.table import Row, cost_and_gap
from permway import catalog
from permway.tables.writer import to_csv
from tests.support.service import Service

WARMING_KM, EXAMPLE_KM, LARGE_KM = 100, 600, 6_000


def _planned(service, km):
    tables = {name: to_csv(rows) for name, rows in catalog.find("all").example(km, 0).items()}
    with PeakMemory(service.process.pid, every_seconds=0.5) as peak:
        started = time.perf_counter()
        job = service.submit(planner="all", **tables)
        while "finished" not in service.status(job):
            time.sleep(0.5)
        return service.summary(job), time.perf_counter() - started, peak.megabytes


def through_the_service(_):
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)) as service:
        _planned(service, WARMING_KM)
        first_seconds = None
        for km in (EXAMPLE_KM, LARGE_KM):
            summary, seconds, megabytes = _planned(service, km)
            figures, separate = summary["figures"], summary["baselines"]["separate"]
            assert all(step["status"] not in ("failed", "not run") for step in summary["steps"])
            yield Row(
                f"The whole railway, {km:,} km, {figures['works']:,} works, from upload to result",
                f"{seconds:.0f} s, {megabytes:,.0f} MB"
                + ", cut short by the time limit" * summary["stopped_early"],
                f"`separate`: {separate:,.0f}"
                if separate
                else "`separate` leaves other work undone",
                f"{seconds / first_seconds:.1f} times the time" if first_seconds else "",
                f"{summary['cost']:,.0f}, {cost_and_gap(summary, 'separate').partition(', ')[2]}",
            )
            first_seconds = first_seconds or seconds
