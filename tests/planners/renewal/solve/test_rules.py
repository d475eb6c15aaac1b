import numpy as np
import pandas as pd
import pytest

from tests.support.renewal import PARTS, START, Plain, example, plan, section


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
