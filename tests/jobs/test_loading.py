import json

import pandas as pd
import pytest

import permway
from permway.tables.schema import informative, result_table
from permway.tables.writer import from_csv, to_csv

SEGMENTS = [
    {"line": line, "from_m": 0, "to_m": 200, "sd_mm": 2.3, "growth_mm_per_day": 0.001}
    for line in ("007", "=A1", "NA,x")
]


@pytest.fixture(scope="module")
def planned():
    return permway.plan("tamping", segments=SEGMENTS, steps=20)


@pytest.fixture
def folder(planned, tmp_path):
    planned.write(tmp_path / "result")
    return tmp_path / "result"


def change_summary(folder, **changes):
    path = folder / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_names_stay_text_and_own_positions_are_numbers(folder):
    tampings = permway.load(str(folder)).tables["tampings"]
    assert sorted(tampings["line"]) == ["007", "=A1", "NA,x"]
    assert tampings["to_m"].tolist() == [200] * 3


def test_every_kind_comes_back_with_its_blanks():
    kinds = {"a": "whole", "b": "yes/no", "c": "date", "d": "moment", "e": "number", "f": "text"}
    table = result_table("t", "", *(informative(n, kind, "", "") for n, kind in kinds.items()))
    frame = pd.DataFrame(
        {
            "a": pd.array([3, None], "Int64"),
            "b": pd.array([True, None], "boolean"),
            "c": pd.to_datetime(["2027-02-01", None]).as_unit("s"),
            "d": pd.to_datetime(["2027-02-01 06:30", None]).as_unit("s"),
            "e": [0.25, None],
            "f": ["-1", ""],
        }
    )
    pd.testing.assert_frame_equal(from_csv(to_csv(frame, moments=["d"]), table, "t.csv"), frame)


def test_a_key_of_a_later_release_is_kept(folder):
    change_summary(folder, risk=0.1)
    assert permway.load(folder).summary["risk"] == 0.1


@pytest.mark.parametrize(
    ("spoil", "told"),
    [
        (lambda folder: (folder / "summary.json").unlink(), "has no summary.json"),
        (lambda folder: (folder / "summary.json").write_text("[1]"), "is not the summary"),
        (lambda folder: change_summary(folder, cost="low"), "is not the summary"),
        (lambda folder: change_summary(folder, format=2), "newer format 2"),
        (lambda folder: change_summary(folder, files=["../result/lines.csv"]), "not in the folder"),
        (lambda folder: (folder / "lines.csv").unlink(), "lines.csv: is listed"),
        (lambda folder: (folder / "lines.csv").write_text("cost\nlow\n"), "not as permway wrote"),
    ],
)
def test_what_is_no_whole_result_is_refused(folder, spoil, told):
    spoil(folder)
    with pytest.raises(permway.InputError, match=told):
        permway.load(folder)
