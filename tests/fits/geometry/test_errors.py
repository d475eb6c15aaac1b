"""The three errors, against a railway whose truth shares no code with the fit."""

import numpy as np
import pandas as pd
import pytest

import permway

COUNT, RUN_DAYS, AHEAD_DAYS = 800, 120, 182
SCORE_90 = 1.645


def railway(seed, runs=10, noise_mm=0.06, scatter_mm=0.12, last_pace_scatter=0.0):
    """The fit's inputs, and the true conditions and linear rates at the last run."""
    random, edges = np.random.default_rng(seed), 0.2 * np.arange(COUNT + 1)
    places = pd.DataFrame({"line": "A", "from_km": edges[:-1], "to_km": edges[1:]}).round(1)
    rate, sd_mm = random.lognormal(np.log(0.3 / 365), 0.5, COUNT), random.uniform(1, 2, COUNT)
    readings, tampings = [], []
    for run, date in enumerate(pd.date_range("2015-01-01", periods=runs, freq=f"{RUN_DAYS}D")):
        due = sd_mm > random.uniform(1.9, 2.2, COUNT)
        sd_mm = np.where(due, 0.45 * sd_mm + 0.25 + random.normal(0, scatter_mm, COUNT), sd_mm)
        pace = random.lognormal(0, last_pace_scatter * (run == runs - 1), COUNT)
        sd_mm = sd_mm + rate * pace * RUN_DAYS
        tampings.append(places.assign(date=date - pd.Timedelta(days=RUN_DAYS - 1))[due])
        readings.append(places.assign(date=date, sd_mm=sd_mm + random.normal(0, noise_mm, COUNT)))
    return {"measurements": pd.concat(readings), "tampings": pd.concat(tampings)}, sd_mm, rate


def fit(inputs):
    return permway.fit("geometry", growth="linear", **inputs)


@pytest.mark.parametrize(("runs", "noise_mm", "scatter_mm"), [(10, 0.04, 0.08), (6, 0.08, 0.16)])
def test_the_truth_lies_within_the_errors_about_as_often_as_they_say(runs, noise_mm, scatter_mm):
    inputs, sd_mm, rate = railway(0, runs, noise_mm, scatter_mm)
    result = fit(inputs)
    fitted = result.tables["segments"]
    growth_mm = fitted["growth_mm_per_day"] * AHEAD_DAYS
    miss_mm = sd_mm + rate * AHEAD_DAYS - fitted["sd_mm"] - growth_mm
    error_mm = np.hypot(fitted["reading_error_mm"], growth_mm * fitted["growth_error"])
    assert 0.86 < (miss_mm.abs() < SCORE_90 * error_mm).mean() < 0.96
    rate_miss = np.log(rate / fitted["growth_mm_per_day"]).abs()
    assert 0.86 < (rate_miss < SCORE_90 * fitted["growth_error"]).mean() < 0.98
    assert fitted["recovery_error_mm"].to_numpy() == pytest.approx(scatter_mm, rel=0.25)
    tested = result.tables["backtest"]
    held = tested["read_mm"].between(tested["low_mm"], tested["high_mm"]).mean()
    assert result.summary["figures"]["interval_share"] == pytest.approx(held, abs=0.003)
    assert held == pytest.approx(0.9, abs=0.03)


def test_errors_are_widened_where_the_last_run_belies_them():
    calm, rough = (fit(railway(1, last_pace_scatter=own)[0]) for own in (0, 0.7))
    figures = rough.summary["figures"]
    assert figures["unwidened_share"] < 0.85 < figures["interval_share"]
    assert figures["error_widening"] >= 1.5 > calm.summary["figures"]["error_widening"]
    assert "intervals held only" in " ".join(rough.summary["warnings"])
    errors = [own.tables["segments"]["reading_error_mm"].median() for own in (calm, rough)]
    assert errors[1] > 1.4 * errors[0]


def test_a_tamping_that_no_run_has_seen_adds_the_recoverys_error():
    inputs = railway(2)[0]
    late = inputs["measurements"].drop(columns="sd_mm")[:1].assign(date=pd.Timestamp("2018-02-01"))
    fitted = fit(inputs | {"tampings": pd.concat([inputs["tampings"], late])}).tables["segments"]
    assert fitted["reading_error_mm"][0] > fitted["recovery_error_mm"][0]
    assert fitted["reading_error_mm"][1:].median() < fitted["recovery_error_mm"][0] / 2


def test_errors_that_nothing_tests_are_wide_and_said_to_be_assumed():
    dates = pd.date_range("2025-01-01", periods=3, freq="100D")
    runs = pd.DataFrame({"line": "A", "from_km": 0, "to_km": 0.2, "date": dates})
    result = fit({"measurements": runs.assign(sd_mm=[1, 1.1, 1.2])})
    (row,) = result.tables["segments"].to_dict("records")
    assert (row["reading_error_mm"] >= 0.05, row["growth_error"] > 0.3) == (True, True)
    assert row["recovery_error_mm"] == 0.2
    warnings = " ".join(result.summary["warnings"])
    assert ("Too few forecasts" in warnings, "is assumed to be 0.2" in warnings) == (True, True)
    assert "interval_share" not in result.summary["figures"]


def test_the_law_is_chosen_by_the_readings_and_a_wrong_default_is_warned_of(tmp_path):
    linear = railway(3, runs=14, noise_mm=0.03)[0]
    chosen = permway.fit("geometry", preset="railway", **linear)
    assert chosen.tables["segments"].equals(fit(linear).tables["segments"])
    chosen.write(tmp_path)
    assert permway.check(tmp_path) == []
    assert "Set growth=linear" in " ".join(permway.fit("geometry", **linear).summary["warnings"])
    exponential = permway.catalog.find("fit-geometry").example(10, 1)
    assert (
        "growth_rate_per_day"
        in permway.fit("geometry", growth="auto", **exponential).tables["segments"]
    )


def test_a_likely_spike_is_planned_for_but_not_expected():
    inputs, sd_mm, _ = railway(4)
    runs = inputs["measurements"].reset_index(drop=True)
    runs.loc[np.arange(2 * COUNT, 8 * COUNT, 97), "sd_mm"] += 1
    place = int(np.abs(sd_mm - 1.8).argmin())  # It is too high to have been tamped just before.
    runs.loc[len(runs) - COUNT + place, "sd_mm"] = 2.6
    fitted = fit(inputs | {"measurements": runs}).tables["segments"].take([place])
    assert fitted["sd_mm"].item() == 2.6
    assert fitted["safe_side_mm"].item() == pytest.approx(2.6 - sd_mm[place], rel=0.2)
    result = permway.plan("tamping", segments=fitted, start=fitted["date"].item(), steps=2)
    assert (len(result.tables["tampings"]), result.summary["figures"]["expected_over_limit"]) == (
        1,
        0,
    )
