"""Prices and growth that are far too large, or too small, for HiGHS as they stand."""

import pytest

from tests.support.tamping import paper_line, plan, segment

SHORT = {"steps": 8, "step_days": 90}


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize("capacity_km", [None, 1.0])
def test_prices_of_1e15_give_the_same_optimum_as_prices_of_1(method, capacity_km):
    line, settings = paper_line(1, 7, 0.01), SHORT | {"method": method, "capacity_km": capacity_km}
    usual = plan(line, segment_cost=1, occasion_cost=0.001, **settings)
    periods = [{"step": step, "cost_factor": 1_000} for step in range(SHORT["steps"])]
    dear = plan(line, periods=periods, segment_cost=1e12, occasion_cost=1e12, **settings)
    assert (usual.status, dear.status, dear.summary["warnings"]) == ("optimal", "optimal", [])
    assert dear.cost == pytest.approx(1e15 * usual.cost)


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_one_step_at_a_price_of_1e12_is_as_good_as_closed(method):
    line, settings = paper_line(1, 7, 0.01), SHORT | {"method": method}
    step = int(plan(line, **settings).tables["tampings"]["step"].max())
    closed = plan(line, periods=[{"step": step, "open": "no"}], **settings)
    periods = [{"step": step, "cost_factor": 1e6, "occasion_cost": 1e12}]
    dear = plan(line, periods=periods, **settings)
    assert (dear.status, dear.cost) == ("optimal", closed.cost)


def test_growth_that_highs_cannot_compute_with_is_told():
    result = plan([segment(0, 2, growth_rate_per_day=0.5)], steps=6, method="milp")
    assert result.status == "partial"
    assert "too fast for the solver HiGHS" in " ".join(result.summary["warnings"])
