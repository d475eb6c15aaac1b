import numpy as np
import pytest

from permway.core.summary import Summary
from permway.execution.clock import Clock
from permway.planners.renewal.inputs import ALL, BALLAST, RAIL, SLEEPERS
from permway.planners.renewal.problem.costs import Costs
from permway.planners.renewal.problem.model import Batch, sections_of
from permway.planners.renewal.solve.budget.urgent_first import Task, fit
from permway.report import words
from tests.support.renewal import (
    START,
    drawn_section,
    drawn_settings,
    example,
    pin,
    plan,
    problem_of,
    section,
    spent_by_year,
    warned,
)

OLD = {"rail_year": 1975, "sleeper_year": 1975, "ballast_year": 1975}


def fitted(rows, wanted, years_ahead=0, **inputs):
    """`wanted` and the answer are {(section, year from the start): components}."""
    problem = problem_of(rows, **inputs)
    bits = np.zeros_like(problem.booked)
    for cell, components in wanted.items():
        bits[cell] = components
    batch = Batch(sections_of(problem), problem.settings)
    renewed = fit(Task(batch, bits, problem.budget, years_ahead, False), Clock()).renewed
    return {tuple(cell): renewed[*cell] for cell in np.argwhere(renewed).tolist()}


def test_the_less_urgent_is_put_off_and_its_next_renewal_moves_with_it():
    rows = [section(ballast_year=1993), section(line="B", ballast_year=1985)]
    wanted = dict.fromkeys([(0, 0), (0, 45), (1, 0)], BALLAST)
    found = fitted(rows, wanted, budget=400_000)
    assert found == dict.fromkeys([(1, 0), (0, 1), (0, 46)], BALLAST)


def test_work_is_brought_forward_only_from_a_year_that_cannot_pay_for_it():
    rows, wanted = [section(**OLD), section(line="B", **OLD)], {(0, 1): ALL, (1, 1): ALL}
    assert fitted(rows, wanted, years_ahead=4, budget=700_000) == {(0, 0): ALL, (1, 1): ALL}
    assert fitted(rows, wanted, years_ahead=4, budget=1_400_000) == wanted


def test_a_booking_is_paid_before_more_urgent_work():
    rows, pins = [section(), section(line="B", **OLD)], [pin(START, rail=True)]
    assert fitted(rows, {(1, 0): ALL}, budget=700_000, pins=pins) == {(0, 0): RAIL, (1, 1): ALL}


def test_a_renewal_that_no_year_can_pay_for_is_done_in_parts():
    found = fitted([section(**OLD)], {(0, 0): RAIL | BALLAST}, budget=400_000)
    assert found == {(0, 0): BALLAST, (0, 1): RAIL}


@pytest.mark.parametrize("seed", range(24))
def test_any_wish_comes_back_within_the_rules_and_at_its_true_cost(seed):
    random = np.random.default_rng(seed)
    rows = [drawn_section(random, line=name) for name in "ABCDEF"]
    pins = [
        pin(START + int(year), line=row["line"], to_km=row["to_km"], **{str(part): bool(is_booked)})
        for row in rows
        for year, part, is_booked in zip(
            random.choice(60, 6, replace=False),
            random.choice(["rail", "sleepers", "ballast", "renew"], 6),
            random.random(6) < 0.3,
            strict=True,
        )
    ]
    budget = random.uniform(1e5, 4e6)
    problem = problem_of(rows, pins=pins, budget=budget, **drawn_settings(random, 60))
    sections, shape = sections_of(problem), problem.booked.shape
    batch = Batch(sections, problem.settings)
    wanted = (random.integers(ALL + 1, size=shape) * (random.random(shape) < 0.1)).astype(np.uint8)
    plans = fit(Task(batch, wanted, problem.budget, seed % 3 * 4, False), Clock())

    # A plan that breaks a pin would have an infinite cost here.
    assert plans.cost == pytest.approx(Costs(batch).of_plans(plans.renewed, Clock()), rel=1e-9)
    caps = np.maximum(budget, sections.spending(sections.least_work(), problem.settings))
    assert (sections.spending(plans.renewed, problem.settings) <= caps * (1 + 1e-9)).all()
    for own in plans.renewed[sections.wood_needs_ballast]:
        assert all(own[own & SLEEPERS > 0][:1] & BALLAST)


def test_a_tighter_budget_does_not_flatter_the_saving():
    savings = []
    for budget in (None, 1_200_000, 500_000):
        summary = plan(example(50), budget=budget, gap=0.01).summary
        assert summary["saving_against"] == ("urgent_first" if budget else "fixed_life")
        assert "never" not in words.answer(Summary(**summary))
        savings.append(1 - summary["cost"] / summary["baselines"][summary["saving_against"]])
    assert savings == pytest.approx([0.070, 0.055, 0.020], abs=0.005)


def test_with_money_to_spare_it_is_the_better_of_the_two_rules():
    costs = plan(example(10), budget=1e9).summary["baselines"]
    assert costs["urgent_first"] == min(costs["fixed_life"], costs["all_together"])


def test_no_saving_is_claimed_where_the_bookings_pass_the_budget():
    summary = plan([section()], budget=600_000, pins=[pin(2030, renew=True)]).summary
    assert (summary["saving_against"], summary["baselines"]["urgent_first"]) == (None, None)


def test_the_strategy_is_fitted_into_a_budget_and_says_so():
    result = plan(example(20), method="strategy", budget=900_000)
    assert (result.status, result.summary["bound"]) == ("feasible", None)
    assert spent_by_year(result).max() <= 900_000
    assert result.cost <= result.summary["baselines"]["urgent_first"] * (1 + 1e-9)
    assert warned(result, "The strategy knows no budget")
