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


def test_the_strategy_owns_up_to_passing_the_budget():
    result = plan([section()], method="strategy", budget=1_000)
    assert result.status == "infeasible"
    assert "does not heed the budget" in result.summary["message"]
