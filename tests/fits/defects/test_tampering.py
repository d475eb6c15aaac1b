"""`check` refuses a change to any column of the fit."""

import json

import pandas as pd
import pytest

import permway
from permway import catalog
from permway.fits.defects import backtest, check
from permway.fits.defects.outputs import OUTPUTS
from tests.support.tampering import let_pass


@pytest.fixture(scope="module")
def result():
    return permway.fit("defects", **catalog.find("fit-defects").example(40, 0))


def test_no_column_is_informative():
    assert all(column.is_replayed for table in OUTPUTS for column in table.columns)


@pytest.mark.slow
def test_every_change_is_refused(result, tmp_path, monkeypatch):
    assert all(len(result.tables[table.name]) for table in OUTPUTS)
    learnt = {}

    def learn_once(records, *, is_cut_short):
        """No change touches the inputs, so each check would learn the same."""
        if is_cut_short not in learnt:
            learnt[is_cut_short] = backtest.solution_of(records, is_cut_short=is_cut_short)
        return learnt[is_cut_short]

    monkeypatch.setattr(check, "solution_of", learn_once)
    assert let_pass(result, tmp_path) == []


def test_a_flattered_backtest_is_refused_though_its_score_follows(result, tmp_path):
    result.write(tmp_path)
    tested = pd.read_csv(tmp_path / "backtest.csv", dtype=str)
    tested["p_red"] = (tested["turned_red"] == "yes").astype(int)
    tested.to_csv(tmp_path / "backtest.csv", index=False)
    figures = result.summary["figures"] | {"brier": 0, "auc": 1, "base_rate_brier": 0.9}
    (tmp_path / "summary.json").write_text(
        json.dumps(result.summary | {"figures": figures, "status": "partial"})
    )
    broken = "\n".join(permway.check(tmp_path))
    for words in ("has p_red", "figure base_rate_brier", "The status is partial"):
        assert words in broken
