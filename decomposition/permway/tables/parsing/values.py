"""A column of text to a typed column: plain numbers all at once, else each distinct cell once."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from permway.arrays import Flags, Floats, Ints
from permway.errors import MOST_FAULTS
from permway.tables.files.delimited import has
from permway.tables.parsing import cells, clock_times, dates
from permway.tables.parsing.cells import CellError
from permway.tables.schema import Column

NUMERIC = ("number", "whole", "position")
_LONGEST_TEXT, _FIRST_CELLS = 1_000, 500
_KEPT_DIGITS = 14
_MOST_EXACT_POWER = 22  # A float holds no higher power of ten exactly.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f]")
_NO_TEXT = frozenset({"", "null", "#n/a", "n/a", "nan"})
_DTYPES = {"text": "str", "time": "str", "yes/no": "boolean"}
_DTYPES |= dict.fromkeys(("date", "moment"), "datetime64[s]")
_NO_THOUSANDS_MARK = "Write it with no thousands mark, and not three decimals."
_MAY_BE_SWAPPED = (
    "is a date among dates that stayed text, so a spreadsheet may have swapped day and month"
)
_PARSERS = {
    "yes/no": cells.yes_or_no,
    "time": clock_times.time_of_day,
    "moment": clock_times.moment,
}

# For each distinct cell that is wrong: its rows, its text, and why.
Wrong = list[tuple[Ints, str, CellError]]


def blanks(column: Column, count: int) -> "pd.Series[Any]":
    if column.kind == "text":
        return pd.Series(pa.repeat(pa.scalar("", pa.large_string()), count), dtype="str")
    one = pd.Series([None], dtype=_DTYPES.get(column.kind, "float64"))
    return pd.Series(one.array.repeat(count), copy=False)


class Cells:
    """The cells of one column of a file, as text."""

    def __init__(self, texts: pa.Array, day_first: bool | None = None) -> None:
        self.texts, self.day_first = texts, day_first
        self.marks = {mark for mark in ".," if has(texts, mark)}

    @cached_property
    def _encoded(self) -> tuple[Ints, list[str]]:
        encoded = self.texts.dictionary_encode()
        return encoded.indices.to_numpy(), [
            cells.tidy(text) for text in encoded.dictionary.to_pylist()
        ]

    @property
    def distinct(self) -> list[str]:
        return self._encoded[1]

    @property
    def codes(self) -> Ints:
        """Which of the distinct cells each row has."""
        return self._encoded[0]

    def _rows(self, code: int) -> Ints:
        return np.flatnonzero(self._encoded[0] == code)

    def decimal_marks(self) -> set[str]:
        if len(self.marks) < 2:
            proven = cells.decimal_marks(map(cells.tidy, self.texts[:_FIRST_CELLS].to_pylist()))
            if proven == self.marks:
                return proven
        return cells.decimal_marks(self.distinct)

    def read(
        self, column: Column, factor: float = 1.0, decimal_mark: str | None = "."
    ) -> tuple["pd.Series[Any]", Wrong]:
        plain = self._plain(column, factor, decimal_mark) if column.kind in NUMERIC else None
        if plain is not None:
            return pd.Series(plain, copy=False), []
        parse, is_text = self._parser(column, factor, decimal_mark), column.kind == "text"
        values: list[object] = []
        wrong: Wrong = []
        for code, text in enumerate(self.distinct):
            value = "" if is_text else None
            try:
                if not (text.casefold() in _NO_TEXT if is_text else cells.is_blank(text)):
                    value = parse(text)
                elif column.required and not column.may_be_blank:
                    raise CellError("is blank", f"Fill in the {column.name}, or delete the row.")
            except CellError as error:
                if len(wrong) < MOST_FAULTS:
                    wrong.append((self._rows(code), text, error))
            values.append(value)
        typed = pd.Series(values, dtype=_DTYPES.get(column.kind, "float64"))
        return pd.Series(typed.array.take(self._encoded[0]), copy=False), wrong

    def _plain(self, column: Column, factor: float, decimal_mark: str | None) -> Floats | None:
        """The quick way: all numbers at once. None unless every cell is plain and allowed."""
        if not self.marks <= {decimal_mark or "."}:
            return None
        texts = _with_points(self.texts) if "," in self.marks else self.texts
        texts = pc.utf8_trim(texts, " ") if has(texts, " ") else texts
        blank = pc.equal(texts, "")
        if blank.true_count:
            if column.required and not column.may_be_blank:
                return None
            texts = pc.if_else(blank, pa.scalar(None, pa.string()), texts)
        try:
            values = _converted(texts.cast(pa.float64()).to_numpy(zero_copy_only=False), factor)
        except pa.ArrowException:
            return None
        good_cells = np.count_nonzero(_allowed(column, values)) + blank.true_count
        return values if good_cells == len(values) else None

    def is_chained(self) -> bool:
        """Whether any cell is a position written 12+345."""
        return has(self.texts, "+") and any(
            "+" in t[1:] and "e+" not in t.casefold() for t in self.distinct
        )

    def long_kilometres(self) -> tuple[Flags, Floats]:
        """Which positions have 1,000 metres or more, and the kilometre post of each."""
        if not self.is_chained():
            return np.zeros(len(self.texts), bool), np.zeros(len(self.texts))
        parts = np.array(
            [cells.post_and_metres(cells.unguard(t)) or (0, 0) for t in self.distinct], float
        )
        return parts[self._encoded[0], 1] >= 1000, parts[self._encoded[0], 0]

    def as_codes(self, names: "pd.Series[Any]") -> "pd.Series[Any]":
        """Names such as 3.0 as 3. Where all are written so, a program has made numbers of them."""
        all_numbers = all(re.fullmatch(r"(\d+[.,]0)?", text) for text in self.distinct)
        return names.str[:-2] if all_numbers else names

    def unsettled(
        self, column: Column, factor: float, decimal_mark: str | None, *, typed: bool
    ) -> Wrong:
        """Cells that can be read, but that the rest of the column leaves in real doubt."""
        is_km = (column.kind, factor) == ("position", 1)
        if column.kind in NUMERIC and decimal_mark is None and not is_km and "." in self.marks:
            cell = cells.first_doubtful(self.distinct, None)
            if cell and _allowed(column, np.array(cells.number(cell, ",") * factor)):
                either = f"could be {cells.number(cell):g} or {cells.number(cell, ','):.0f}"
                error = CellError(either, _NO_THOUSANDS_MARK)
                return [(self._rows(self.distinct.index(cell)), cell, error)]
        if column.kind == "date" and typed and (cell := dates.first_swapped(self.distinct)):
            error = CellError(_MAY_BE_SWAPPED, "Export the dates again, as year-month-day.")
            return [(self._rows(self.distinct.index(cell)), cell, error)]
        return []

    def doubt(self, column: Column, decimal_mark: str | None) -> str | None:
        """How a cell was read that its writer may have meant otherwise."""
        if column.kind in NUMERIC and self.marks - {decimal_mark}:
            cell = cells.first_doubtful(self.distinct, decimal_mark)
            return cell and f"{cell} was read as {cells.number(cell, decimal_mark or '.'):g}"
        if column.kind == "date":
            if cell := dates.first_swapped(self.distinct):
                return (
                    f"dates are written in two ways, so check that {cell} has not had its day "
                    "and month swapped"
                )
            if cell := dates.first_short_year(self.distinct):
                with suppress(CellError):
                    return f"{cell} was read as {dates.date(cell, self._day_first())}"
        if column.name in ("line", "track"):
            spellings: dict[str, str] = {}
            for name in self.distinct:
                if (other := spellings.setdefault(cells.code(name), name)) != name:
                    return f"{other} and {name} were read as two {column.name}s"
                if re.fullmatch(r"\d[.,]\d+E\+\d+", name):
                    return f"{name} looks like a code that a spreadsheet has made a number of"
        return None

    def _day_first(self) -> bool | None:
        return dates.day_comes_first(self.distinct) if self.day_first is None else self.day_first

    def _parser(
        self, column: Column, factor: float, decimal_mark: str | None
    ) -> Callable[..., Any]:
        if column.kind in NUMERIC:
            return partial(_quantity, column, factor, decimal_mark)
        if column.kind == "date":
            return partial(dates.date, day_first=self._day_first())
        if column.kind in _PARSERS:
            return _PARSERS[column.kind]
        if column.choices:
            return partial(cells.choice, choices=dict(column.choices))
        return _text


def _with_points(texts: pa.Array) -> pa.Array:
    """Replace commas by points. Doing it in the bytes is several times faster than Arrow's way."""
    valid, offsets, content = texts.buffers()
    buffers = [valid, offsets, pa.py_buffer(content.to_pybytes().replace(b",", b"."))]
    return pa.Array.from_buffers(texts.type, len(texts), buffers, offset=texts.offset)


def _text(cell: str) -> str:
    if "\n" in cell or "\r" in cell:
        raise CellError("runs over several lines", "Close its quotation mark, or join the lines.")
    if len(cell) > _LONGEST_TEXT or _CONTROL.search(cell):
        remedy = f"Write plain text of {_LONGEST_TEXT:,} characters at most."
        raise CellError("is too long, or has a control character", remedy)
    return cells.unguard(cell)


def _converted(values: Floats, factor: float) -> Floats:
    """The values times the factor, rounded to hide the conversion's error, with no minus zero."""
    if factor == 1:
        return values + 0.0
    with np.errstate(all="ignore"):
        values = values * factor
        scale = 10.0 ** np.clip(
            _KEPT_DIGITS - 1 - np.floor(np.log10(np.abs(values))), 0, _MOST_EXACT_POWER
        )
        return np.asarray(np.round(values * scale) / scale + 0.0)


def _allowed(column: Column, values: Floats) -> Flags:
    allowed = np.isfinite(values) & (values >= column.least) & (values <= column.most)
    allowed &= values > 0 if column.positive else True
    return np.asarray(allowed & (values == np.floor(values)) if column.kind == "whole" else allowed)


def _quantity(column: Column, factor: float, decimal_mark: str | None, cell: str) -> float:
    cell = cells.unguard(cell)
    value = cells.km_plus_metres(cell) if column.kind == "position" else None
    if value is None:
        if column.is_share and cell.endswith("%") and factor in (1, 0.01):
            cell, factor = cell[:-1].rstrip(), 0.01
        value = cells.number(cell, decimal_mark)
        value = value if factor == 1 else float(_converted(np.array(value), factor))
    elif factor not in (1, 0.001):
        message = "is in kilometres and metres, in a column of another unit"
        raise CellError(message, "Write a plain number.")
    if column.kind == "whole" and not value.is_integer():
        raise CellError("is not a whole number", "Leave out the fraction.")
    if not (math.isfinite(value) and column.least <= value <= column.most) or (
        column.positive and value <= 0
    ):
        metres = " For metres, end the header in _m." * (column.kind == "position" and factor == 1)
        raise CellError("is out of range", f"It must be {valid_range(column, factor)}.{metres}")
    return value + 0.0  # no minus zero


def valid_range(column: Column, factor: float = 1.0) -> str:
    limits = (
        column.positive and "above 0",
        math.isfinite(column.least) and f"at least {column.least / factor:,.7g}",
        math.isfinite(column.most) and f"at most {column.most / factor:,.7g}",
    )
    return " and ".join(limit for limit in limits if limit) or "finite"
