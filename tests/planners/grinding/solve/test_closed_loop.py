import pytest

from permway.planners.grinding.example import example
from tests.support.grinding import even, plan, sections_at, stepped


@pytest.mark.parametrize("clears", [False, True])
def test_new_rail_may_clear_its_squats(clears):
    worn = {"sections": sections_at([0, 5], 10), "new_squats_per_month": 0, "growth_sequence": 2}
    result = plan(even(39), months=2, new_rail_clears_squats=clears, **worn)
    assert result.cost == pytest.approx(21_000 + (0 if clears else stepped(0, 0, 1)))


def test_every_policy_meets_the_same_draws():
    tables = example(30, 0)
    chance, fixed = (plan(**tables, months=24, starts=5, policy=p) for p in ("chance", "fixed"))
    assert chance.summary["baselines"]["fixed"] == pytest.approx(fixed.cost)
    assert fixed.summary["baselines"]["chance"] == pytest.approx(chance.cost)
    assert chance.tables["new_squats"].equals(fixed.tables["new_squats"])
    assert len(chance.tables["new_squats"]) == pytest.approx(24 * 3.6, rel=0.2)


@pytest.mark.parametrize(
    "settings", [{}, {"joint": True, "max_sections": 2}, {"method": "pattern_search"}]
)
def test_with_no_time_there_is_still_a_plan(settings):
    fast = {"months": 5, "growth_sequence": 1, "new_squats_per_month": 0}
    result = plan(even(35, 34, 33, 32, 5), time_limit=0, starts=5, **fast, **settings)
    assert result.status == "feasible"
    assert result.summary["stopped_early"]
    assert result.summary["figures"]["grinds"] >= 4
