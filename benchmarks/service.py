"""The real BNSF job from upload to download, beside the same job in one process."""

import tempfile
import time
from pathlib import Path

import permway
from benchmarks.memory import PeakMemory
from tests.support.service import Service

SETTINGS = {"as_of": "2013-04-15", "crews_per_line": 16}


def bnsf_job(data):
    records = data / "ras2015" / "training.csv"
    for _ in range(2):  # the first loads the solver
        started = time.perf_counter()
        result = permway.plan("defects", defects=records, **SETTINGS)
        alone = time.perf_counter() - started
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)) as service:
        for which in ("First job after the start", "Second job"):
            with PeakMemory(service.process.pid) as peak:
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
