"""Offsets and roughness against track whose level is known exactly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.levels import DATES, between, fit, left_out, run, sd_mm, track, true_sd_mm

GROWTH = 1.1


def slipping(at_m):
    return 7.3 + 0.002 * at_m + np.sin(at_m / 300)


def uneven_m(step_m):
    steps_m = np.random.default_rng(1).uniform(0.1 * step_m, 1.9 * step_m, round(2_300 / step_m))
    return np.cumsum(steps_m) - 100


SECOND_RUNS = {
    "half a sample": {"offset_m": 0.125},
    "far behind": {"offset_m": -83.37},
    "slipping": {"offset_m": slipping},
    "every foot": {"offset_m": 12.6, "step_m": 0.3048},
    "every metre": {"offset_m": 3.5, "step_m": 1.0},
    "uneven": {"offset_m": slipping, "at_m": uneven_m(0.25)},
    "uneven and coarse": {"offset_m": 4.4, "at_m": uneven_m(0.6)},
}


@pytest.mark.parametrize("filtered", [False, True])
@pytest.mark.parametrize("case", SECOND_RUNS)
def test_growth_is_right_within_two_per_cent_in_every_segment(case, filtered):
    second = run(1, -100, 2_100, size=GROWTH, **SECOND_RUNS[case])
    result = fit(run(0, -100, 2_100), second[::-1], filtered=filtered)
    first_mm, second_mm = sd_mm(result).loc[0:1.8].to_numpy().T
    assert_allclose(first_mm, true_sd_mm(), rtol=0.01)
    assert_allclose(second_mm / first_mm, GROWTH, rtol=0.02)
    assert np.mean(second_mm / first_mm) == pytest.approx(GROWTH, rel=0.005)
    found_m, true = result.tables["quality"]["offset_m"][10:20], SECOND_RUNS[case]["offset_m"]
    middles_m = np.arange(100, 2_000, 200) + found_m
    assert_allclose(found_m, true(middles_m) if callable(true) else true, atol=0.1)
    assert result.status == "feasible"


def test_only_the_band_is_kept_unless_the_car_has_filtered():
    rows = run(0)
    at_m = 1000 * rows["km"].to_numpy()
    rows["level_mm"] += 5 * track(at_m, 1, (50, 300)) + 0.5 * track(at_m, 2, (0.8, 1.6)) + 40
    assert_allclose(sd_mm(fit(rows)).iloc[:, 0], true_sd_mm(), rtol=0.02)
    as_given_mm = rows["level_mm"].to_numpy().reshape(10, -1).std(axis=1)
    assert_allclose(sd_mm(fit(rows, filtered=True)).iloc[:, 0], as_given_mm, rtol=1e-5)


@pytest.mark.parametrize("wavelength_m", [3, 25])
def test_half_the_power_passes_at_each_end_of_the_band(wavelength_m):
    rows = run(0, 0, 1_800)
    rows["level_mm"] = 2 * np.sin(2 * np.pi * 1000 * rows["km"] / wavelength_m)
    assert sd_mm(fit(rows, segment_m=600)).iloc[1, 0] == pytest.approx(1, rel=0.01)


def test_a_sudden_slip_is_followed():
    second = run(1, 0, 4_000, offset_m=lambda at_m: np.where(at_m < 2_000, 2.0, 17.0))
    result = fit(run(0, 0, 4_000), second)
    assert_allclose(result.tables["quality"]["offset_m"][20:], [2] * 10 + [17] * 10, atol=0.1)


def test_a_car_that_is_turned_round_swaps_its_rails_and_mirrors_alignment():
    def rails(number, offset_m):
        own = [run(number, offset_m=offset_m, seed=seed) for seed in (0, 1)]
        return own[0].drop(columns="level_mm"), own[0]["level_mm"], 2 * own[1]["level_mm"]

    (first, left, right), (second, now_right, now_left) = rails(0, 0), rails(1, 6.2)
    result = fit(
        first.assign(alignment_left_mm=left, alignment_right_mm=right),
        second.assign(alignment_left_mm=-now_left, alignment_right_mm=-now_right)[::-1],
    )
    true_mm = (true_sd_mm() + 2 * true_sd_mm(seed=1)) / 2
    assert_allclose(sd_mm(result, "alignment").T, [true_mm] * 2, rtol=0.03)
    assert result.tables["runs"]["most_offset_m"][1] == pytest.approx(6.2, abs=0.05)
    assert result.tables["measurements"].empty
    assert "see alignment.csv" in result.summary["message"]


@pytest.mark.parametrize("other", [{"seed": 5}, {"offset_m": 140}])
def test_a_run_that_matches_nowhere_is_left_out(other):
    result = fit(run(0, 0, 10_000), run(1, 0, 10_000, **other), run(2, offset_m=3))
    assert result.tables["runs"]["use"].tolist() == ["reference", "not lined up", "lined up"]
    assert (result.status, sd_mm(result).shape[1]) == ("partial", 2)
    assert_allclose(left_out(result, "not lined up"), [[0, 9_999.75]])


def test_max_offset_m_sets_how_far_is_searched():
    runs = run(0), run(1, offset_m=140)
    assert fit(*runs, max_offset_m=200).summary["figures"]["largest_offset_m"] == pytest.approx(
        140, abs=0.1
    )
    assert fit(*runs, max_offset_m=0).tables["runs"]["use"].tolist() == ["as recorded"] * 2


def test_tamped_track_is_lined_up_by_its_neighbours_but_only_so_far():
    second = run(1, 0, 4_000, offset_m=5)
    tamped = between(second, 1_605, 2_405)
    second.loc[tamped, "level_mm"] = run(1, 0, 4_000, offset_m=5, size=0.4, seed=7)["level_mm"]
    bridged = fit(run(0, 0, 4_000), second)
    assert_allclose(sd_mm(bridged).iloc[9:11, 1], 0.4 * true_sd_mm(20, 7)[9:11], rtol=0.02)
    assert any("as after tamping" in warning for warning in bridged.summary["warnings"])
    strict = fit(run(0, 0, 4_000), second, bridge_m=300)
    ((from_m, to_m),) = left_out(strict, "not lined up")
    assert 1_400 < from_m < 1_650
    assert 2_350 < to_m < 2_600
    assert sd_mm(strict).iloc[8:12, 1].isna().all()


def test_where_the_first_run_did_not_go_the_next_is_the_reference():
    result = fit(
        run(0, 0, 1_000),
        run(1, 0, 3_020, offset_m=20),
        run(2, 1_960, 2_960, offset_m=-40),
        run(3, 5_000, 6_000),
    )
    assert result.tables["runs"]["use"].tolist() == ["reference", *["lined up"] * 2, "reference"]
    assert_allclose(sd_mm(result).iloc[10:15, 2], true_sd_mm(15)[10:], rtol=0.03)
    assert result.tables["runs"]["most_offset_m"][2] == pytest.approx(-40, abs=0.1)


def test_reference_date_chooses_the_run_whose_positions_hold():
    result = fit(run(0, offset_m=9), run(1), reference_date=DATES[1])
    assert result.tables["runs"]["use"].tolist() == ["lined up", "reference"]
    assert result.tables["runs"]["most_offset_m"][0] == pytest.approx(9, abs=0.05)


def test_segments_lie_on_round_positions_on_both_sides_of_zero():
    rows = fit(run(0, -330, 470), segment_m=100).tables["measurements"]
    assert rows["from_km"].tolist() == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]
    assert_allclose(rows["sd_mm"][3:], true_sd_mm(4, segment_m=100), rtol=0.01)
