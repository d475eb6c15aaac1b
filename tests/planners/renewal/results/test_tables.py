import pandas as pd
import pytest
from scipy.stats import poisson

from tests.support.renewal import PARTS, START, example, pin, plan, section, spent_by_year


def test_a_first_year_worked_by_hand():
    """At 15 MGT rail lasts 100 years, so rail of 50 years goes from a wear of 0.5 to 0.51."""
    row = section(to_km=2, traffic_mgt=15, rail_year=1977, sleeper_year=START, ballast_year=START)
    free = {"concrete_sleeper_repair_cost": 0, "ballast_repair_cost": 0}
    first = plan([row], budget=0, **free).tables["budget"].iloc[0]
    repaired_km = 2 * (0.1250819 - 0.1182615)  # F + F * F at both wears, by quadrature
    assert first["upkeep"] == pytest.approx(2 * 7_500 * (1 + 0.5 * 0.5 / 3))
    assert first["repairs"] == pytest.approx(2_500_000 * repaired_km, rel=1e-3)
    assert first["rail_repairs"] == pytest.approx(111 * repaired_km, rel=1e-3)
    assert (first["rail_age_years"], first["ballast_age_years"]) == (50, 0)


def test_repairs_have_their_poisson_band():
    budget = plan(example(10)).tables["budget"]
    for name in PARTS:
        for end, chance in (("low", 0.05), ("high", 0.95)):
            expected = poisson.ppf(chance, budget[f"{name}_repairs"])
            assert budget[f"{name}_repairs_{end}"].tolist() == expected.tolist()


def test_work_sites_join_neighbours_of_one_year_and_repeat_the_positions_as_written():
    ends = [(0, 1000), (2000, 1000), (2000, 2500), (3000, 4000)]
    rows = pd.DataFrame([section(from_km=a, to_km=b, ballast_year=1970) for a, b in ends])
    rows = rows.rename(columns={"from_km": "from_m", "to_km": "to_m"})
    sites = plan(rows).tables["work_sites"].query(f"year == {START}")
    assert sites[["from_km", "to_km", "to_m", "ballast_km", "sections"]].to_numpy().tolist() == [
        [0, 2.5, 2500, 2.5, 3],
        [3, 4, 4000, 1, 1],
    ]


def test_a_budget_too_small_for_the_pins_says_by_how_much_and_when():
    rows = [section(), section(line="B", ballast_year=1970)]
    result = plan(rows, budget=600_000, pins=[pin(2030, renew=True)])
    assert (result.status, result.summary["bound"]) == ("infeasible", None)
    assert "too small for the booked renewals: 2030 lacks 67,000." in result.summary["message"]
    assert result.tables["budget"].query("lacking > 0")["year"].tolist() == [2030]
    assert spent_by_year(result).drop(2030).max() <= 600_000


def test_a_shortfall_that_the_bookings_alone_do_not_prove_is_not_called_certain():
    wood = [section(sleeper_type="wood")]
    result = plan(wood, budget=400_000, pins=[pin(START, sleepers=True)])
    assert result.status == "infeasible"
    assert result.summary["message"].startswith("No plan was found that fits the booked renewals")
    assert "2027 lacks 120,000." in result.summary["message"]


def test_a_shortfall_after_the_reported_years_says_why_the_table_does_not_show_it():
    result = plan([section()], budget=600_000, pins=[pin(2100, renew=True)])
    assert not result.tables["budget"]["lacking"].any()
    assert "2100 lacks 67,000." in result.summary["message"]
    assert result.summary["message"].endswith("budget.csv ends in 2076.")


def test_the_cost_says_what_it_is():
    meaning = plan([section()], discount_rate=0.035, rail_cost=240_000).summary["cost_meaning"]
    assert "over the 100 years from 2027 to 2126, discounted at 3.5 % a year" in meaning
    assert "placeholders, not your railway's: sleepers_cost," in meaning
    assert "wood" not in meaning
    assert "only the first 50 years" in meaning


def test_no_spending_in_the_reported_years_is_not_called_no_renewal():
    new = section(rail_year=START, sleeper_year=START, ballast_year=START)
    result = plan([new], report_years=5)
    assert len(result.tables["renewals"])
    assert result.summary["message"] == "From 2027 to 2031 nothing is spent on renewal."


def test_under_a_budget_the_what_ifs_are_said_to_be_of_other_plans():
    """With no money no rail is laid, and yet longer-lived rail has a worth."""
    old = [section(rail_year=1950, sleeper_year=1950, ballast_year=1950)]
    capped = plan(old, budget=0).summary
    assert capped["figures"]["renewals"] == 0 < capped["figures"]["longer_rail_life_worth"]
    assert "what-ifs are of plans with no budget" in " ".join(capped["warnings"])
    assert "what-ifs" not in " ".join(plan(old).summary["warnings"])
