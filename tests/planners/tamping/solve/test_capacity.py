"""Lines that share a capacity."""

from permway import catalog
from tests.support.tamping import plan


def test_lines_share_a_capacity_that_binds():
    segments = catalog.find("tamping").example(120, 1)["segments"]
    free = plan(segments, gap=0.05)
    capacity_km = round(0.3 * free.tables["periods"]["tamped_km"].max())
    result = plan(segments, gap=0.05, capacity_km=capacity_km)
    periods = result.tables["periods"]
    assert (result.status, result.summary["stopped_early"]) == ("feasible", False)
    assert periods["tamped_km"].max() <= capacity_km
    assert free.summary["bound"] < result.summary["bound"] <= result.cost
    assert periods["capacity_worth_per_km"].max() > 0
    short = plan(segments, capacity_km=1, closed_months=[6])
    assert short.summary["message"].startswith("No plan fits capacity_km")
    assert not short.summary["stopped_early"]
    hasty = plan(segments, capacity_km=capacity_km, time_limit=0)
    assert (hasty.status, hasty.summary["stopped_early"]) == ("feasible", True)
