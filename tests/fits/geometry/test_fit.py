import numpy as np
import pandas as pd
import pytest

import permway
from permway.fits.geometry.example import history
from tests.support.service import permway as command

KEY = ["line", "from_km"]


def fit(measurements, **inputs):
    return permway.fit("geometry", measurements=measurements, **inputs)


def runs(*sd_mm, from_km=0.0, to_km=0.2):
    dates = pd.date_range("2025-01-01", periods=len(sd_mm), freq="100D")
    return pd.DataFrame(
        {"line": "A", "from_km": from_km, "to_km": to_km, "date": dates, "sd_mm": sd_mm}
    )


def rate_errors(result, truth):
    both = result.tables["segments"].merge(truth, on=KEY, suffixes=("", "_true"))
    assert len(both) == len(truth)
    return (both["growth_rate_per_day"] / both["growth_rate_per_day_true"] - 1).abs()


@pytest.mark.parametrize("seed", range(3))
def test_simulated_histories_give_back_their_rates_tampings_and_recovery(seed):
    readings, truth, tampings = history(1_800, 24, seed)
    result = fit(readings)
    errors, figures = rate_errors(result, truth), result.summary["figures"]
    assert (errors.median() < 0.05, errors.quantile(0.95) < 0.25) == (True, True)
    seen = readings.groupby("line")["date"].agg(["min", "max"]).loc[tampings["line"]].to_numpy().T
    within = tampings[(tampings["date"] > seen[0]) & (tampings["date"] < seen[1])].reset_index(
        drop=True
    )
    pairs = within.reset_index().merge(result.tables["tampings"], on=KEY)
    found = pairs["index"][(pairs["date_x"] - pairs["date_y"]).abs().dt.days < 183].nunique()
    assert found > 0.95 * max(len(within), figures["tampings"])
    assert figures["recovery_slope"] * 2 + figures["recovery_offset_mm"] == pytest.approx(
        0.95, abs=0.02
    )
    assert figures["recovery_slope"] == pytest.approx(0.6, abs=0.06)
    assert figures["recovery_spread_mm"] == pytest.approx(1.645 * 0.08, rel=0.2)
    assert figures["noise_mm"] == pytest.approx(0.03, rel=0.15)
    assert figures["forecast_error_mm"] < 0.8 * figures["no_change_error_mm"]


def test_recorded_tampings_keep_their_dates():
    readings, truth, tampings = history(300, 24, 0)
    result = fit(readings, tampings=tampings)
    recorded = result.tables["tampings"].query("recorded")
    assert len(recorded.merge(tampings, on=[*KEY, "date"])) == len(recorded) > 0.85 * len(tampings)
    assert rate_errors(result, truth).median() < 0.05


def test_a_column_for_each_date_is_the_same():
    readings = history(50, 8, 1)[0]
    wide = readings.assign(date=readings["date"].dt.strftime("%d.%m.%Y"))
    wide = wide.pivot(index=[*KEY, "to_km"], columns="date", values="sd_mm").reset_index()
    assert fit(wide).files()["segments.csv"] == fit(readings).files()["segments.csv"]


def test_other_breaks_are_put_on_the_newest_runs():
    old = [
        runs(1.0, to_km=0.1),
        runs(2.0, from_km=0.1, to_km=0.3),
        runs(1.5, from_km=0.3, to_km=0.6),
    ]
    new = [runs(0, 2.0)[1:], runs(0, 2.0, from_km=0.2, to_km=0.4)[1:]]
    result = fit(pd.concat(old + new))
    assert result.tables["segments"]["to_km"].tolist() == [0.2, 0.4, 0.6]
    first = result.tables["histories"].query("date < '2025-01-02'")["read_mm"]
    assert first.tolist() == pytest.approx([2.5**0.5, 3.125**0.5, 1.5])


def test_linear_growth_through_a_spike_and_a_tamping():
    sd_mm = 1 + 0.1 * np.arange(12) - 0.8 * (np.arange(12) > 6) + 0.9 * (np.arange(12) == 3)
    result = fit(runs(*sd_mm), growth="linear")
    (row,), (tamping,) = (
        result.tables[name].to_dict("records") for name in ("segments", "tampings")
    )
    assert (row["growth_mm_per_day"], row["sd_mm"]) == pytest.approx((0.001, 1.3))
    assert (tamping["sd_before_mm"], tamping["sd_after_mm"]) == pytest.approx((1.65, 0.85))


def test_a_jump_in_the_last_run_is_kept_to_be_safe():
    result = fit(runs(1, 1.02, 1.04, 1.06, 1.08, 2.4))
    assert result.tables["segments"]["sd_mm"][0] == 2.4
    assert "may be a spike" in " ".join(result.summary["warnings"])


def test_too_little_data_is_said():
    with pytest.raises(permway.InputError, match="no segment with more than one reading"):
        fit(runs(1.0))
    flat = fit(runs(1, 1, 1))
    assert "every rate is 0" in " ".join(flat.summary["warnings"])
    lone = fit(pd.concat([runs(1, 1.1, 1.21), runs(1.5, from_km=0.4)]))
    assert lone.tables["segments"]["growth_rate_per_day"].tolist() == pytest.approx(
        [np.log(1.1) / 100] * 2
    )
    assert "the line's rate has much weight" in " ".join(lone.summary["warnings"])


@pytest.mark.slow
def test_from_measurements_to_both_planners_with_no_editing(tmp_path):
    history(60, 24, 0)[0].to_csv(tmp_path / "runs.csv", index=False)
    assert command("fit", "geometry", "runs.csv", "--out", "fit", cwd=tmp_path).returncode == 0
    assert permway.check(tmp_path / "fit") == []
    for planner in ("tamping", "shifts"):
        result = permway.plan(
            planner, segments=tmp_path / "fit" / "segments.csv", start="2026-10-01"
        )
        assert len(result.tables["tampings"])
        # Shifts has no margin of confidence, so it has no use for the errors.
        unused = [warning for warning in result.summary["warnings"] if "not used" in warning]
        assert all(planner == "shifts" and "reading_error_mm" in own for own in unused)


def test_a_drop_in_the_last_run_that_no_tamping_explains_is_not_believed():
    readings = history(200, 24, 0)[0].reset_index(drop=True)
    clean = fit(readings)
    readings.loc[len(readings) - 1, "sd_mm"] = 0.05
    assert fit(readings).tables["segments"]["sd_mm"].iloc[-1] > 0.4
    recorded = fit(readings, tampings=clean.tables["tampings"][:5])
    assert recorded.tables["quality"]["last_is_suspect"].iloc[-1]
    assert (
        recorded.tables["segments"]["sd_mm"].iloc[-1]
        > 0.9 * clean.tables["segments"]["sd_mm"].iloc[-1]
    )


def test_one_mistyped_year_does_not_tilt_the_recovery():
    readings = history(200, 24, 0)[0].reset_index(drop=True)
    readings.loc[2_000, "date"] = pd.Timestamp("2152-01-15")
    summary = fit(readings).summary
    assert summary["figures"]["recovery_slope"] == pytest.approx(0.6, abs=0.08)
    assert "in the future" in " ".join(summary["warnings"])
