"""The time limit and a stop, on a clock that only the annealer's work moves."""

import numpy as np
import pytest

import permway
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.optimize import highs
from permway.planners.defects.solve import searches
from permway.planners.defects.solve.local_search import improve, ruin_recreate
from permway.planners.defects.solve.milp.arcs import ArcModel
from permway.planners.defects.solve.milp.building import OutOfTimeError
from permway.planners.defects.solve.milp.pooled import PooledModel
from permway.planners.defects.solve.milp.pools import merged_pools
from permway.planners.defects.solve.outline import solve, warm_up
from permway.planners.defects.solve.pieces import split
from tests.support import defects as made
from tests.support.defects import line, network

MANY_REDS = {"defects": line(0, 2_000, miles=2_000, red_share=1)}
AWKWARD = {
    "many red defects": MANY_REDS,
    "idle crews": {"defects": network(2, 40), "crews_per_line": 1_000, "gap": 0},
    "tiny lines": {"defects": network(100, 3), "crews_per_line": 1, "crew_hours": 7, "gap": 0},
}
each_awkward_case = pytest.mark.parametrize("case", AWKWARD.values(), ids=AWKWARD)


@pytest.fixture
def stretches(monkeypatch, fake_time):
    """The steps of each call of the annealer, which takes a second and finds nothing."""
    warm_up()
    calls = []

    def anneal(_line, _routes, _current, _best, temperatures, _seed):
        calls.append(len(temperatures))
        fake_time.sleep(1)

    monkeypatch.setattr(ruin_recreate, "anneal", anneal)
    monkeypatch.setattr(highs, "solve", lambda *_, **__: pytest.fail("There is no time for HiGHS."))
    return calls


def only_line(case):
    (piece,) = split(made.problem_of(case))
    return piece.line


@each_awkward_case
@pytest.mark.parametrize("limit", [0, 3])
def test_no_work_starts_after_the_limit(stretches, case, limit):
    summary = permway.plan("defects", **case, time_limit=limit).summary
    assert (len(stretches), summary["stopped_early"]) == (limit, True)
    assert (set(summary["baselines"].values()), summary["saving_against"]) == ({None}, None)
    assert "cut off these baselines: red_only, worst_first, worth" in summary["warnings"][-1]


@each_awkward_case
def test_no_work_starts_after_a_stop(monkeypatch, stretches, case):
    executor, anneal = Executor(), ruin_recreate.anneal
    monkeypatch.setattr(ruin_recreate, "anneal", lambda *args: (anneal(*args), executor.stop()))
    solve(made.problem_of(case), executor)
    assert (len(stretches), executor.stopped_early) == (1, True)


def test_the_simple_rules_get_a_tenth_and_the_search_the_rest(stretches):
    summary = permway.plan("defects", **MANY_REDS, crews_per_line=900, time_limit=30).summary
    assert (summary["timings"]["baselines"], summary["timings"]["search"]) == (3, 27)


@pytest.mark.usefixtures("stretches")
def test_a_shortage_that_is_counted_in_haste_says_so():
    result = permway.plan("defects", **MANY_REDS, time_limit=0)
    assert result.status == "infeasible"
    least_lacking = MANY_REDS["defects"]["repair_hours"].sum() - 4 * 80
    assert result.tables["lines"]["hours_lacking"][0] >= least_lacking
    assert any("may be far too high" in warning for warning in result.summary["warnings"])


def test_the_clock_is_read_more_often_where_a_step_is_long(stretches):
    for crew_hours in (80, 20_000):
        own = only_line(MANY_REDS | {"crew_hours": crew_hours})
        improve.anneal(own, own.no_repairs(), 1_000, Clock())
    assert stretches[0] == 1_000
    assert max(stretches[1:]) < 100


@pytest.mark.parametrize(
    "build", [ArcModel, lambda own, clock: PooledModel(own, merged_pools, clock)]
)
def test_a_model_is_given_up_half_built(fake_time, build):
    own = only_line({"defects": line(0, 30)})
    fake_time.tick, clock = 1, Clock(fake_time.now + 20)
    with pytest.raises(OutOfTimeError):
        build(own, clock)


@pytest.mark.parametrize("search", [searches.exact, searches.arcs])
def test_a_search_whose_model_is_given_up_keeps_its_plan(fake_time, search):
    own = only_line({"defects": line(0, 30)})
    state = searches.first_state(own, [np.zeros(30, np.int64)], gap=0)
    fake_time.tick = 1
    assert search(state, Clock(fake_time.now + 20)) is state
