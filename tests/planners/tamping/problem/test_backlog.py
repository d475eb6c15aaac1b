"""Overdue work that must wait for capacity."""

import numpy as np
import pytest

from permway import catalog
from tests.support.tamping import column, drawn_backlog, pin, plan, problem_of, segment

WINTER = {"closed_months": [12, 1, 2], "start": "2027-09-01"}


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
    result = plan(segments, capacity_km=6, gap=1, steps=26, **WINTER)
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


def test_a_sound_curve_longer_than_the_capacity_says_where_it_is_and_what_would_do():
    segments = [segment(0, 1), segment(0.2, 2.3, 0.005, curve=True), segment(0.4, 1)]
    result = plan(segments, capacity_km=0.5, steps=4)
    assert result.status == "infeasible"
    for words in ("No plan fits", "km 0 to 0.6", "one run of 0.6 km", "must be at least 0.6"):
        assert words in result.summary["message"]
    assert plan(segments, capacity_km=0.6, steps=4).status == "optimal"
    assert plan(segments, capacity_km=0.5, steps=1).summary["warnings"] == []


def test_pins_over_the_capacity_are_infeasible_and_the_backlog_still_gets_its_turns():
    segments = [segment(0, 3), segment(1, 1), segment(2, 1)]
    result = plan(segments, pins=[pin(1, 0, "yes"), pin(2, 0, "yes")], capacity_km=0.2, steps=3)
    assert result.status == "infeasible"
    assert column(result, "exceptions", "held_from_step") == [[2]]


@pytest.mark.parametrize("seed", range(30))
def test_the_fitted_plan_keeps_every_rule_and_the_backlog_passes_no_capacity(seed):
    problem = problem_of(drawn_backlog(seed))
    tamped, limits, steps = problem.fitted_plan, problem.limits, problem.settings.steps
    decay = limits.decay
    applies = np.arange(steps + 1) >= decay.from_step[:, None]
    assert not (applies & (decay.course_mm(tamped) > decay.limit_mm[:, None] + 1e-8)).any()
    assert np.array_equal(problem.alignment.drawn_in(tamped), tamped)
    assert not (tamped & ~problem.allowed).any()
    assert not ((problem.booked | limits.backlog) & ~tamped).any()
    assert limits.reasons == problem.reachable.reasons

    # With the exceptions as good as new, the same steps are over the capacity, if any.
    sound = drawn_backlog(seed)
    sound["segments"].loc[list(limits.reasons), ["sd_mm", "growth_mm_per_day"]] = 0.0
    sound["segments"].loc[len(tamped)] = segment(0, 9, line="Z", to_km=999, curve=False)
    capacity_km, without = problem.calendar.capacity_km, problem_of(sound).fitted_plan[:-1]
    allowed_km = np.maximum(capacity_km, problem.km @ without)
    assert (problem.km @ tamped <= allowed_km + 1e-8).all()


@pytest.mark.parametrize(
    ("file", "settings"),
    [
        ("overdue-8km.csv", {"capacity_km": 0.6, **WINTER}),
        ("overdue-50km.csv", {"capacity_km": 4}),
        ("overdue-220km.csv", {"capacity_km": 12, **WINTER}),
    ],
)
def test_an_ordinary_backlog_is_partial_even_with_no_time_to_search(cases, file, settings):
    result = plan(cases / "hard" / file, time_limit=0, **settings)
    assert result.status == "partial"
    assert result.tables["exceptions"]["held_from"].notna().all()


def test_a_shortfall_beside_a_backlog_is_proven_only_for_its_turns():
    segments = [segment(0, 3), *(segment(km, 2.3, 0.005) for km in range(1, 6))]
    result = plan(segments, capacity_km=0.4, steps=4)
    assert result.summary["message"].startswith("No plan fits capacity_km, given the turns")


def test_the_long_curve_of_the_hard_cases_is_named(cases):
    result = plan(cases / "hard" / "long-curve.csv", capacity_km=2.5, time_limit=0)
    assert result.status == "infeasible"
    assert "km 7.8 to 10.6: this curve" in result.summary["message"]
    assert "must be at least 2.8" in result.summary["message"]
