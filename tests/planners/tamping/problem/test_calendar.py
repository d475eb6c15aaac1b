"""Pins and periods that are placed by their dates, and settings that periods override."""

import pandas as pd
import pytest

import permway
from tests.support.tamping import column, pin, plan, segment

SEGMENTS = [segment(0, 1), segment(1, 1)]


def dated(date, step=None):
    return pin(0, step, "yes") | {"date": date}


def test_a_dated_pin_keeps_its_date_when_the_start_moves(tmp_path):
    for start, step in (("2027-03-01", 4), ("2027-03-29", 2)):
        result = plan(SEGMENTS, pins=[dated("2027-04-26")], start=start, steps=6)
        assert column(result, "tampings", "step", "date") == [[step, pd.Timestamp("2027-04-26")]]
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


def test_the_last_plan_as_pins_is_refused_once_its_steps_mean_other_dates():
    pins = plan([segment(0, 2.2, 0.003)], steps=6).tables["tampings"].assign(tamp="yes")
    assert column(plan(SEGMENTS, pins=pins, steps=6), "tampings", "step") == [[pins["step"][0]]]
    with pytest.raises(permway.InputError, match=r"contradicts the date.*delete the column step"):
        plan(SEGMENTS, pins=pins, steps=6, start="2027-03-15")


def test_a_pin_within_a_step_is_said_to_move_to_its_first_day():
    result = plan(SEGMENTS, pins=[dated("2027-03-28"), pin(1, 0, "yes")], steps=2)
    assert column(result, "tampings", "from_km", "step") == [[1, 0], [0, 1]]
    assert "1 pin is dated after the first day" in " ".join(result.summary["warnings"])


@pytest.mark.parametrize(
    ("inputs", "at", "words"),
    [
        ({"pins": [dated("2027-02-28")]}, "date", "before the start"),
        ({"pins": [dated("2027-03-29")]}, "date", "past the end"),
        ({"pins": [dated("2027-02-28", 0)]}, "step", "before step 0"),
        ({"pins": [dated("2027-03-02"), dated(None)]}, "step", "a step or a date"),
        ({"pins": [dated("2027-03-02")], "closed_months": 3}, "date", "closed"),
        ({"periods": [{"step": 0, "date": "2027-03-15"}]}, "step", "in step 1"),
        ({"periods": [{"date": "2027-03-01"}, {"date": "2027-03-14"}]}, "date", "repeats"),
        ({"periods": [{"open": "no"}]}, "step", "a step or a date"),
    ],
)
def test_a_date_that_fits_no_step_is_refused(inputs, at, words):
    with pytest.raises(permway.InputError, match=words) as raised:
        plan(SEGMENTS, steps=2, **inputs)
    assert [fault.column for fault in raised.value.errors] == [at]


def test_periods_go_by_their_dates_and_those_outside_the_plan_are_named():
    periods = [{"date": date, "open": "no"} for date in ("2027-02-20", "2027-03-20", "2028-01-01")]
    result = plan(SEGMENTS, periods=periods, steps=3)
    assert result.tables["periods"]["open"].tolist() == [True, False, True]
    warnings = " ".join(result.summary["warnings"])
    assert "earlier rows are not used" in warnings
    assert "later rows are not used" in warnings


@pytest.mark.parametrize(
    ("setting", "name"),
    [("occasion_cost", "occasion_cost"), ("capacity_km", "capacity_km"), ("closed_months", "open")],
)
def test_a_setting_that_periods_override_in_every_step_is_said_to_be_idle(tmp_path, setting, name):
    def warnings(steps):
        path = tmp_path / "weeks.csv"
        pd.DataFrame({"step": range(steps), name: 1}).to_csv(path, index=False)
        return " ".join(plan(SEGMENTS, periods=path, steps=2, **{setting: 3}).summary["warnings"])

    assert f"{setting} has no effect: the column {name} of weeks.csv" in warnings(2)
    assert "no effect" not in warnings(1)


@pytest.mark.parametrize("step_days", [1, 14, 90])
def test_a_reading_is_aged_day_by_day_whatever_the_steps_are(step_days):
    sd_mm = 2.0
    for _ in range(365):
        sd_mm = sd_mm * 1.0020020013340003 + 0.002
    old = segment(0, 2, 0.002, growth_rate_per_day=0.002, date="2026-03-01")
    result = plan([old], steps=1, step_days=step_days)
    assert column(result, "exceptions", "sd_mm") == [[pytest.approx(sd_mm)]]
