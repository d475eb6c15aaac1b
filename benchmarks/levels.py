"""The levels fit on a day's runs, and on awkward ones."""

import json
import subprocess
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks.memory import PeakMemory
from benchmarks.table import Row
from permway.fits.levels.example import generated
from permway.tables.writer import to_csv
from tests.support.service import PERMWAY

_KM = 500


def _measured(folder, *words):
    started = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([PERMWAY, *words], cwd=folder, **quiet)
    with PeakMemory(process.pid, every_seconds=0.02) as peak:
        assert process.wait() == 0
    return f"{time.perf_counter() - started:.1f} s, {peak.megabytes:,.0f} MB"


def long_runs(_):
    """From the command line to the written folder."""
    with tempfile.TemporaryDirectory() as folder:
        runs = generated(_KM, 8, 0)
        names = [f"{number}.csv" for number in range(len(runs))]
        for name, rows in zip(names, runs, strict=True):
            Path(folder, name).write_bytes(to_csv(rows))
        Path(folder, "three.csv").write_bytes(to_csv(pd.concat(runs[:3])))
        del runs
        cases = {
            "one run": names[:1],
            "three runs in one file": ["three.csv"],
            "eight runs in a file each, on one worker": [*names, "--workers=1"],
        }
        for case, words in cases.items():
            fitted = _measured(
                folder, "fit", "levels", *words, "--set=level_limit_mm=8", "--out=fit"
            )
            assert (
                json.loads(Path(folder, "fit", "summary.json").read_text())["status"] == "feasible"
            )
            yield Row(
                f"Levels fit, {_KM} km at 0.25 m on both rails, the whole command: {case}",
                fitted,
                quality=f"`permway check` later: {_measured(folder, 'check', 'fit')}",
            )


def limit_cases():
    """The inputs for the benchmark of the time limit."""
    yield f"3 runs of {_KM} km", {"samples": pd.concat(generated(_KM, 3, 0))}, {}
    short = pd.concat(generated(1, 4, 0))
    lines = pd.concat(short.assign(line=f"L{number}") for number in range(250))
    yield "1,000 runs of 1 km", {"samples": lines}, {}
