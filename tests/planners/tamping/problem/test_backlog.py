"""Overdue work that must wait for capacity."""

from permway import catalog
from tests.support.tamping import column, plan, segment


def test_overdue_work_beyond_capacity_goes_worst_first_around_what_falls_due():
    segments = [segment(km, sd) for km, sd in enumerate([2.6, 3.4, 2.5, 3.0])]
    result = plan([*segments, segment(9, 2.38, 0.001)], capacity_km=0.2, steps=8)
    assert result.status == "partial"
    assert column(result, "tampings", "from_km", "step") == [[1, 0], [9, 1], [3, 2], [0, 3], [2, 4]]
    assert column(result, "exceptions", "held_from_step") == [[4], [1], [5], [3]]


def test_overdue_work_leaves_room_for_work_that_must_be_brought_forward():
    segments = [segment(0, 3), segment(1, 3.1), segment(2, 2.3, 0.005), segment(3, 2.3, 0.005)]
    result = plan(segments, capacity_km=0.2, steps=8)
    assert result.status == "partial"
    assert column(result, "tampings", "from_km", "step")[2:] == [[1, 2], [0, 3]]


def test_a_network_with_a_backlog_still_gets_through_the_rush_before_winter():
    segments = catalog.find("tamping").example(200, 0)["segments"].reset_index(drop=True)
    segments.loc[segments.index[~segments["curve"]][::7][:100], "sd_mm"] = 2.6
    winter = {"closed_months": [12, 1, 2], "start": "2027-09-01", "steps": 26}
    result = plan(segments, capacity_km=6, gap=1, **winter)
    assert result.status == "partial"
    assert result.tables["exceptions"]["held_from"].notna().all()


def test_an_overdue_curve_gets_a_whole_step_before_a_lesser_defect_gets_any():
    segments = [segment(0, 1), segment(0.2, 4, curve=True), segment(0.4, 1), segment(2, 2.5)]
    segments += [segment(3 + place, 2.39 - 0.07 * place, 0.005) for place in range(8)]
    result = plan(segments, capacity_km=0.6, steps=8)
    first_step = result.tables["tampings"].groupby("from_km")["step"].min()
    assert result.status == "partial"
    assert first_step[0.2] < first_step[2]


def test_what_falls_overdue_in_a_closure_queues_too():
    segments = [segment(km, 2.3, 0.004) for km in range(5)]
    result = plan(segments, capacity_km=0.4, start="2027-12-01", closed_months=[12, 1, 2], steps=14)
    assert result.tables["exceptions"]["held_from_step"].tolist() == [8, 8, 9, 9, 10]


def test_an_overdue_curve_longer_than_the_capacity_says_what_it_needs():
    result = plan([segment(0, 1), segment(0.2, 3, curve=True), segment(0.4, 1)], capacity_km=0.4)
    assert "needs a run of 0.6 km" in result.tables["exceptions"]["reason"][0]
    assert "over their limit to the end: 1." in result.summary["message"]
