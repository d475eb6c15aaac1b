import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import permway
from permway import catalog
from permway.fits.defects import gamma, growth
from permway.fits.defects.inputs import ForecastSettings
from permway.railway.defects import prices, tidy
from permway.railway.defects.inputs import DEFECTS
from permway.tables.reader import read_table
from permway.tables.sources import read_file
from tests.support.defects import record


@pytest.fixture(scope="module")
def tidied(bnsf):
    sheet = prices.with_plain_types(read_table(DEFECTS, read_file(bnsf)))
    return tidy.tidy(sheet.frame, 0.02 * 1.609344)


def test_bnsf_tidies_to_the_known_counts(tidied):
    pairs = tidy.pairs(tidied)
    kept = tidy.kept(pairs)
    assert (len(tidied), len(pairs), len(kept)) == (19_637, 9_163, 4_224)
    assert (kept["growth_in"] == 0).sum() == 277


def test_the_typical_process_is_that_of_all_bnsf_pairs(tidied):
    kept = tidy.kept(tidy.pairs(tidied))
    fitted = gamma.fit(kept["days"].to_numpy(float), kept["growth_in"].to_numpy(), 0.01, 1.0)
    assert vars(growth.TYPICAL) == pytest.approx(vars(fitted), rel=0.005)


def test_the_backtest_on_bnsf_has_the_known_brier_score(tidied):
    pairs = tidy.pairs(tidied.assign(next_red=tidied.groupby(tidy.PLACE)["red"].shift(-1)))
    tested = pairs.query("date >= '2012-01-01' and not red and days <= 365")
    groups = sorted(set(zip(tested["line"], tested["type"], strict=True)))
    learnt, _ = growth.learn(pairs.query("ended < '2012-01-01'"), groups, ForecastSettings())
    limits = prices.limits_in({})
    errors = [
        gamma.GammaProcess(row["c"], row["b"], row["u"]).p_exceeds(
            round(limits[row["type"], row["class"]] - row["size_in"], 9), row["days"]
        )
        - row["next_red"]
        for row in tested.merge(learnt, on=["line", "type"]).to_dict("records")
    ]
    assert len(errors) == 1_162
    assert np.mean(np.square(errors)) == pytest.approx(0.278, abs=0.005)


def test_the_laser_data_gives_the_known_fit(data):
    text = (data / "gaas-lasers" / "gaaslasers_data.txt").read_text().replace(",", " ")
    hours, *units = (np.array(row.split(), dtype=float) for row in text.strip().splitlines())
    fitted = gamma.fit(np.tile(np.diff(hours), len(units)), np.diff(units).ravel(), 1e-4, 1.0)
    assert (fitted.c, fitted.u) == pytest.approx((0.0287535, 14.1145), rel=1e-4)


@pytest.mark.parametrize("power", [1.0, None])
def test_simulated_readings_give_the_process_back(power):
    random = np.random.default_rng(0)
    days, b = random.integers(10, 365, 20_000).astype(float), power or 0.7
    growth_in = random.gamma(0.02 * days**b, 1 / 5).round(2)
    assert (growth_in == 0).any()
    fitted = gamma.fit(days, growth_in, 0.01, power)
    assert (fitted.c, fitted.b, fitted.u) == pytest.approx((0.02, b, 5), rel=0.07)


@pytest.mark.parametrize("growth_in", [np.zeros(30), np.full(30, 0.1), np.arange(1, 31) / 100])
def test_readings_with_no_scatter_give_no_fit(growth_in):
    assert gamma.fit(np.arange(1.0, 31), growth_in, 0.01, 1.0) is None


def test_p_red_is_the_chance_of_growing_past_the_margin():
    records = [record(m, amplitude_in=a, **{"class": 4}) for m, a in ((1, -1.45), (2, 1.75))]
    records.append(record(3, amplitude_in=1.0, p_red=0.123))
    model = [{"line": "A", "type": "dip", "c": 1 / 60, "b": 1, "u": 5}]
    found = permway.plan("defects", defects=records, model=model, horizon_days=60).tables["defects"]
    assert found["p_red"].tolist() == pytest.approx([math.exp(-5 * 0.3), 1, 0.123])
    limits = [{"type": "dip", "class": 4, "red_mm": 50.8}]
    found = permway.plan("defects", defects=records, model=model, limits=limits).tables["defects"]
    assert found["p_red"][0] == pytest.approx(stats.gamma.sf(0.55, 1.5, scale=1 / 5))


def test_a_saved_forecast_gives_the_same_plan(tmp_path):
    tables = catalog.find("defects").example(200, 0)
    first = permway.plan("defects", **tables, forecast="gamma")
    first.write(tmp_path)
    latest = tables["defects"].query("date == date.max()")
    again = permway.plan(
        "defects", defects=latest, crews=tables["crews"], model=tmp_path / "gamma.csv"
    )
    assert again.files()["defects.csv"] == first.files()["defects.csv"]


def test_later_records_change_nothing():
    records = catalog.find("defects").example(200, 0)["defects"]
    as_of = sorted(set(records["date"]))[-3]
    whole = permway.plan("defects", defects=records, as_of=as_of)
    earlier = permway.plan("defects", defects=records[records["date"] <= as_of])
    pd.testing.assert_frame_equal(whole.tables["defects"], earlier.tables["defects"])


def test_a_group_with_few_pairs_borrows_and_no_history_is_said():
    history = catalog.find("defects").example(200, 0)["defects"]
    new_line = pd.DataFrame([record(1, line="new", amplitude_in=1.2, **{"class": 5})])
    both = pd.concat([history, new_line.rename(columns={"milepost": "km"})]).astype(
        {"date": "M8[s]"}
    )
    result = permway.plan("defects", defects=both, forecast="gamma")
    dips = result.tables["gamma"].query("type == 'dip'")
    assert (len(dips), dips["c"].nunique()) == (2, 1)
    assert any("dip on line new" in warning for warning in result.summary["warnings"])
    alone = permway.plan("defects", defects=new_line)
    assert any("may not hold for your track" in warning for warning in alone.summary["warnings"])
