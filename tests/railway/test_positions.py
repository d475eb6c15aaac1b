"""Positions and units as railways write them, and how a result repeats them."""

import io

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import permway
from permway import InputError, catalog
from permway.tables.chainage import Chainage, posts_and_metres
from permway.tables.parsing import positions
from tests.support.registers import SECTIONS, SEGMENTS, first, tables

MILE_KM = 1.609344
AGES = "8,1998,1998,1998,concrete"


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str)


@pytest.mark.parametrize(
    ("headers", "cells", "notation", "km"),
    [
        ("milepost", "12.1320", "miles_yards", 12.75 * MILE_KM),
        ("milepost", "12.11", "miles_yards", 12.625 * MILE_KM),
        ("milepost", "12.60", "miles_chains", 12.75 * MILE_KM),
        ("mileage", "12m 440y", None, 12.25 * MILE_KM),
        ("mileage", "12m 20ch", None, 12.25 * MILE_KM),
        ("Miles;Yards", "12;440", None, 12.25 * MILE_KM),
        ("Miles;Chains", "12;20", None, 12.25 * MILE_KM),
        ("Station", "125+50.00", "stations", 12_550 * 0.0003048),
        ("km", "12,3 + 45", None, 12.345),
        ("km;m", "12,3;45", None, 12.345),
        *(("km", cell, None, 12.345) for cell in ("K12+345", "12k345m", "DK12+345", "km 12,345")),
        *(
            ("km", cell, None, -0.2)
            for cell in ("-0+200", "0-200", "0+-200", "(0+200)", "\u22120,2")
        ),
        ("km;m", "-0;200", None, -0.2),
    ],
)
def test_a_position_is_read_and_read_again_as_it_was_kept(headers, cells, notation, km):
    content = f"line;{headers};length_mm\nA;{cells};20,5"
    found, _ = first("grinding", content, {"position_format": notation})
    assert found["km"].tolist() == pytest.approx([km])
    again, warnings = first("grinding", found.to_csv(index=False))
    assert (again["km"].tolist(), warnings) == (found["km"].tolist(), "")


@pytest.mark.parametrize("notation", positions.NOTATIONS.values())
@given(st.integers(-(10**6), 10**6))
def test_a_notation_is_written_as_it_is_read(notation, parts):
    km = parts / notation.parts * notation.whole_km
    assert positions.in_notation(positions.as_text(km, notation), notation) == pytest.approx(km)


def test_yards_that_pass_for_decimals_are_not_taken_in_silence():
    content = "line,from_mile,to_mile,sd_mm\nA,12.1100,12.1320,2\nA,12.1320,12.1540,2"
    assert "look like miles and yards" in first("tamping", content)[1]
    assert first("tamping", content, {"position_format": "decimal"})[1] == ""


def test_a_plan_repeats_miles_and_yards(tmp_path):
    segments = frame("line,from_mile,to_mile,sd_mm,growth_mm_per_day\nA,12.1540,13.0000,2.39,0.001")
    result = permway.plan("tamping", segments=segments, position_format="miles_yards", steps=2)
    ends = result.tables["tampings"][["from_miles_yards", "to_miles_yards"]]
    assert ends.to_numpy().tolist() == [["12.1540", "13.0000"]]
    result.write(tmp_path)
    assert permway.check(tmp_path) == []
    (path := tmp_path / "tampings.csv").write_text(path.read_text().replace("12.1540", "12.1100"))
    assert "from_miles_yards does not agree" in permway.check(tmp_path)[0]


def test_a_result_repeats_millimetres_that_it_plans_in_inches(tmp_path):
    defects = frame("line,km,date,type,tag,amplitude_mm\nA,1,2026-03-02,dip,red,10.8")
    result = permway.plan("defects", defects=defects)
    repeated = [
        own["amplitude_mm"].tolist()
        for own in result.tables.values()
        if "amplitude_in" in own and len(own)
    ]
    assert repeated
    assert all(own == [10.8] for own in repeated)
    assert b"0.4251" not in result.files()["report.html"].split(b"<script")[0]
    result.write(tmp_path)
    assert permway.check(tmp_path) == []
    for path in tmp_path.glob("*.csv"):
        path.write_text(path.read_text().replace(",10.8", ",1.8"))
    assert "amplitude_mm does not agree" in permway.check(tmp_path)[0]


LONG = SECTIONS + "".join(
    f"\n{place},{AGES}"
    for place in ("A,7+000,7+1150", "A,7+1150,8+000", "A,8+000,8+600", "B,8+000,9+000")
)


def test_a_long_kilometre_moves_all_tables_of_its_line():
    found, warnings = tables(
        "renewal",
        {"sections.csv": LONG, "pins.csv": "line,from_km,to_km,year,renew\nA,8.2,8.6,2030,no"},
    )
    assert found["sections"]["to_km"].tolist() == [8.15, 8.75, 9]
    assert found["pins"][["from_km", "from_km_as_written"]].to_numpy().tolist() == [[8.35, "8+200"]]
    assert warnings.startswith("These kilometres end at another place than 1,000 m: A 7+1150")


def test_a_plan_over_a_long_kilometre_keeps_the_posts_and_can_be_made_again(tmp_path):
    traffic = frame("line,from_km,to_km,traffic_mgt\nA,7+000,8+300,9")
    result = permway.plan("renewal", sections=frame(LONG), layers=[traffic], start_year=2027)
    rows = result.tables["renewals"].query("line == 'A'")
    assert set(zip(rows["to_km"], rows["to_km_as_written"], strict=True)) == {
        (8.45, "8+300"),
        (8.75, "8+600"),
    }
    result.write(tmp_path)
    assert permway.check(tmp_path) == []
    again = permway.plan("renewal", sections=tmp_path / "inputs", **result.summary["settings"])
    pd.testing.assert_frame_equal(again.tables["renewals"], result.tables["renewals"])


def test_a_short_kilometre_closes_its_gap():
    content = f"{SEGMENTS}\nA,7+600,7+850,1,0\nA,8+000,8+200,1,0"
    found, _ = first("tamping", content, {"kilometre_ends": "A 7+850"})
    assert found[["from_km", "to_km"]].to_numpy().tolist() == [[7.6, 7.85], [7.85, 8.05]]
    with pytest.raises(InputError, match="beyond the end of its kilometre"):
        first("tamping", content, {"kilometre_ends": "A 7+800"})
    with pytest.raises(InputError, match="no line of the tables"):
        first("tamping", content, {"kilometre_ends": "B 7+850"})


def test_points_do_not_show_where_a_long_kilometre_ends():
    squats = "line,km,length_mm\nA,26+1040,20\nA,27+000,20"
    with pytest.raises(InputError, match=r"long kilometre.*kilometre_ends=A 26\+1040"):
        first("grinding", squats)
    found, _ = first("grinding", squats, {"kilometre_ends": "A 26+1100"})
    assert found["km"].tolist() == [27.04, 27.1]
    found, warnings = first("grinding", squats.replace("27+000", "27+500"))
    assert (found["km"].tolist(), "runs on into the next" in warnings) == ([27.04, 27.5], True)


@given(st.dictionaries(st.integers(0, 5), st.integers(100, 1900), min_size=1), st.integers(0, 9000))
def test_a_running_distance_and_its_post_are_one_place(lengths_m, metres):
    chainage = Chainage({"A": lengths_m})
    post, left = 0, metres
    while left >= lengths_m.get(post, 1000):
        post, left = post + 1, left - lengths_m.get(post, 1000)
    written = chainage.as_text("A", metres / 1000)
    assert written == f"{post}+{left:03}"
    back = chainage.running_km(pd.Series(["A"]), *posts_and_metres(pd.Series([written])))
    assert back.tolist() == pytest.approx([metres / 1000])


@pytest.mark.parametrize(
    ("defect", "depot_km", "settings", "column", "depot"),
    [
        ("12m 440y", 20.1168, {}, "position_miles_yards", "12.0880"),
        ("12.20", 20.1168, {"position_format": "miles_chains"}, "position_miles_chains", "12.40"),
        ("125+50", 3.048, {"position_format": "stations"}, "position_stations", "100+00"),
        ("12+345", 12.5, {}, "km_as_written", "12+500"),
        ("7+1100", 9, {"kilometre_ends": "A 7+1150"}, "km_as_written", "9+000"),
    ],
)
def test_a_depot_is_repeated_in_the_notation_of_the_defects(
    defect, depot_km, settings, column, depot
):
    header = "km" if column == "km_as_written" else "mileage"
    result = permway.plan(
        "defects",
        defects=[{"line": "A", header: defect, "date": "2026-01-01", "type": "dip", "tag": "red"}],
        crews=[{"crew": "north", "line": "A", "km": depot_km, "hours": 80}],
        **settings,
    )
    crews = pd.read_csv(io.BytesIO(result.files()["crews.csv"]), dtype=str)
    assert crews[column].tolist() == [depot]


def test_a_shift_repeats_its_ends_as_the_segments_wrote_them():
    ends = [("12m 0y", "12m 220y"), ("12m 220y", "12m 440y")]
    segments = [
        {"line": "A", "from": start, "to": end, "sd_mm": 2.4, "growth_mm_per_day": 0.01}
        for start, end in ends
    ]
    result = permway.plan("shifts", segments=segments, days=30, time_limit=0)
    shift = result.tables["shifts"].iloc[0]
    assert (shift["from_miles_yards"], shift["to_miles_yards"]) == ("12m 0y", "12m 440y")


FITTED = "line,from_km,to_km,from_km_as_written,to_km_as_written,sd_mm,growth_mm_per_day"


def test_a_results_long_kilometre_holds_for_the_tables_that_are_planned_with_it():
    files = {
        "segments.csv": f"{FITTED}\nA,7.8,8.15,7+800,8+000,2,0\nA,8.15,8.35,8+000,8+200,2,0",
        "pins.csv": "line,from,to,step,tamp\nA,8+000,8+200,1,yes",
    }
    found, warnings = tables("tamping", files)
    assert found["pins"][["from_km", "to_km"]].to_numpy().tolist() == [[8.15, 8.35]]
    assert found["segments"]["from_km"].tolist() == [7.8, 8.15]
    assert found["segments"]["from_km_as_written"].tolist() == ["7+800", "8+000"]
    assert "A 7+1150" in warnings
    assert "differs" not in warnings


def test_a_result_that_does_not_show_which_kilometre_is_long_asks_for_it():
    found, warnings = first("tamping", f"{FITTED}\nA,9.15,9.35,9+000,9+200,2,0")
    assert found["from_km"].tolist() == [9.15]
    assert "kilometre_ends" in warnings.splitlines()[0]


@pytest.mark.parametrize(
    ("header", "settings", "column", "per_year"),
    [
        ("growth_in_per_year", {}, "growth_mm_per_day", 2.54),
        ("Decay (in/yr)", {"growth_mm_per_day": "Decay (in/yr)"}, "growth_mm_per_day", 2.54),
        ("Gain per year", {"growth_mm_per_day": "Gain per year"}, "growth_mm_per_day", 0.1),
        ("growth rate per year (%)", {}, "growth_rate_per_day", 0.001),
    ],
)
def test_growth_keeps_the_length_and_the_period_of_its_header(header, settings, column, per_year):
    rows = f"line,from_km,to_km,sd_mm,{header}\nA,0,0.2,2,0.1"
    found, _ = first("tamping", rows, {"columns": settings})
    assert found[column].iloc[0] * 365.25 == pytest.approx(per_year)


def test_a_length_in_metres_after_the_end_is_no_part_of_it():
    rows = "line,from_km,to_km,metres,sd_mm,growth_mm_per_day\nA,0.1,0.3,200,2,0\nA,1,2,1000,2,0"
    found, warnings = first("tamping", rows)
    assert found["to_km"].tolist() == [0.3, 2]
    assert "columns not used: metres" in warnings


def test_whole_miles_from_a_tenth_on_are_decimal():
    rows = "".join(f"\nA,{mile}.1,{mile + 1}.1,2,0" for mile in range(14))
    found, _ = first("tamping", f"line,from_mile,to_mile,sd_mm,growth_mm_per_day{rows}")
    assert found["from_km"].iloc[0] == pytest.approx(0.1609344)


@pytest.mark.parametrize("name", ["miles_chains", "km_as_written"])
@pytest.mark.parametrize("process", [*catalog.PLANNERS, "fit-geometry"])
def test_every_table_of_a_result_has_the_users_notation(process, name, tmp_path):
    planner, notation = catalog.find(process), positions.NOTATIONS.get(name)
    table, rows = next(iter(planner.example(3, 0).items()))
    ends = {"km": "position", "from_km": "from", "to_km": "to"}
    for column in ends.keys() & set(rows):
        rows[column] = [positions.as_text(km, notation) for km in rows[column]]
    rows = rows.rename(columns={c: f"{own}_{name}" for c, own in ends.items()} if notation else {})
    fleet = {"machines": [{"machine": "M", "kinds": "tamping"}]} if process == "programme" else {}
    result = permway.plan(process, **{table: rows}, **fleet, time_limit=0)
    for own in planner.outputs:
        if own.name in result.tables and any(c.kind == "position" for c in own.columns):
            assert any(header.endswith(name) for header in result.tables[own.name]), own.name
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


def test_only_the_far_end_may_have_another_unit():
    row = {"line": "A", "from_km": 0.1, "to_m": 300, "sd_mm": 2.39, "growth_mm_per_day": 0.002}
    works = permway.plan("tamping", segments=[row], steps=4).tables["works"]
    assert works[["from_km", "to_km", "to_m"]].to_numpy().tolist() == [[0.1, 0.3, 300]]
