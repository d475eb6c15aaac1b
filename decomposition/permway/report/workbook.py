"""plan.xlsx: the summary, and a sheet for each table."""

import datetime
import io
from collections.abc import Iterator
from typing import Any

import pandas as pd
import xlsxwriter

from permway.core.planner import AnyPlanner, Tables
from permway.core.summary import Summary
from permway.report import words
from permway.report.sheet_rows import with_rows

MOST_ROWS = 1_048_575  # of a sheet, under its header
_WIDEST, _ROWS_FOR_WIDTH = 60, 200


def workbook(planner: AnyPlanner, summary: Summary, tables: Tables) -> bytes:
    content, parts = io.BytesIO(), list[pd.DataFrame]()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})  # the same bytes each time
        styles = {
            "header": book.add_format({"bold": True, "bg_color": "#e6edf3", "bottom": 1}),
            "wrapped": book.add_format({"text_wrap": True, "valign": "top", "align": "left"}),
            "label": book.add_format({"bold": True, "valign": "top"}),
            "date": book.add_format({"num_format": "yyyy-mm-dd"}),
            "moment": book.add_format({"num_format": "yyyy-mm-dd hh:mm"}),
            "large": book.add_format({"num_format": "#,##0"}),
            "km": book.add_format({"num_format": "0.000"}),
            "decimal": book.add_format({"num_format": "0.0##"}),
        }
        _summary(book.add_worksheet("summary"), _summary_rows(planner, summary), styles)
        for name, frame in tables.items():
            for part, first in enumerate(range(0, max(len(frame), 1), MOST_ROWS), 1):
                sheet = book.add_worksheet(name if part == 1 else f"{name} ({part})")
                parts.append(frame[first : first + MOST_ROWS].infer_objects())
                _head(sheet, parts[-1], styles)
    return with_rows(content.getvalue(), dict(enumerate(parts, 2)))


def _text(text: str) -> str:
    # XlsxWriter would pass such a text on as its own XML.
    return f"\u200b{text}" if text.startswith("<r>") else text


def _summary_rows(planner: AnyPlanner, summary: Summary) -> Iterator[tuple[str, object]]:
    yield "answer", words.answer(summary, planner.simple_rules)
    for name in (
        "process",
        "status",
        "message",
        "cost",
        "bound",
        "gap",
        "stopped_early",
        "version",
    ):
        yield name, getattr(summary, name)
    yield from (("warning", warning) for warning in summary.warnings)
    for group in ("baselines", "figures", "settings"):
        if values := getattr(summary, group):
            yield from [("", None), (group.upper(), None), *values.items()]


def _summary(sheet: Any, rows: Iterator[tuple[str, object]], styles: dict[str, Any]) -> None:
    sheet.set_column(0, 0, 34, styles["label"])
    sheet.set_column(1, 1, 100, styles["wrapped"])
    for row, (name, value) in enumerate(rows):
        sheet.write_string(row, 0, name)
        if isinstance(value, int | float) and not isinstance(value, bool):
            sheet.write_number(row, 1, value)
        elif value is not None:
            sheet.write_string(row, 1, _text(words.value(value)))


def _head(sheet: Any, frame: pd.DataFrame, styles: dict[str, Any]) -> None:
    for place, (name, column) in enumerate(frame.items()):
        style = _style(str(name), column)
        shown = max((len(words.value(value)) for value in column[:_ROWS_FOR_WIDTH]), default=0)
        width = min(max(len(str(name)) + 4, shown + 2, 17 * (style == "moment")), _WIDEST)
        sheet.set_column(place, place, width, styles.get(style))
        sheet.write_string(0, place, str(name), styles["header"])
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(frame), len(frame.columns) - 1)
    sheet.repeat_rows(0)


def _style(name: str, column: "pd.Series[Any]") -> str:
    if column.dtype.kind == "M":
        return "moment" if (column.dropna() != column.dropna().dt.normalize()).any() else "date"
    if column.dtype.kind not in "fiu":
        return ""
    if name in ("km", "from_km", "to_km"):
        return "km"
    numbers = column.astype(float)
    largest, whole = numbers.abs().max(), not (numbers % 1 > 0).any()
    return "large" if largest >= 1e4 else "" if whole or largest < 0.1 else "decimal"
