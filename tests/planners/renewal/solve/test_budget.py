import numpy as np
import pytest

from permway.planners.renewal.solve.budget import search
from tests.support.renewal import (
    START,
    Plain,
    drawn_section,
    drawn_settings,
    example,
    pin,
    plan,
    section,
    spent_by_year,
)


@pytest.mark.parametrize("seed", range(20))
def test_brute_force_lies_between_the_bound_and_the_plan_under_a_budget(short_horizons, seed):
    random = np.random.default_rng(seed)
    rows, settings = [drawn_section(random, line=n) for n in "AB"], drawn_settings(random, 3)
    pins = [pin(START + 1, to_km=rows[0]["to_km"], sleepers=True)] * (seed % 2)
    (a, a_spent), (b, b_spent) = (
        Plain(row, **settings).every_plan(own) for row, own in zip(rows, (pins, ()), strict=True)
    )
    spent, costs = a_spent[:, None] + b_spent, a[:, None] + b
    peak = spent[np.unravel_index(costs.argmin(), costs.shape)].max()
    least = a_spent[a_spent[:, 0] == 0, 1].min()
    budget = max(peak * random.uniform(0.5, 1), least + 1)
    best = costs[(spent <= budget).all(axis=2)].min()
    result = plan(rows, budget=budget, pins=pins or None, **settings)
    assert result.summary["bound"] <= best * (1 + 1e-8)
    assert result.cost == pytest.approx(best, rel=0.003)


@pytest.mark.parametrize("km", [100, 2_000])
@pytest.mark.slow
def test_a_budget_is_kept_and_proven(km):
    sections = example(km)
    result = plan(sections, budget=19_000 * km, gap=0.01, catalogue=True, report_years=10, years=60)
    spent, worth = spent_by_year(result), result.tables["budget"]["budget_worth"]
    assert 0.9 * 19_000 * km < spent.max() <= 19_000 * km
    assert result.summary["gap"] <= 0.01
    assert result.tables["sections"]["best_cost"].sum() < result.summary["bound"]
    assert worth[0] > worth[9] >= 0
    assert result.summary["baselines"]["fixed_life"] is None


def test_a_budget_that_does_not_bind_changes_nothing():
    free, capped = (plan(example(10), budget=budget) for budget in (None, 1e9))
    assert (capped.status, capped.cost) == ("optimal", free.cost)
    assert not capped.tables["budget"]["budget_worth"].any()


def test_booked_sleepers_need_no_ballast_once_the_wood_has_gone():
    row = section(traffic_mgt=20, sleeper_type="wood", sleeper_year=1985)
    tight = {"pins": [pin(2060, sleepers=True)], "budgets": [{"year": 2060, "budget": 400_000}]}
    result = plan([row], **tight)
    assert result.status != "infeasible"
    assert spent_by_year(result)[2060] == 350_000


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("sample", 2760701195, 1032393547),
        ("choice", 1037198797, 896792392),
        (1, 1727490245, 453655195),
        (2, 3463618947, 3796665419),
        (3, 3299261082, 4079450350),
        (18, 4209247633, 1948383992),
    ],
)
def test_the_seeds_of_the_fits_are_those_of_the_first_release(name, first, second):
    round_ = search.Round(name, sweeps=1)
    assert (search.fit_seed(0, round_, 0), search.fit_seed(7, round_, 1)) == (first, second)
