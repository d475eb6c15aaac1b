import numpy as np
import pandas as pd
import pytest
from scipy import stats

import permway

AGES, FAILED, COUNTS = [8, 13, 21, 26, 17, 33], [1, 1, 1, 1, 0, 0], [1, 3, 2, 4, 11, 7]
GROUPED = pd.DataFrame({"time": AGES, "event": FAILED, "count": COUNTS})


def fit(lifetimes, **settings):
    return permway.fit("lifetimes", lifetimes=lifetimes, **settings)


def saved(headers="time,event,count", codes=(1, 0)):
    rows = GROUPED.assign(event=[codes[1 - failed] for failed in FAILED])
    return rows.set_axis(headers.split(","), axis=1)


@pytest.fixture(scope="module")
def truth():
    ages, failed = np.repeat(AGES, COUNTS), np.repeat(FAILED, COUNTS)
    data = stats.CensoredData.right_censored(ages, failed == 0)
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    return pytest.approx([shape, scale, 28, 10], rel=1e-4)


def law(result, folder=None):
    if folder:
        result.write(folder / "out")
        assert permway.check(folder / "out") == []
    return [result.summary["figures"][name] for name in ("shape", "scale", "units", "failures")]


@pytest.mark.parametrize(
    ("headers", "codes", "settings"),
    [
        ("time,censored,quantity", (0, 1), {}),
        ("age,Censored (1/0),Qty", (False, True), {}),
        ("State End Time,State F or S,Number in State", ("F", "S"), {}),
        ("Years,Censor,Frequency", ("F", "C"), {}),
        ("Time,Censor,Freq", (1, 0), {"failure_codes": 1}),
        ("Time,Censor,Freq", (0, 1), {"censored_codes": 1}),
        ("Time,Censor,Freq", ("no", "yes"), {}),
        ("x,c,n", (0, 1), {}),
        ("age,event,No. of units", (1, 0), {}),
        ("event time,censor code,number of events", ("F", "C"), {}),
        ("T,E,weights", (1, 0), {}),
        ("time,status,count", (2, 1), {"failure_codes": 2}),
        ("time,status,count", ("Failed", "Right censored"), {}),
        ("time,event,count", ("T", "F"), {}),
        ("time,event,count", ("C", "S"), {}),
        ("time,event,count", ("F", "R"), {}),
        ("time,event,count", ("Bruch", "liegt"), {"failure_codes": "bruch"}),
        ("time,liegt,count", (0, 1), {"columns.censored": "liegt"}),
    ],
)
def test_each_tools_way_gives_scipys_law(tmp_path, truth, headers, codes, settings):
    assert law(fit(saved(headers, codes), **settings), tmp_path) == truth


@pytest.mark.parametrize(
    "text",
    [
        "failures,number of failures,right censored,number of right censored\n"
        "8,1,17,11\n13,3,33,7\n21,2,,\n26,4,,",
        "age,failures,suspensions\n8,1,0\n13,3,\n17,0,11\n21,2,0\n26,4,0\n33,0,7",
        "failures,right censored\n"
        + "\n".join(
            f"{failure},{survivor}"
            for failure, survivor in zip(
                [*np.repeat(AGES, COUNTS)[:10], *[""] * 8], [17] * 11 + [33] * 7, strict=True
            )
        ),
    ],
    ids=["FNRN", "life table", "FR"],
)
def test_failures_and_survivors_side_by_side(tmp_path, truth, text):
    (tmp_path / "lives.csv").write_text(text)
    assert law(fit(tmp_path / "lives.csv"), tmp_path) == truth


def test_each_file_has_its_own_flag_and_counts(tmp_path, truth):
    failures = pd.DataFrame({"time": np.repeat(AGES, COUNTS)[:10], "event": 1})
    assert law(fit([failures, saved("time,censored,n", (0, 1))[4:]]), tmp_path) == truth


def test_hours_are_converted_and_known_headers_come_first(truth):
    rows = saved("State End Time (hr),failed,count").assign(status="open", n=5)
    rows["State End Time (hr)"] *= 8766
    assert law(fit(rows)) == truth


def test_a_letter_that_tools_use_both_ways_is_told_first():
    warning = fit(saved(codes=("C", "S"))).summary["warnings"][0]
    assert "C as failed and S as still in service" in warning


@pytest.mark.parametrize(
    ("rows", "settings", "text"),
    [
        (saved("time,Censor,count"), {}, "failure_codes=1 if 1 means failed"),
        (saved("time,status,count"), {}, "tools differ"),
        (saved("time,censored,count"), {"columns.event": "censored"}, "tools differ"),
        (saved("time,liegt,count"), {}, "columns.censored=HEADER if 1 means still in service"),
        (saved(codes=("C", "R")), {}, "6 rows have 'C'"),
        (saved(codes=("R", "S")), {}, "'R' may mean failed or still in service"),
        (GROUPED.assign(event=list("FFFCSS")), {}, "'C' may mean"),
        (saved("x,c,n").assign(c=[0, 0, 0, -1, 1, 1]), {}, "at an unknown age"),
        (GROUPED, {"failure_codes": 0}, "says otherwise"),
        (GROUPED, {"failure_codes": "a", "censored_codes": "A"}, "is in failure_codes too"),
        (saved("time,censored,n", (None, 1)), {"defaults.event": 1}, "may mean the opposite"),
        (saved("time,event,n").assign(n=range(1, 7)), {}, "may number the rows"),
        (GROUPED.assign(count=[1, None, 2, 2, 2, 2]), {}, "is blank"),
        (GROUPED.assign(count=0), {}, "too few failures"),
    ],
)
def test_what_is_in_doubt_is_refused(rows, settings, text):
    with pytest.raises(permway.InputError, match=text):
        fit(rows, **settings)


def test_counts_give_all_that_the_repeated_rows_give(tmp_path):
    random = np.random.default_rng(0)
    traffic, entry = random.uniform(2, 40, 80), random.uniform(0, 5, 80)
    time = entry + 600 / traffic * random.weibull(2.5, 80)
    rows = pd.DataFrame({"time": time.clip(max=45), "event": time < 45, "entry": entry})
    rows, counts = rows.assign(traffic_mgt=traffic), random.integers(0, 9, 80)
    counted = fit(rows.assign(count=counts))
    repeated = fit(rows.loc[rows.index.repeat(counts)].sample(frac=1, random_state=0))
    assert counted.summary["figures"] == repeated.summary["figures"]
    assert all(counted.tables[name].equals(table) for name, table in repeated.tables.items())
    units, figures = rows.loc[rows.index.repeat(counts)], counted.summary["figures"]
    assert f"at {units['traffic_mgt'].median():.4g} MGT" in counted.summary["message"]
    assert law(counted, tmp_path)[2:] == [len(units), units["event"].sum()]
    assert figures["log_loss"] < figures["no_ageing_log_loss"]


def test_the_curve_that_was_seen_is_scipys():
    ages, failed = np.repeat(AGES, COUNTS), np.repeat(FAILED, COUNTS)
    curve = stats.ecdf(stats.CensoredData.right_censored(ages, failed == 0)).sf
    rows = fit(GROUPED).tables["survival"]
    assert rows["seen"].to_numpy() == pytest.approx(curve.evaluate(rows["age_years"]))


def test_billions_of_units_narrow_the_intervals_by_their_root(tmp_path):
    few, many = fit(GROUPED), fit(GROUPED.assign(count=GROUPED["count"] * 81_000_000))
    assert law(many, tmp_path) == pytest.approx([*law(few)[:2], 28 * 81e6, 10 * 81e6])
    wide, narrow = (np.log(own.tables["parameters"].eval("high / low")) for own in (few, many))
    assert (wide / narrow).to_numpy() == pytest.approx(9_000, rel=1e-3)
    # With so many, each fold is the whole in small, so its loss is that of the fit itself.
    loss = -many.tables["parameters"]["log_likelihood"][0] / (28 * 81e6)
    assert many.summary["figures"]["log_loss"] == pytest.approx(loss)
