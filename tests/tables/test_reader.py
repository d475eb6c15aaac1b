import datetime
import io
import json
import zipfile

import openpyxl
import pandas as pd
import pytest

from permway import InputError
from permway.tables.columns import LINE, TRACK, position
from permway.tables.reader import Hints, read_table
from permway.tables.schema import Column, Table
from permway.tables.sources import Source, from_python
from permway.tables.writer import to_csv

TABLE = Table(
    "readings",
    "",
    (
        LINE,
        TRACK,
        position(""),
        Column("date", "date", ""),
        Column("sd_mm", "number", "", unit="mm", least=0),
        Column("runs", "whole", "", required=False),
        Column("curve", "yes/no", "", required=False),
    ),
)
CLEAN = "line,km,date,sd_mm\n007,1.25,2025-01-25,1.5\nZürich,1200.5,2025-02-03,2\n"


def read(content, **mapped):
    content = content.encode() if isinstance(content, str) else content
    return read_table(TABLE, Source("in.csv", content), Hints(mapped))


def values(sheet):
    return sheet.frame[["line", "km", "date", "sd_mm"]].to_numpy().tolist()


def faults(content):
    with pytest.raises(InputError) as raised:
        read(content)
    return raised.value.errors


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Export")
    sheet.append(["line", "km", "date", "sd_mm"])
    sheet.append(["007", 1.25, datetime.datetime(2025, 1, 25), 1.5])
    sheet.append(["Zürich", 1200.5, datetime.date(2025, 2, 3), 2])
    book.save(content := io.BytesIO())
    return content.getvalue()


TWINS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal comma": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "swiss thousands": CLEAN.replace("1200.5", "1'200.5"),
    "title and blanks": "Export of 2025\n\n" + CLEAN.replace("\n", "\n,,,\n"),
    "spaces": CLEAN.replace(",", " , "),
    "header again": CLEAN.replace("Zürich", "line,km,date,sd_mm\nZürich"),
    "headers": CLEAN.replace("line,km,date,sd_mm", "Line ID,KM,Date,SD (mm)"),
    "units": "line,position_m,date,sd_cm\n007,1250,25Jan2025,.15\nZürich,1200500,3Feb25,.2\n",
    "km+m": CLEAN.replace("1.25", "1+250").replace("1200.5", "1200+500"),
    "day first": CLEAN.replace("2025-01-25", "25/01/2025").replace("2025-02-03", "03/02/2025"),
    "month first": CLEAN.replace("2025-01-25", "1/25/25").replace("2025-02-03", "2/3/25"),
    "serial dates": CLEAN.replace("2025-01-25", "45682").replace("2025-02-03", "45691"),
    "json": json.dumps(pd.read_csv(io.StringIO(CLEAN)).to_dict("records")),
    "workbook": workbook(),
}


@pytest.mark.parametrize("twin", TWINS)
def test_a_file_reads_as_its_clean_twin(twin):
    assert values(read(TWINS[twin])) == [
        ["007", 1.25, pd.Timestamp("2025-01-25"), 1.5],
        ["Zürich", 1200.5, pd.Timestamp("2025-02-03"), 2],
    ]


@pytest.mark.parametrize(
    ("header", "cell", "km", "own"),
    [("Milepost", "10", 16.09344, "milepost"), ("km", "12+345", 12.345, "km_as_written")],
)
def test_a_position_keeps_its_own_spelling_through_a_round_trip(header, cell, km, own):
    sheet = read(f"line,{header},date,sd_mm\nA,{cell},2025-01-01,0.1234567890123456\n")
    assert sheet.frame["km"].tolist() == [km]
    assert str(sheet.frame[own].iloc[0]).removesuffix(".0") == cell
    again = read(to_csv(sheet.understood(), exact=True))
    pd.testing.assert_frame_equal(again.frame, sheet.frame)
    assert again.warnings == []


def test_a_mapped_column_wins_and_unused_ones_are_listed():
    sheet = read("line,km,date,sd_mm,SDH,note\nA,1,2025-01-01,9,0.1,x\n", sd_in="SDH")
    assert sheet.frame["sd_mm"].tolist() == [2.54]
    assert sheet.warnings == ["in.csv: columns not used: sd_mm, note."]


def test_a_frame_with_a_blank_keeps_its_codes():
    frame = pd.read_csv(
        io.StringIO("line,track,km,date,sd_mm\n3,1,1,2025-01-01,1\n3,,2,2025-01-01,1")
    )
    assert read_table(TABLE, from_python("t", frame)).frame["track"].tolist() == ["1", ""]


def test_faults_come_all_at_once_with_their_place():
    found = faults(
        "Title\n\nline,km,Date,sd_mm,runs\nA,x,2025-02-30,-1,1.5\n\n,1,2025-01-01,inf,\n"
    )
    assert [(f.file, f.row, f.column, f.value) for f in found] == [
        ("in.csv", 4, "km", "x"),
        ("in.csv", 4, "Date", "2025-02-30"),
        ("in.csv", 4, "sd_mm", "-1"),
        ("in.csv", 4, "runs", "1.5"),
        ("in.csv", 6, "line", None),
        ("in.csv", 6, "sd_mm", "inf"),
    ]
    assert all(fault.remedy for fault in found)


def test_only_the_first_fifty_faults_are_told():
    rows = (f"A,{n},2025-01-01,1\n" if n % 3 else f"A,x{n},2025-01-01,y{n}\n" for n in range(99))
    found = faults("line,km,date,sd_mm\n" + "".join(rows))
    assert (len(found), found[-1].row) == (50, 74)


def test_a_fault_of_a_whole_column_is_one_error_with_a_count():
    found = faults("line,km,date,sd_mm\n" + "".join(f"A,{n},2025-01-01,x{n}\n" for n in range(48)))
    assert [(fault.row, fault.message) for fault in found] == [
        (2, "is not a number (the first of 48 such rows)")
    ]


def zip_of_text():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("a.txt", "a")
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("line,km,date,sd_mm\n", "no rows"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "neither text nor a workbook"),
        (zip_of_text(), "column line: is missing"),
        ('[{"line": ', "not valid JSON"),
        ("line,km,date,SDH\nA,1,2025-01-01,1\n", "columns.sd_mm=HEADER"),
        ("line,km,date,sd_mm,SD mm\nA,1,2025-01-01,1,2\n", "could be either"),
        ("line,km,date,sd_mm\nA,1,03/04/2025,1\n", "day or the month first"),
        ("line,km,date,sd_mm\nA,1,2025-01-01,1,5\n", "decimal comma"),
        ('line,km,date,sd_mm\nA,"1,500",2025-01-01,1\n', "could be 1.5 or 1500"),
        ('km,date,sd_mm,line\n1,2025-01-01,1,"A\n2,2025-01-01,1,B\n', "quotation mark"),
        ('line,km,date,sd_mm,note\nA,1,2025-01-01,1,"5\nA,2,2025-01-01,1,\n', "quotation mark"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(content, words):
    assert words in str(faults(content)[0])


def test_a_stray_byte_does_not_spoil_the_other_names():
    sheet = read("line,km,date,sd_mm,note\nÉcône-Zürich,1,2025-01-01,1,".encode() + b"\xff")
    assert sheet.frame["line"].tolist() == ["Écône-Zürich"]
    assert "not clean UTF-8" in sheet.warnings[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("line,date,sd_mm,km,note\nA,2025-01-01,1,12,5,\n", "do not have the header's 5 cells"),
        ("line,km,date,sd_mm,runs\nA,1,2025-01-01,1,2\nA,1,2025-01-01,2\n", "headers: 3."),
        ("line,km,date,sd_mm\nA,1,26-03-02,1\n", "26-03-02 was read as 2002-03-26"),
        ("line;km;date;sd_mm\nA;1.125;2025-01-01;1\n", "1.125 was read as 1.125"),
        ("line;km;date;sd_mm\nA;1.125;2025-01-01;1,5\n", "1.125 was read as 1125"),
        ("line,km,date,sd_mm\nA,1,2025-01-01,1\na,1,2025-01-01,1\n", "A and a were read as two"),
    ],
)
def test_a_reading_that_could_be_wrong_is_warned_of(content, words):
    assert words in "\n".join(read(content).warnings)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"line": float("nan")}, "is blank"),
        ({"line": "a\x01"}, "control character"),
        ({"line": "a" * 200_000}, "too long"),
        ({"date": pd.NaT}, "is blank"),
    ],
    ids=range(4),
)
def test_a_record_that_could_not_be_written_back_is_refused(cells, words):
    record = {"line": "A", "km": 1, "date": pd.Timestamp("2025-01-01"), "sd_mm": 1} | cells
    with pytest.raises(InputError, match=words):
        read_table(TABLE, from_python("t", [record]))


def test_stationing_in_feet_is_not_taken_for_kilometres():
    assert "another unit" in str(faults("line,position_ft,date,sd_mm\nA,12+34,2025-01-01,1\n")[0])


@pytest.mark.parametrize("drop", [True, False])
def test_a_frames_index_may_be_one_of_its_columns(drop):
    frame = pd.read_csv(io.StringIO(CLEAN)).set_index("line", drop=drop)
    assert values(read_table(TABLE, from_python("t", frame))) == values(read(CLEAN))
