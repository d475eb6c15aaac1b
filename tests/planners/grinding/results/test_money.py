"""The figure `spent`, and the prices of the preset."""

import pandas as pd
import pytest

import permway
from tests.support.grinding import even, plan, sections_at


def test_spent_is_the_actions_and_the_slots_and_no_millimetres():
    flat = pd.DataFrame([{"day": "daily", "from": "00:00", "to": "24:00", "cost_per_hour": 30}])
    prices = {"grind_cost": 9_000, "replace_cost": 200_000, "slot_cost": 500, "currency": "CHF"}
    result = plan(
        even(39, 39), sections=sections_at([0, 5, 10], [0, 10]), disruption=flat, **prices
    )
    spent = 9_000 + 200_000 + 500 + 5 * 30
    assert result.summary["figures"]["spent"] == spent
    assert sum(result.tables[name]["spent"].sum() for name in ("actions", "slots")) == spent
    assert "That spends 209,650 CHF." in result.summary["message"]
    assert "The money is the figure spent, in CHF" in result.summary["cost_meaning"]
    assert "The money in each month" in result.files()["report.html"].decode()


def test_each_policy_has_its_money():
    result = plan(even(39, 20), months=3, starts=2)
    policies = result.tables["policies"]
    assert policies["spent"][0] == result.summary["figures"]["spent"]
    assert (policies["spent"] > policies["action_cost"]).all()


def test_the_preset_prices_closures_in_money_and_books_the_paper_s_slots(tmp_path):
    paper, railway = (plan(even(39, 39), preset=own) for own in ("paper", "railway"))
    assert railway.tables["slots"]["start"].tolist() == paper.tables["slots"]["start"].tolist()
    work_cost = 200 * paper.summary["figures"]["work_cost"]
    assert railway.summary["figures"]["work_cost"] == pytest.approx(work_cost)
    assert railway.summary["figures"]["action_cost"] == 2 * 15_000
    assert sum("illustrative" in own for own in railway.summary["warnings"]) == 2
    assert not any("illustrative" in own for own in paper.summary["warnings"])
    railway.write(tmp_path)
    assert permway.check(tmp_path) == []


def test_the_preset_warns_only_of_its_own_prices_and_of_uneven_sections():
    result = plan(even(39), sections=sections_at([0, 1, 5]), preset="railway", grind_cost=1)
    told = " ".join(result.summary["warnings"])
    assert "replace_cost=450000" in told
    assert "grind_cost=" not in told
    assert "The sections are 1 to 4 km long" in told
    assert "train_costs" not in told
