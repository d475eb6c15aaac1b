"""The real BNSF job from upload to download, beside the same job in one process."""

import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil
from tests.support.service import Service

import permway

SETTINGS = {"as_of": "2013-04-15", "crews_per_line": 16}


class PeakMemory:
    """Of some processes' resident memory added up, which counts shared libraries again for each."""

    def __init__(self, processes):
        self.processes, self.megabytes, self.done = processes, 0.0, threading.Event()
        self.watcher = threading.Thread(target=self.watch)

    def watch(self):
        while not self.done.wait(0.05):
            with suppress(psutil.NoSuchProcess):
                resident = sum(process.memory_info().rss for process in self.processes)
                self.megabytes = max(self.megabytes, resident / 1e6)

    def __enter__(self):
        self.watcher.start()
        return self

    def __exit__(self, *_):
        self.done.set()
        self.watcher.join()


def bnsf_job(data):
    records = data / "ras2015" / "training.csv"
    for _ in range(2):  # the first loads the solver
        started = time.perf_counter()
        result = permway.plan("defects", defects=records, **SETTINGS)
        alone = time.perf_counter() - started
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)) as service:
        processes = [psutil.Process(service.process.pid), *service.children()]
        for which in ("First job after the start", "Second job"):
            with PeakMemory(processes) as peak:
                started = time.perf_counter()
                job = service.submit(defects=records.read_bytes(), **SETTINGS)
                summary = service.summary(job)
                service.file(job, "all.zip")
                seconds = time.perf_counter() - started
            assert summary["cost"] == result.cost
            yield {
                "Job": which,
                "Service, s": f"{seconds:.1f}",
                "In process, s": f"{alone:.1f}",
                "Ratio": f"{seconds / alone:.1f}",
                "Peak, all processes": f"{peak.megabytes:,.0f} MB",
                "Cost": f"{summary['cost']:,.0f}",
                "Proven gap": f"{summary['gap']:.2%}",
                "Saving on `red_only`": f"{1 - result.cost / summary['baselines']['red_only']:.1%}",
            }
