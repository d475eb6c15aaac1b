"""Which defects the table done closes. In doubt a defect stays."""

import pandas as pd
import pytest

import permway
from permway.errors import InputError
from permway.railway.defects import repaired, tidy
from tests.support import defects as made
from tests.support.defects import record

AS_OF = "2026-03-10"


def work(**more):
    return {"line": "A", "date": "2026-03-05"} | more


def planned(defects, done, **settings):
    return permway.plan("defects", defects=defects, done=done, **({"as_of": AS_OF} | settings))


def told(result):
    return " ".join(result.summary["warnings"])


@pytest.mark.parametrize(
    "row",
    [
        work(milepost=10.005),
        work(milepost=10.015, type="DIP"),
        work(milepost=10.005, track="1"),
        work(from_milepost=10.5, to_milepost=9.5),
        work(from_km=16, to_km=17, type="dip"),
    ],
)
def test_a_repaired_defect_is_not_planned_and_the_others_keep_their_names(row, tmp_path):
    result = planned([record(10.005, "red", length_ft=20), record(30, "red")], [row])
    assert result.tables["repairs"]["id"].tolist() == ["A-2"]
    closed = result.tables["already_repaired"]
    assert closed[["id", "repaired_on"]].to_numpy().tolist() == [["A-1", pd.Timestamp(row["date"])]]
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


@pytest.mark.parametrize(
    ("row", "why"),
    [
        (work(milepost=10.005, date="2026-03-02"), "of the day of the reading"),
        (work(milepost=9.999), "beside it, or covers only a part"),
        (work(from_milepost=9, to_milepost=10.006), "beside it, or covers only a part"),
        (work(milepost=10.005, date="2026-03-11"), "1 row is dated after as_of"),
        (work(milepost=10.005, date="2026-03-01"), "1 row is at no defect"),
        (work(milepost=10.005, type="surface"), "1 row is at no defect"),
        (work(milepost=10.005, line="B"), "1 row is at no defect"),
    ],
)
def test_in_doubt_the_defect_stays_and_a_warning_says_why(row, why):
    result = planned([record(10.005, "red", length_ft=20)], [row])
    assert len(result.tables["repairs"]) == 1
    assert why in told(result)


def test_work_with_no_track_repairs_nothing_on_a_line_of_two():
    defects = [record(10, "red", track=track) for track in "12"]
    assert "several tracks" in told(blank := planned(defects, [work(milepost=10)]))
    assert len(blank.tables["repairs"]) == 2
    assert planned(defects, [work(milepost=10, track=1)]).tables["repairs"]["track"].tolist() == [
        "2"
    ]


def test_a_point_with_no_type_repairs_nothing_in_a_lot_of_two_types():
    defects = [record(10, "red"), record(10, "red", type="surface")]
    assert "names no type" in told(planned(defects, [work(milepost=10)]))
    assert planned(defects, [work(from_milepost=9, to_milepost=11)]).tables["repairs"].empty


def test_a_stretch_must_hold_every_record_that_the_defect_stands_for():
    defects = [record(10.001, "red", p_red=1), record(10.019, "red")]
    assert len(planned(defects, [work(from_milepost=9, to_milepost=10.01)]).tables["repairs"]) == 1


def test_an_older_red_defect_that_was_repaired_is_no_exception():
    defects = [record(1, "red", date="2025-12-01"), record(90)]
    assert permway.plan("defects", defects=defects).status == "partial"
    result = planned(defects, [work(milepost=1, date="2025-12-03")])
    assert (result.status, len(result.tables["already_repaired"])) == ("optimal", 1)


def test_a_plan_s_repairs_will_do_as_done(tmp_path):
    defects = made.line(0, 12)
    first = permway.plan("defects", defects=defects, start="2026-03-03", preset="railway")
    first.write(tmp_path)
    again = planned(defects, tmp_path / "repairs.csv", as_of="2026-03-31")
    assert set(again.tables["already_repaired"]["id"]) == set(first.tables["repairs"]["id"])


def test_an_empty_table_repairs_nothing():
    result = planned([record(1, "red")], pd.DataFrame(columns=["line", "km", "date"]), red_days=9)
    assert result.summary["figures"]["already_repaired"] == 0


def test_readings_with_a_repair_between_are_no_pair_to_learn_from():
    readings = [
        record(1, date=f"2026-0{month}-01", amplitude_in=1, **{"class": 4}) for month in "123"
    ]
    model = [{"term": "constant", "weight": 1, "centre": 0}]
    problem = permway.plan("defects", defects=readings, model=model).tables["defects"]
    tidied = pd.concat([problem] * 3, ignore_index=True).assign(
        date=pd.to_datetime([own["date"] for own in readings]), lot=1, size_in=1.0, red=False
    )
    repaired_on = pd.to_datetime(["2026-01-15", None, None])
    assert len(tidy.pairs(tidied)) == 2
    assert tidy.pairs(tidied.assign(repaired_on=repaired_on)).index.tolist() == [1]


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        (work(), "Give km for a point"),
        (work(from_km=1), "to_km"),
        (work(km=1, type="tamping"), "is not a known type"),
    ],
)
def test_a_row_that_says_too_little_is_refused(row, fault):
    with pytest.raises(InputError, match=fault):
        planned([record(1, "red")], [row])


def test_check_matches_the_work_again_by_itself(monkeypatch):
    monkeypatch.setattr(repaired, "ROUNDING_KM", 1.0)
    with pytest.raises(permway.errors.CheckError, match="as the table done has it"):
        planned([record(10, "red", length_ft=50)], [work(from_milepost=9, to_milepost=10)])
