"""The one way in for every table."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from permway.errors import MOST_FAULTS, Fault, InputError, listing, refuse
from permway.tables import cells
from permway.tables.decoding import Reading, Row, body_rows, readings
from permway.tables.headers import Match, find_header, match_columns
from permway.tables.schema import Column, Table
from permway.tables.sources import Source
from permway.tables.values import NUMERIC, Cells


@dataclass
class Sheet:
    """A table as it was understood.

    `frame` has every declared column, in its declared unit, and the file's row numbers as its
    index. A blank is NaN, or "" in a column of text. A position that the file wrote otherwise than
    in km is repeated as it was, in the column that `own_columns` names.
    """

    file: str
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    headers: dict[str, str] = field(default_factory=dict)  # of the columns that the file has
    own_columns: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    at_odds: list[str] = field(default_factory=list)  # headers of positions that differ from km

    def faults(self, rows: Iterable[Any], column: str, message: str, remedy: str) -> list[Fault]:
        """For a rule that spans cells: one fault for each of the rows."""
        found = []
        for row in islice(sorted(rows), MOST_FAULTS):
            value = self.frame.at[row, self.own_columns.get(column, column)]
            typed = None if pd.isna(value) or value == "" else str(value).removesuffix(".0")
            header = self.headers.get(column, column)
            found.append(Fault(message, remedy, self.file, int(row), header, typed))
        return found

    def blanks(self, rows: Iterable[Any], column: str, remedy: str) -> list[Fault]:
        """For rows that need an optional column: one fault in all, if the file lacks it."""
        if column in self.headers:
            return self.faults(rows, column, "is blank", remedy)
        return self.faults(rows, column, "is missing", remedy)[:1]

    def repeats(self, *key: str, remedy: str = "Keep one of the rows.") -> list[Fault]:
        """Faults for the rows whose key an earlier row has."""
        again = self.frame.index[self.frame.duplicated(list(key))]
        message = f"repeats the {' and '.join(key)} of an earlier row"
        return self.faults(again, key[-1], message, remedy)

    def understood(self) -> pd.DataFrame:
        """The columns that the file had."""
        had = {*self.headers, *self.own_columns.values()}
        return self.frame[[name for name in self.frame if name in had]]


def read_table(table: Table, source: Source, mapped: Mapping[str, str] | None = None) -> Sheet:
    """`mapped` names the header for a column, where it has none of the usual ones."""
    reading, header = find_header(table, source.name, readings(source), mapped or {})
    matches = match_columns(table, source.name, header, mapped or {})
    rows = [row for row in body_rows(source.name, reading.rows) if row[1] != header[1]]
    if not rows and not table.may_be_empty:
        raise InputError(Fault("has a header but no rows", "Add the rows.", source.name))
    refuse(islice(_misshapen(source.name, reading, header, rows), MOST_FAULTS))
    sheet = _Reader(source.name, reading, header, rows, matches).read(table)
    if uneven := [number for number, texts in rows if len(texts) != len(header[1])]:
        sheet.warnings.append(
            f"{source.name}: these rows do not have the header's {len(header[1])} cells, so check "
            f"that their values are under the right headers: {listing(uneven, 5)}."
        )
    return sheet


def _misshapen(name: str, reading: Reading, header: Row, rows: list[Row]) -> Iterator[Fault]:
    """Rows whose values would land under the wrong headers, or that hide other rows."""
    separator, width = reading.separator, len(header[1])
    if separator is None:
        return
    for number, texts in rows:
        if any(map(str.strip, texts[width:])):
            message = f"has {len(texts)} cells, but the header has {width}"
            remedy = f"Quote any cell that holds a {separator!r}, such as a decimal comma."
            yield Fault(message, remedy, name, number)
        further_lines = "".join(texts).splitlines()[1:]
        if any(line.count(separator) >= max(1, width - 2) for line in further_lines):
            message = "has a quotation mark that is left open, and hides the rows after it"
            yield Fault(message, "Close it, or take it out.", name, number)


class _Reader:
    def __init__(
        self,
        name: str,
        reading: Reading,
        header: Row,
        rows: list[Row],
        matches: dict[str, list[Match]],
    ) -> None:
        self.reading, self.headers, self.matches = reading, header[1], matches
        self.numbers = np.array([number for number, _ in rows], dtype=np.int64)
        self.cells = {
            match.index: Cells(
                [row[match.index] if match.index < len(row) else "" for _, row in rows]
            )
            for found in matches.values()
            for match in found
        }
        self.sheet = Sheet(name, warnings=[reading.warning] if reading.warning else [])
        self.faults: list[Fault] = []
        self.used: set[int] = set()
        self.marks: dict[int, set[str]] = {}

    def read(self, table: Table) -> Sheet:
        self.marks = {
            match.index: cells.decimal_marks(self.cells[match.index].distinct)
            for column in table.columns
            if column.kind in NUMERIC
            for match in self.matches.get(column.name, ())
        }
        values: dict[str, pd.Series[Any]] = {}
        for column in table.columns:
            if column.name in self.matches:
                values |= self._column(column)
            else:
                values[column.name] = Cells([""] * len(self.numbers)).read(column)[0]
        refuse(sorted(self.faults, key=lambda fault: fault.row or 0))
        unused = [h.strip() for i, h in enumerate(self.headers) if i not in self.used and h.strip()]
        if unused:
            self.sheet.warnings.append(
                f"{self.sheet.file}: columns not used: {listing(unused, 30)}."
            )
        self.sheet.frame = pd.DataFrame(values).set_axis(pd.Index(self.numbers))
        return self.sheet

    def _decimal_mark(self, match: Match) -> str | None:
        """What the column's own cells prove, else the format, else the table's other numbers."""
        formats = {self.reading.decimal_mark} if self.reading.decimal_mark else set()
        for proven in (self.marks.get(match.index), formats, set().union(*self.marks.values())):
            if proven:
                return next(iter(proven)) if len(proven) == 1 else None
        return None

    def _column(self, column: Column) -> dict[str, "pd.Series[Any]"]:
        match, *others = self.matches[column.name]
        texts, mark = self.cells[match.index], self._decimal_mark(match)
        values, wrong = texts.read(column, match.spelling.factor, mark)
        self.faults += [
            Fault(
                error.message, error.remedy, self.sheet.file, int(row), match.header, text or None
            )
            for places, text, error in wrong
            for row in self.numbers[places[:MOST_FAULTS]]
        ]
        self.sheet.headers[column.name] = match.header
        self.used.add(match.index)
        # Dots in a file that is separated by commas, or typed, are decimal points beyond doubt.
        doubt = texts.doubt(column, mark or (None if self.reading.separator == ";" else "."))
        if doubt and not wrong:
            self.sheet.warnings.append(f"{self.sheet.file}, column {match.header}: {doubt}.")
        found = {column.name: values}
        if column.kind == "position":
            for spelled in (match, *others):
                found |= self._own_position(column, spelled, values)
        return found

    def _own_position(
        self, column: Column, match: Match, km: "pd.Series[Any]"
    ) -> dict[str, "pd.Series[Any]"]:
        """The position as the file wrote it, if that is not plain km and says the same."""
        texts, mark = self.cells[match.index], self._decimal_mark(match)
        chained = any("+" in text[1:] and "e+" not in text.casefold() for text in texts.distinct)
        if column.name in self.sheet.own_columns or (match.spelling.factor == 1 and not chained):
            return {}
        if not np.allclose(texts.read(column, match.spelling.factor, mark)[0], km, 0, 1e-6, True):
            # Text that is repeated as it was typed may have another decimal mark than ours.
            self.sheet.at_odds += [] if chained else [match.header]
            return {}
        name = f"{column.name}_as_written" if chained else match.spelling.name
        as_written = Column(name, "text" if chained else "number", "", required=False)
        self.sheet.own_columns[column.name] = name
        self.used.add(match.index)
        return {name: texts.read(as_written, 1.0, mark)[0]}
