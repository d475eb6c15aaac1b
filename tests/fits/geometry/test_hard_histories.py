"""Histories that mislead a simple fit: rare runs, offsets, and tamping of bad track only."""

import numpy as np
import pandas as pd
import pytest

import permway
from benchmarks.fits import BADLY_LOW, RATE_AIM, RECOVERY_AIM_MM, Case, errors_of, railway


@pytest.mark.parametrize(
    "case",
    [
        Case(365, 0.25, 0.05, "none", False, "exponential", 1),
        Case(365, 0.25, 0.03, "none", False, "linear", 2),
        Case(182, 0.5, 0.05, "none", False, "exponential", 3),
        Case(182, 0.5, 0.08, "each run", True, "linear", 4),
        Case(91, 0.25, 0.05, "lower car", True, "exponential", 5),
        Case(91, 0.25, 0.03, "higher car", False, "linear", 6),
        Case(91, 0.25, 0.08, "none", True, "exponential", 11),
    ],
    ids=str,
)
def test_the_rates_and_the_recovery_are_found(case):
    errors = errors_of(case)
    assert errors.rate_ratio == pytest.approx(1, abs=RATE_AIM)
    assert abs(errors.recovery_mm) <= RECOVERY_AIM_MM


@pytest.mark.parametrize(
    "case",
    [
        Case(730, 0.8, 0.05, "none", False, "linear", 0, 100),
        Case(1_095, 0.5, 0.08, "none", False, "exponential", 1, 100),
        Case(365, 1.5, 0.05, "none", False, "linear", 2, 100),
        Case(30, 0.05, 0.08, "each run", True, "exponential", 3, 100),
        Case(365, 0.25, 0.25, "none", False, "exponential", 4, 100),
    ],
    ids=str,
)
def test_a_history_that_cannot_tell_is_partial_and_says_which_way(case):
    summary = permway.fit("geometry", **railway(case)[0]).summary
    assert (summary["status"], "too low" in summary["message"]) == ("partial", True)


@pytest.mark.parametrize("seed", range(4))
def test_a_short_line_is_never_feasible_while_badly_too_low(seed):
    errors = errors_of(Case(365, 0.4, 0.05, "lower car", False, "exponential", seed, 10))
    assert errors.status == "partial" or errors.rate_ratio > BADLY_LOW


@pytest.mark.parametrize(("shift_mm", "raised_mm"), [(-0.12, 0), (0.12, 0.12), (-0.35, 0)])
def test_after_a_change_of_car_the_condition_is_that_of_the_higher_one(shift_mm, raised_mm):
    inputs = railway(Case(91, 0.25, 0.03, "none", True, "exponential", 1, 100))[0]
    runs, plain = inputs["measurements"], permway.fit("geometry", **inputs)
    is_new = runs["date"] >= np.sort(runs["date"].unique())[-3]
    inputs["measurements"] = runs.assign(sd_mm=runs["sd_mm"] + shift_mm * is_new)
    shifted = permway.fit("geometry", **inputs)
    change_mm = shifted.tables["segments"]["sd_mm"] - plain.tables["segments"]["sd_mm"]
    assert change_mm.median() == pytest.approx(raised_mm, abs=0.02)
    assert "Whole runs read high or low" in " ".join(shifted.summary["warnings"])
    assert plain.summary["figures"]["largest_offset_mm"] == 0


def test_a_whole_run_that_drops_is_a_tamping_only_if_bad_track_drops_more():
    inputs = railway(Case(91, 0.25, 0.03, "none", False, "exponential", 1, 100))[0]
    runs = inputs.pop("measurements")
    is_last = runs["date"] == runs["date"].max()

    def median_mm(drop_mm):
        changed = runs.assign(sd_mm=runs["sd_mm"] - is_last * drop_mm)
        return permway.fit("geometry", measurements=changed).tables["segments"]["sd_mm"].median()

    true_mm = runs["sd_mm"][is_last].median()
    assert median_mm(0.35) == pytest.approx(true_mm, abs=0.04)
    assert median_mm(0.55 * runs["sd_mm"] - 0.25) == pytest.approx(0.45 * true_mm + 0.25, abs=0.04)


def test_one_faulty_run_in_the_middle_changes_little():
    inputs, rate, _ = railway(Case(91, 0.25, 0.03, "none", False, "exponential", 1, 40))
    runs = inputs["measurements"]
    faulty = runs["date"] == np.sort(runs["date"].unique())[4]
    inputs["measurements"] = runs.assign(sd_mm=runs["sd_mm"] * np.where(faulty, 1.5, 1))
    segments = permway.fit("geometry", **inputs).tables["segments"]
    assert (segments["growth_rate_per_day"] / rate).median() == pytest.approx(1, abs=RATE_AIM)
    assert segments["sd_mm"].median() == pytest.approx(runs["sd_mm"][-40:].median(), abs=0.04)


def test_one_very_fast_segment_keeps_its_own_rate():
    inputs, rate, _ = railway(Case(91, 0.1, 0.03, "none", False, "linear", 1, 100))
    runs = inputs["measurements"]
    days = (runs["date"] - runs["date"].min()).dt.days
    fast = 12 * np.median(rate)
    inputs["measurements"] = runs.assign(
        sd_mm=runs["sd_mm"].where(runs["from_km"] > 0, 0.5 + fast * days)
    )
    segments = permway.fit("geometry", **inputs).tables["segments"]
    assert segments["growth_mm_per_day"][0] == pytest.approx(fast, rel=RATE_AIM)


@pytest.mark.parametrize(("recorded", "is_flagged"), [(False, True), (True, False)])
def test_level_readings_may_be_fast_track_that_is_tamped_every_year(recorded, is_flagged):
    inputs, rate, _ = railway(Case(365, 0.4, 0.03, "none", recorded, "exponential", 1, 200))
    runs = inputs["measurements"]
    level_mm = runs["sd_mm"].median()
    inputs["measurements"] = runs.assign(sd_mm=runs["sd_mm"].where(runs["from_km"] > 0, level_mm))
    if recorded:
        inputs["tampings"] = inputs["tampings"].query("from_km > 0")
    result = permway.fit("geometry", **inputs)
    assert result.tables["quality"]["may_hide_tampings"][0] == is_flagged
    assert (result.tables["segments"]["growth_rate_per_day"][0] > np.median(rate)) == is_flagged
    assert ("nearly level" in result.summary["message"]) == is_flagged


@pytest.mark.parametrize(
    "files",
    [
        {"measurements": "yearly-runs"},
        {"measurements": "new-car-runs", "tampings": "new-car-tampings"},
    ],
)
def test_the_reference_histories_give_back_their_rates(cases, files):
    result = permway.fit("geometry", **{n: cases / "hard" / f"{f}.csv" for n, f in files.items()})
    name, truth = "growth_rate_per_day", pd.read_csv(cases / "hard" / "true-rates.csv")
    ratio = result.tables["segments"][name] / truth[name]
    assert ratio.median() == pytest.approx(1, abs=RATE_AIM)
    assert (ratio < 1 / 2).sum() <= 1


def test_the_reference_track_that_was_tamped_since_is_not_ordered_again(cases):
    runs, done = (cases / "hard" / f"tamped-since-{name}.csv" for name in ("runs", "tampings"))
    fit = permway.fit("geometry", measurements=runs, tampings=done, as_of="2027-05-01")
    segments = fit.tables["segments"]
    assert segments["sd_mm"][0] == pytest.approx(1.515, abs=0.01)
    plan = permway.plan("tamping", segments=segments, start="2027-05-01", steps=4)
    assert plan.tables["tampings"].empty
