import pickle

import numpy as np
import pandas as pd
import pytest
from numba.core.dispatcher import Dispatcher

from permway.execution.executor import Executor
from permway.jobs import stages
from permway.planners.grinding.example import example
from permway.planners.grinding.inputs import GRIND
from permway.planners.grinding.planner import PLANNER
from permway.planners.grinding.problem.model import State, network_of
from permway.planners.grinding.results.tables import tabulate
from permway.planners.grinding.solve import closed_loop, cycles
from permway.planners.grinding.solve.decisions import decide, schedules
from permway.planners.grinding.solve.outline import solve, warm_up
from permway.planners.grinding.solve.work import clusters, one_pass, ranges, slots
from tests.support.grinding import even, prepared

SEARCHES = [
    {"method": "pattern_search"},
    {"method": "pattern_search", "max_sections": 1},
    {"max_sections": 1},
    {"policy": "cyclic"},
    {"policy": "cyclic", "max_sections": 1},
]


def worn(**settings):
    """It needs several grindings a section, which one start of a pattern search seldom finds."""
    squats = pd.concat([even(24, 21, each=3), even(17, 23, each=3, line="B")])
    usual = {"limit_mm": 25, "grind_cost": 15, "horizon_months": 8, "starts": 1}
    return prepared(squats, **(usual | settings))


def solved(problem, start=None, *, in_haste=False):
    executor = Executor()
    if in_haste:
        executor.stop()
    return solve(problem, executor, start)


def score(problem, solution):
    """The breach and the cost of a one-month plan over its horizon, as its policy predicts."""
    network = network_of(problem, solution.squats)
    given = network.decision_model(), State(network).rails(), solution.incumbent.decisions
    return schedules.total(schedules.section_scores(*given))


def checked(problem, solution):
    """The summary. It raises if the plan fails its check."""
    plan = tabulate(problem, solution)
    return stages.checked(PLANNER, problem, plan, stages.written(PLANNER, {}, plan))


@pytest.mark.parametrize("settings", [{"months": 3}, {"max_sections": 0}])
def test_a_stored_solution_gives_the_cost_and_status_that_the_check_finds(settings):
    problem = worn(**settings)
    solution = pickle.loads(pickle.dumps(solved(problem)))
    summary, incumbent = checked(problem, solution), solution.incumbent
    assert (incumbent.cost, incumbent.bound) == (pytest.approx(summary.cost), None)
    assert incumbent.keeps_rules == (summary.figures["exceptions"] == 0) == ("months" in settings)


@pytest.mark.parametrize("in_haste", [False, True])
@pytest.mark.parametrize("settings", SEARCHES)
def test_a_search_is_no_worse_than_its_start(settings, in_haste):
    policy = "nominal" if "policy" in settings else "chance"
    best = solved(worn(**settings | {"method": "auto", "policy": policy}))
    problem = worn(**settings)
    warm = solved(problem, best.incumbent.decisions, in_haste=in_haste)
    assert score(problem, warm) <= score(problem, best)
    assert checked(problem, warm).cost == pytest.approx(warm.incumbent.cost)
    if not in_haste and settings != {"max_sections": 1}:  # That search is exact by itself.
        assert score(problem, warm) < score(problem, solved(problem))


def test_a_start_backs_up_an_enumeration_that_runs_out_of_nodes(monkeypatch):
    problem = worn()
    best = solved(problem)
    monkeypatch.setattr(decide, "_QUICK_NODES", 1)
    monkeypatch.setattr(decide, "_MOST_NODES", 1)
    warm = solved(problem, best.incumbent.decisions)
    assert score(problem, warm) == score(problem, best) < score(problem, solved(problem))


@pytest.mark.parametrize("settings", [{}, {"policy": "fixed"}, *SEARCHES])
def test_a_start_that_breaks_the_rules_gives_a_plan_that_keeps_them(settings):
    rules = {"min_interval_months": 3, "lead_months": 1, "control_months": 5, "max_grinds": 2}
    problem = worn(months=2, **rules, **settings)
    every_month, all_at_once = np.full((4, 9), GRIND), np.zeros((4, 9), int)
    all_at_once[:, [0, 1, 7]] = GRIND
    for start in (every_month, all_at_once):
        solution = solved(problem, start)
        assert checked(problem, solution).cost == pytest.approx(solution.incumbent.cost)


@pytest.mark.parametrize("start", [np.zeros((4, 7)), np.zeros(4), np.full((4, 8), 3)])
def test_a_start_of_the_wrong_form_is_refused(start):
    with pytest.raises(ValueError, match=r"must have the shape \(4, 8\)"):
        solved(worn(), start)


class Sent(Executor):
    """It hands on each piece with read-only arrays, as Dask may."""

    def _run(self, batches):
        buffers = []
        sent = pickle.dumps(batches, 5, buffer_callback=buffers.append)
        return super()._run(pickle.loads(sent, buffers=[bytes(own.raw()) for own in buffers]))


def test_no_kernel_is_compiled_after_the_warm_up():
    warm_up()
    kernels = [
        kernel
        for module in (closed_loop, cycles, schedules, clusters, one_pass, ranges, slots)
        for kernel in vars(module).values()
        if isinstance(kernel, Dispatcher)
    ]
    before = [list(kernel.signatures) for kernel in kernels]
    tables = example(60, 0)
    for settings in ({"joint": True, "lead_months": 1}, *SEARCHES):
        problem = prepared(**tables, months=2, starts=1, **settings)
        solve(problem, Sent(), np.asfortranarray(solved(problem).incumbent.decisions))
        solved(problem, in_haste=True)
    assert [list(kernel.signatures) for kernel in kernels] == before
    assert len(schedules.alternatives.signatures) == len(ranges.divide.signatures) == 1


@pytest.mark.parametrize("settings", [{}, {"max_sections": 1}, {"policy": "cyclic"}])
def test_progress_gives_each_policy_an_equal_share(settings):
    seen = []

    class Watched(Executor):
        def stage(self, name, message):
            seen.append(self.progress.now()[0])
            return super().stage(name, message)

    solve(worn(months=3, **settings), Watched())
    assert seen == [0, 20, 40, 60, 80]
