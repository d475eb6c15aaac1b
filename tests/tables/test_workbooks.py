"""Workbooks mean what a spreadsheet shows of them."""

import datetime
import io

import pandas as pd
import pytest
import xlwt
from odf import number, style, table, text
from odf.opendocument import OpenDocumentSpreadsheet
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from permway import InputError
from tests.support.registers import SECTIONS, SEGMENTS, first, tables, workbook

HEADER = f"{SEGMENTS},limit_mm"


def rows(*limits, line="A"):
    return [[line, n, n + 0.2, 1.5, 0.001, limit] for n, limit in enumerate(limits)]


def formatted(code, *cells):
    def change(sheet):
        for cell in cells:
            sheet[cell].number_format = code

    return change


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("#REF!", "spreadsheet's error"),
        ("#DIV/0!", "spreadsheet's error"),
        ("#N/A", "would loosen the limit"),
        ("=1+0.8", "never calculated"),
    ],
)
def test_a_failed_formula_is_no_blank(cell, words):
    with pytest.raises(InputError, match=f"row 3, column limit_mm.*{words}"):
        first("tamping", workbook(Track=[HEADER, *rows(1.8, cell)]))


def test_a_merged_cell_holds_for_all_its_rows():
    def merge(sheet):
        sheet.merge_cells("A2:A4")
        sheet.merge_cells("F2:F3")

    found, _ = first("tamping", workbook(merge, Track=[HEADER, *rows(1.8, None, 2)]))
    assert found[["line", "limit_mm"]].to_numpy().tolist() == [["A", 1.8], ["A", 1.8], ["A", 2]]


@pytest.mark.parametrize("header", ["traffic_growth", "Traffic growth (%)"])
def test_a_cell_shown_as_three_per_cent_is_that(header):
    register = [f"{SECTIONS},{header}", ["A", 0, 1, 8, 2000, 2000, 2000, "wood", 0.03]]
    found, _ = first("renewal", workbook(formatted("0%", "I2"), Track=register))
    assert found["traffic_growth"].tolist() == [0.03]


@pytest.mark.parametrize(
    ("code", "cells", "row", "expected"),
    [
        ("000", ["A2"], [7, 1, 2], ["007", 1, 2]),
        ("0+000", ["B2", "C2"], ["A", 12345, 12545], ["A", 12.345, 12.545]),
        ('0 "m"', ["B2", "C2"], ["A", 200, 400], ["A", 0.2, 0.4]),
    ],
)
def test_a_number_format_can_say_what_a_number_is(code, cells, row, expected):
    content = workbook(formatted(code, *cells), Track=[SEGMENTS, [*row, 1.5, 0.001]])
    found, _ = first("tamping", content)
    assert found[["line", "from_km", "to_km"]].to_numpy().tolist() == [expected]


@pytest.mark.parametrize("cell", [datetime.date(2026, 3, 2), 44621])
def test_dates_that_count_from_1904(cell):
    def from_1904(sheet):
        sheet.parent.epoch = CALENDAR_MAC_1904

    content = workbook(from_1904, Track=[f"{SEGMENTS},date", ["A", 0, 1, 1, 0, cell]])
    assert first("tamping", content)[0]["date"].tolist() == [pd.Timestamp("2026-03-02")]


def test_a_hidden_sheet_is_not_read_and_hidden_rows_are():
    def hide(sheet):
        sheet.sheet_state, sheet.parent.active = "hidden", 1
        sheet.parent["Now"].row_dimensions[3].hidden = True

    content = workbook(hide, Old=[HEADER, *rows(9)], Now=[HEADER, *rows(1.8, 1.9)])
    found, warnings = first("tamping", content)
    assert found["limit_mm"].tolist() == [1.8, 1.9]
    assert "Old (hidden)" in warnings
    assert "rows are hidden, and are read like the others: 3" in warnings
    assert first("tamping", content, {"sheet": "Old"})[0]["limit_mm"].tolist() == [9]


def test_a_name_or_a_number_that_became_a_date():
    day = datetime.date(2026, 2, 1)
    _, warnings = first("tamping", workbook(Track=[HEADER, *rows(2, line=day)]))
    assert "a spreadsheet has made a date of" in warnings
    with pytest.raises(InputError, match="is a date, where a number is needed"):
        first("tamping", workbook(Track=[HEADER, *rows(day)]))


@pytest.mark.parametrize(
    "top",
    [
        [["Line", "m", None, "SD (mm)", "Growth (mm/day)"], [None, "from", "to"]],
        [["Line", "From", "To", "SD", "Growth"], [None, "[m]", "[m]", "[mm]", "[mm/day]"]],
        [["Date", "12.10.2026"], [], ["Line", "From (m)", "To (m)", "SD", "Growth mm/day"]],
    ],
)
@pytest.mark.parametrize("merged", [False, True])
def test_headers_of_several_rows(top, merged):
    def merge(sheet):
        if merged and top[0][1] == "m":
            for cells in ("A1:A2", "B1:C1", "D1:D2", "E1:E2"):
                sheet.merge_cells(cells)

    found, _ = first("tamping", workbook(merge, Track=[*top, ["A", 200, 400, 1.5, 0.001]]))
    assert found[SEGMENTS.split(",")].to_numpy().tolist() == [["A", 0.2, 0.4, 1.5, 0.001]]


def test_units_in_the_cells_and_notes_under_the_table():
    body = [["A", "200 m", "0.4 km", "0.15 cm", "0.365 mm/year"], [], ["Source: the register"]]
    found, warnings = first("tamping", workbook(Track=[SEGMENTS, *body]))
    assert found[SEGMENTS.split(",")[1:]].to_numpy().tolist() == [
        pytest.approx([0.2, 0.4, 1.5, 0.365 / 365.25])
    ]
    assert "row 4 is a note" in warnings


def test_a_sheet_for_each_line_is_joined_and_its_faults_name_the_sheet():
    header = SEGMENTS.removeprefix("line,")
    content = workbook(North=[header, [0, 1, 1, 0]], South=[header, [0, 1, 2, 0]])
    assert first("tamping", content)[0]["line"].tolist() == ["North", "South"]
    with pytest.raises(InputError, match="sheet South, row 2, column sd_mm"):
        first("tamping", workbook(North=[header, [0, 1, 1, 0]], South=[header, [0, 1, "x", 0]]))


def test_months_as_headers():
    content = workbook(Runs=["line,from_km,to_km,Jan 2025,Jul 2025", ["A", 0, 0.2, 1.1, 1.3]])
    found, warnings = tables("fit-geometry", content)
    readings = found["measurements"]
    assert list(zip(readings["date"].dt.month, readings["sd_mm"], strict=True)) == [
        (1, 1.1),
        (7, 1.3),
    ]
    assert "stands for its first day" in warnings


def test_an_xls_has_merged_cells_per_cent_and_errors_too():
    def saved(last):
        book = xlwt.Workbook()
        sheet = book.add_sheet("Track")
        for column, name in enumerate([*SECTIONS.split(","), "Traffic growth (%)"]):
            sheet.write(0, column, name)
        sheet.write_merge(1, 2, 0, 0, "A")
        for row in (1, 2):
            for column, value in enumerate([row, row + 1, 8, 2000, 2000, 2000, "wood"], 1):
                sheet.write(row, column, value)
        sheet.write(1, 8, 0.03, xlwt.easyxf(num_format_str="0%"))
        last(sheet)
        book.save(content := io.BytesIO())
        return content.getvalue()

    found, _ = first("renewal", saved(lambda sheet: sheet.write(2, 8, 2)))
    assert found[["line", "traffic_growth"]].to_numpy().tolist() == [["A", 0.03], ["A", 0.02]]
    with pytest.raises(InputError, match="#REF!"):
        first("renewal", saved(lambda sheet: sheet.row(2).set_cell_error(8, "#REF!")))


def test_an_ods_has_merged_cells_and_per_cent_too():
    def cell(value, **more):
        kind = {} if isinstance(value, str) else {"valuetype": "float", "value": value}
        made = table.TableCell(**({"valuetype": "string"} | kind | more))
        made.addElement(text.P(text=str(value)))
        return made

    book, sheet = OpenDocumentSpreadsheet(), table.Table(name="Track")
    book.styles.addElement(number.PercentageStyle(name="percent"))
    book.automaticstyles.addElement(
        style.Style(name="share", family="table-cell", datastylename="percent")
    )
    rest = (8, 2000, 2000, 2000, "wood")
    for cells in (
        map(cell, [*SECTIONS.split(","), "Traffic growth (%)"]),
        [
            cell("A", numberrowsspanned=2),
            *map(cell, (0, 1, *rest)),
            cell(0.03, valuetype="percentage", stylename="share"),
        ],
        [table.CoveredTableCell(), *map(cell, (1, 2, *rest, 2))],
    ):
        sheet.addElement(row := table.TableRow())
        for own in cells:
            row.addElement(own)
    book.spreadsheet.addElement(sheet)
    book.save(content := io.BytesIO())
    found, _ = first("renewal", content.getvalue())
    assert found[["line", "traffic_growth"]].to_numpy().tolist() == [["A", 0.03], ["A", 0.02]]


@pytest.mark.parametrize("code", ['0.000,"km"', r"0\,0\+00"])
def test_metres_that_are_shown_as_kilometres_or_hectometres_are_those(code):
    book = workbook(formatted(code, "B2", "C2"), data=[SEGMENTS, ["A", 12345, 12545, 2, 0]])
    found, _ = first("tamping", book)
    assert found[["from_km", "to_km"]].to_numpy().tolist() == [[12.345, 12.545]]


@pytest.mark.parametrize("group", ["Position (m)", "Chainage [m]", "Distance in metres"])
def test_a_group_gives_its_unit_to_the_positions_under_it(group):
    header = [["line", group, None, None, None], [None, "from", "to", "sd", "growth_mm_per_day"]]
    found, _ = first("tamping", workbook(data=[*header, ["A", 0, 200, 2, 0]]))
    assert found[["to_km", "sd_mm"]].to_numpy().tolist() == [[0.2, 2]]
