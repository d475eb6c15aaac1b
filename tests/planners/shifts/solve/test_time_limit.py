"""The time limit, by counts of simulations and on a clock that moves each time it is read."""

import numpy as np
import pytest

import permway
from permway.planners.shifts.solve import fallback, outline, thresholds, trials
from tests.support.shifts import drawn, plan, segments_of

SPREAD = {"recovery_spread_mm": 0.2, "draws": 5}


@pytest.mark.parametrize("method", ["auto", "backlog"])
def test_with_no_time_each_line_is_simulated_once(monkeypatch, method):
    outline.warm_up()
    plan(segments_of([1]))
    calls = []
    for module, name in (
        (fallback, "simulate"),
        (outline, "simulate"),
        (thresholds, "simulate_draws"),
        (trials, "simulate_draws"),
    ):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given, f=real: calls.append(f) or f(*given))
    segments = segments_of(np.full(30, 2.6), line=[f"L{number}" for number in range(30)])
    result = plan(segments, method=method, time_limit=0, **SPREAD)
    summary = result.summary
    assert (len(calls), result.status, len(result.tables["shifts"])) == (30, "feasible", 30)
    assert summary["baselines_cut_off"] == list(summary["baselines"])
    assert (summary["saving_against"], "mean_cost" in summary["figures"]) == (None, False)
    assert result.tables["lines"]["cost_p95"].isna().all()
    assert "cut off the draws" in " ".join(summary["warnings"])


@pytest.mark.parametrize("method", ["auto", "backlog"])
@pytest.mark.parametrize("readings", [0, 12, 25, 120, 600])
def test_a_plan_that_is_cut_off_anywhere_is_sound(fake_time, tmp_path, method, readings):
    inputs = drawn(0, 200) | SPREAD | {"method": method, "days": 500}
    whole = plan(**inputs).summary["baselines"]
    fake_time.tick = 1
    result = plan(**inputs, time_limit=readings)
    result.write(tmp_path)
    assert permway.check(tmp_path) == []
    for name, cost in result.summary["baselines"].items():
        if name != "thresholds":
            assert cost == (None if name in result.summary["baselines_cut_off"] else whole[name])
