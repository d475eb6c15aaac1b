import numpy as np
import pandas as pd
import pytest

from permway.planners.renewal.problem import prepare
from permway.planners.renewal.solve.exact import recursion
from tests.support.renewal import (
    PARTS,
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


@pytest.fixture
def short_horizons(monkeypatch):
    monkeypatch.setattr(prepare, "UNREPORTED_YEARS", 0)


@pytest.mark.parametrize(
    ("column", "settings"),
    [("optimum", {}), ("optimum_with_growth", {"discount_rate": 0.03, "traffic_growth": 0.01})],
)
@pytest.mark.slow
def test_the_reference_optima(cases, column, settings):
    sections, expected = cases / "renewal-sections.csv", pd.read_csv(cases / "renewal-expected.csv")
    result = plan(sections, **settings)
    both = result.tables["sections"].merge(expected, on=["line", "from_km"])
    assert (result.status, len(both)) == ("optimal", 200)
    assert both["cost"].to_numpy() == pytest.approx(both[column], rel=1e-5)
    strategy = plan(sections, method="strategy", **settings)
    assert result.cost < strategy.cost < 1.01 * result.cost
    assert result.summary["baselines"]["strategy"] == pytest.approx(strategy.cost)
    assert (strategy.status, strategy.summary["bound"]) == ("feasible", None)


@pytest.mark.parametrize("seed", range(40))
def test_brute_force_with_pins(short_horizons, seed):
    random = np.random.default_rng(seed)
    row, settings = drawn_section(random), drawn_settings(random, 5)
    pins = [
        pin(
            START + int(year),
            to_km=row["to_km"],
            **{PARTS[random.integers(3)]: random.random() < 0.4},
        )
        for year in random.permutation(5)[: seed % 4]
    ]
    costs, _ = Plain(row, **settings).every_plan(pins)
    result = plan([row], pins=pins or None, **settings)
    assert (result.status, result.cost) == ("optimal", pytest.approx(costs.min(), rel=1e-8))
    for cost in filter(None, result.summary["baselines"].values()):
        assert np.isclose(costs, cost, rtol=1e-8).any()
    # The strategy's plan passes the check, at the cost that its search saw.
    strategy = plan([row], pins=pins or None, method="strategy", **settings)
    assert strategy.cost == pytest.approx(result.summary["baselines"]["strategy"])


@pytest.mark.parametrize("seed", range(15))
def test_the_plain_recursion_on_long_horizons(seed):
    random = np.random.default_rng(seed)
    rows, settings = [drawn_section(random, line=n) for n in "ABCD"], drawn_settings(random, 60)
    result = plan(rows, **settings)
    expected = [Plain(row, **settings).optimum() for row in rows]
    assert result.status == "optimal"
    assert result.tables["sections"]["cost"].tolist() == pytest.approx(expected, rel=1e-8)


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


@pytest.mark.parametrize("method", ["auto", "strategy"])
def test_with_no_time_there_is_still_a_plan_and_no_false_bound(method):
    sections, budget = example(30), {"budget": 2e6} if method == "auto" else {}
    hasty, best = plan(sections, time_limit=0, method=method, **budget), plan(sections, **budget)
    assert (hasty.summary["stopped_early"], hasty.status) == (True, "feasible")
    assert (hasty.summary["bound"] or 0) <= best.cost
    assert best.summary["bound"] <= hasty.cost < hasty.summary["baselines"]["never"]


def test_the_staged_grid_and_the_catalogue_save_simulations_at_little_cost():
    some = example(20)
    sections = pd.concat([some, some.assign(line="B", traffic_mgt=some["traffic_mgt"] * 1.001)])
    exhaustive, staged, copied = (
        plan(sections, method="strategy", **settings).summary
        for settings in ({"search": "exhaustive"}, {}, {"catalogue": True})
    )
    counts = [summary["figures"]["simulations"] for summary in (exhaustive, staged, copied)]
    assert counts[0] >= 8 * counts[1] >= 14 * counts[2]
    assert max(staged["cost"], copied["cost"]) < 1.001 * exhaustive["cost"]


def test_the_plan_of_a_strategy_follows_from_its_parameters():
    sections = example(40).assign(sleeper_type="concrete", traffic_mgt=30)
    result = plan(sections, method="strategy")
    lives = np.array([1500 / 30, 130 - 12 * np.log(30), 75 - 12 * np.log(30)])
    by_paper = result.tables["sections"].query("strategy == 'paper'")
    assert len(by_paper) > 10
    for row in by_paper.itertuples():
        laid, scale = np.array([row.rail_year, row.sleeper_year, row.ballast_year]), np.ones(3)
        expected = []
        for year in range(START, START + 100):
            wear = (year - laid) / lives
            due, ready = wear > row.E * scale, wear > row.A * scale
            due[2] |= ready[2] and due.any()
            due |= ready & due[2]
            laid[due], scale[due] = year, row.M
            expected += [[year, *due]] * int(due.any())
        own = result.tables["renewals"].query(f"from_km == {row.from_km}")
        assert own[["year", *PARTS]].to_numpy().tolist() == expected


def test_the_simple_rules_are_the_best_of_their_kind():
    row = section(traffic_mgt=25, rail_year=2010, ballast_year=1990)
    plain, dear = Plain(row), Plain(row)
    dear.prices[1:7] = 1e12
    renewed, ages = np.zeros(100, int), (17, 27, 37)

    def cost(part, years):
        laid = np.maximum.accumulate(np.isin(np.arange(100), years) * np.arange(1, 101))
        return plain.yearly[part, laid, np.arange(100)].sum()

    running = 0
    for part, age in enumerate(ages):
        lives = [list(range(max(life - age, 0), 100, life)) for life in range(1, 150)]
        alone = plain.prices[1 << part] * plain.discount
        best = min(lives, key=lambda years: cost(part, years) + alone[years].sum())
        renewed[best] += 1 << part
        running += cost(part, best)
    assert plan([row]).summary["baselines"] == pytest.approx(
        {
            "fixed_life": running + (plain.prices[renewed] * plain.discount).sum(),
            "all_together": dear.optimum(),
            "never": plain.yearly[:, 0].sum(),
            "strategy": plan([row], method="strategy").cost,
        }
    )


def test_what_ifs_are_what_planning_again_gives():
    new = dict.fromkeys(("rail_year", "sleeper_year", "ballast_year"), START)
    row = section(traffic_mgt=30, **new)
    found = plan([row]).tables["sections"].iloc[0]
    late = [pin(year, renew=False) for year in range(START, found["first_renewal_year"] + 5)]
    changes = {
        "cost_per_more_mgt": plan([row | {"traffic_mgt": 31}]).cost - found["cost"],
        "longer_rail_life_worth": found["cost"],
        "cost_if_all_now": found["cost"] + 667_000,
        "cost_if_five_years_late": plan([row], pins=late).cost,
    }
    longer = Plain(row, rail_life_mgt=1_650)
    longer.yearly[0, 0] = Plain(row).yearly[0, 0]  # what lies there now does not get better
    changes["longer_rail_life_worth"] -= longer.optimum()
    assert found[list(changes)].to_dict() == pytest.approx(changes)
    assert found["best_cost"] == pytest.approx(found["cost"])


def test_the_cutoff_keeps_exactly_the_width():
    random = np.random.default_rng(0)
    for _ in range(500):
        hopes = random.integers(random.integers(1, 30), size=random.integers(2, 40)) * 1.0
        width = int(random.integers(1, len(hopes)))
        cutoff, ties = recursion._cutoff(hopes.copy(), len(hopes), width)
        assert (cutoff, (hopes < cutoff).sum() + ties) == (np.sort(hopes)[width], width)
