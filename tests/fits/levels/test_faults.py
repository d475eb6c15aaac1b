"""What is not of the track is reported, and changes no standard deviation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import permway
from tests.support.levels import between, fit, left_out, run, sd_mm, true_sd_mm
from tests.support.tampering import let_pass

NOISE_MM = np.random.default_rng(0).normal(0, 0.01, 400)


@pytest.mark.parametrize(
    ("cause", "value"),
    [("gap", np.nan), ("flat", 0.0), ("flat", -9999.0), ("flat", 3 + NOISE_MM)],
    ids=["blank", "zero", "a code", "quiet"],
)
@pytest.mark.parametrize("number", [0, 1])
def test_a_dead_stretch_costs_its_segment_and_no_other(cause, value, number):
    runs = [run(0), run(1)]
    runs[number].loc[between(runs[number], 850, 950), "level_mm"] = value
    result = fit(*runs, level_limit_mm=6)
    assert_allclose(left_out(result, cause), [[850, 950]], atol=0.6)
    assert_allclose(left_out(result, "too little of the segment"), [[800, 1_000]])
    true_mm = np.where(np.arange(10) == 4, np.nan, true_sd_mm())
    assert_allclose(sd_mm(result).iloc[:, number], true_mm, rtol=0.03)
    assert (result.status, len(result.tables["defects"])) == ("partial", 0)


@pytest.mark.parametrize("samples", [1, 2, 5])
@pytest.mark.parametrize("size_mm", [12, -9999])
def test_a_spike_is_neither_roughness_nor_a_defect(samples, size_mm):
    rows = run(0)
    rows.loc[3_600 : 3_599 + samples, "level_mm"] += size_mm
    result = fit(rows, level_limit_mm=6)
    assert_allclose(left_out(result, "spike"), [[900, 900 + 0.25 * (samples - 1)]])
    assert_allclose(sd_mm(result), sd_mm(fit(run(0))), rtol=0.015)
    assert result.tables["defects"].empty
    assert any("Look at the track there: A km 0.900" in w for w in result.summary["warnings"])


def test_a_lasting_jump_of_the_sensor_does_not_ring():
    rows = run(0)
    rows.loc[3_600:, "level_mm"] += 30
    result = fit(rows)
    assert_allclose(left_out(result, "jump"), [[900, 900]], atol=1.5)
    assert_allclose(sd_mm(result).iloc[:, 0], true_sd_mm(), rtol=0.04)


def with_dip(rows, at_m, depth_mm, wavelength_m=6):
    """A dip within the band, with its two humps."""
    off = (1000 * rows["km"] - at_m) / wavelength_m
    dip_mm = depth_mm * np.cos(2 * np.pi * off) * np.exp(-(off**2))
    return rows.assign(level_mm=rows["level_mm"] - dip_mm)


@pytest.mark.parametrize("wavelength_m", [3, 6])
def test_a_sharp_dip_is_one_defect_at_its_true_place(wavelength_m):
    second = with_dip(run(1, offset_m=8, size=0.3), 708, 25, wavelength_m)
    result = fit(run(0), second, level_limit_mm=9, filtered=True)
    ((km, amplitude_mm, tag),) = result.tables["defects"][["km", "amplitude_mm", "tag"]].to_numpy()
    assert (km, tag) == (pytest.approx(0.7, abs=3e-4), "red")
    assert amplitude_mm == pytest.approx(-25, abs=1)
    assert not len(left_out(result, "spike"))


def test_a_peak_is_told_even_if_its_run_cannot_be_lined_up():
    result = fit(run(0), with_dip(run(1, seed=3), 700, 20), level_limit_mm=9)
    assert result.tables["defects"]["lined_up"].tolist() == [False]


def test_one_dead_rail_does_not_leave_the_other_as_the_mean():
    both = [r.rename(columns={"level_mm": "level_left_mm"}) for r in (run(0), run(1))]
    both[0]["level_right_mm"] = 2 * both[0]["level_left_mm"]
    result = fit(*both)
    assert_allclose(sd_mm(result), 1.5 * true_sd_mm()[:, None], rtol=0.03)
    assert_allclose(left_out(result, "gap"), [[0, 2_000]], atol=0.5)


def test_a_dead_first_run_is_no_reference():
    result = fit(run(0, size=0), run(1), run(2, offset_m=4))
    assert result.tables["runs"]["use"].tolist() == ["no sound samples", "reference", "lined up"]


def test_two_passes_on_one_day_are_not_mixed():
    result = fit(run(0), run(0, 500.1, 1_500, offset_m=3)[::-1])
    assert_allclose(sd_mm(result), sd_mm(fit(run(0))), rtol=1e-6)
    assert_allclose(left_out(result, "measured twice"), [[500, 1_500]], atol=0.5)


@pytest.mark.parametrize("rows", [run(0, step_m=5), run(0)[:1], run(0)[:2], run(0, 0, 20)])
def test_too_few_samples_give_nothing_and_say_so(rows, tmp_path):
    result = fit(rows, rows.assign(date="2026-05-05"), level_limit_mm=1)
    assert (result.status, len(result.tables["measurements"])) == ("partial", 0)
    assert any("These runs have" in warning for warning in result.summary["warnings"])
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


@pytest.mark.slow
def test_check_finds_every_change(tmp_path):
    runs = [with_dip(run(n, 0, 700, offset_m=3 * n), 300, 15) for n in (0, 1)]
    rows = pd.concat(runs, ignore_index=True).drop(range(4_500, 4_700))
    result = fit(rows.assign(alignment_mm=rows["level_mm"] / 2), level_limit_mm=9)
    assert all(map(len, result.tables.values()))
    assert let_pass(result, tmp_path) == []


def test_check_holds_the_result_to_its_samples(tmp_path):
    fit(run(0)).write(tmp_path)
    kept = tmp_path / "inputs" / "samples.parquet"
    rows = pd.read_parquet(kept)
    assert_allclose(rows[["km", "level_mm"]], run(0)[["km", "level_mm"]], rtol=0)
    rows.assign(level_mm=rows["level_mm"] * 1.01).to_parquet(kept)
    assert "another sd_mm" in permway.check(tmp_path)[0]
    kept.write_bytes(b"PAR1")
    with pytest.raises(permway.InputError, match="not as permway wrote it"):
        permway.check(tmp_path)


def test_runs_beyond_the_time_limit_are_named_and_check_follows(fake_time, tmp_path):
    fake_time.tick, done = 1, set()
    for seconds in range(0, 45, 4):
        runs = run(0, 0, 600), run(1, 0, 1_200), run(2, 0, 1_200)
        result = fit(*runs, time_limit=seconds)
        cut = int((result.tables["runs"]["use"] == "time limit").sum())
        assert (result.summary["stopped_early"], sd_mm(result).shape[1]) == (cut > 0, 3 - cut)
        result.write(tmp_path)
        assert permway.check(tmp_path) == []
        done.add(3 - cut)
    assert done == {0, 1, 2, 3}


@pytest.mark.parametrize("noise_mm", [0.05, 0.3, 5])
@pytest.mark.parametrize("step_m", [0.1, 0.25, 0.5])
def test_a_sensor_that_gives_only_noise_is_not_averaged_in(noise_mm, step_m):
    rows = run(0, step_m=step_m)
    is_dead = between(rows, 660, 1_140)
    rows.loc[is_dead, "level_mm"] = np.random.default_rng(0).normal(0, noise_mm, is_dead.sum())
    result = fit(rows, level_limit_mm=5)
    found_mm = sd_mm(result).iloc[:, 0]
    assert_allclose(found_mm, np.delete(true_sd_mm(), [3, 4, 5]), rtol=0.03)
    assert len(left_out(result, "noise"))
    assert (result.status, len(result.tables["defects"])) == ("partial", 0)


@pytest.mark.parametrize("step_m", [0.1, 0.25, 0.6, 1.5])
def test_smooth_track_under_a_noisy_sensor_is_kept(step_m):
    rows = run(0, size=0.3, step_m=step_m)
    rows["level_mm"] += np.random.default_rng(0).normal(0, 0.15, len(rows))
    assert not len(left_out(fit(rows), "noise"))


def test_a_reference_that_nothing_matches_is_doubted():
    runs = run(0, seed=3), run(1), run(2)
    doubt = "may be the faulty ones: A of 2026-01-10."
    assert doubt in " ".join(fit(*runs).summary["warnings"])
    assert "faulty" not in " ".join(fit(*runs, reference_date="2026-04-10").summary["warnings"])


def test_two_tracks_under_one_name_get_a_warning():
    assert "positions twice" in " ".join(fit(run(0), run(0, seed=3)).summary["warnings"])
    assert "positions twice" not in " ".join(fit(run(0), run(0, 0, 100)).summary["warnings"])
