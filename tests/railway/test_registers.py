"""Asset registers with missing columns, a row for each rail, and rows of no length."""

import io

import pandas as pd
import pytest

import permway
from permway import InputError
from tests.support.registers import SECTIONS, SEGMENTS, first, workbook

BY_RAIL = f"{SECTIONS},side"


def test_defaults_fill_missing_columns_and_blanks_and_years_may_be_unknown():
    register = "from_km,to_km,rail_year,traffic_mgt\n0,1,1998,\n1,2,2004,12"
    with pytest.raises(InputError, match=r"defaults\.sleeper_type=VALUE"):
        first("renewal", register)
    defaults = {"line": "007", "traffic_mgt": 8, "sleeper_type": "timber"}
    found, warnings = first("renewal", register, {"defaults": defaults})
    assert found[list(defaults)].to_numpy().tolist() == [["007", 8, "wood"], ["007", 12, "wood"]]
    assert found["ballast_year"].isna().all()
    assert "traffic_mgt is taken as 8 on 1 blank row" in warnings
    with pytest.raises(InputError, match=r"defaults\.traffic_mgt.*not a number"):
        first("renewal", register, {"defaults": defaults | {"traffic_mgt": "much"}})


def test_the_track_is_as_old_as_its_older_rail_wherever_each_was_laid():
    rows = [(0, 2, 2005, "Left"), (0, 1, 1998, "R"), (1, 3, 2010, "right rail"), (3, 4, 2020, "")]
    register = "".join(f"\nA,{a},{b},8,{year},1990,0,wood,{side}" for a, b, year, side in rows)
    found, warnings = first("renewal", BY_RAIL + register)
    assert found[["from_km", "to_km", "rail_year"]].to_numpy().tolist() == [
        [0, 1, 1998],
        [1, 2, 2005],
        [2, 3, 2010],
        [3, 4, 2020],
    ]
    assert "on 2 km each rail has a row of its own" in warnings


def test_a_segment_is_as_rough_as_its_worse_rail():
    found, _ = first(
        "tamping", f"{SEGMENTS},limit_mm,Rail\nA,0,0.2,1,0.002,2,L\nA,0.2,0,2,0.001,3,R"
    )
    assert found.to_numpy().tolist() == [["A", 0, 0.2, 2, 0.002, 2]]


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ("wood,left", "overlaps another row of its rail"),
        ("concrete,right", "differs from the other"),
        ("wood,down", "overlaps another row"),
    ],
)
def test_rows_that_are_not_the_two_rails_of_one_track_are_refused(second, words):
    register = f"{BY_RAIL}\nA,0,1,8,1998,1990,1990,wood,left\nA,0,1,8,2005,1990,1990,{second}"
    with pytest.raises(InputError, match=words):
        permway.plan("renewal", sections=pd.read_csv(io.StringIO(register)))


def test_rows_of_no_length_are_left_out_and_named():
    ends = ("0,1", "1,1.0004", "2.5,2.5")
    found, warnings = first(
        "renewal", SECTIONS + "".join(f"\nA,{own},8,1998,1998,1998,wood" for own in ends)
    )
    assert (len(found), "at most 1 m long, and are left out: 3, 4" in warnings) == (1, True)


def test_track_that_a_layer_adds_is_said_first_and_can_be_left_out():
    inputs = {
        "sections": [{"line": "A", "from_km": 10, "to_km": 12, "rail_year": 1990}],
        "layers": [
            [{"line": "A", "from_km": 0, "to_km": 80, "traffic_mgt": 8, "sleeper_type": "wood"}]
        ],
    }
    result = permway.plan("renewal", **inputs)
    assert result.summary["warnings"][0].startswith("The layers add 78 km to the 2 km")
    report = result.files()["report.html"].decode()
    assert report.index("The layers add") < report.index('id="answer"')
    alone = permway.plan("renewal", **inputs, register_only=True)
    assert (set(alone.tables["renewals"]["from_km"]), alone.summary["notices"]) == ({10}, [])


def test_a_layer_with_rows_that_the_first_table_lacks_says_so():
    layer = "line,from_km,to_km,limit_mm\nA,0,1,2\nA,5,6,2"
    _, warnings = first("tamping", {"segments.csv": f"{SEGMENTS}\nA,0,1,1,0", "limits.csv": layer})
    assert "limits.csv: 1 row lies where segments.csv has no row" in warnings


def test_readings_that_a_layer_has_beyond_the_first_table_are_said_first():
    curves = [{"line": "A", "from_km": 0, "to_km": 1}]
    readings = pd.read_csv(io.StringIO(f"{SEGMENTS}\nA,0,1,1,0\nA,1,2,2.39,0.001"))
    result = permway.plan("tamping", segments=curves, layers=[readings], steps=2)
    assert "so that track is not planned" in result.summary["notices"][0]


def test_a_row_of_units_may_have_only_signs_and_a_word_may_end_in_a_dot():
    found, _ = first("renewal", f"{SECTIONS}\n,-,-,$,-,,,\nA,0,1,8,1998,1998,1998,Wood.")
    assert found["sleeper_type"].tolist() == ["wood"]


TRACK = (
    "line,from_km,to_km,traffic_mgt,sleeper_year,ballast_year,sleeper_type\nA,0,2,10,1990,1990,wood"
)
LEFT, RIGHT = (
    f"line,from_km,to_km,side,rail_year\nA,0,2,{rail}" for rail in ("left,1970", "right,2015")
)


@pytest.mark.parametrize(("one", "other"), [(LEFT, RIGHT), (RIGHT, LEFT)])
def test_a_layer_for_each_rail_gives_the_worse_in_any_order(one, other):
    found, warnings = first("renewal", {"sections.csv": TRACK, "a.csv": one, "b.csv": other})
    assert found["rail_year"].tolist() == [1970]
    assert "one rail alone" not in warnings


def test_a_layer_of_one_rail_alone_is_said_first():
    _, warnings = first("renewal", {"sections.csv": TRACK, "new rail.csv": RIGHT})
    assert "one rail alone" in warnings.splitlines()[0]


def test_a_sheet_for_each_rail_is_no_version_of_the_other():
    book = workbook(
        left=[f"{SEGMENTS},curve", "A,0,0.2,1,0.001,yes"],
        right=[f"{SEGMENTS},curve", "A,0,0.2,2.3,0.001,no"],
    )
    found, _ = first("tamping", book, {"defaults": {"side": "{sheet}"}})
    assert found[["sd_mm", "curve"]].to_numpy().tolist() == [[2.3, True]]


def test_a_fault_quotes_a_date_with_no_time():
    rows = f"{SEGMENTS},side,date\nA,0,0.2,1,0,left,2024-01-01\nA,0,0.2,1,0,right,2025-12-01"
    with pytest.raises(InputError, match="'2025-12-01' differs"):
        first("tamping", rows)


@pytest.mark.parametrize("name", ["Total {}", "Summe {}", "{} Average", "Subtotal", "Total:"])
def test_a_subtotal_is_no_track_however_it_is_named(name):
    rows = [f"{own},0,0.2,1,0" for line in "AB" for own in (line, name.format(line))]
    found, warnings = first("tamping", "\n".join([SEGMENTS, *rows, "Grand Total,0,0.4,2,0"]))
    assert found["line"].tolist() == ["A", "B"]
    assert "totals of lines, and are left out: 3, 5" in warnings


@pytest.mark.parametrize("error", ["#REF!", "#N/A", "#RIF!"])
def test_a_last_row_whose_formulas_failed_is_no_note(error):
    with pytest.raises(InputError, match="row 3, column from_km"):
        first("tamping", f"{SEGMENTS}\nA,0,0.2,1,0\nWest Coast Main,{error},{error},{error},0")


@pytest.mark.parametrize("error", ["#NOM?", "#RIF!", "#WAARDE!", "#\u00a1REF!"])
def test_an_error_in_another_language_is_no_line(error):
    with pytest.raises(InputError, match="spreadsheet's error"):
        first("tamping", f"{SEGMENTS}\n{error},0,0.2,1,0")


def test_a_line_may_be_named_total():
    rows = ["A,0,0.2,1,0", "Total,0,0.2,1,0", "Total,0.2,0.4,1,0", "B,0,0.2,1,0"]
    assert len(first("tamping", "\n".join([SEGMENTS, *rows]))[0]) == len(rows)


def test_the_subtotal_of_a_line_is_no_track():
    rows = ["A,0,0.2,1,0", "A Total,0,0.2,1,0", "B,0,0.2,1,0", "B Total,,,1,", "C Total,0,1,1,0"]
    found, warnings = first("tamping", "\n".join([SEGMENTS, *rows]))
    assert found["line"].tolist() == ["A", "B", "C Total"]
    assert "totals of lines, and are left out: 3, 5" in warnings


def test_a_rail_whose_value_is_unknown_is_told_of():
    rows = f"{SEGMENTS},limit_mm,side\nA,0,0.2,1,0,2,left\nA,0,0.2,1,0,,right"
    found, warnings = first("tamping", rows)
    assert found["limit_mm"].tolist() == [2]
    assert "where one rail has no limit_mm, the other's holds for the track" in warnings
