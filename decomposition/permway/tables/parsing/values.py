"""A column of text to a typed column: plain numbers all at once, else each distinct cell once."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from permway.arrays import Floats, Ints
from permway.errors import MOST_FAULTS, counted
from permway.tables.files.delimited import has
from permway.tables.parsing import cells, clock_times, dates, names
from permway.tables.parsing.cells import CellError
from permway.tables.parsing.quantities import CURRENCY, Quantity, allowed, converted
from permway.tables.schema import Column, Spelling

NUMERIC = ("number", "whole", "position")
_LONGEST_TEXT, _FIRST_CELLS = 1_000, 500
_MOST_DOUBTS = 5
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
_OWN_UNIT = Spelling("")
_EMPTY = pa.scalar("")


class Wrong(NamedTuple):
    """The cells of a column that have one kind of fault."""

    places: Ints
    message: str
    remedy: str


def blanks(column: Column, count: int) -> "pd.Series[Any]":
    if column.kind == "text":
        return pd.Series(pa.repeat(pa.scalar("", pa.large_string()), count), dtype="str")
    one = pd.Series([None], dtype=_DTYPES.get(column.kind, "float64"))
    return pd.Series(one.array.repeat(count), copy=False)


class Cells:
    """The cells of one column of a file, as text."""

    def __init__(
        self,
        texts: pa.Array | pa.ChunkedArray,
        day_first: bool | None = None,
        *,
        from_1904: bool = False,
    ) -> None:
        self.texts = texts if isinstance(texts, pa.ChunkedArray) else pa.chunked_array([texts])
        self.day_first, self.from_1904 = day_first, from_1904
        self.marks = {mark for mark in ".," if has(texts, mark)}

    @cached_property
    def _encoded(self) -> tuple[Ints, list[str]]:
        encoded = self.texts.dictionary_encode().combine_chunks()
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

    def at(self, place: int) -> str:
        return self.distinct[int(self.codes[place])]

    def _wrong(self, cell: str, message: str, remedy: str) -> list[Wrong]:
        return [Wrong(np.flatnonzero(self.codes == self.distinct.index(cell)), message, remedy)]

    @cached_property
    def has_only_digits(self) -> bool:
        """Whether no cell has a letter, a plus sign, or a minus sign after its first place."""
        contents = filter(None, (chunk.buffers()[2] for chunk in self.texts.chunks))
        if any(own.to_pybytes().translate(None, b"0123456789., -") for own in contents):
            return all(cells.is_blank(text) or cells.is_number(text) for text in self.distinct)
        inner_minus = has(self.texts, "-") and pc.find_substring(self.texts, "-")
        return inner_minus is False or (pc.max(inner_minus).as_py() or 0) <= 0

    def decimal_marks(self) -> set[str]:
        if len(self.marks) < 2:
            proven = cells.decimal_marks(map(cells.tidy, self.texts[:_FIRST_CELLS].to_pylist()))
            if proven == self.marks:
                return proven
        return cells.decimal_marks(self.distinct)

    def read(
        self, column: Column, spelling: Spelling = _OWN_UNIT, decimal_mark: str | None = "."
    ) -> tuple["pd.Series[Any]", list[Wrong]]:
        if column.kind in NUMERIC and not spelling.notation:
            plain = self._plain(column, spelling.factor, decimal_mark)
            if plain is not None:
                return pd.Series(plain, copy=False), []
        parse = self._parser(column, spelling, decimal_mark)
        values: list[object] = []
        wrong: dict[tuple[str, str], list[int]] = {}
        for code, text in enumerate(self.distinct):
            try:
                values.append(_value(column, parse, text))
            except CellError as error:
                wrong.setdefault((error.message, error.remedy), []).append(code)
                values.append("" if column.kind == "text" else None)
        typed = pd.Series(values, dtype=_DTYPES.get(column.kind, "float64"))
        faults = [
            Wrong(np.flatnonzero(np.isin(self.codes, codes)), *why)
            for why, codes in islice(wrong.items(), MOST_FAULTS)
        ]
        return pd.Series(typed.array.take(self.codes), copy=False), faults

    def _plain(self, column: Column, factor: float, decimal_mark: str | None) -> Floats | None:
        """The quick way: all numbers at once. None unless every cell is plain and allowed."""
        if not self.marks <= {decimal_mark or "."}:
            return None
        # A chunk at a time, so that each step's memory is used again. Fresh memory is slow to get.
        values, first = np.empty(len(self.texts)), 0
        for chunk in self.texts.chunks:
            own = _plain_numbers(column, _with_points(chunk) if has(chunk, ",") else chunk, factor)
            if own is None:
                return None
            values[first : first + len(own)] = own
            first += len(own)
        return values

    def as_codes(self, names: "pd.Series[Any]") -> "pd.Series[Any]":
        """Names such as 3.0 as 3. Where all are written so, a program has made numbers of them."""
        all_numbers = all(re.fullmatch(r"(\d+[.,]0)?", text) for text in self.distinct)
        return names.str[:-2] if all_numbers else names

    def unsettled(
        self, column: Column, factor: float, decimal_mark: str | None, *, typed: bool
    ) -> list[Wrong]:
        """Cells that can be read, but that the rest of the column leaves in real doubt."""
        is_km = (column.kind, factor) == ("position", 1)
        if column.kind in NUMERIC and decimal_mark is None and not is_km and "." in self.marks:
            cell = cells.first_doubtful(self.distinct, None)
            if cell and allowed(column, np.array(_number(cell, ",") * factor)):
                either = f"could be {_number(cell, '.'):g} or {_number(cell, ','):.0f}"
                return self._wrong(cell, either, _NO_THOUSANDS_MARK)
        if column.kind == "date" and typed and (cell := dates.first_swapped(self.distinct)):
            return self._wrong(cell, _MAY_BE_SWAPPED, "Export the dates again, as year-month-day.")
        if column.is_money and not self.has_only_digits:
            found = {m[0].upper(): text for text in self.distinct if (m := CURRENCY.search(text))}
            if len(found) > 1:
                message = "is in another currency than other cells"
                return self._wrong(list(found.values())[1], message, "Write all in one.")
        return []

    def doubts(self, column: Column, decimal_mark: str | None) -> Iterator[str]:
        """How cells were read that their writer may have meant otherwise."""
        other_mark = column.kind in NUMERIC and self.marks - {decimal_mark}
        if other_mark and (cell := cells.first_doubtful(self.distinct, decimal_mark)):
            yield f"{cell} was read as {_number(cell, decimal_mark or '.'):g}"
        if has(self.texts, "#"):
            failed = [
                code for code, text in enumerate(self.distinct) if text in cells.NOT_AVAILABLE
            ]
            if count := int(np.isin(self.codes, failed).sum()):
                yield f"#N/A, a formula that found nothing, is a blank in {counted(count, 'row')}"
        if column.kind == "date":
            if cell := dates.first_swapped(self.distinct):
                yield (
                    f"dates are written in two ways, so check that {cell} has not had its day "
                    "and month swapped"
                )
            elif cell := dates.first_short_year(self.distinct):
                with suppress(CellError):
                    yield f"{cell} was read as {dates.date(cell, self._day_first())}"
        if column.name in ("line", "track"):
            yield from islice(names.doubts(self.distinct, column.name), _MOST_DOUBTS)

    def _day_first(self) -> bool | None:
        return dates.day_comes_first(self.distinct) if self.day_first is None else self.day_first

    def _parser(
        self, column: Column, spelling: Spelling, decimal_mark: str | None
    ) -> Callable[[str], Any]:
        if column.kind in NUMERIC:
            return Quantity(column, spelling, decimal_mark)
        if column.kind == "date":
            return partial(dates.date, day_first=self._day_first(), from_1904=self.from_1904)
        if column.kind in _PARSERS:
            return _PARSERS[column.kind]
        if column.choices:
            return partial(cells.choice, choices=dict(column.choices))
        return _text


def _value(column: Column, parse: Callable[[str], Any], text: str) -> Any:
    is_text = column.kind == "text"
    if text[:1] in "#E":
        cells.refuse_a_spreadsheet_error(text)
    if not (text.casefold() in _NO_TEXT if is_text else cells.is_blank(text)):
        return parse(text)
    if column.required and not column.may_be_blank:
        raise CellError("is blank", f"Fill in the {column.name}, or delete the row.")
    if column.is_limit and text in cells.NOT_AVAILABLE:
        message = "is a formula that found nothing, and a blank would loosen the limit"
        raise CellError(message, "Mend the formula, or type the limit.")
    return "" if is_text else None


def _number(cell: str, decimal_mark: str) -> float:
    return cells.number(cells.without_unit(cell), decimal_mark)


def _plain_numbers(column: Column, texts: pa.Array, factor: float) -> Floats | None:
    texts = pc.utf8_trim(texts, " ") if has(texts, " ") else texts
    blank = pc.equal(texts, _EMPTY)
    if blank.true_count:
        if column.required and not column.may_be_blank:
            return None
        texts = pc.if_else(blank, pa.scalar(None, pa.string()), texts)
    try:
        values = converted(texts.cast(pa.float64()).to_numpy(zero_copy_only=False), factor)
    except pa.ArrowException:
        return None
    good_cells = np.count_nonzero(allowed(column, values)) + blank.true_count
    return values if good_cells == len(values) else None


def _with_points(texts: pa.Array) -> pa.Array:
    """Replace commas by points. Doing it in the bytes is several times faster than Arrow's way."""
    valid, offsets, content = texts.buffers()
    characters = np.frombuffer(content, np.uint8)
    changed = (characters == ord(",")).view(np.uint8)
    changed *= ord(".") - ord(",")
    changed += characters
    buffers = [valid, offsets, pa.py_buffer(changed)]
    return pa.Array.from_buffers(texts.type, len(texts), buffers, offset=texts.offset)


def _text(cell: str) -> str:
    if "\n" in cell or "\r" in cell:
        raise CellError("runs over several lines", "Close its quotation mark, or join the lines.")
    if len(cell) > _LONGEST_TEXT or _CONTROL.search(cell):
        remedy = f"Write plain text of {_LONGEST_TEXT:,} characters at most."
        raise CellError("is too long, or has a control character", remedy)
    return cells.unguard(cell)
