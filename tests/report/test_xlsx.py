"""Our .xlsx files, as two readers that others wrote see them."""

import datetime
import io
import math

import openpyxl
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from permway.report import xlsx


def table_sheet(table, styles=None, name="table"):
    columns = [xlsx.Column(12, style) for style in styles or ["plain"] * len(table.columns)]
    return xlsx.Sheet(name, columns, [list(table)], table)


def opened(*sheets):
    return openpyxl.load_workbook(io.BytesIO(xlsx.to_bytes(sheets)))


def values(sheet):
    book = CalamineWorkbook.from_filelike(io.BytesIO(xlsx.to_bytes([sheet])))
    return book.get_sheet_by_index(0).to_python()


@pytest.mark.parametrize(
    ("style", "number_format"),
    [
        ("plain", "General"),
        ("date", "yyyy-mm-dd"),
        ("moment", "yyyy-mm-dd hh:mm"),
        ("large", "#,##0"),
        ("km", "0.000"),
        ("decimal", "0.0##"),
    ],
)
def test_each_style_has_its_number_format_under_a_bold_header(style, number_format):
    sheet = opened(table_sheet(pd.DataFrame({"x": [1.5]}), [style]))["table"]
    assert (sheet["A2"].number_format, sheet["A2"].font.b) == (number_format, False)
    assert (sheet["A1"].font.b, sheet["A1"].fill.fgColor.rgb) == (True, "FFE6EDF3")


def test_a_sheet_without_a_table_has_its_columns_styles_and_no_filter():
    columns = [xlsx.Column(9, "label"), xlsx.Column(9, "wrapped")]
    rows = [("cost", 0.1 + 0.2), ("early", True), ("gap", None), ("bound", -math.inf)]
    sheet = opened(xlsx.Sheet("summary", columns, rows))["summary"]
    assert list(sheet.values) == [rows[0], ("early", "yes"), rows[2], ("bound", None)]
    assert (sheet["A1"].font.b, sheet["B1"].alignment.wrap_text) == (True, True)
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == (None, None)


def test_a_wide_table_is_filtered_and_its_header_heads_each_printed_page():
    table = pd.DataFrame([range(28)], columns=[f"c{n}" for n in range(28)])
    sheet = opened(table_sheet(table, name="long (2)"))["long (2)"]
    assert [sheet[place].value for place in ("Z2", "AA2", "AB2")] == [25, 26, 27]
    assert (sheet.auto_filter.ref, sheet.print_title_rows) == ("A1:AB2", "$1:$1")


def test_rows_keep_their_order_and_gaps_across_blocks(monkeypatch):
    monkeypatch.setattr(xlsx, "_ROWS_AT_ONCE", 2)
    table = pd.DataFrame(
        {
            "n": [1.5, math.nan, math.inf],
            "text": ["a", None, "a"],
            "day": pd.to_datetime([None, "2027-01-04", "2027-01-05"]),
        }
    )
    assert values(table_sheet(table, ["plain", "plain", "date"])) == [
        ["n", "text", "day"],
        [1.5, "a", ""],
        ["", "", datetime.date(2027, 1, 4)],
        ["", "a", datetime.date(2027, 1, 5)],
    ]


@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("<r>a & b</r>", "<r>a & b</r>"),
        ("=1+1", "=1+1"),
        ("_x0041_", "_x0041_"),
        ("bell\a", "bell?"),
        ("x" * 40_000, "x" * 32_767),
    ],
    ids=["xml", "formula", "character code", "control character", "too long"],
)
def test_any_text_can_be_a_header_or_a_cell(text, read):
    assert values(table_sheet(pd.DataFrame({text: [text]}))) == [[read], [read]]
