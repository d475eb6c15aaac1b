"""When a red defect was found and is due, and the days of the repairs."""

import pandas as pd
import pytest

import permway
from permway.errors import CheckError, InputError
from permway.planners.defects.problem import deadlines
from tests.support import defects as made
from tests.support.defects import crew, record

JANUARY, FEBRUARY = "2026-01-05", "2026-02-02"


def days(column):
    return column.dt.strftime("%Y-%m-%d").fillna("").tolist()


def run(date):
    return {"line": "A", "from_milepost": 0, "to_milepost": 9, "date": date}


@pytest.mark.parametrize(
    ("earlier", "tables", "found"),
    [
        ([], {}, "2026-03-02"),
        ([record(1, "red", date=JANUARY), record(1, "red", date=FEBRUARY)], {}, JANUARY),
        ([record(1, "red", date=JANUARY), record(1, date=FEBRUARY)], {}, "2026-03-02"),
        ([record(1, "red", date=JANUARY)], {"runs": [run(JANUARY), run("2026-03-02")]}, JANUARY),
        ([record(1, "red", date=JANUARY)], {"runs": [run(FEBRUARY)]}, "2026-03-02"),
        (
            [record(1, "red", date=JANUARY), record(1, date=FEBRUARY, type="surface")],
            {},
            "2026-03-02",
        ),
        ([record(1, "red", date=JANUARY)], {"done": [run(FEBRUARY)]}, "2026-03-02"),
        ([record(1, "red", date=JANUARY)], {"done": [run("2026-03-02")]}, JANUARY),
    ],
)
def test_a_deadline_counts_from_the_first_of_the_unbroken_red_readings(earlier, tables, found):
    result = permway.plan("defects", defects=[*earlier, record(1, "red")], red_days=30, **tables)
    repairs = result.tables["repairs"].query("tag == 'red'")
    assert days(repairs["red_since"]) == [found]
    assert (repairs["due"] - repairs["red_since"]).dt.days.tolist() == [30]
    assert result.status == ("partial" if found == JANUARY else "optimal")


def test_check_finds_the_first_red_reading_again_by_itself(monkeypatch):
    monkeypatch.setattr(deadlines, "red_since", lambda tidied, _: tidied["date"])
    defects = [record(1, "red", date=JANUARY), record(1, "red")]
    with pytest.raises(CheckError, match=f"has been red since {JANUARY}"):
        permway.plan("defects", defects=defects, red_days=30)


def test_the_table_types_overrides_red_days_and_a_type_with_none_is_told():
    defects = [record(1, "red"), record(2, "red", type="surface"), record(3)]
    types = [{"type": "dip", "yellow_cost": 1, "red_cost": 2, "red_days": 3}]
    both = permway.plan("defects", defects=defects, types=types, red_days=10)
    assert days(both.tables["defects"]["due"]) == ["2026-03-05", "2026-03-12", ""]
    alone = permway.plan("defects", defects=defects, types=types)
    assert any("and so no deadline: surface" in own for own in alone.summary["warnings"])


def test_a_repair_waits_for_a_shift_that_it_fits_and_a_longer_one_is_split():
    defects = [record(40 * n, "red", repair_hours=h) for n, h in ((1, 4), (2, 4), (3, 12))]
    week = {"start": "2026-03-05", "work_days": "Mon,tue,wed,thursday,fri"}
    result = permway.plan("defects", defects=defects, crews=[crew(0, 80)], **week)
    repairs = result.tables["repairs"]
    assert days(repairs["date"]) == ["2026-03-05", "2026-03-06", "2026-03-06"]
    assert repairs["hour_of_shift"].tolist() == pytest.approx([1, 0, 5])
    assert days(repairs["end_date"]) == ["2026-03-05", "2026-03-06", "2026-03-10"]
    assert repairs["start_hour"].tolist() == pytest.approx([1, 6, 11])
    assert any("go on in the next: A-3" in own for own in result.summary["warnings"])


def test_the_preset_has_deadlines_and_short_repairs_and_warns_of_its_prices(tmp_path):
    result = permway.plan("defects", defects=[record(1, "red")], preset="railway", currency="EUR")
    (repair,) = result.tables["repairs"].to_dict("records")
    assert (repair["repair_hours"], repair["due"]) == (2, pd.Timestamp("2026-04-01"))
    assert " in EUR, " in result.summary["cost_meaning"]
    assert sum("illustrative" in own for own in result.summary["warnings"]) == 2
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


def test_what_is_given_overrides_the_preset():
    types = [{"type": "dip", "yellow_cost": 1, "red_cost": 2}]
    given = {"red_days": None, "repair_hours": 5, "derailment_cost": 9, "travel_cost_per_km": 1}
    result = permway.plan(
        "defects", defects=[record(1, "red")], types=types, preset="railway", **given
    )
    assert "due" not in result.tables["repairs"]
    assert result.tables["repairs"]["repair_hours"].tolist() == [5]
    assert not any("illustrative" in own for own in result.summary["warnings"])


@pytest.mark.parametrize(
    ("setting", "fault"),
    [
        ({"start": "2026-03-01"}, "is before as_of"),
        ({"work_days": "mon,funday"}, "is not a list of weekdays"),
        ({"work_days": []}, "is not a list of weekdays"),
        ({"red_days": -1}, "red_days"),
        ({"shift_hours": 25}, "shift_hours"),
    ],
)
def test_a_bad_setting_is_refused(setting, fault):
    with pytest.raises(InputError, match=fault):
        made.problem_of({"defects": [record(1, "red")]} | setting)


def test_work_that_would_last_for_centuries_is_refused():
    slow = {"repair_hours": 100_000, "crew_hours": 100_000, "shift_hours": 1, "work_days": "sun"}
    with pytest.raises(InputError, match="too far ahead"):
        permway.plan("defects", defects=[record(1, "red")], **slow)
