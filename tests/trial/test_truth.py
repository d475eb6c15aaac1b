"""The hidden railway, against the laws that its settings state."""

import numpy as np
import pytest

from permway.execution.clock import Clock
from permway.trial import office
from permway.trial.truth import Truth
from tests.support.trial import EXACT, prepared, segments

SLOPE, OFFSET_MM = 0.4257, -0.153


def course(trial, steps, tamped_in=(), draw=1):
    """[step + 1, reading]: the true condition, if all is tamped in these steps."""
    truth = Truth(trial, draw)
    states = [truth.past().state]
    for step in range(steps):
        tamped = np.full(len(trial.segments), step in tamped_in)
        states.append(truth.after_step(states[-1], step, tamped))
    return np.array([state.sd_mm for state in states])


def test_the_truth_is_drawn_with_the_segments_own_errors():
    rows = segments(3_000).assign(reading_error_mm=0.07, growth_error=0.3, recovery_error_mm=0.11)
    first, grown, tamped = course(prepared(rows, unevenness=0), 2, tamped_in=[1])
    growth_mm = grown - first
    errors = [
        first - rows["sd_mm"],
        np.log(growth_mm / 14 / rows["growth_mm_per_day"]),
        tamped - growth_mm - ((1 - SLOPE) * grown - OFFSET_MM),
    ]
    assert np.std(errors, axis=1) == pytest.approx([0.07, 0.3, 0.11], rel=0.05)
    assert np.mean(errors, axis=1) == pytest.approx([0, 0, 0], abs=0.015)
    assert np.corrcoef(errors) == pytest.approx(np.eye(3), abs=0.06)


def test_uneven_growth_keeps_its_mean_and_changes_each_quarter():
    rows = segments(2_000)
    rises = np.diff(course(prepared(rows, **EXACT | {"unevenness": 0.3}), 8), axis=0)
    pace = rises / 14 / rows["growth_mm_per_day"].to_numpy()
    assert (pace.mean(), np.log(pace).std()) == pytest.approx((1, 0.3), abs=0.02)
    assert pace[0] == pytest.approx(pace[6])
    assert abs(np.corrcoef(pace[0], pace[7])[0, 1]) < 0.08


def test_another_law_of_growth_has_the_same_speed_in_mid_cycle():
    rows = segments(1).assign(sd_mm=1.8, growth_mm_per_day=0.001, growth_rate_per_day=0.0005)
    linear, exponential = (
        course(prepared(rows, true_growth=law, **EXACT), 26)[-1, 0]
        for law in ("linear", "exponential")
    )
    assert linear == pytest.approx(1.8 + 364 * 0.0019)
    assert exponential == pytest.approx(1.8 * np.exp(364 * 0.0019 / 1.8))


def test_settlement_comes_in_the_weeks_after_a_tamping():
    rows = segments(1).assign(sd_mm=2.2, growth_mm_per_day=0.0)
    sd_mm = course(prepared(rows, settlement_mm=0.2, **EXACT), 26, tamped_in=[0])[1:, 0]
    left_mm, days = (1 - SLOPE) * 2.2 - OFFSET_MM, 14 * np.arange(1, 27)
    assert sd_mm == pytest.approx(left_mm + 0.2 * (1 - np.exp(-days / 45)))


def test_a_curved_recovery_gains_less_from_early_tamping():
    rows = segments(2).assign(sd_mm=[2.16, 1.5], growth_mm_per_day=0.0)
    given, curved = (
        course(prepared(rows, true_recovery=law, **EXACT), 1, tamped_in=[0])[-1]
        for law in ("given", "curved")
    )
    assert curved == pytest.approx([given[0], given[0] * np.sqrt(1.5 / 2.16)])
    assert curved[1] > given[1]


def test_the_past_follows_the_laws_and_ends_in_the_tables_condition():
    rows = segments(200)
    past = Truth(prepared(rows, **EXACT), 1).past()
    before = past.sd_mm[:, :-1]
    left = np.where(past.tamped, (1 - SLOPE) * before - OFFSET_MM, before)
    grown = left + 14 * rows[["growth_mm_per_day"]].to_numpy()
    assert past.sd_mm[:, 1:] == pytest.approx(grown, abs=1e-5)
    assert past.sd_mm[:, -1] == pytest.approx(rows["sd_mm"])
    assert past.tamped.sum(axis=1).min() >= 2
    assert 1.7 < before[past.tamped].min() < before.max() < 2.4


def test_a_tamping_has_the_same_luck_whenever_it_comes_and_another_in_another_draw():
    trial = prepared(segments().assign(growth_mm_per_day=0.0))
    early, late = (course(trial, 5, tamped_in=[step])[-1] for step in (0, 4))
    assert early.tolist() == late.tolist()
    assert not np.isclose(early, course(trial, 5, tamped_in=[0], draw=2)[-1]).any()


def test_runs_have_their_noise_and_spikes():
    trial = prepared(segments(4_000), run_noise_mm=0.04, spike_share=0.05)
    error_mm = Truth(trial, 1).read(np.full(4_000, 1.5), 3) - 1.5
    is_spike = error_mm > 0.2
    assert (is_spike.mean(), error_mm[~is_spike].std()) == pytest.approx((0.05, 0.04), rel=0.15)


def test_the_fit_finds_the_true_recovery_in_the_past_of_very_good_track():
    rows = segments(150, mm_per_year=0.5).assign(sd_mm=np.linspace(0.6, 2.1, 150))
    trial = prepared(rows, recovery_error_mm=0.12)
    truth = Truth(trial, 1)
    past = truth.past()
    assert not (past.tamped[:, 1:] & past.tamped[:, :-1]).any()
    steps = range(-trial.past_steps, 1, 8)
    runs = {step: truth.read(past.sd_mm[:, step - 1], step) for step in steps}
    fitted = office.fit(trial, office.Files(0, runs, past.tamped), Clock()).iloc[0]
    removed_mm = 2 * fitted["recovery_slope"] + fitted["recovery_offset_mm"]
    assert removed_mm == pytest.approx(2 * SLOPE + OFFSET_MM, abs=0.03)
    assert fitted["recovery_error_mm"] == pytest.approx(0.12, rel=0.3)
