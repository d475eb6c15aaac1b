"""Red defects from before the window, where no later run has passed."""

import numpy as np
import pandas as pd
import pytest

import permway
from permway import catalog

OLDER, LATER = "2026-11-10", "2026-12-14"


def seen(km, date, tag="yellow", **more):
    return {"line": "A", "km": km, "date": date, "type": "dip", "tag": tag, "p_red": 0.2} | more


def run(from_km, to_km, date=LATER, **more):
    return {"line": "A", "from_km": from_km, "to_km": to_km, "date": date} | more


RECORDS = [seen(km, OLDER, "red") for km in (5, 12, 20, 44)]
RECORDS += [seen(33, LATER), seen(50, LATER, "red"), seen(71, LATER)]


def planned(defects=RECORDS, **inputs):
    return permway.plan("defects", defects=defects, **inputs)


def missed_km(defects=RECORDS, **inputs):
    return planned(defects, **inputs).tables["exceptions"]["km"].tolist()


def warnings(defects=RECORDS, **inputs):
    return "\n".join(planned(defects, **inputs).summary["warnings"])


def test_they_are_exceptions_and_come_first_in_the_report():
    result = planned()
    assert (result.status, result.summary["figures"]["exceptions"]) == ("partial", 3)
    assert result.tables["exceptions"]["km"].tolist() == [5, 12, 20]
    assert result.summary["message"].startswith("3 older red defects are not planned")
    assert "every red" not in result.summary["message"]
    main = result.files()["report.html"].decode().partition("<main>")[2]
    assert main.index("Red before the window") < min(main.index("<li>"), main.index("In numbers"))


def test_the_hard_case_has_its_three(cases):
    result = planned(cases / "hard" / "older-red-defects.csv")
    assert (result.status, result.tables["exceptions"]["km"].tolist()) == ("partial", [5, 12, 20])


def test_a_wider_window_plans_them():
    result = planned(window_days=40, gap=0)
    assert (result.status, len(result.tables["exceptions"])) == ("optimal", 0)
    assert "every red one (5)" in result.summary["message"]


def test_they_are_told_where_nothing_is_open_and_where_the_crews_are_too_few():
    empty = planned(as_of="2027-06-01")
    assert (empty.status, empty.tables["exceptions"]["km"].tolist()) == ("partial", [50, 5, 12, 20])
    short = planned(crew_hours=1)
    assert short.status == "infeasible"
    assert "3 older red defects are not planned" in short.summary["message"]


def test_two_spot_checks_far_apart_do_not_cover_the_track_between():
    records = [seen(40, OLDER, "red"), seen(1, LATER), seen(90, LATER)]
    assert (missed_km(records), missed_km(records, run_gap_km=89)) == ([40], [])


@pytest.mark.parametrize(
    "later",
    [
        [seen(1, LATER, track="2"), seen(9, LATER, track="2")],
        [seen(1, LATER, line="B"), seen(9, LATER, line="B")],
        [seen(1, LATER), seen(9, "2026-12-13")],
        [seen(1, OLDER), seen(9, OLDER), seen(30, LATER)],
    ],
    ids=["another track", "another line", "two days", "its own run"],
)
def test_only_one_later_run_on_its_own_track_covers_it(later):
    assert missed_km([seen(5, OLDER, "red"), *later]) == [5]


def test_a_run_that_is_itself_before_the_window_covers_it():
    between = [seen(1, "2026-11-11"), seen(9, "2026-11-11")]
    assert missed_km([seen(5, OLDER, "red"), *between, seen(30, LATER)]) == []


def test_a_defect_that_was_red_twice_is_told_once():
    records = [seen(5, "2026-10-01", "red"), seen(5, OLDER, "red"), seen(30, LATER)]
    assert planned(records).tables["exceptions"]["date"].tolist() == [pd.Timestamp(OLDER)]


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        ([run(0, 80)], []),
        ([run(80, 10)], [5]),
        ([run(12, 20)], [5, 44]),
        ([run(0, 80, OLDER)], [5, 12, 20, 44]),
        ([run(0, 80, "2026-12-15")], [5, 12, 20, 44]),
        ([run(0, 80, line="B")], [5, 12, 20, 44]),
        ([run(0, 80, track="1")], []),
        ([run(0, 80, track="1"), run(0, 1, track="2")], [5, 12, 20, 44]),
    ],
    ids=["all", "backward", "ends", "same day", "late", "other line", "only track", "which track"],
)
def test_a_table_of_runs_takes_the_place_of_the_records(runs, expected):
    assert missed_km(runs=runs) == expected


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({}, "No runs table"),
        ({"runs": [run(0, 80, "2026-12-15")]}, "1 row is dated after as_of"),
        ({"runs": [run(0, 80, line="Z")]}, "runs but no records: Z."),
        ({"runs": [run(0, 80, line="Z")]}, "records but no run"),
        ({"runs": [run(0, 80, track="1"), run(0, 1, track="2")]}, "have several tracks"),
        ({"runs": [run(0, 80, "2027-01-05")], "as_of": "2027-02-01"}, "after the last record"),
        ({"defects": [seen(5, OLDER), seen(30, LATER)]}, "1 yellow defect from before"),
        (
            {"defects": [seen(5, OLDER), seen(30, LATER, track="1")]},
            "Line A, where no track is named, has no record since",
        ),
    ],
)
def test_what_is_in_doubt_is_told(inputs, words):
    assert words in warnings(**inputs)


@pytest.mark.parametrize("seed", range(4))
def test_they_are_those_that_trying_every_run_leaves(seed):
    random = np.random.default_rng(seed)
    days = pd.date_range(end=OLDER, periods=6, freq="40D")
    reds = [
        seen(float(km), random.choice(days), "red", track=random.choice(["1", "2"]))
        for km in range(60)
    ]
    runs = [run(*random.integers(0, 60, 2), random.choice(days), track=track) for track in "12" * 5]
    expected = [
        red["km"]
        for red in reds
        if not any(
            (own["track"], own["date"] > red["date"]) == (red["track"], True)
            and (own["from_km"] - red["km"]) * (own["to_km"] - red["km"]) <= 0
            for own in runs
        )
    ]
    assert 0 < len(expected) < len(reds)
    found = missed_km(pd.DataFrame(reds), runs=pd.DataFrame(runs), as_of="2027-01-01")
    assert sorted(found) == expected


def test_the_examples_runs_cover_the_ends_that_its_records_do_not():
    tables = catalog.find("defects").example(20, 0)
    assert len(missed_km(**tables)) == 0
    assert len(missed_km(tables["defects"])) == 1


@pytest.mark.slow
def test_the_bnsf_runs_are_read_as_they_are(bnsf):
    inputs = {"as_of": "2013-04-15", "crews_per_line": 16, "forecast": "gamma"}
    assert len(missed_km(bnsf, **inputs)) == 82
    assert len(missed_km(bnsf, runs=bnsf.with_name("Inspection.csv"), **inputs)) == 29
