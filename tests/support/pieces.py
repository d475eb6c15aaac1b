"""Pieces for the executor's tests, where a Dask worker can import them."""

import os
import pickle
import tempfile
import time

from permway.execution.executor import Executor


class Elsewhere(Executor):
    """Works as if on workers: only on copies, and in another order. It notes what it has run."""

    def __init__(self):
        super().__init__()
        self.functions = set()

    def _run(self, batches):
        for batch in reversed(batches):
            self.functions.add(_name(batch.function))
            yield batch, _sent(_sent(batch).run(self.clock()))

    def begin(self, work, _seconds):
        self.functions.add(_name(work))
        answer = _sent(_sent(work)())
        return lambda: answer


def _name(function):
    return getattr(function, "func", function).__name__


def _sent(value):
    return pickle.loads(pickle.dumps(value))


def square(piece, _):
    return piece * piece


def until_expired(piece, clock):
    while not clock.expired():
        time.sleep(0.01)
    return piece


def mark_start_and_end(folder, clock):
    (folder / "started").touch()
    until_expired(None, clock)
    (folder / "ended").touch()


def count_calls(folder, _=None):
    """Leave a new file for each call, and return where it ran."""
    os.close(tempfile.mkstemp(dir=folder)[0])
    return os.getpid()


def process_id(*_):
    return os.getpid()


def crash(*_):
    os._exit(1)


def crash_when_told(folder, _):
    (folder / "started").touch()
    while not (folder / "crash").exists():
        time.sleep(0.01)
    os._exit(1)


def crash_unless_in(process_id, _):
    if os.getpid() != process_id:
        os._exit(1)


def digests():
    """Of every batch of each planner's small example."""
    from permway import catalog
    from permway.jobs import stages
    from permway.jobs.request import Request
    from permway.tables.sources import from_python
    from permway_worker.dask.checkpoints import digest

    class Noting(Executor):
        def _run(self, batches):
            found[planner.name] += map(digest, batches)
            return super()._run(batches)

    found = {name: [] for name in catalog.PLANNERS}
    for planner in catalog.planners():
        tables = {name: from_python(name, rows) for name, rows in planner.example(4, 0).items()}
        stages.run(Request(planner.name, tables, {}), Noting())
    return found
