"""The sensible rule, and the baselines on the clock."""

import itertools

import numpy as np
import pandas as pd
import pytest

import permway
from permway.execution.executor import Executor
from permway.planners.grinding.example import example
from permway.planners.grinding.solve import closed_loop, policies
from permway.planners.grinding.solve.outline import solve, warm_up
from permway.planners.grinding.solve.work import clusters, feedback, marked_track, one_pass
from tests.support.grinding import even, plan, prepared, sections_at, squats_at

TWO_A_MONTH = {
    "effects": [{"action": "none", "from_mm": 0, "slope": 1, "offset_mm": 2}],
    "policy": "worst_first",
}


def schedule(result):
    rows = pd.concat([result.tables["actions"], result.tables["outlook"]])
    return rows[["from_km", "month", "action"]].to_numpy().tolist()


def test_the_rule_acts_in_the_last_month_that_holds_the_limit():
    result = plan(
        even(35, 39, 60, 20), sections=sections_at([0, 5, 10, 15, 20], [0, 10, 0, 0]), **TWO_A_MONTH
    )
    assert schedule(result) == [[5, 0, "replace"], [10, 0, "replace"], [0, 2, "grind"]]


def test_the_rule_brings_work_forward_and_then_puts_it_off_to_keep_max_sections():
    result = plan(even(37.1, 37.3, 37.2), max_sections=1, **TWO_A_MONTH)
    assert schedule(result) == [[10, 0, "grind"], [5, 1, "grind"], [0, 2, "grind"]]
    assert result.tables["exceptions"]["from_km"].tolist() == [0]


def test_the_rule_runs_first_and_no_baseline_takes_more_than_its_share(fake_time, monkeypatch):
    """Every baseline is made to use all the time that it is given."""
    follow, given = policies.follow, {}

    def slow(network, executor, start=None, *, is_baseline=False):
        given[network.settings.policy] = seconds = executor.clock().seconds_left()
        fake_time.sleep(seconds * is_baseline)
        return follow(network, executor, start, is_baseline=is_baseline)

    monkeypatch.setattr(policies, "follow", slow)
    problem, executor = prepared(even(39), months=3, starts=1), Executor()
    with executor.time_limit(60):
        solution = solve(problem, executor)
    assert list(given) == ["worst_first", "chance", "nominal", "cyclic", "fixed"]
    assert list(given.values()) == pytest.approx([20, 40, 6, 6, 6])
    assert set(solution.baselines.values()) == {None}
    assert not solution.history.hurried.any()


def test_a_baseline_ends_in_the_month_in_which_its_time_does(fake_time, monkeypatch):
    note, months = closed_loop._note_month, []

    def a_second_a_month(state, month, history):
        months.append(state.network.settings.policy)
        fake_time.sleep(1)
        note(state, month, history)

    monkeypatch.setattr(closed_loop, "_note_month", a_second_a_month)
    problem, executor = prepared(even(39), months=24, starts=1), Executor()
    with executor.time_limit(30):
        solve(problem, executor)
    counts = [(policy, len(list(own))) for policy, own in itertools.groupby(months)]
    assert counts == [("worst_first", 10), ("chance", 24)]


def test_with_no_time_nothing_is_searched_and_the_limit_is_held(monkeypatch, tmp_path):
    Executor().warm_up(warm_up)  # That needs the searches.
    monkeypatch.delattr(feedback, "loop")
    monkeypatch.delattr(clusters, "best")
    result = plan(**example(60, 0), months=24, time_limit=0)
    summary, others = result.summary, ["nominal", "cyclic", "fixed", "worst_first"]
    assert (result.status, summary["figures"]["uncovered_mm"]) == ("feasible", 0)
    assert (summary["baselines"], summary["baselines_cut_off"]) == (dict.fromkeys(others), others)
    assert (summary["saving_against"], summary["figures"]["proven_months"]) == (None, 0)
    assert result.tables["policies"]["cost"].isna().tolist() == [False, True, True, True, True]
    assert "slots were filled in one pass" in " ".join(summary["warnings"])
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


def test_with_no_time_lines_with_the_same_costs_share_one_calendar(monkeypatch):
    calendar, made = one_pass.Calendar, []

    def counted(*arguments):
        made.append(calendar(*arguments))
        return made[-1]

    monkeypatch.setattr(one_pass, "Calendar", counted)
    monkeypatch.setattr(policies, "_MOST_PIECES", 1)
    problem, executor = prepared(pd.concat(even(39, line=line) for line in "ABC")), Executor()
    executor.stop()
    assert len(solve(problem, executor).history.slots) >= 3
    assert len(made) == 1


def test_a_baseline_that_was_hurried_is_not_compared(monkeypatch):
    """A stop in its last month would leave it complete, but dearer than it should be."""
    executor, loop = Executor(), feedback.loop

    def stopping(site):
        executor.stop()
        site.clock.expired()
        return loop(site)

    monkeypatch.setattr(feedback, "loop", stopping)
    problem = prepared(even(37), months=2, growth_sequence=1, new_squats_per_month=0)
    assert solve(problem, executor).baselines["worst_first"] is None


def test_dense_squats_are_searched_as_few_and_still_covered(monkeypatch):
    best, sizes = clusters.best, []

    def counted(runs, targets, *others):
        sizes.append(len(targets.at_mm))
        return best(runs, targets, *others)

    monkeypatch.setattr(clusters, "best", counted)
    result = plan(squats_at(np.linspace(0, 5, 3 * marked_track._MOST_TARGETS), 39))
    assert max(sizes) <= 2 * (5_000 / 50 + 1)
    assert result.summary["figures"]["uncovered_mm"] == 0
