"""Level and alignment of one generated railway, which a tamping improves together."""

import numpy as np
import pandas as pd
import pytest

import permway
from tests.support.tampering import let_pass

PLACE, RUN_DAYS = ["line", "from_km"], 120
# Millimetres a year, and the share of the condition that a tamping leaves.
LAWS = {"level": (0.35, 0.5), "alignment": (0.1, 0.85)}


def railway(count=200, runs=12):
    random, edges = np.random.default_rng(0), (0.2 * np.arange(count + 1)).round(1)
    places = pd.DataFrame({"line": "A", "from_km": edges[:-1], "to_km": edges[1:]})
    rate = {name: mm / 365 * random.lognormal(0, 0.4, count) for name, (mm, _) in LAWS.items()}
    sd_mm, readings, tampings = {name: random.uniform(1, 2, count) for name in LAWS}, [], []
    for date in pd.date_range("2015-01-01", periods=runs, freq=f"{RUN_DAYS}D"):
        due = sd_mm["level"] > random.uniform(1.9, 2.2, count)
        tampings.append(places.assign(date=date - pd.Timedelta(days=RUN_DAYS // 2))[due])
        for name, (_, left) in LAWS.items():
            half_mm = rate[name] * RUN_DAYS / 2
            sd_mm[name] = (sd_mm[name] + half_mm) * np.where(due, left, 1) + half_mm
            read_mm = sd_mm[name] + random.normal(0, 0.05, count)
            readings.append(places.assign(date=date, sd_mm=read_mm, parameter=name))
    return pd.concat(readings, ignore_index=True), pd.concat(tampings[1:]), rate


def fit(measurements, **inputs):
    return permway.fit("geometry", measurements=measurements, growth="linear", **inputs)


def of(parameter, rows):
    return rows[rows["parameter"] == parameter].drop(columns="parameter").reset_index(drop=True)


@pytest.mark.parametrize("is_recorded", [True, False])
def test_each_has_its_own_growth_and_recovery_and_the_same_tampings(is_recorded):
    readings, tampings, rate = railway()
    result = fit(readings, tampings=tampings if is_recorded else None)
    segments, found = result.tables["segments"], result.tables["tampings"]
    assert segments["parameter"].tolist() == ["level", "alignment"] * 200
    for name, (_, left) in LAWS.items():
        own = of(name, segments)
        assert np.median(own["growth_mm_per_day"] / rate[name]) == pytest.approx(1, abs=0.08)
        removed_mm = own["recovery_slope"][0] * 1.5 + own["recovery_offset_mm"][0]
        assert removed_mm == pytest.approx(1.5 * (1 - left), abs=0.08)
        assert len(of(name, found).merge(tampings, on=[*PLACE, "date"])) == len(tampings)
        assert len(of(name, found)) <= 1.02 * len(tampings)
    assert found["recorded"].mean() == pytest.approx(float(is_recorded), abs=0.02)
    assert result.summary["figures"]["alignment_noise_mm"] == pytest.approx(0.05, rel=0.15)


def test_the_level_is_fitted_as_if_it_were_alone_and_blank_means_level():
    readings = railway(30)[0]
    alone = fit(of("level", readings)).tables["segments"]
    assert "parameter" not in alone
    named = readings.replace({"parameter": {"level": "", "alignment": "Alignment"}})
    both = fit(named).tables["segments"]
    pd.testing.assert_frame_equal(of("level", both), alone)
    assert len(of("alignment", both)) == 30


def test_other_breaks_go_onto_the_levels_and_a_place_may_lack_a_parameter():
    readings = railway(30)[0]
    other = readings["parameter"] == "alignment"
    readings.loc[other, ["from_km", "to_km"]] += 0.03
    readings.loc[other, "date"] += pd.Timedelta(days=1)
    segments = fit(readings[~other | (readings["from_km"] < 2)]).tables["segments"]
    ends = [of(name, segments)["to_km"].tolist() for name in LAWS]
    assert (len(ends[0]), ends[1]) == (30, ends[0][:10])


def test_a_tamping_that_only_the_level_has_read_lowers_the_alignment_too():
    readings, tampings, _ = railway(100)
    last = readings["date"].max()
    readings = readings[(readings["parameter"] == "level") | (readings["date"] < last)]
    since = of("alignment", fit(readings).tables["tampings"]).query("after_last_reading")
    true = tampings[tampings["date"] == tampings["date"].max()]
    assert since["from_km"].tolist() == true["from_km"].tolist() != []


def test_a_parameter_that_was_read_once_is_named():
    readings = railway(5)[0]
    once = readings[:5].assign(parameter="twist")
    with pytest.raises(permway.InputError, match="more than one reading of twist"):
        fit(pd.concat([readings, once]))


@pytest.mark.slow
def test_check_refuses_a_change_to_any_column(tmp_path):
    readings = railway(12)[0]
    # Twist is read on too few places for a recovery, so it has blanks there.
    twist = readings.query("parameter == 'level' and from_km == 0").assign(parameter="twist")
    result = fit(pd.concat([readings, twist]))
    assert result.tables["segments"]["recovery_slope"].isna().sum() == 1
    assert let_pass(result, tmp_path / "fit") == []
