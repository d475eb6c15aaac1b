"""Deadlines in every method, in the baselines and in the bound."""

import numpy as np
import pandas as pd
import pytest

import permway
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.planners.defects.outputs import CROWDED_OUT, OUT_OF_REACH, PAST
from permway.planners.defects.solve.deadlines import annealing, improve
from permway.planners.defects.solve.outline import solve
from permway.planners.defects.solve.pieces import split
from tests.support import defects as made
from tests.support.defects import crew, line, record

each_method = pytest.mark.parametrize("method", ["auto", "arcs"])


def lateness(solution):
    return tuple(
        np.sum([(0, 0), *(own.piece.dated.lateness(own.routes) for own in solution.lines)], 0)
    )


def spread_over_a_month(seed, count, **settings):
    defects = line(seed, count, red_share=0.4).drop(columns="repair_hours")
    days = np.random.default_rng(seed).integers(0, 31, count)
    defects["date"] = pd.Timestamp(made.AS_OF) - pd.to_timedelta(days, "D")
    return {"defects": defects, "as_of": made.AS_OF, "preset": "railway"} | settings


@each_method
@pytest.mark.parametrize("seed", range(60))
def test_both_methods_find_the_least_lateness_and_then_the_least_cost(seed, method):
    case = made.tiny_with_deadlines(seed) | {"method": method, "gap": 0}
    best, result = made.optimum_with_deadlines(case), permway.plan("defects", **case)
    if best is None:
        assert result.status == "infeasible"
        return
    missed, shifts, cost = best
    assert lateness(solve(made.problem_of(case), Executor())) == (missed, shifts)
    assert result.status == ("partial" if missed else "optimal")
    assert result.summary["figures"]["late_repairs"] == missed
    assert (result.cost, result.summary["bound"]) == pytest.approx((cost, cost), abs=1e-3)
    assert "not proven" not in result.summary["message"]
    assert all(own is None or own >= cost - 1e-3 for own in result.summary["baselines"].values())


@pytest.mark.parametrize("seed", range(30))
def test_with_no_time_the_plan_is_sound_and_its_bound_holds(seed):
    case = made.tiny_with_deadlines(seed)
    best, result = made.optimum_with_deadlines(case), permway.plan("defects", **case, time_limit=0)
    if result.status == "infeasible":
        assert result.summary["bound"] is None
    else:
        assert result.summary["bound"] <= best[2] + 1e-3
        assert result.summary["figures"]["late_repairs"] >= best[0]


@pytest.mark.parametrize("seed", range(8))
def test_the_kernel_and_the_model_agree_on_lateness_and_hours(seed):
    (piece,) = split(made.problem_of(spread_over_a_month(seed, 30, red_days=20, shift_hours=5)))
    random, dated = np.random.default_rng(seed), piece.dated
    routes = dict(enumerate(np.array_split(random.permutation(30), 4)))
    tours = improve._tours(dated, routes)
    annealing.recreate(improve._work(dated), tours, np.arange(0), improve._GREEDILY)
    assert divmod(tours.lateness.sum(), 2**32) == dated.lateness(routes) > (0, 0)
    assert tours.used_hours == pytest.approx(dated.hours(routes))


@each_method
def test_a_crew_doubles_back_to_keep_its_deadlines(method):
    defects = [
        record(mile, "red", id=name, date=f"2026-03-0{day}", repair_hours=6)
        for name, mile, day in (("a", 10, 1), ("b", -10, 2), ("c", 20, 3))
    ]
    case = {"defects": defects, "crews": [crew(0, 80)], "method": method, "gap": 0}
    free, bound = permway.plan("defects", **case), permway.plan("defects", **case, red_days=2)
    repairs = bound.tables["repairs"]
    assert (bound.status, repairs["id"].tolist()) == ("optimal", ["a", "b", "c"])
    assert repairs["date"].tolist() == repairs["due"].tolist()
    assert bound.cost == pytest.approx(free.cost + 20 * 10)
    assert bound.summary["baselines"]["red_only"] == pytest.approx(bound.cost)


def test_each_late_repair_is_an_exception_with_its_reason():
    defects = [
        record(1, "red", id="past", date="2026-02-20"),
        record(300, "red", id="far"),
        record(2, "red", id="one"),
        record(3, "red", id="other"),
    ]
    result = permway.plan("defects", defects=defects, crews=[crew(0, 80)], red_days=0)
    late = result.tables["exceptions"]
    assert result.status == "partial"
    assert dict(late[["id", "reason"]].to_numpy()) in (
        {"past": PAST, "far": OUT_OF_REACH, name: CROWDED_OUT} for name in ("one", "other")
    )
    assert result.summary["message"].startswith("3 red defects are repaired after the deadline")
    report = result.files()["report.html"].decode()
    assert ("repaired LATE" in report, "older red, NOT planned" in report) == (True, False)


def test_overdue_defects_are_shared_out_though_one_crew_would_be_cheaper():
    defects = [record(mile, "red", date="2026-02-01") for mile in (10, 11)]
    crews = [crew(0, 80), crew(0, 80, "south")]
    result = permway.plan("defects", defects=defects, crews=crews, as_of="2026-03-02", red_days=5)
    assert result.tables["repairs"]["date"].tolist() == [pd.Timestamp("2026-03-02")] * 2
    assert result.tables["repairs"]["days_late"].tolist() == [24, 24]


def test_deadlines_that_do_not_bind_change_nothing():
    case = {"defects": line(3, 30), "repair_hours": 2}
    free, bound = permway.plan("defects", **case), permway.plan("defects", **case, red_days=30)
    old = list(free.tables["repairs"])
    pd.testing.assert_frame_equal(bound.tables["repairs"][old], free.tables["repairs"])
    assert bound.summary["baselines"] == pytest.approx(free.summary["baselines"])
    assert bound.summary["bound"] == pytest.approx(free.summary["bound"])


def test_a_longer_line_keeps_the_deadlines_that_its_shortest_routes_miss():
    case = spread_over_a_month(1, 50, red_days=31, crews_per_line=2)
    problem = made.problem_of(case)
    solution, undated = solve(problem, Executor()), made.problem_of(case | {"red_days": None})
    (own,), (free,) = solution.lines, solve(undated, Executor()).lines
    assert own.piece.dated.lateness(free.routes) > (0, 0) == lateness(solution)
    assert solution.incumbent.cost <= solution.baselines["worthwhile_first"]


def test_the_greedy_plan_takes_what_can_be_in_time_before_what_cannot():
    defects = [record(1, "red", date="2026-02-20"), record(2, "red")]
    (piece,) = split(made.problem_of({"defects": defects, "crews_per_line": 1, "red_days": 0}))
    assert improve.soonest_due_first(piece.dated, Clock())[0].tolist() == [1, 0]


@pytest.mark.parametrize("seed", range(20))
def test_knife_edge_hours_and_extreme_prices_still_give_a_plan(seed):
    case = made.knife_edge(seed)
    free, bound = permway.plan("defects", **case), permway.plan("defects", **case, red_days=0)
    assert (bound.status == "infeasible") <= (free.status == "infeasible")
