import numpy as np
import pytest

from permway.execution.executor import Executor
from permway.jobs import stages
from permway.jobs.request import Request
from permway.planners.renewal.problem.costs import Costs
from permway.planners.renewal.solve import pieces, strategy, what_ifs
from permway.tables.sources import from_python
from tests.support.renewal import START, example, pin, warned

SHORT = {"start_year": START, "years": 60, "report_years": 10}
PINS = [pin(START + 3, line="L1", sleepers=True), pin(START, line="L1", renew=False)]
SIMPLE = ["fixed_life", "all_together", "never", "urgent_first"]


def run(executor=None, km=20, **settings):
    tables = {"sections": from_python("sections", example(km)), "pins": from_python("pins", PINS)}
    return stages.run(Request("renewal", tables, SHORT | settings), executor or Executor())


def before_each_call(monkeypatch, owner, name, act):
    real = getattr(owner, name)

    def watched(*arguments):
        act()
        return real(*arguments)

    monkeypatch.setattr(owner, name, watched)


@pytest.fixture
def large(monkeypatch):
    """Every network counts as too large for the simple rules to ignore the clock."""
    run(km=5)  # The warm-up is not among the work that a test counts.
    monkeypatch.setattr(pieces, "_SMALL_SECTIONS", 0)
    monkeypatch.setattr(pieces, "_BATCH_SECTIONS", 8)


@pytest.mark.parametrize("method", ["auto", "strategy"])
@pytest.mark.parametrize("budget", [None, 2e6])
@pytest.mark.parametrize("is_stopped", [False, True])
def test_with_no_time_no_section_is_worked_on_alone(large, monkeypatch, method, budget, is_stopped):
    tables, executor = [], Executor()
    before_each_call(monkeypatch, Costs, "running", lambda: tables.append(1))
    if is_stopped:
        executor.stop()
    result = run(executor, method=method, budget=budget, time_limit=300 * is_stopped)
    summary = result.summary
    assert not tables
    assert (result.status, summary["bound"], summary["saving_against"]) == ("feasible", None, None)
    assert set(summary["baselines"].values()) == {None}
    assert summary["baselines_cut_off"] == list(summary["baselines"])
    assert result.tables["sections"][[*what_ifs.NAMES, "strategy_cost"]].isna().all(axis=None)
    assert result.tables["budget"]["budget_worth"].isna().all() == bool(budget)
    assert warned(result, "cut off these baselines: fixed_life")
    assert warned(result, "left the what-ifs of 23 sections blank")
    assert result.cost < 1.1 * run(budget=budget).cost


def test_a_small_network_has_its_simple_rules_even_with_no_time():
    summary = run(budget=2e6, time_limit=0).summary
    assert (summary["baselines_cut_off"], summary["saving_against"]) == (["strategy"], SIMPLE[-1])
    assert summary["cost"] <= summary["baselines"]["urgent_first"] * (1 + 1e-9)


def test_the_strategy_as_a_baseline_gets_a_tenth_of_the_limit(large, monkeypatch, fake_time):
    before_each_call(monkeypatch, strategy._Simulator, "search", lambda: fake_time.sleep(6))
    started, result = fake_time.now, run(time_limit=100, gap=0)
    assert fake_time.now - started == 12
    assert (result.status, result.summary["baselines_cut_off"]) == ("optimal", ["strategy"])
    assert result.summary["saving_against"] == "fixed_life"
    assert (result.tables["sections"]["strategy"] == "").sum() == 23 - 2 * 8
    assert result.tables["sections"]["best_cost"].notna().all()


def test_the_what_ifs_end_at_the_limit_and_are_not_added_up(large, monkeypatch, fake_time):
    before_each_call(monkeypatch, what_ifs._WhatIfs, "of_a_km", lambda: fake_time.sleep(1))
    result = run(time_limit=5, gap=0)
    assert (result.status, result.summary["stopped_early"]) == ("optimal", True)
    assert result.tables["sections"]["best_cost"].notna().sum() == 5
    assert "cost_per_more_mgt" not in result.summary["figures"]
    assert warned(result, "left the what-ifs of 18 sections blank")


@pytest.mark.parametrize("method", ["auto", "strategy"])
def test_a_limit_at_any_moment_leaves_a_sound_plan_and_bound(large, fake_time, method):
    """The run checks its own plan. The limit here is a count of looks at the clock."""
    inputs = {"method": method, "budget": 1.5e6, "km": 10, "catalogue": True}
    best, cut_off = run(**inputs | {"method": "auto"}), set()
    fake_time.tick = 1
    for looks in np.geomspace(2, 1_500, 14):
        summary = run(time_limit=looks, **inputs).summary
        assert summary["status"] in ("feasible", "optimal")
        assert (summary["bound"] or 0) <= best.cost
        assert best.summary["bound"] <= summary["cost"]
        assert bool(summary["saving_against"]) != ("urgent_first" in summary["baselines_cut_off"])
        cut_off.add(tuple(name for name in summary["baselines_cut_off"] if name in SIMPLE))
    assert cut_off == {tuple(SIMPLE), ("urgent_first",), ()}
