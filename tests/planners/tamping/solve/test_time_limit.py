"""The time limit and a stop reach every part of a solve. Work is counted, and never timed."""

import pytest

from permway import catalog
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.planners.tamping.solve import auto, policies, urgent_first
from permway.planners.tamping.solve.lagrangian import master, relaxation, schedules
from permway.planners.tamping.solve.milp import formulation
from permway.planners.tamping.solve.solution import incumbent_of
from tests.support.tamping import START, network_of, paper_line, plan, problem_of, segment, solved

WEEKLY = {"start": START, "steps": 520, "step_days": 7}


def network_km(km):
    return catalog.find("tamping").example(km, 0)["segments"]


@pytest.fixture
def count(monkeypatch, fake_time):
    """Records each call of a module's function, which then takes so many seconds."""

    def counted(module, name, seconds=0):
        calls, function = [], getattr(module, name)

        def call(*arguments):
            calls.append(name)
            fake_time.sleep(seconds)
            return function(*arguments)

        monkeypatch.setattr(module, name, call)
        return calls

    return counted


def test_a_stop_ends_the_age_rule_after_a_few_of_its_520_windows(count):
    passes, executor = count(policies, "_follow_policy"), Executor()
    executor.stop()
    solution = solved(problem_of({"segments": network_km(200)} | WEEKLY), executor=executor)
    assert len(passes) < 10
    assert solution.baseline_costs()["age"] is None
    assert solution.incumbent.cost < solution.baseline_costs()["greedy"]


@pytest.mark.parametrize(("method", "seconds"), [("greedy", 20), ("age", 200)])
def test_the_age_rule_gets_a_tenth_of_the_limit_unless_it_is_the_method(count, method, seconds):
    passes = count(policies, "_follow_policy", seconds=1)
    case = {"segments": network_km(200), "method": method, "time_limit": 200} | WEEKLY
    solution = solved(problem_of(case))
    assert seconds <= len(passes) <= seconds + 2
    assert solution.baselines_cut_off == ("age",)
    assert any("ended the age policy" in own for own in solution.warnings) == (method == "age")


def test_the_fit_to_the_capacity_gets_a_tenth_of_the_limit(count, monkeypatch):
    monkeypatch.setattr(urgent_first, "_CELLS_OFF_THE_CLOCK", 0)
    attempts = count(urgent_first, "_follow_rule", seconds=1)
    case = {"segments": network_km(20), "capacity_km": 4, "method": "greedy", "time_limit": 50}
    solution = solved(problem_of(case | {"start": START}))
    assert (len(attempts), solution.baselines_cut_off) == (5, ("urgent_first",))


def test_a_rule_that_is_cut_off_is_null_with_a_warning_and_no_saving_is_claimed():
    summary = plan(network_km(100), time_limit=0, **WEEKLY).summary
    assert (summary["baselines"]["age"], summary["saving_against"]) == (None, None)
    assert "cut off these baselines: age" in " ".join(summary["warnings"])
    assert summary["stopped_early"]


def test_with_no_time_no_search_is_set_up_for_each_of_many_tiny_lines(count):
    states = count(auto, "first_state")
    segments = [segment(0, 2.3, 0.002, line=f"L{number}") for number in range(500)]
    solution = solved(problem_of({"segments": segments, "start": START, "time_limit": 0}))
    assert states == []
    assert solution.incumbent.cost == solution.baseline_costs()["age"]


def test_a_long_line_is_bounded_in_parts_to_the_same_value_and_heeds_the_clock(count, monkeypatch):
    line = relaxation.with_dummy_block(network_of({"segments": paper_line(0, 60, 0.01)}))
    ascent = master.Ascent(20)
    whole = relaxation.Relaxation(line).ascend(ascent, Clock())
    monkeypatch.setattr(relaxation, "_MOST_CELLS_BETWEEN_CLOCK_CHECKS", 2 * line.steps)
    assert relaxation.Relaxation(line).ascend(ascent, Clock()) == pytest.approx(whole)

    relaxed, parts = relaxation.Relaxation(line), count(schedules, "find_cheapest")
    bound = relaxed.ascend(ascent, Clock(stop_requested=lambda: len(parts) >= 3))
    assert (len(parts), bound) == (3, float("-inf"))


def test_a_model_is_not_built_to_its_end_once_the_time_is_up(count, fake_time):
    network, solves = network_of({"segments": paper_line(0, 20)}), count(formulation.highs, "solve")
    known, fake_time.tick = incumbent_of(network, policies.greedy(network)), 1
    assert formulation.solve(network, known, 0, Clock(fake_time.now + 3)) is known
    assert solves == []
