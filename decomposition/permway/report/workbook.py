"""plan.xlsx: the summary, and a sheet for each table."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from permway.core.planner import Tables
from permway.core.summary import Summary
from permway.execution.executor import Begin, when_asked
from permway.report import words, xlsx

MOST_ROWS = 1_048_575  # the most that a sheet holds under its header
_SUMMARY_COLUMNS = (xlsx.Column(34, "label"), xlsx.Column(100, "wrapped"))
_HEADLINE_KEYS = (
    *("process", "status", "message", "cost", "cost_meaning", "bound", "gap"),
    *("stopped_early", "version"),
)
_ROWS_FOR_WIDTH = 200  # a column is made wide enough for this many of its first values
# These four widths are in characters.
_WIDEST, _MOMENT_WIDTH = 60, 17
_FILTER_BUTTON_WIDTH, _MARGIN_WIDTH = 4, 2
_LARGE = 1e4  # a column that reaches this is shown without decimals
_SMALL = 0.1  # a column that stays below this would lose too much with three decimals


def workbook(summary: Summary, tables: Tables) -> bytes:
    return with_summary(summary, table_sheets(tables, when_asked))


def with_summary(summary: Summary, sheets: Sequence[xlsx.Sheet]) -> bytes:
    first = xlsx.Sheet("summary", _SUMMARY_COLUMNS, list(_summary_rows(summary)))
    return xlsx.to_bytes([first, *sheets])


def table_sheets(tables: Tables, begin: Begin) -> list[xlsx.Sheet]:
    sheets = []
    for name, frame in tables.items():
        for part, first in enumerate(range(0, max(len(frame), 1), MOST_ROWS), 1):
            rows = frame[first : first + MOST_ROWS].infer_objects()
            header = [str(column_name) for column_name in rows]
            columns = [_column(str(column_name), values) for column_name, values in rows.items()]
            sheet_name = name if part == 1 else f"{name} ({part})"
            sheets.append(xlsx.begun(xlsx.Sheet(sheet_name, columns, [header], rows), begin))
    return sheets


def _summary_rows(summary: Summary) -> Iterator[tuple[str, object]]:
    yield "answer", words.answer(summary)
    for name in _HEADLINE_KEYS:
        yield name, getattr(summary, name)
    yield from (("warning", warning) for warning in summary.warnings)
    for group in ("baselines", "figures", "settings"):
        if values := getattr(summary, group):
            yield from [("", None), (group.upper(), None), *values.items()]


def _column(name: str, values: "pd.Series[Any]") -> xlsx.Column:
    style = _style(name, values)
    longest = max((len(words.value(value)) for value in values[:_ROWS_FOR_WIDTH]), default=0)
    least = _MOMENT_WIDTH if style == "moment" else 0
    width = max(len(name) + _FILTER_BUTTON_WIDTH, longest + _MARGIN_WIDTH, least)
    return xlsx.Column(min(width, _WIDEST), style)


def _style(name: str, values: "pd.Series[Any]") -> xlsx.Style:
    if values.dtype.kind == "M":
        return "moment" if (values.dropna() != values.dropna().dt.normalize()).any() else "date"
    if values.dtype.kind not in "fiu":
        return "plain"
    if name in ("km", "from_km", "to_km"):
        return "km"
    numbers = values.astype(float)
    largest, whole = numbers.abs().max(), not (numbers > np.floor(numbers)).any()
    return "large" if largest >= _LARGE else "plain" if whole or largest < _SMALL else "decimal"
