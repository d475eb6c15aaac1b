import json

import pandas as pd
import pytest

import permway
from permway import InputError
from tests.support.shifts import plan, segments_of

GROWTH = {"growth_mm_per_day": 0.01}
SHORT = {"days": 20, "required_share": 0}
LIMITS = [{"up_to_kmh": 100, "limit_mm": 3.2}, {"up_to_kmh": 200, "limit_mm": 2.2}]
BY_SPEED = segments_of([2.6, 2.1], [0, 0.2, 0.4], speed_kmh=[80, 160], **GROWTH)


def warnings(result):
    return "\n".join(result.summary["warnings"])


def test_each_segment_has_the_limit_of_its_speed(tmp_path):
    result = plan(BY_SPEED, limits=LIMITS, **SHORT)
    assert result.tables["tampings"]["from_km"].tolist() == [0.2]
    assert result.summary["settings"]["urgent_mm"] == 3.2
    result.write(tmp_path)
    assert permway.check(tmp_path) == []
    pd.DataFrame(LIMITS).assign(limit_mm=[2.7, 2.2]).to_csv(
        tmp_path / "inputs/limits.csv", index=False
    )
    assert "reaches the urgent limit, and is not in" in "\n".join(permway.check(tmp_path))


def test_an_urgent_limit_that_is_given_caps_the_table():
    result = plan(BY_SPEED, limits=LIMITS, urgent_mm=2.7, **SHORT)
    assert len(result.tables["tampings"]) == 2
    assert "On 1 segment the setting urgent_mm is stricter" in warnings(result)


def test_a_speed_with_no_band_is_refused():
    with pytest.raises(InputError, match="is in no band"):
        plan(BY_SPEED, limits=LIMITS[:1])


def test_a_tamping_since_the_reading_counts(tmp_path):
    segments = segments_of([2.3, 2.3], date="2026-12-20", **GROWTH)
    done = [{"line": "A", "from_km": 0, "to_km": 0.2, "date": "2026-12-22"}]
    result = plan(segments, done=done, **SHORT)
    assert result.tables["tampings"]["from_km"].tolist() == [0.2]
    result.write(tmp_path)
    assert permway.check(tmp_path) == []
    (tmp_path / "inputs/done.csv").write_text("line,from_km,to_km,date\n")
    assert permway.check(tmp_path) != []


def test_of_several_parameters_the_level_is_planned_and_the_rest_is_told(tmp_path):
    parts = {"Level": [2.4, 1.0], "alignment": [1.0, 2.4]}
    segments = pd.concat(segments_of(mm, parameter=name, **GROWTH) for name, mm in parts.items())
    result = plan(segments, **SHORT)
    assert result.tables["tampings"]["from_km"].tolist() == [0]
    assert "their limits are not held: alignment" in warnings(result)
    result.write(tmp_path)
    assert permway.check(tmp_path) == []
    with pytest.raises(InputError, match="none is level"):
        plan(segments.replace({"Level": "twist"}))


def test_what_is_given_and_not_used_is_told():
    errors = {"reading_error_mm": 0.1, "growth_error": 0.2, "recovery_error_mm": 0.1}
    segments = segments_of([2.4], speed_kmh=90, cost=3, **errors, **GROWTH)
    told = warnings(plan(segments, preset="railway", **SHORT))
    assert "not used: reading_error_mm, growth_error, recovery_error_mm" in told
    assert "speed_kmh has no effect" in told
    assert "which are 0, so that column has no effect" in told


def test_under_the_preset_the_cost_does_not_depend_on_how_finely_the_line_is_cut(tmp_path):
    inputs = SHORT | {"preset": "railway", "currency": "SEK"}
    whole = plan(segments_of([2.4], [0, 0.4], **GROWTH), **inputs)
    halves = plan(segments_of([2.4, 2.4], **GROWTH), **inputs)
    assert whole.cost == pytest.approx(halves.cost)
    assert whole.summary["figures"]["direct_cost"] == pytest.approx(0.4 * 4_500)
    assert "in SEK" in whole.summary["cost_meaning"]
    assert "illustrative, and not your railway's: preventive_cost_per_km=4500" in warnings(whole)
    whole.write(tmp_path)
    cheaper = {f"{name}_cost_per_km": 1 for name in ("preventive", "corrective")}
    changed = whole.summary | {"settings": whole.summary["settings"] | cheaper}
    (tmp_path / "summary.json").write_text(json.dumps(changed))
    assert "The summary's cost is" in "\n".join(permway.check(tmp_path))
