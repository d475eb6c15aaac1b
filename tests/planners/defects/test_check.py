"""`check` accepts a plan, and names the rule for each way of spoiling it."""

import json

import pandas as pd
import pytest

import permway
from permway.errors import CheckError
from permway.planners.defects.problem.routes import DatedLine
from tests.support.defects import crew, record

DEFECTS = [record(10, "red", id="a"), record(50, id="b", p_red=0.9), record(35, id="c", p_red=0.1)]
DEFECTS.append(record(1, "red", line="B", id="d"))
CREWS = [crew(30, 15), crew(0, 80, "south", "B")]


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    result = permway.plan("defects", defects=DEFECTS, crews=CREWS, min_share=0.6)
    result.write(folder := tmp_path_factory.mktemp("sound"))
    assert permway.check(folder) == []
    return result


@pytest.fixture
def folder(sound, tmp_path):
    sound.write(tmp_path)
    return tmp_path


def setting(row, column, value):
    def change(table):
        table.loc[row, column] = value
        return table

    return change


@pytest.mark.parametrize(
    ("file", "change", "words"),
    [
        ("repairs", lambda t: t[t["id"] != "a"], "Every red defect must be repaired"),
        ("repairs", lambda t: t[t["id"] != "b"], "below min_share"),
        ("repairs", lambda t: pd.concat([t, t[1:2].assign(stop="3")]), "repaired twice"),
        ("repairs", lambda t: pd.concat([t, t[1:2].assign(stop="3", id="c")]), "but has 15"),
        ("repairs", setting(2, "crew", "north"), "leaves its line"),
        ("repairs", setting(2, "crew", "ghost"), "not in the input"),
        ("repairs", setting(1, "id", "z"), "not open"),
        ("repairs", setting(1, "stop", "5"), "not numbered"),
        ("repairs", setting(1, "start_hour", "1"), "has start_hour"),
        ("repairs", lambda t: t.assign(km="0", milepost="0"), "has km"),
        ("repairs", setting(1, "milepost", "1"), "milepost does not agree with km"),
        ("repairs", setting(1, "repair_hours", "1"), "has repair_hours"),
        ("defects", setting(0, "crew", "south"), "has crew"),
        ("defects", setting(0, "risk_cost", "1"), "has risk_cost"),
        ("lines", setting(0, "repaired", "9"), "has repaired"),
        ("repairs", setting(1, "cost", "1"), "has cost"),
        ("repairs", setting(1, "cost", "cheap"), "is not a number"),
        ("defects", setting(1, "p_red", "0"), "has p_red"),
        ("defects", setting(1, "repaired", "yes"), "has repaired"),
        ("defects", lambda t: t[1:], "each open defect once"),
        ("crews", setting(0, "used_hours", "1"), "has used_hours"),
        ("lines", setting(0, "cost", "1"), "has cost"),
        ("inputs/crews", setting(0, "hours", "10"), "but has 10"),
        ("inputs/defects", setting(2, "tag", "red"), "Every red defect must be repaired"),
    ],
)
def test_a_spoilt_table_is_refused(folder, file, change, words):
    path = folder / f"{file}.csv"
    change(pd.read_csv(path, dtype=str)).to_csv(path, index=False)
    assert words in "\n".join(permway.check(folder))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"cost": 1.0}, "the plan costs"),
        ({"bound": 1e9}, "above the cost"),
        ({"bound": 1.0}, "does not follow"),
        ({"status": "optimal", "bound": None, "gap": None}, "does not prove it"),
        ({"status": "infeasible"}, "does all that is required"),
        ({"figures": {"repaired": 9}}, "figure repaired"),
    ],
)
def test_a_summary_that_claims_more_is_refused(folder, change, words):
    path = folder / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    assert words in "\n".join(permway.check(folder))


def test_a_missing_table_is_refused(folder):
    (folder / "repairs.csv").unlink()
    assert permway.check(folder) == ["repairs.csv is missing."]


def test_an_infeasible_plan_breaks_only_the_rule_that_it_says(tmp_path):
    permway.plan("defects", defects=DEFECTS, crews=CREWS[:1]).write(tmp_path)
    assert permway.check(tmp_path) == ["Every red defect must be repaired, but line B leaves d."]


def test_a_method_that_goes_wrong_hands_out_no_plan(monkeypatch):
    legs_km = DatedLine.legs_km
    monkeypatch.setattr(DatedLine, "legs_km", lambda *a: legs_km(*a) + 1)
    with pytest.raises(CheckError, match="start_hour"):
        permway.plan("defects", defects=DEFECTS, crews=CREWS)
