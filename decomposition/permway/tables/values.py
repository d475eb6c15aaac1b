"""A column of text to a typed column, each distinct cell read once."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from permway.arrays import Ints
from permway.errors import MOST_FAULTS
from permway.tables import cells, clock_times, dates
from permway.tables.cells import CellError
from permway.tables.schema import Column

NUMERIC = ("number", "whole", "position")
_LONGEST_TEXT = 1_000
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f]")
_DTYPES = {"text": "str", "time": "str", "yes/no": "boolean"}
_DTYPES |= dict.fromkeys(("date", "moment"), "datetime64[s]")
_PARSERS = {
    "yes/no": cells.yes_or_no,
    "time": clock_times.time_of_day,
    "moment": clock_times.moment,
}


class Cells:
    """A column's distinct texts, and which of them each row has."""

    def __init__(self, texts: Sequence[str]) -> None:
        self.codes, distinct = pd.factorize(np.array(texts, dtype=object))
        self.distinct = [cells.tidy(text) for text in distinct]

    def read(
        self, column: Column, factor: float = 1.0, decimal_mark: str | None = "."
    ) -> tuple["pd.Series[Any]", list[tuple[Ints, str, CellError]]]:
        """The values, and for each cell that is wrong its rows, its text and why."""
        parse = self._parser(column, factor, decimal_mark)
        values: list[object] = []
        wrong: list[tuple[Ints, str, CellError]] = []
        for code, text in enumerate(self.distinct):
            value = "" if column.kind == "text" else None
            try:
                if text and (column.kind == "text" or not cells.is_blank(text)):
                    value = parse(text)
                elif column.required and not column.may_be_blank:
                    raise CellError("is blank", f"Fill in the {column.name}, or delete the row.")
            except CellError as error:
                if len(wrong) < MOST_FAULTS:
                    wrong.append((np.flatnonzero(self.codes == code), text, error))
            values.append(value)
        typed = pd.Series(values, dtype=_DTYPES.get(column.kind, "float64"))
        return typed.take(self.codes).reset_index(drop=True), wrong

    def doubt(self, column: Column, decimal_mark: str | None) -> str | None:
        """How a cell was read that its writer may have meant otherwise."""
        if column.kind in NUMERIC and (cell := cells.first_doubtful(self.distinct, decimal_mark)):
            return f"{cell} was read as {cells.number(cell, decimal_mark or '.'):g}"
        if column.kind == "date" and (cell := dates.first_short_year(self.distinct)):
            with suppress(CellError):
                return (
                    f"{cell} was read as {dates.date(cell, dates.day_comes_first(self.distinct))}"
                )
        if column.name == "line":
            spellings: dict[str, str] = {}
            for name in self.distinct:
                if (other := spellings.setdefault(name.casefold(), name)) != name:
                    return f"{other} and {name} were read as two lines"
        return None

    def _parser(
        self, column: Column, factor: float, decimal_mark: str | None
    ) -> Callable[..., Any]:
        if column.kind in NUMERIC:
            return partial(_quantity, column, factor, decimal_mark)
        if column.kind == "date":
            return partial(dates.date, day_first=dates.day_comes_first(self.distinct))
        if column.kind in _PARSERS:
            return _PARSERS[column.kind]
        if column.choices:
            return partial(cells.choice, choices=dict(column.choices))
        return _text


def _text(cell: str) -> str:
    if "\n" in cell or "\r" in cell:
        raise CellError("runs over several lines", "Close its quotation mark, or join the lines.")
    if len(cell) > _LONGEST_TEXT or _CONTROL.search(cell):
        remedy = f"Write plain text of {_LONGEST_TEXT:,} characters at most."
        raise CellError("is too long, or has a control character", remedy)
    return cells.unguard(cell)


def _quantity(column: Column, factor: float, decimal_mark: str | None, cell: str) -> float:
    cell = cells.unguard(cell)
    value = cells.km_plus_metres(cell) if column.kind == "position" else None
    if value is None:
        value = cells.number(cell, decimal_mark)
        if factor != 1:
            value = float(f"{value * factor:.15g}")  # drops the conversion's rounding error
    elif factor not in (1, 0.001):
        message = "is in kilometres and metres, in a column of another unit"
        raise CellError(message, "Write a plain number.")
    if column.kind == "whole" and not value.is_integer():
        raise CellError("is not a whole number", "Leave out the fraction.")
    if not column.least <= value <= column.most or (column.positive and value <= 0):
        raise CellError("is out of range", f"It must be {valid_range(column, factor)}.")
    return value + 0.0  # no minus zero


def valid_range(column: Column, factor: float = 1.0) -> str:
    limits = (
        column.positive and "above 0",
        math.isfinite(column.least) and f"at least {column.least / factor:,.7g}",
        math.isfinite(column.most) and f"at most {column.most / factor:,.7g}",
    )
    return " and ".join(limit for limit in limits if limit)
