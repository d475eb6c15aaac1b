"""The tables and the message of a result."""

import pandas as pd
import pytest

import permway
from tests.support.tamping import column, pin, plan, segment


def test_a_plan_worked_out_by_hand_gives_each_reason():
    segments = [
        segment(0.0, 1.0),
        segment(0.2, 2.3, 0.005, curve=True),  # 2.37 after one step, and over after two
        segment(0.4, 1.0),
        segment(0.6, 1.0),
        segment(0.8, 2.2, 0.005),
        segment(1.0, 1.0),
        segment(1.2, 1.0),
        segment(1.4, 1.0),
        segment(1.6, 1.0),
    ]
    result = plan(segments, steps=4, run_cost=2, pins=[pin(1.6, 1, "yes")])
    assert result.tables["tampings"]["reason"].tolist() == [
        *("follows a curve", "due", "follows a curve", "joins two runs"),
        *("shares an occasion", "pinned"),
    ]
    assert column(result, "work_orders", "from_km", "to_km", "step") == [[0, 1, 1], [1.6, 1.8, 1]]
    assert result.cost == 6 + 10 + 2 * 2
    curve = result.tables["tampings"].iloc[1]
    assert curve["date"] == pd.Timestamp("2027-03-15")
    assert (curve["sd_before_mm"], curve["sd_after_mm"]) == pytest.approx(
        (2.37, 2.37 * 0.5743 + 0.153)
    )


def test_too_little_capacity_says_which_step_lacks_how_much():
    result = plan([segment(km, 2.39, 0.001) for km in range(5)], capacity_km=0.6, steps=3)
    assert (result.status, result.summary["bound"]) == ("infeasible", None)
    assert "step 0 (2027-03-01) lacks 0.4 km" in result.summary["message"]
    assert result.tables["periods"]["lacking_km"].tolist() == [0.4, 0, 0]
    assert result.summary["baselines"] == {"greedy": None, "age": None, "urgent_first": None}


def test_nothing_to_do_is_an_ordinary_result(tmp_path):
    result = plan([segment(0, 1.0)])
    assert (result.status, result.cost) == ("optimal", 0)
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


def test_a_short_tamping_is_not_rounded_to_nothing():
    result = plan([segment(0.0, 2.3, 0.005) | {"to_km": 0.03}], steps=4)
    assert result.summary["message"].startswith("Tamp 0.03 km.")


def test_booked_work_that_passes_the_capacity_is_named_as_the_cause():
    segments = [segment(0.0, 1.0), segment(0.2, 1.0), segment(0.4, 3.0)]
    pins = [pin(0.0, 2, "yes"), pin(0.2, 2, "yes")]
    result = plan(segments, steps=4, capacity_km=0.3, pins=pins, time_limit=0)
    assert result.summary["message"].startswith(
        "No plan fits capacity_km, since the booked tampings alone pass it in step 2. This one"
    )


def test_a_warning_says_that_held_from_refers_to_a_raised_limit():
    segments = [segment(0.0, 3.0, 0.001), segment(0.2, 2.3, 0.005), segment(0.4, 2.3, 0.01)]
    result = plan(segments, steps=4, pins=[pin(km, t, "no") for km in (0.2, 0.4) for t in range(4)])
    rows = result.tables["exceptions"]
    assert (rows["planned_limit_mm"] > rows["limit_mm"]).tolist() == [False, True, True]
    assert rows["held_from"][1] < rows["over_from"][1]
    (warning,) = (text for text in result.summary["warnings"] if "held_from" in text)
    assert "raised for 2 segments" in warning
    assert "reaches 2.86 mm against a limit of 2.4 mm" in warning
    assert "km 0.4 to 0.6" in warning


def test_a_limit_that_is_only_put_off_is_not_said_to_be_raised():
    result = plan([segment(0.0, 3.0, 0.001)], steps=4)
    assert result.status == "partial"
    assert "raised" not in " ".join(result.summary["warnings"])
