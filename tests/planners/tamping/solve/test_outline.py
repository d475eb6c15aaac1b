"""`solve` as a stage: its start, its time limit, its solution and its warm-up."""

import pickle

import numpy as np
import pandas as pd
import pytest

from permway.execution.executor import Executor
from permway.planners.tamping.check.replay import check
from permway.planners.tamping.results.tables import tabulate
from permway.planners.tamping.solve import policies
from permway.planners.tamping.solve.lagrangian import pool, primal_dual, schedules
from permway.planners.tamping.solve.local_search import moves
from permway.planners.tamping.solve.outline import solve
from permway.planners.tamping.solve.warming import warm_up
from tests.support.tamping import (
    START,
    network_of,
    optimum,
    paper_line,
    plan,
    problem_of,
    segment,
    solved,
    tiny,
)


def test_no_time_at_all_gives_the_age_plan_and_the_counting_bound():
    summary = plan(paper_line(0, 60, 0.01), time_limit=0).summary
    assert summary["cost"] == summary["baselines"]["age"]
    assert 0.8 * summary["cost"] < summary["bound"] < summary["cost"]


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize("capacity_km", [None, 2.8])
def test_a_search_with_no_time_is_no_worse_than_its_start(method, capacity_km):
    segments = pd.concat([paper_line(seed, 12, 0.01, f"L{seed}") for seed in range(2)])
    case = {"segments": segments, "start": START, "steps": 30, "capacity_km": capacity_km}
    good = solve(problem_of(case | {"gap": 1}), Executor()).incumbent
    hasty = problem_of(case | {"method": method, "time_limit": 0})
    cold, warm = (solved(hasty, start).incumbent for start in (None, good.decisions))
    assert good.keeps_rules
    assert warm.keeps_rules
    assert warm.cost <= good.cost
    if method == "milp" or capacity_km is None:  # Otherwise the first fit runs even with no time.
        assert not cold.keeps_rules or cold.cost > good.cost


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize("seed", range(20))
def test_a_start_that_breaks_the_rules_leads_to_a_plan_that_keeps_them(seed, method):
    case = tiny(seed, capacity=False)
    problem = problem_of(case | {"method": method, "time_limit": 0})
    shape, least = network_of(case).allowed.shape, optimum(case)
    for share in (0, 0.4, 1):
        start = np.random.default_rng(seed).random(shape) < share
        tables = tabulate(problem, solved(problem, start)).tables
        replayed = check(problem, tables)
        assert replayed.broken == []
        assert replayed.cost >= least - 1e-6


def test_a_start_of_another_shape_is_refused():
    problem = problem_of({"segments": [segment(0, 1), segment(1, 1)], "steps": 3})
    with pytest.raises(ValueError, match=r"shape \(3, 2\), but .* make \(2, 3\)"):
        solve(problem, Executor(), np.zeros((3, 2), bool))


def test_a_stored_solution_gives_the_same_tables():
    problem = problem_of({"segments": paper_line(0, 10), "start": START})
    solution = solve(problem, Executor())
    stored = tabulate(*pickle.loads(pickle.dumps((problem, solution))))
    for name, table in tabulate(problem, solution).tables.items():
        pd.testing.assert_frame_equal(stored.tables[name], table)


class ReadOnlyExecutor(Executor):
    """Hands on every array read-only, as Dask does."""

    def _run(self, batches):
        for batch, answers in super()._run(list(map(self._sent, batches))):
            yield batch, self._sent(answers)

    @staticmethod
    def _sent(value):
        buffers = []
        pickled = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
        return pickle.loads(pickled, buffers=[bytes(buffer.raw()) for buffer in buffers])


def test_no_kernel_is_compiled_again_after_the_warm_up():
    warm_up()
    case = {"segments": paper_line(0, 12, 0.01), "start": START, "steps": 8, "step_days": 90}
    start = np.asfortranarray(np.zeros_like(network_of(case).allowed))
    for more in (
        {},
        {"capacity_km": 1.2},
        {"method": "milp"},
        {"run_cost": 1, "discount_rate": 0.1},
    ):
        solve(problem_of(case | more | {"gap": 0}), ReadOnlyExecutor(), start)
    for kernel in (
        moves.search,
        schedules.find_cheapest,
        primal_dual.make_moves,
        pool._add,
        policies._follow_policy,
    ):
        assert len(kernel.signatures) == 1
