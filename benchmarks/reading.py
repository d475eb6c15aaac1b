"""The reader beside pandas, and how soon it refuses what is over a limit."""

import json
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.table import Row
from permway.planners.tamping.example import example

# In a new process, so that its peak memory is its own. It prints seconds, megabytes and any error.
_MEASURE = """
import json, resource, sys, time
if sys.argv[3] == "cap":
    resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))
import pandas as pd, psutil, pyarrow.parquet, permway
from permway.railway.geometry.segments import SEGMENTS
from permway.tables.reader import read_table
from permway.tables.sources import Source, read_file
from benchmarks.memory import PeakMemory
read_table(SEGMENTS, Source("", b"line,from_km,to_km,sd_mm\\nA,0,1,1"))
path, error, before = sys.argv[2], "", psutil.Process().memory_info().rss / 1e6
with PeakMemory(psutil.Process().pid, 0.005) as peak:
    started = time.perf_counter()
    try:
        eval(sys.argv[1])
    except permway.InputError as refusal:
        error = refusal.errors[0].message
    seconds = time.perf_counter() - started
print(json.dumps([seconds, max(peak.megabytes - before, 0), error]))
"""
_OURS = "read_table(SEGMENTS, read_file(path))"


def measure(code, path, cap=""):
    return json.loads(
        subprocess.check_output([sys.executable, "-c", _MEASURE, code, path, cap], timeout=60)
    )


def against_pandas(_):
    """The best of three runs each."""
    segments = example(200_000, 0)["segments"]
    with tempfile.TemporaryDirectory() as folder:
        for rows, options in (
            (100_000, {}),
            (1_000_000, {}),
            (1_000_000, {"sep": ";", "decimal": ","}),
        ):
            segments[:rows].to_csv(path := Path(folder, "in.csv"), index=False, **options)
            theirs = min(measure(f"pd.read_csv(path, **{options})", path) for _ in range(3))
            ours = min(measure(_OURS, path) for _ in range(3))
            yield Row(
                f"Reading and checking {rows:,} rows" + ", with decimal commas" * bool(options),
                f"{ours[0]:.2f} s, {ours[1]:,.0f} MB more",
                f"`read_csv`: {theirs[0]:.2f} s",
                f"{ours[0] / theirs[0]:.1f} times as long",
            )


def limits(_):
    """With the process's data capped at 1 GB."""
    header = b"line,from_km,to_km,sd_mm\n"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "201 MB").write_bytes(header + b" " * 201 * 2**20)
        (folder / "2.1 million rows").write_bytes(header + b"A,0.000,0.200,1.234\n" * 2_100_000)
        (folder / "199 MB of short rows").write_bytes(header + b"A,0,1,1\n" * (199 * 2**17))
        (folder / "2.1 million records").write_text(
            json.dumps([{"line": "A", "sd_mm": 1}] * 2_100_000)
        )
        pd.DataFrame({"sd_mm": np.zeros(50_000_000)}).to_parquet(
            folder / "50 million rows of Parquet"
        )
        with (
            zipfile.ZipFile(
                folder / "A zip bomb", "w", zipfile.ZIP_DEFLATED, compresslevel=1
            ) as archive,
            archive.open("xl/sharedStrings.xml", "w") as part,
        ):
            for _ in range(1_100):
                part.write(bytes(2**20))
        small = folder / "small"
        cases = {path.name: (_OURS, path) for path in sorted(folder.iterdir())}
        small.write_bytes(header + b"A,0,1,1\n")
        for planner, table, setting in (
            ("tamping", "segments", "steps=521"),
            ("renewal", "sections", "years=251"),
            ("grinding", "squats", "months=601"),
        ):
            cases[setting] = f"permway.plan('{planner}', {table}=path, {setting})", small
        refusals = []
        for what, (code, path) in cases.items():
            seconds, megabytes, error = measure(code, path, "cap")
            assert error, what
            refusals.append((seconds, megabytes))
    seconds, megabytes = np.max(refusals, axis=0)
    yield Row(
        f"Refusing what is over a limit, the worst of {len(cases)} kinds",
        f"{seconds:.1f} s, {megabytes:,.0f} MB more",
    )
