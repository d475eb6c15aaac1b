"""Two workers against one, the share of a job that is serial, and an estimate for many workers."""

import heapq
import json
import pickle
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from benchmarks.largest import GRINDING, files_of, long_line
from benchmarks.table import Row, cost_and_gap, faster
from permway import catalog
from permway.core.result import SUMMARY
from permway.execution.executor import Executor
from permway.jobs import stages
from permway.jobs.request import Request
from permway.tables.sources import Source
from permway_worker.dask.beside import LEAST_SECONDS, MOST_BYTES_A_SECOND
from permway_worker.dask.checkpoints import digest
from permway_worker.dask.local import LocalExecutor, Workers
from permway_worker.store.database import connect, sqlite_url
from permway_worker.store.jobs import JobStore
from permway_worker.store.leases import Leases

_NATIONAL_KM, _WARM_UP_KM = 27_000, 50
_PROGRAMME_KM, _PROGRAMME_MOVES = 9_000, 1_000_000
_GRINDING_KM = 250
_MANY_WORKERS = (64, 256)
_ROUND_TRIP_SECONDS = 0.005  # for Dask to hand a batch out and its answer back


class Timed(NamedTuple):
    """A batch's seconds on a worker, and those that it costs the runner to send and to save."""

    work: float
    sending: float


class OneWorker(Executor):
    """Runs and times everything here."""

    def __init__(self):
        super().__init__()
        self.maps, self.files_by_stage = [], defaultdict(list)

    def _run(self, batches):
        self.maps.append([])
        for batch in batches:
            answers, work = _timed(batch.run, self.clock())
            _, sending = _timed(_as_the_runner_does, batch, answers)
            self.maps[-1].append(Timed(work, sending))
            yield batch, answers

    def begin(self, work, guess):
        """Work that is too short or too bulky to be sent counts as the runner's."""

        def timed():
            answer, seconds = _timed(work)
            packed, packing = _timed(pickle.dumps, work)
            if len(packed) <= guess * MOST_BYTES_A_SECOND:
                _, fetching = _timed(lambda: pickle.loads(pickle.dumps(answer)))
                self.files_by_stage[self.progress.message].append(
                    Timed(seconds, packing + fetching)
                )
            return answer

        return timed if guess >= LEAST_SECONDS else work

    @property
    def groups(self):
        return [*self.maps, *self.files_by_stage.values()]

    def total(self, part):
        return sum(getattr(own, part) for batches in self.groups for own in batches)

    def pieces_seconds(self, workers):
        """Each map, and each stage's files, end before the next begin. Overlap is not counted."""
        return sum(_span_seconds(batches, workers) for batches in self.groups)


def _timed(function, *arguments):
    started = time.perf_counter()
    return function(*arguments), time.perf_counter() - started


def _as_the_runner_does(batch, answers):
    return digest(batch), pickle.dumps(batch), pickle.loads(pickle.dumps(answers))


def _span_seconds(batches, workers):
    """One process sends each batch in turn, to the worker that is free first."""
    free, sent = [0.0] * workers, 0.0
    for work, sending in batches:
        sent += sending
        heapq.heapreplace(free, max(free[0], sent) + _ROUND_TRIP_SECONDS + work)
    return min(max(free), sum(own.work for own in batches))


def _request(planner, km, settings):
    tables = long_line(km) if planner == "grinding" else catalog.find(planner).example(km, 0)
    files = files_of(tables)
    return Request(planner, {n: Source(f"{n}.csv", file) for n, file in files.items()}, settings)


def _job(request, executor):
    """The result's files, and the seconds from reading the input to storing them in SQLite.

    Starting the workers is left out, as it is in a service.
    """
    with tempfile.TemporaryDirectory() as folder:
        engine = connect(sqlite_url(Path(folder, "jobs.db")))
        job, _ = JobStore(engine).submit(request)
        leases = Leases(engine, lease_seconds=3_600)
        claim, started = leases.claim(job.id, may_be_long=True), time.perf_counter()
        files = stages.files_of(request, executor)
        assert leases.finish(claim, "", files)
        seconds = time.perf_counter() - started
        engine.dispose()
    return files, seconds - executor.timings["start_up"]


def _tables(files):
    return {name: file for name, file in files.items() if name.endswith(".csv")}


def _rows(name, planner, km, settings):
    settings = settings | {"time_limit": 3_600}
    stages.files_of(_request(planner, _WARM_UP_KM, settings | {"time_limit": 1}), Executor())
    request, alone = _request(planner, km, settings), OneWorker()
    files, with_sending = _job(request, alone)
    with Workers(2) as workers:
        workers.seconds_missed = float("inf")  # So they get the very first pieces too.
        shared_files, two = _job(request, LocalExecutor(workers))
    assert _tables(files) == _tables(shared_files)
    one, sending = with_sending - alone.total("sending"), alone.total("sending")
    yield Row(
        f"{name}, on two workers",
        f"{two:.1f} s",
        f"in one process: {one:.1f} s",
        faster(one, two),
        f"the same tables: {cost_and_gap(json.loads(files[SUMMARY]))}",
    )
    in_the_runner = one - alone.total("work")
    yield Row(
        "… its serial share",
        f"{in_the_runner + sending:.1f} s, of which sending pieces takes {sending:.1f}",
        f"in one process: {one:.1f} s",
        f"{(in_the_runner + sending) / with_sending:.1%} of it",
    )
    many = [in_the_runner + alone.pieces_seconds(count) for count in _MANY_WORKERS]
    yield Row(
        f"… estimate for {' / '.join(map(str, _MANY_WORKERS))} workers",
        f"{' / '.join(f'{seconds:.1f}' for seconds in many)} s",
        f"in one process: {one:.1f} s",
        f"{' / '.join(f'{one / seconds:.1f}' for seconds in many)} times as fast",
    )


def tamping(_, km=_NATIONAL_KM):
    yield from _rows(f"Tamping, {km:,} km", "tamping", km, {"start": "2027-03-01"})


def renewal(_, km=_NATIONAL_KM):
    yield from _rows(f"Renewal, {km:,} km", "renewal", km, {"start_year": 2027})


def programme(_, km=_PROGRAMME_KM, moves=_PROGRAMME_MOVES):
    name = f"Programme, {km:,} km, {moves:,} moves"
    yield from _rows(name, "programme", km, {"iterations": moves})


def grinding(_, km=_GRINDING_KM):
    yield from _rows(f"Grinding, one line of {km:,} km, 12 months, joint", "grinding", km, GRINDING)
