"""Forms that real exports have, each with its right value."""

import datetime
import io
import json
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

import permway
from permway import InputError
from permway.jobs.request import Request
from permway.planners.renewal.inputs import SECTIONS, RenewalSettings
from permway.railway.geometry.segments import SEGMENTS
from permway.tables.reader import Hints, read_table
from permway.tables.sheet import warnings_of
from permway.tables.sources import Source, read_file
from permway.tables.writer import to_csv
from tests.support.service import permway as command

HEADER = "line,from_km,to_km,sd_mm,growth_mm_per_day"
ROWS = [["007", 0, 0.2, 1.5, 0.001], ["007", 0.2, 0.4, 2.3, 0.002]]
FRAME = pd.DataFrame(ROWS, columns=HEADER.split(","))


def read(content, table=SEGMENTS, **hints):
    return read_table(
        table,
        Source("in", content.encode() if isinstance(content, str) else content),
        Hints(**hints),
    )


def book(**sheets):
    made = openpyxl.Workbook()
    made.active.append(["Exported from the register"])
    for name, rows in sheets.items():
        sheet = made.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return made


def saved(made):
    made.save(content := io.BytesIO())
    return content.getvalue()


def with_formatted_rows():
    made = book(Export=[HEADER.split(","), *ROWS])
    for row in range(4, 28_004):
        made["Export"].cell(row, 2).number_format = "0.000"
    return saved(made)


def xls():
    sheet = (made := xlwt.Workbook()).add_sheet("Export")
    for row, cells in enumerate([HEADER.split(","), *ROWS]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    return saved(made)


def ods():
    FRAME.to_excel(content := io.BytesIO(), engine="odf", index=False)
    return content.getvalue()


CLEAN = FRAME.to_csv(index=False)
BRACKETS = ["Line", "From\n[m]", "To (m)", "sd_mm (mm)", "Growth\n(mm/day)"]
TWINS = {
    "parquet": FRAME.to_parquet,
    "xls": xls,
    "ods": ods,
    "28,000 formatted rows": with_formatted_rows,
    "breaks and brackets": lambda: saved(
        book(A=[BRACKETS, ["007", 0, 200, 1.5, 0.001], ["007", 200, 400, 2.3, 0.002]])
    ),
    "a break in a quoted header": lambda: CLEAN.replace("sd_mm", '"SD\n(mm)"'),
    "quoted decimal commas": lambda: FRAME.to_csv(index=False, decimal=","),
    "a repeated row": lambda: CLEAN + CLEAN.splitlines()[1],
    "a total": lambda: CLEAN + "Total,0.2,0.6,3.8,0.003\n",
    "NULL for a track": lambda: FRAME.assign(track="NULL").to_csv(index=False),
    "padding": lambda: CLEAN.replace(",", ",  "),
    "empty lines": lambda: CLEAN.replace("\n", "\n\n"),
    "an empty column": lambda: CLEAN.replace(",", ",,"),
}


@pytest.mark.parametrize("twin", TWINS)
def test_a_file_reads_as_its_clean_twin(twin):
    found, clean = (read(content).frame for content in (TWINS[twin](), CLEAN))
    assert found[list(clean)].reset_index(drop=True).equals(clean.reset_index(drop=True))


@pytest.mark.parametrize(
    ("headers", "cells", "kms"),
    [
        ("from_km,from_m,to_km,to_m", "12,345,13,5", [12.345, 13.005]),
        ("km from,m,km to,m", "12,345,12,1736", [12.345, 13.736]),
        ("from_km,from_m,to_km,to_m", "12,12000,13,13000", [12, 13]),
        ("from_km,from_m,to_km,to_m", "0,-19,0,200", [-0.019, 0.2]),
        ("From,To", '12+345,"12+545,5"', [12.345, 12.5455]),
        ("from_km,to_km", "26.0+100,26+1736", [26.1, 27.736]),
        ("from_km,to_km", "\u22120.019,-0+200", [-0.019, -0.2]),
        ("MILEPOST_START,MILEPOST_END", "2,1", [3.218688, 1.609344]),
    ],
)
def test_positions(headers, cells, kms):
    sheet = read(f"line,{headers},sd_mm\nA,{cells},1\n")
    assert sheet.frame[["from_km", "to_km"]].to_numpy().tolist() == [kms]
    again = read(to_csv(sheet.understood(), exact=True), verbatim=True)
    assert again.frame[["from_km", "to_km"]].to_numpy().tolist() == [kms]


def test_unknown_years_padded_dates_and_per_cent():
    header = "line,from_km,to_km,Traffic (MGT),rail_year,sleeper_year,ballast_year,sleeper_type"
    for name, cell in (
        ("Traffic growth (%)", "0.2"),
        ("traffic_growth", "0.2 %"),
        ("traffic_growth_pct", "0.2%"),
    ):
        row = read(f"{header},{name}\nA,0,1,5,0,?,NULL,Wood,{cell}\n", SECTIONS).frame.iloc[0]
        assert (row["traffic_growth"], row["rail_year"], row.isna().sum()) == (0.002, 0, 3)
    dated = f"{HEADER},date\nA,0,1,1,0,2011- 5- 3\nA,1,2,1,0,03/05/2011"
    assert set(read(dated, day_first=True).frame["date"]) == {pd.Timestamp("2011-05-03")}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (f"{HEADER}\nA,0,200,1,0\nA,200,400,1,0", "look like metres"),
        (f"{HEADER}\nA,0,0.2,1,0.9", "looks like that in a year"),
        (f"{HEADER}\nA,0,0.2,1,0\nA,0,0.2,1,0", "repeat an earlier one, and are left out: 3"),
        (f"{HEADER}\n1,0,0.2,1,0\n1.0,0.2,0.4,1,0", "read as two lines"),
        (f"{HEADER},from_m\nA,0.1,0.2,1,0,700", "from_m differs from from_km"),
        (
            saved(book(**{year: [HEADER.split(","), *ROWS] for year in ("2025", "2026")})),
            "and not 2026",
        ),
    ],
    ids=range(6),
)
def test_what_looks_like_a_slip_is_warned_of(content, words):
    assert words in " ".join(warnings_of({"": read(content)}))


def half_converted():
    dates = datetime.date(2025, 3, 4), "25/04/2025"
    return saved(
        book(
            A=[
                [*HEADER.split(","), "date"],
                *([*row, d] for row, d in zip(ROWS, dates, strict=True)),
            ]
        )
    )


def stray_cell():
    made = book(A=[HEADER.split(","), *ROWS])
    made["A"]["XFD1000000"] = 1
    return saved(made)


def bomb():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "a")
        archive.infolist()[0].file_size = 2**30 + 1
    return content.getvalue()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: "line;from_km;to_km;sd_mm;cost\nA;0;1;1;500.000", "could be 500 or 500000"),
        (lambda: f"{HEADER}\nA,120000,120200,1,0", "For metres"),
        (lambda: "line,from_km (m),to_km,sd_mm\nA,0,1,1", "columns.from_km=HEADER"),
        (half_converted, "swapped day and month"),
        (stray_cell, "limit of 30,000,000 cells"),
        (bomb, "limit of 1 GB unpacked"),
        (lambda: HEADER + "\nA,0,1,1,0" * 2_000_101, "limit of 2,000,000 rows"),
        (lambda: "[" + "{}," * 2_000_000 + "{}]", "limit of 2,000,000 rows"),
        (lambda: pd.DataFrame({"a": [0] * 2_000_001}).to_parquet(), "limit of 2,000,000 rows"),
        (lambda: "," * 20_000 + "a", "limit of 16,384 cells"),
        (lambda: b"PAR1 and no more", "not a Parquet file"),
    ],
    ids=range(11),
)
def test_what_is_ambiguous_or_too_much_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        read(make())


def test_a_file_over_the_limit_is_not_read(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(201 * 1024**2)
    with pytest.raises(InputError, match="limit of 200 MB"):
        read_file(tmp_path / "large.csv")


@given(st.lists(st.text("0123456789.,-+e ", max_size=7), min_size=1, max_size=4))
def test_the_quick_way_and_the_careful_way_agree(cells):
    def outcome(blank):
        rows = "".join(
            f'A,{n},{n + 1},1,"{cell.strip()}"\n' for n, cell in enumerate([*cells, blank])
        )
        try:
            return read(f"line,from_km,to_km,sd_mm,cost\n{rows}").frame["cost"].fillna(-1).tolist()
        except InputError as error:
            return error.errors

    assert outcome("") == outcome("?")


def test_a_workbook_with_a_sheet_for_each_table_and_a_code_that_became_a_number():
    content = saved(
        book(
            Curves=[["line", "from_km", "to_km"], [7, 0.2, 0.4]],
            Segments=[HEADER.split(","), *ROWS],
        )
    )
    sheets, problem = Request("tamping", {"segments": Source("register.xlsx", content)}).read()
    assert problem.alignment.curve.tolist() == [False, True]
    assert "7 as 007" in " ".join(sheets["curves"].warnings)


def test_settings_as_people_type_them(tmp_path):
    assert (
        RenewalSettings.read({"discount_rate": "0,04", "budget": "1 200 000,5"}).budget
        == 1_200_000.5
    )
    with pytest.raises(InputError, match=r"could be 1\.5 or 1500"):
        RenewalSettings.read({"budget": "1,500"})
    (tmp_path / "in.csv").write_text(CLEAN)
    (tmp_path / "settings.toml").write_text("steps = 3", "utf-8-sig")
    arguments = "plan tamping in.csv --settings settings.toml --set discount_rate=0,04 --out out"
    assert command(*arguments.split(), cwd=tmp_path).returncode == 0
    used = json.loads((tmp_path / "out" / "summary.json").read_text())["settings"]
    assert (used["steps"], used["discount_rate"]) == (3, 0.04)


def test_a_large_frame_gives_what_its_file_gives(tmp_path):
    squats = permway.catalog.find("grinding").example(600, 0)["squats"]
    squats.to_csv(tmp_path / "squats.csv", index=False)
    first, second = (
        permway.plan("grinding", squats=given) for given in (squats, tmp_path / "squats.csv")
    )
    assert first.files()["inputs/squats.csv"] == second.files()["inputs/squats.csv"]


def test_inspect_shows_how_files_are_understood(tmp_path):
    (tmp_path / "a.csv").write_bytes(
        "Export\nLine;From (m);To (m);SDH\nZürich;0;200;1,5\n".encode("cp1252")
    )
    (tmp_path / "b.csv").write_text("line,from_km,to_km,growth_mm_per_day\nZürich,0,1,0.001")
    failed = command("inspect", "tamping", "a.csv", "b.csv", cwd=tmp_path)
    assert (
        failed.returncode,
        "'SDH'" in failed.stdout,
        "columns.sd_mm=HEADER" in failed.stdout,
    ) == (2, True, True)
    shown = command(
        "inspect", "tamping", "a.csv", "b.csv", "--set", "columns.sd_mm=SDH", cwd=tmp_path
    )
    assert shown.returncode == 0
    for words in (
        "cp1252",
        "semicolons",
        "header in row 2",
        "times 0.001",
        "Zürich 0.2",
        "b.csv as layer",
    ):
        assert words in shown.stdout


@pytest.mark.parametrize(
    ("column", "header", "expected"),
    [
        ("growth_mm_per_day", "Decay (mm/month)", 12 / 365.25),
        ("growth_rate_per_day", "Decay (%/yr)", 0.01 / 365.25),
        ("limit_mm", "Most [in]", 25.4),
    ],
)
def test_a_mapped_header_keeps_the_unit_that_it_states(column, header, expected):
    sheet = read(f"line,from_km,to_km,sd_mm,{header}\nA,0,1,1,1", mapped={column: header})
    assert sheet.frame[column].tolist() == pytest.approx([expected])


def test_under_a_title_unknown_headers_are_the_ones_named():
    content = b"Standard deviations, by run\n\nAbschnitt;Anfang;Ende\nA;1;2\nA;2;3\n"
    with pytest.raises(InputError, match="the file has 'Abschnitt', 'Anfang'"):
        read_table(SEGMENTS, Source("export.csv", content))
