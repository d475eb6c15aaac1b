"""The time limit, a stop and a cancel, on a clock that only the fits of gamma processes move."""

import json

import pandas as pd
import pytest

import permway
from permway import catalog
from permway.execution.executor import CancelledError, Executor
from permway.fits.defects import backtest, growth
from permway.jobs.request import Request
from permway.tables.sources import from_python

LINES, TYPES = 8, 3
ONE_LINE = catalog.find("fit-defects").example(60, 0)["defects"]
RECORDS = pd.concat([ONE_LINE.assign(line=f"L{n}") for n in range(LINES)], ignore_index=True)
HASTY_FITS = TYPES + 1  # One is for each type, and one for any other.


@pytest.fixture
def fits(monkeypatch, fake_time):
    """It has an entry for each fit of a process, which takes a second."""
    calls = []

    def fit(*_):
        calls.append(fake_time.now)
        fake_time.sleep(1)
        return growth.TYPICAL

    monkeypatch.setattr(growth, "fit", fit)
    return calls


def problem():
    sources = {"defects": from_python("defects", RECORDS)}
    return Request("fit-defects", sources, {"forecast": "gamma"}).read()[1]


@pytest.mark.parametrize("limit", [0, 5, LINES * TYPES + HASTY_FITS + 2])
def test_only_the_types_are_fitted_after_the_limit(fits, limit):
    executor = Executor()
    with executor.time_limit(limit):
        solution = backtest.solve(problem(), executor)
    assert solution.is_cut_short
    assert executor.stopped_early
    assert limit < len(fits) <= limit + 1 + HASTY_FITS


def test_a_stop_gives_a_forecast_and_a_cancel_gives_up(fits):
    stopped, cancelled = Executor(), Executor()
    stopped.stop()
    assert len(backtest.solve(problem(), stopped).model) == len(fits) == HASTY_FITS
    cancelled.cancel()
    with pytest.raises(CancelledError):
        backtest.solve(problem(), cancelled)
    assert len(fits) == HASTY_FITS


@pytest.mark.parametrize("forecast", ["auto", "gamma"])
def test_a_fit_that_is_cut_short_says_so_and_can_be_checked_and_used(forecast, tmp_path):
    result = permway.fit("defects", defects=ONE_LINE, forecast=forecast, time_limit=0)
    summary = result.summary
    assert (summary["status"], summary["stopped_early"]) == ("partial", True)
    assert "untested: the time limit or a stop" in summary["message"]
    assert result.tables["backtest"].empty
    assert "brier" not in summary["figures"]
    result.write(tmp_path)
    assert permway.check(tmp_path) == []
    plan = permway.plan("defects", defects=ONE_LINE, model=tmp_path / "model.csv", time_limit=0)
    assert plan.tables["defects"]["p_red"].between(0, 1).all()

    (tmp_path / "summary.json").write_text(json.dumps(summary | {"status": "feasible"}))
    assert any("status" in rule for rule in permway.check(tmp_path))
    result.write(tmp_path)
    gamma = pd.read_csv(tmp_path / "gamma.csv")
    gamma.assign(c=2 * gamma["c"]).to_csv(tmp_path / "gamma.csv", index=False)
    assert any("gamma.csv, row" in rule for rule in permway.check(tmp_path))
