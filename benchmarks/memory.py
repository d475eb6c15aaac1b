"""The peak memory of a process with all its children."""

import json
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from tests.support.service import PERMWAY


class PeakMemory:
    """Resident sizes added up, which counts shared libraries again for each process."""

    def __init__(self, pid, every_seconds=0.1):
        self.every_seconds = every_seconds
        self.root, self.megabytes, self.done = psutil.Process(pid), 0.0, threading.Event()
        self.watcher = threading.Thread(target=self.watch)

    def watch(self):
        while not self.done.wait(self.every_seconds):
            with suppress(psutil.NoSuchProcess):
                processes = (self.root, *self.root.children(recursive=True))
                resident = sum(process.memory_info().rss for process in processes)
                self.megabytes = max(self.megabytes, resident / 1e6)

    def __enter__(self):
        self.watcher.start()
        return self

    def __exit__(self, *_):
        self.done.set()
        self.watcher.join()


class Measured(NamedTuple):
    summary: dict
    seconds: float
    megabytes: float


def command(words, tables, settings, *options, env=None):
    """Run `permway plan PLANNER` or `permway fit WHAT` on DataFrames, in a process of its own."""
    with tempfile.TemporaryDirectory() as folder:
        for name, frame in tables.items():
            frame.to_csv(Path(folder, f"{name}.csv"), index=False)
        first, *others = tables
        line = [PERMWAY, *words.split(), f"{first}.csv", "--out=result", *options]
        line += [f"--table={name}={name}.csv" for name in others]
        line += [f"--set={name}={value}" for name, value in settings.items()]
        started = time.perf_counter()
        process = subprocess.Popen(
            line, cwd=folder, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        with PeakMemory(process.pid) as peak:
            assert process.wait() == 0
        seconds = time.perf_counter() - started
        summary = json.loads(Path(folder, "result", "summary.json").read_text())
        return Measured(summary, seconds, peak.megabytes)
