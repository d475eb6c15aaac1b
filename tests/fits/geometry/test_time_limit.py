"""The time limit, by counts of passes and on a clock that moves each time it is read."""

import pytest

import permway
from benchmarks.fits import Case, railway
from permway.fits.geometry.estimate import growth

INPUTS = railway(Case(91, 0.25, 0.03, "lower car", True, "exponential", 1, 40))[0]


def test_with_no_time_all_the_readings_are_passed_once(monkeypatch):
    permway.fit("geometry", **INPUTS, time_limit=0)  # The warm-up makes passes of its own.
    passes, real = [], growth.run_filter
    monkeypatch.setattr(growth, "run_filter", lambda *given: passes.append(1) or real(*given))
    summary = permway.fit("geometry", **INPUTS, time_limit=0).summary
    assert (len(passes), summary["status"], summary["stopped_early"]) == (1, "partial", True)
    assert "cut the fit short" in summary["message"]
    assert "forecast_error_mm" not in summary["figures"]


@pytest.mark.parametrize("readings", [0, 7, 11])
def test_a_fit_that_is_cut_short_is_found_again_by_check(fake_time, tmp_path, readings):
    fake_time.tick = 1
    result = permway.fit("geometry", **INPUTS, time_limit=readings)
    result.write(tmp_path)
    ((steps, cut_short),) = result.tables["effort"].to_numpy()
    assert (steps > 0, cut_short, result.tables["backtest"].empty) == (readings > 0, True, True)
    assert permway.check(tmp_path) == []
    (tmp_path / "effort.csv").write_text(f"steps,cut_short\n{steps},no\n")
    assert permway.check(tmp_path)
