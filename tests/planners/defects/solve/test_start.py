"""A search that is given a plan to start from."""

import math

import numpy as np
import pytest

from permway.execution.executor import Executor
from permway.optimize import highs
from permway.planners.defects.problem.model import LEFT
from permway.planners.defects.solve import searches
from permway.planners.defects.solve.local_search import improve
from permway.planners.defects.solve.outline import solve
from tests.support import defects as made
from tests.support.defects import network

CASE = {"defects": network(2, 30), "crews_per_line": 3, "crew_hours": 45}
each_method = pytest.mark.parametrize("method", ["auto", "arcs"])


def solved(start=None, **settings):
    problem, executor = made.problem_of(CASE | settings), Executor()
    with executor.time_limit(problem.settings.time_limit):
        return solve(problem, executor, start).incumbent


@pytest.fixture(scope="module")
def good():
    return solved()


@each_method
def test_with_no_time_a_good_start_is_kept(good, method):
    assert solved(method=method, time_limit=0).cost > good.cost
    again = solved(good.decisions, method=method, time_limit=0)
    assert again.keeps_rules
    assert again.cost <= good.cost


@each_method
def test_the_solver_is_warmed_with_the_start(monkeypatch, good, method):
    """Without annealing and without HiGHS, the plan that a model is given must be the start."""
    given = []
    monkeypatch.setattr(improve, "anneal", lambda _, start, *__, **___: start)
    monkeypatch.setattr(highs, "solve", lambda *_, **__: highs.Outcome())
    for kind in (searches.PooledModel, searches.ArcModel):
        monkeypatch.setattr(kind, "start_from", lambda m, plan: given.append(m.line.cost(plan)))
    solved(good.decisions, method=method, gap=0)
    assert sum(given[:2]) == pytest.approx(good.cost)


@each_method
@pytest.mark.parametrize("seed", range(8))
def test_any_start_leads_to_the_optimum(method, seed):
    case = made.tiny(seed) | {"method": method, "gap": 0}
    start = np.random.default_rng(seed).integers(LEFT, len(case["crews"]), len(case["defects"]))
    found = solve(made.problem_of(case), Executor(), start).incumbent
    assert (found.cost if found.keeps_rules else math.inf) == pytest.approx(made.optimum(case))


@pytest.mark.parametrize("crew_row", [LEFT, 0], ids=["no repairs", "one crew on both lines"])
def test_a_start_that_breaks_the_rules_gives_a_sound_plan(crew_row):
    found = solved(np.full(60, crew_row), time_limit=0)
    assert found.keeps_rules
    assert found.decisions.tolist() == solved(time_limit=0).decisions.tolist()


@pytest.mark.parametrize(
    "start",
    [np.zeros(59, int), np.zeros((2, 30), int), np.full(60, 6), np.full(60, -2), np.full(60, 0.5)],
)
def test_a_start_of_the_wrong_form_is_refused(start):
    with pytest.raises(ValueError, match="each of the 60 open defects"):
        solved(start)
