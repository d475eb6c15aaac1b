import pandas as pd
import pytest

import permway
from tests.support.service import permway as command
from tests.support.shifts import drawn, parked, plan, segments_of


@pytest.mark.parametrize("method", ["auto", "backlog"])
def test_a_segment_out_of_reach_is_listed(method):
    far = pd.concat([segments_of([2.6]), segments_of([2.6], [400, 400.2])])
    result = plan(far, parkings=parked(0), method=method, required_share=0.5)
    (row,) = result.tables["exceptions"].to_dict("records")
    assert (result.status, len(result.tables["shifts"]), row["from_km"]) == ("partial", 1, 400)
    assert "too far" in row["reason"]


@pytest.mark.parametrize("method", ["auto", "backlog"])
@pytest.mark.parametrize(("offset_mm", "shifts"), [(-5, 0), (-2, 1)])
def test_a_recovery_that_cannot_reach_the_threshold_is_warned_of(method, offset_mm, shifts):
    result = plan(segments_of([2.6]), recovery_offset_mm=offset_mm, method=method)
    assert "cannot bring 1 segment under corrective_mm" in " ".join(result.summary["warnings"])
    assert (result.status, len(result.tables["shifts"])) == ("partial", shifts)


def test_the_classes_are_by_length(tmp_path):
    segments = segments_of([0.5, 1.1, 1.7], [0, 0.1, 0.4, 1], growth_mm_per_day=[0, 0, 0.1])
    result = plan(segments, days=2)
    assert result.tables["classes"].iloc[:, 2:].to_numpy().round(9).tolist() == [
        [10, 0, 90, 0, 0],
        [10, 0, 30, 60, 0],
        [10, 60, 30, 0, 0],
    ]
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


def test_nothing_to_do_is_optimal():
    result = plan(segments_of([1, 1]))
    assert (result.status, result.cost, len(result.tables["shifts"])) == ("optimal", 0, 0)


def test_a_segments_own_columns_and_date_count():
    own = {"limit_mm": 1.5, "cost": 3, "date": "2026-12-22", "growth_mm_per_day": 0.05}
    result = plan(segments_of([1.0], **own), days=1, possession_cost_per_hour=0)
    assert (result.cost, result.tables["tampings"]["sd_before_mm"][0]) == pytest.approx((3, 1.5))


def test_with_no_time_there_is_still_a_plan():
    result = plan(**drawn(0), time_limit=0, recovery_spread_mm=0.2)
    assert (result.status, result.summary["stopped_early"]) == ("feasible", True)


def test_a_sweep_of_the_preventive_cost_gives_the_cost_ratios(tmp_path):
    drawn(0, 300)["segments"].to_csv(tmp_path / "line.csv", index=False)
    arguments = "--set method=backlog --sweep preventive_cost=0.5,1,2 --out study --workers 1"
    assert command("plan", "shifts", "line.csv", *arguments.split(), cwd=tmp_path).returncode == 0
    half, one, two = (pd.read_csv(tmp_path / f"study/{run}/options.csv") for run in "123")
    assert (4 * half["preventive_direct_cost"]).equals(two["preventive_direct_cost"] * 1.0)
    assert one["hours"].equals(two["hours"])


@pytest.mark.parametrize(
    ("inputs", "text"),
    [
        ({"class_limits_mm": [1, 2, 2, 3]}, "four rising limits"),
        ({"parkings": [{"line": "B", "km": 0}]}, "'B' has no segments"),
        ({"required_share": 90}, "less than or equal to 1"),
    ],
)
def test_bad_input(inputs, text):
    with pytest.raises(permway.InputError, match=text):
        plan(segments_of([1]), **inputs)


@pytest.fixture(scope="module")
def written():
    return plan(**drawn(0, 300), preventive_shifts=2)


@pytest.mark.parametrize(
    ("name", "change", "text"),
    [
        ("shifts", lambda t: t.assign(day=729), "reaches the urgent limit"),
        ("shifts", lambda t: t.assign(day=730), "after the last day"),
        ("shifts", lambda t: t.assign(day=0), "second that day"),
        ("shifts", lambda t: t.assign(hours=1), "wrong hours"),
        ("shifts", lambda t: t.assign(machine="preventive"), "past preventive_shifts"),
        ("tampings", lambda t: t.assign(shift=1), "longer than shift_hours"),
        ("tampings", lambda t: t[:5], "in class C or better: too little"),
        ("tampings", lambda t: t.assign(to_km=t["to_km"] + 1), "is no segment"),
        ("tampings", lambda t: t.assign(sd_after_mm=0), "wrong condition"),
        ("lines", lambda t: t.assign(preventive_shifts=9), "lines.csv does not match"),
        ("classes", lambda t: t.assign(share_a=50), "classes.csv does not match"),
    ],
)
def test_check_names_what_was_changed(written, tmp_path, name, change, text):
    written.write(tmp_path)
    path = tmp_path / f"{name}.csv"
    change(pd.read_csv(path)).to_csv(path, index=False)
    assert text in " ".join(permway.check(tmp_path))
