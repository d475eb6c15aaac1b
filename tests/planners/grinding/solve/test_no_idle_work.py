"""The line is never closed, nor a section charged, for no work."""

import pandas as pd
import pytest

from tests.support.grinding import even, plan, sections_at, squats_at

DEAR_SLOTS = {"grind_cost": 15_000, "slot_cost": 12_000, "min_slot_hours": 4}
FREE_NIGHTS = pd.DataFrame(
    [("daily", "00:30", "05:00", 0), ("daily", "05:00", "00:30", 5_000)],
    columns=["day", "from", "to", "cost_per_hour"],
)


@pytest.mark.parametrize("settings", [{}, {"joint": True}, {"time_limit": 0}])
def test_slots_booked_by_the_kilometre_are_given_back_if_no_squat_needs_them(settings):
    """The 25 km call for 12.5 h, but the squats lie within one kilometre."""
    squats, sections = squats_at([3, 3.5, 4], 45), sections_at([0, 25])
    result = plan(squats, sections=sections, disruption=FREE_NIGHTS, **DEAR_SLOTS, **settings)
    assert result.tables["slots"]["clusters"].tolist() == [1]
    assert result.summary["figures"]["work_cost"] == 12_000


def test_a_slot_is_no_longer_than_its_work():
    """It takes an hour to set up, half an hour to switch, and an hour to grind 2.2 km."""
    result = plan(squats_at([3, 4, 5.2], 45), sections=sections_at([0, 25]), min_slot_hours=2)
    assert result.tables["slots"]["hours"].tolist() == [2.5]


def test_a_section_with_no_squats_is_not_ground():
    result = plan(even(20), sections=sections_at([0, 5, 10]), policy="fixed")
    assert result.tables["actions"]["from_km"].tolist() == [0]
    assert result.summary["figures"]["action_cost"] == 700


def test_a_grinding_that_no_cluster_reaches_is_put_off_and_not_charged():
    result = plan(squats_at([1], 45), cluster_cost_mm=60)
    figures, condition = result.summary["figures"], result.tables["condition"]
    assert [figures[name] for name in ("slots", "grinds", "action_cost")] == [0, 0, 0]
    assert condition[["grinds", "put_off_mm"]].to_numpy().tolist() == [[0, 45]]
    assert result.tables["outlook"].iloc[0][["month", "action"]].tolist() == [1, "grind"]
    assert result.status == "partial"
    assert "1 grinding that was due is put off" in " ".join(result.summary["warnings"])


def test_a_booked_grinding_of_bare_rail_is_charged_but_closes_nothing():
    booked = [{"line": "A", "from_km": 5, "to_km": 10, "month": 0, "action": "grind"}]
    result = plan(even(5), sections=sections_at([0, 5, 10]), lead_months=1, booked=booked)
    assert [result.summary["figures"][name] for name in ("slots", "action_cost")] == [0, 700]
    assert "No cluster reaches 1 grinding" in " ".join(result.summary["warnings"])


def test_three_lines_with_dear_slots(cases):
    result = plan(
        cases / "hard" / "squats-three-lines.csv",
        disruption=cases / "hard" / "free-nights.csv",
        start="2027-01-01",
        replace_cost=1_100_000,
        **DEAR_SLOTS,
    )
    figures = result.summary["figures"]
    assert (result.tables["slots"]["clusters"] > 0).all()
    assert (figures["uncovered_mm"], figures["grinders"]) == (0, 3)
    assert figures["work_cost"] <= 136_750
