"""Recorded tampings that no later reading shows, and others at the edges of the history."""

import pandas as pd
import pytest

import permway
from permway.fits.geometry.estimate.recovery import DEFAULT_RECOVERY
from permway.fits.geometry.example import history
from permway.planners.tamping.inputs import TampingSettings

LAST_RUN = "2025-10-28"


def fit(*tampings, sd_mm=(2.0, 2.1, 2.2, 2.3), start="2025-01-01", **settings):
    """One segment that grows by 0.001 mm a day. A tamping is its date, and perhaps its ends."""
    dates = pd.date_range(start, periods=len(sd_mm), freq="100D")
    runs = pd.DataFrame({"line": "A", "from_km": 0, "to_km": 0.2, "date": dates, "sd_mm": sd_mm})
    rows = [(own, 0, 0.2) if isinstance(own, str) else own for own in tampings]
    done = pd.DataFrame(rows, columns=["date", "from_km", "to_km"]).assign(line="A")
    return permway.fit("geometry", measurements=runs, tampings=done, growth="linear", **settings)


def condition(result):
    (row,) = result.tables["segments"].to_dict("records")
    return pytest.approx(row["sd_mm"], abs=1e-3), f"{row['date']:%Y-%m-%d}"


def warned(result):
    return " ".join(result.summary["warnings"])


def tamped(sd_mm):
    return sd_mm - (0.4257 * sd_mm - 0.153)


def test_the_default_recovery_is_the_tamping_planners():
    settings = TampingSettings()
    assert DEFAULT_RECOVERY[:2] == (settings.recovery_slope, settings.recovery_offset_mm)


def test_a_tamping_since_the_last_reading_is_in_the_condition():
    result = fit("2025-11-27")
    assert condition(result) == (tamped(2.33), "2025-11-27")
    (row,) = result.tables["tampings"].to_dict("records")
    assert (row["sd_before_mm"], row["recorded"], row["after_last_reading"]) == (2.33, True, True)
    assert "1 segment was tamped after the last reading" in warned(result)
    assert "default recovery" in warned(result)


@pytest.mark.parametrize(
    ("planner", "horizon"), [("tamping", {"steps": 4}), ("shifts", {"days": 120})]
)
def test_the_planners_do_not_order_it_again(planner, horizon):
    def ordered(*tampings):
        segments = fit(*tampings, sd_mm=(2.1, 2.2, 2.3, 2.4)).tables["segments"]
        plan = permway.plan(planner, segments=segments, start="2025-12-01", **horizon)
        return len(plan.tables["tampings"])

    assert (ordered() > 0, ordered("2025-11-27")) == (True, 0)


def test_several_are_carried_in_turn():
    result = fit("2026-03-07", "2025-11-27")
    assert condition(result) == (tamped(tamped(2.33) + 0.1), "2026-03-07")
    assert len(result.tables["tampings"]) == 2


def test_the_fitted_recovery_is_used_where_there_is_one():
    readings, truth, tampings = history(60, 24, 0)
    late = truth[["line", "from_km", "to_km"]][:1].assign(date=pd.Timestamp("2026-11-01"))
    result = permway.fit(
        "geometry", measurements=readings, tampings=pd.concat([tampings, late]), as_of="2026-12-01"
    )
    row, figures = (
        result.tables["tampings"].query("after_last_reading").iloc[0],
        result.summary["figures"],
    )
    removed_mm = figures["recovery_slope"] * row["sd_before_mm"] + figures["recovery_offset_mm"]
    assert result.tables["segments"]["sd_mm"][0] == pytest.approx(
        row["sd_before_mm"] - removed_mm, abs=1e-3
    )


def test_on_the_day_of_the_last_reading_it_counts_once():
    assert condition(fit(LAST_RUN)) == (tamped(2.3), LAST_RUN)
    assert condition(fit(LAST_RUN, sd_mm=(2.0, 2.1, 2.2, 1.4))) == (1.4, LAST_RUN)


def test_a_reading_that_growth_has_kept_from_dropping_is_not_tamped_twice():
    result = fit("2026-02-05", sd_mm=(0.6, 1.1, 1.6, 2.1, 2.0))
    assert result.tables["segments"]["sd_mm"][0] >= 2.0
    assert "may already show it" in warned(result)


def test_one_in_the_future_is_not_done_yet():
    result = fit("2099-01-01")
    assert (condition(result), len(result.tables["tampings"])) == ((2.3, LAST_RUN), 0)
    assert "1 row is dated after" in warned(result)
    assert condition(fit("2025-11-27", as_of="2025-11-26")) == (2.3, LAST_RUN)


def test_as_of_without_tampings_is_said_to_have_no_effect():
    result = permway.fit("geometry", measurements=history(2, 4, 0)[0], as_of="2025-11-26")
    assert "as_of has no effect" in warned(result)


def test_a_history_that_lies_in_the_future_is_taken_as_it_is():
    assert condition(fit("2095-11-27", start="2095-01-01")) == (tamped(2.33), "2095-11-27")


def test_part_of_a_segment_leaves_it_as_bad_as_it_was():
    result = fit(("2025-11-27", 0, 0.12), ("2025-11-28", 0, 0.12))
    assert condition(result) == (2.3, LAST_RUN)
    assert "1 tamping covers only part of a segment" in warned(result)


def test_parts_on_two_nights_and_repeated_rows_are_one_tamping():
    halves = fit(("2025-11-26", 0, 0.1), ("2025-11-27", 0.1, 0.2))
    twice = fit("2025-11-25", "2025-11-27")
    assert [condition(halves), condition(twice)] == [(tamped(2.33), "2025-11-27")] * 2
    assert ("counted once" in warned(halves), "counted once" in warned(twice)) == (False, True)


def test_one_before_the_first_reading_or_off_the_line_is_named():
    result = fit("2024-06-01", ("2025-11-27", 5, 6))
    assert (condition(result), len(result.tables["tampings"])) == ((2.3, LAST_RUN), 0)
    assert "1 row is before a segment's first reading" in warned(result)
    assert "1 row is on no segment" in warned(result)


def test_two_between_the_same_runs_are_both_listed():
    result = fit("2025-07-25", "2025-09-20", sd_mm=(2.0, 2.1, 2.2, 1.0, 1.1))
    first, second = result.tables["tampings"].to_dict("records")
    assert second["sd_before_mm"] == pytest.approx(first["sd_after_mm"] + 0.057, abs=1e-3)
