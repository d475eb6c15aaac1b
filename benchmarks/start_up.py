"""A small `permway plan`, run again, beside importing pandas and numba."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.table import Row, cost_and_gap
from permway import catalog
from tests.support.service import PERMWAY


def least_seconds(command, folder):
    caching = {n: value for n, value in os.environ.items() if n != "PYTHONDONTWRITEBYTECODE"}

    def once():
        started = time.perf_counter()
        subprocess.run(command, cwd=folder, check=True, capture_output=True, env=caching)
        return time.perf_counter() - started

    return min(once() for _ in range(4))


def small_plans(_):
    for planner in catalog.planners():
        with tempfile.TemporaryDirectory() as folder:
            first, *others = tables = planner.example(5, 0)
            for name, rows in tables.items():
                rows.to_csv(Path(folder, f"{name}.csv"), index=False)
            command = [PERMWAY, "plan", planner.name, f"{first}.csv", "--out=result"]
            ours = least_seconds(command + [f"--table={n}={n}.csv" for n in others], folder)
            imports = least_seconds([sys.executable, "-c", "import pandas, numba"], folder)
            summary = json.loads(Path(folder, "result", "summary.json").read_text())
        planning = summary["seconds"] + summary["timings"].get("baselines", 0)
        yield Row(
            f"`permway plan {planner.name}`, 5 km, less its {planning:.2f} s of planning",
            f"{ours - planning:.2f} s",
            f"`import pandas, numba`: {imports:.2f} s",
            f"{(ours - planning) / imports:.1f} times as long",
            cost_and_gap(summary),
        )
