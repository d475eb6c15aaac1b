"""What every executor promises, inline and on a real Dask cluster."""

import gc
import os
import subprocess
import sys
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import pytest

from permway.execution.executor import CancelledError, Executor
from permway_worker.dask.cluster import local_cluster
from permway_worker.dask.connection import ClusterError, Connection
from permway_worker.dask.executor import DaskExecutor
from permway_worker.dask.local import LocalExecutor, Workers
from tests.support import pieces
from tests.support.service import eventually


@pytest.fixture(scope="module")
def dask():
    with local_cluster(2) as address, closing(Connection(address)) as connected:
        yield connected


@pytest.fixture(params=["inline", "dask"])
def executor(request):
    if request.param == "inline":
        return Executor()
    return DaskExecutor(request.getfixturevalue("dask"))


def run(executor, function, items, seconds=1.0):
    return executor.map(function, items, seconds=[seconds] * len(items), message="Busy")


def test_answers_come_in_the_pieces_order(executor):
    seconds = [0.003 * (number % 7) for number in range(200)]
    found = executor.map(pieces.square, range(200), seconds=seconds, message="Busy")
    assert found == [number**2 for number in range(200)]
    assert (executor.progress.now(), executor.stopped_early) == ((99, "Busy"), False)


def test_the_time_limit_is_for_all_pieces_together(executor):
    with executor.time_limit(0.3):
        assert run(executor, pieces.until_expired, range(5)) == list(range(5))
    assert executor.stopped_early


def test_a_stop_reaches_a_running_piece(executor):
    threading.Timer(0.3, executor.stop).start()
    assert run(executor, pieces.until_expired, range(3)) == [0, 1, 2]
    assert executor.stopped_early


def test_a_cancel_gives_no_answer(executor):
    threading.Timer(0.3, executor.cancel).start()
    with pytest.raises(CancelledError):
        run(executor, pieces.until_expired, range(3))


def test_a_pieces_own_error_is_passed_on(executor):
    with pytest.raises(TypeError):
        run(executor, pieces.square, ["x"])


def test_the_largest_go_first_and_small_ones_together():
    order = []
    Executor().map(lambda p, c: order.append((p, c)), "abc", seconds=[0.01, 5, 0.02], message="")
    assert [piece for piece, _ in order] == ["b", "c", "a"]
    assert order[0][1] is not order[1][1] is order[2][1]


def test_dask_runs_pieces_in_other_processes_and_keeps_nothing(dask):
    where = run(DaskExecutor(dask), pieces.process_id, range(8), seconds=100)
    assert os.getpid() not in where

    def leftovers(dask_scheduler):
        return len(dask_scheduler.tasks) + len(dask_scheduler.extensions["events"]._events)

    assert eventually(lambda: not dask.client().run_on_scheduler(leftovers), "an empty scheduler")


@pytest.fixture
def under_way(dask):
    """An executor that has sent pieces before, which is when it knows its cluster."""
    executor = DaskExecutor(dask)
    run(executor, pieces.square, [2], seconds=100)
    return executor


def test_a_piece_that_was_announced_starts_at_once_and_is_not_run_again(under_way, tmp_path):
    with under_way.looking_ahead() as foresee:
        foresee(pieces.count_calls, tmp_path, 100)
        eventually(lambda: any(tmp_path.iterdir()), "the early start")
        assert run(under_way, pieces.count_calls, [tmp_path], seconds=100) != [os.getpid()]
    assert len(list(tmp_path.iterdir())) == 1


def test_an_announced_piece_that_is_not_needed_is_stopped(under_way, tmp_path):
    with under_way.looking_ahead() as foresee:
        foresee(pieces.mark_start_and_end, tmp_path, 100)
        eventually((tmp_path / "started").exists, "the early start")
    assert eventually((tmp_path / "ended").exists, "the piece to end")
    assert not under_way.stopped_early


def test_begun_work_is_taken_from_the_worker_that_has_done_it(under_way):
    answers = iter([under_way.begin(pieces.process_id, 100) for _ in range(50)][::-1])
    assert eventually(lambda: next(answers)() != os.getpid(), "a worker's answer", every=0.5)


def test_begun_work_is_not_sent_if_it_is_bulky_for_its_time(under_way):
    bulky = under_way.begin(partial(pieces.process_id, bytes(10_000_000)), 0.1)
    answers = iter([under_way.begin(pieces.process_id, 100) for _ in range(50)])
    eventually(lambda: next(answers)() != os.getpid(), "a worker's answer", every=0.5)
    assert bulky() == os.getpid()


def test_no_piece_is_kept_once_it_is_answered(dask):
    executor, piece_bytes = DaskExecutor(dask), 300_000
    run(executor, pieces.process_id, [0])
    tracemalloc.start()
    try:
        for _ in range(20):
            run(executor, pieces.process_id, [bytes(piece_bytes)])
        gc.collect()
        assert tracemalloc.get_traced_memory()[0] < 10 * piece_bytes
    finally:
        tracemalloc.stop()


def test_begun_work_that_cannot_be_sent_is_done_by_whoever_asks(under_way):
    lock = threading.Lock()
    assert under_way.begin(lambda: (lock, os.getpid()), 100)() == (lock, os.getpid())


@pytest.mark.slow
def test_a_command_ends_half_of_its_workers_only_once_its_last_step_is_solved():
    with Workers(2) as workers:
        for step in [LocalExecutor(workers) for _ in range(2)]:
            step.expect(100)
            assert os.getpid() not in run(step, pieces.process_id, [2, 3], seconds=0.2)
            assert len(workers.client.nthreads()) == 2
            step.solving_has_ended()
        assert eventually(lambda: len(workers.client.nthreads()) == 1, "a worker to end")


RUNNER = """
import pathlib, sys
from tests.execution.test_executor import Connection, DaskExecutor, pieces, run
executor = DaskExecutor(Connection(sys.argv[1]))
run(executor, pieces.mark_start_and_end, [pathlib.Path(sys.argv[2])], seconds=100)
"""


@pytest.mark.slow
def test_a_piece_runs_while_its_runner_lives_and_stops_when_that_is_killed(dask, tmp_path, request):
    command = [sys.executable, "-c", RUNNER, dask.client().scheduler.address, tmp_path]
    with subprocess.Popen(command, cwd=request.config.rootpath) as runner:
        try:
            eventually((tmp_path / "started").exists, "the piece to start")
            time.sleep(2.5)  # the piece asks after its job every second
            assert not (tmp_path / "ended").exists()
        finally:
            runner.kill()
    assert eventually((tmp_path / "ended").exists, "the piece to end")


@pytest.mark.slow
def test_a_job_gets_on_when_others_fill_the_cluster(dask):
    hog = DaskExecutor(dask)
    hogging = threading.Thread(target=run, args=(hog, pieces.until_expired, range(4)))
    hogging.start()
    eventually(lambda: all(dask.client().processing().values()), "busy workers")
    time.sleep(0.5)
    executor = DaskExecutor(dask)
    try:
        with executor.time_limit(0.1):
            assert run(executor, pieces.until_expired, range(2), seconds=100) == [0, 1]
        assert run(DaskExecutor(dask), pieces.square, [2, 3]) == [
            4,
            9,
        ]  # no limit, but small
        assert hogging.is_alive()
    finally:
        hog.stop()
        hogging.join()


@pytest.mark.slow
def test_a_piece_that_kills_its_workers_is_an_error_and_no_hang(dask):
    with pytest.raises(ClusterError, match="killed"):
        run(DaskExecutor(dask), pieces.crash, [1], seconds=100)
    assert run(DaskExecutor(dask), pieces.square, [3]) == [9]


@pytest.mark.slow
def test_a_crashing_piece_is_not_held_against_one_that_waits(tmp_path):
    """It also fails if Dask's private `_data_producer` no longer holds a task back."""

    def blamed(dask_scheduler):
        return sorted(task.suspicious for task in dask_scheduler.tasks.values())

    with (
        ThreadPoolExecutor() as jobs,
        local_cluster(1) as address,
        closing(Connection(address)) as dask,
    ):
        client = dask.client()
        crashing = jobs.submit(run, DaskExecutor(dask), pieces.crash_when_told, [tmp_path], 100)
        eventually((tmp_path / "started").exists, "the piece to start")
        waiting = jobs.submit(run, DaskExecutor(dask), pieces.square, [3], 100)
        eventually(lambda: len(client.run_on_scheduler(blamed)) == 2, "the other piece")
        (tmp_path / "crash").touch()
        eventually(lambda: any(client.run_on_scheduler(blamed)), "the first crash")
        assert client.run_on_scheduler(blamed) == [0, 1]
        assert waiting.result() == [9]
        with pytest.raises(ClusterError, match="killed"):
            crashing.result()


@pytest.mark.slow
def test_a_small_piece_that_crashed_a_worker_is_not_taken_back_into_the_runner():
    with (
        local_cluster(1) as address,
        closing(Connection(address)) as dask,
        pytest.raises(ClusterError, match="killed"),
    ):
        run(DaskExecutor(dask), pieces.crash_unless_in, [os.getpid()])
