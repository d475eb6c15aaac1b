import numpy as np
import pandas as pd
import pytest

import permway
from permway import catalog
from tests.support.defects import record


def fit(defects, **inputs):
    return permway.fit("defects", defects=defects, **inputs)


@pytest.fixture(scope="module")
def from_2012(bnsf):
    return fit(bnsf, test_from="2012-01-01")


def test_auto_beats_the_earlier_share_on_bnsf(from_2012):
    figures = from_2012.summary["figures"]
    assert [figures[name] for name in ("pairs", "kept_pairs", "tested_pairs")] == [
        9_163,
        4_224,
        1_162,
    ]
    assert figures["base_rate_brier"] == pytest.approx(0.211, abs=0.001)
    assert figures["brier"] <= 0.203
    assert abs(figures["mean_forecast"] - figures["red_share"]) < 0.04
    tested = from_2012.tables["backtest"]
    red, other = (
        tested["p_red"][tested["turned_red"] == flag].to_numpy() for flag in (True, False)
    )
    assert figures["auc"] == pytest.approx(np.mean(np.sign(red[:, None] - other) + 1) / 2)


@pytest.mark.parametrize("cut", ["2008-01-01", "2010-01-01", "2011-07-01", "2013-01-01"])
@pytest.mark.slow
def test_at_other_cut_offs_it_is_no_worse(bnsf, cut):
    figures = fit(bnsf, test_from=cut).summary["figures"]
    assert figures["brier"] <= figures["base_rate_brier"] + 0.002


def test_the_papers_forecast_is_told_as_no_better(bnsf):
    summary = fit(bnsf, test_from="2012-01-01", forecast="gamma").summary
    assert summary["figures"]["brier"] == pytest.approx(0.278, abs=0.005)
    assert "no better" in summary["message"]


@pytest.mark.slow
def test_changing_later_records_changes_no_earlier_forecast(bnsf, from_2012):
    records = pd.read_csv(bnsf)
    later = pd.to_datetime(records["TEST_DT"], format="%d%b%Y") >= "2012-07-01"
    records.loc[later, "DEF_PRTY"], records.loc[later, "DEF_AMPLTD"] = "RED", 3.0
    changed = fit(records, test_from="2012-01-01")
    before, after = (
        r.tables["backtest"].query("date < '2012-07-01'") for r in (from_2012, changed)
    )
    assert before["p_red"].tolist() == after["p_red"].tolist()
    assert before["turned_red"].sum() < after["turned_red"].sum()


@pytest.mark.slow
def test_the_planner_reads_the_saved_fit_and_plans_as_it_would_alone(tmp_path):
    tables = catalog.find("defects").example(250, 0)
    result = fit(tables["defects"])
    result.write(tmp_path)
    assert permway.check(tmp_path) == []
    assert result.summary["figures"]["brier"] < 0.9 * result.summary["figures"]["base_rate_brier"]
    saved, alone = (permway.plan("defects", **tables, model=model) for model in (tmp_path, None))
    assert saved.files()["defects.csv"] == alone.files()["defects.csv"]


def test_readings_that_never_change_give_a_stated_fallback():
    days = pd.date_range("2025-01-01", periods=3, freq="60D")
    result = fit(
        [record(m, date=day, amplitude_in=1, **{"class": 4}) for m in range(4) for day in days]
    )
    assert "too few to compare" in " ".join(result.summary["warnings"])
    assert result.tables["gamma"][["c", "u"]].notna().all(axis=None)
    with pytest.raises(permway.InputError, match="no defect that was read twice"):
        fit([record(1, amplitude_in=1)])


def test_a_spoilt_model_is_refused():
    model = [{"term": "colour", "weight": 1, "centre": 0}]
    with pytest.raises(permway.InputError, match="'colour' is not known"):
        permway.plan("defects", defects=[record(1, amplitude_in=1, **{"class": 4})], model=model)


def test_a_saved_gamma_fit_serves_a_line_and_type_that_it_has_not_seen():
    records = catalog.find("defects").example(250, 0)["defects"].query("type == 'surface'")
    model = fit(records, forecast="gamma").tables["model"]
    other = [record(1, line="new", amplitude_in=1.6, **{"class": 4})]
    assert 0 < permway.plan("defects", defects=other, model=model).tables["defects"]["p_red"][0] < 1


def test_a_score_of_another_candidate_than_the_saved_one_is_said_to_be_so():
    """The first two runs give too few pairs to choose by, so the backtest is of gamma."""
    records = [
        {"line": "A", "km": km, "date": f"2026-{month:02}-01", "type": "dip", "tag": "yellow"}
        | {"amplitude_in": 0.8, "class": 4}
        for km in range(15)
        for month in (1, 3, 5, 7, 9)
    ]
    result = fit(records, test_from="2026-04-01")
    assert "term" in result.tables["model"]
    assert "whereas this score is of the candidate gamma." in result.summary["message"]
    paper = fit(records, test_from="2026-04-01", forecast="gamma")
    assert "whereas" not in paper.summary["message"]
