import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from permway.errors import CheckError
from permway.execution.executor import Executor
from permway.planners.shifts.example import example
from permway.planners.shifts.results.tables import tabulate
from permway.planners.shifts.solve import bound, simulation
from permway.planners.shifts.solve.local_search import annealing, scoring
from permway.planners.shifts.solve.outline import solve, warm_up
from tests.support.shifts import drawn, plan, problem_of, segments_of


def test_nothing_to_do_is_optimal():
    result = plan(segments_of([1, 1]))
    assert (result.status, result.cost, len(result.tables["shifts"])) == ("optimal", 0, 0)


def test_with_no_time_there_is_still_a_plan():
    result = plan(**drawn(0), time_limit=0, recovery_spread_mm=0.2)
    assert (result.status, result.summary["stopped_early"]) == ("feasible", True)


def test_a_stored_solution_gives_the_same_tables():
    problem = problem_of(**drawn(0, 100))
    solution = solve(problem, Executor())
    stored = tabulate(*pickle.loads(pickle.dumps((problem, solution))))
    for name, table in tabulate(problem, solution).tables.items():
        pd.testing.assert_frame_equal(stored.tables[name], table)


def test_a_bound_above_the_cost_is_an_error(monkeypatch):
    monkeypatch.setattr(bound, "least_cost", lambda *_: 1e6)
    with pytest.raises(CheckError, match="is above a plan"):
        solve(problem_of(segments_of([2.6])), Executor())


def read_only(value):
    """The value as a worker may get it, with arrays that cannot be written to."""
    buffers = []
    content = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(content, buffers=[bytes(buffer.raw()) for buffer in buffers])


class Sending(Executor):
    """It hands pieces and answers over as a cluster does, and notes the progress at each."""

    def __init__(self):
        super().__init__()
        self.per_cents = []

    def _run(self, batches):
        for batch in batches:
            self.per_cents.append(self.progress.now()[0])
            sent = replace(batch, pieces=read_only(batch.pieces))
            yield batch, read_only(sent.run(self.clock()))


def test_no_kernel_is_compiled_again_after_the_warm_up():
    warm_up()
    problem = problem_of(**example(20, 0), recovery_spread_mm=0.2, draws=3, preventive_shifts=2)
    start = solve(problem, Sending()).incumbent.decisions
    solve(read_only(problem), Sending(), read_only(start))
    kernels = [simulation.simulate, simulation.simulate_draws, bound._fill_needs]
    kernels += [bound._least_track_cost, annealing.anneal, annealing.retime, scoring.all_tamped]
    assert [len(kernel.signatures) for kernel in kernels] == [1] * len(kernels)


def test_every_step_of_auto_moves_the_progress_on():
    executor = Sending()
    solve(problem_of(**drawn(0, 100)), executor)
    assert np.diff([*executor.per_cents, executor.progress.now()[0]]).max() < 50
    assert len(set(executor.per_cents)) >= 7
