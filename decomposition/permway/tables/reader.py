"""The one way in for every table."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats
from permway.errors import MOST_FAULTS, Fault, InputError, listing, refuse
from permway.tables import doubts, strays
from permway.tables.files import delimited
from permway.tables.files.formats import readings
from permway.tables.files.rows import MOST_ROWS, Body, body_of, filled, too_many_rows
from permway.tables.headers import FoundHeader, Match, dated, find_header, match_columns
from permway.tables.parsing.cells import km_plus_metres, unguard
from permway.tables.parsing.values import NUMERIC, Cells, blanks
from permway.tables.schema import Column, Spelling, Table
from permway.tables.sheet import Sheet
from permway.tables.sources import Source

__all__ = ["Hints", "Sheet", "read_table"]

_SAME_KM = 1e-6
_MOST_METRES = 10_000  # No long kilometre is longer.


@dataclass(frozen=True)
class Hints:
    """What the settings say about reading."""

    mapped: Mapping[str, str] = field(default_factory=dict)  # The user's header for a column.
    day_first: bool | None = None
    verbatim: bool = False  # permway wrote the file itself, so every row and name is meant.


def read_table(table: Table, source: Source, hints: Hints | None = None) -> Sheet:
    hints, name = hints or Hints(), source.name
    found = find_header(table, name, readings(source), hints.mapped)
    runs, columns = dated(table, name, found.header, hints.mapped, hints.day_first), table.columns
    if runs and table.wide:
        columns = tuple(column for column in columns if column.name not in table.wide)
    matches = match_columns(columns, name, found.header, hints.mapped)
    reader = _Reader(name, found, _body(name, found), hints)
    if not len(reader.body.numbers) and not table.may_be_empty:
        raise InputError(Fault("has a header but no rows", "Add the rows.", name))
    if not runs:
        sheet = reader.read(columns, matches)
    else:
        sheet = _read_wide(table, reader, columns, matches, runs)
    sheet.warnings += doubts.about(table, sheet)
    return sheet


def _body(name: str, found: FoundHeader) -> Body:
    reading, width = found.reading, len(found.header[1])
    body = reading.quick(found.header) if reading.quick else None
    if body is None:
        rows = filled(reading.rows)
        if reading.separator:
            rows = delimited.well_shaped(name, rows, reading.separator, width)
        body = body_of(name, rows, width)
    body = strays.without_blanks(body, found.header)
    if len(body.numbers) > MOST_ROWS:
        raise too_many_rows(name)
    return body


def _read_wide(
    table: Table,
    reader: "_Reader",
    columns: tuple[Column, ...],
    matches: dict[str, list[Match]],
    runs: dict[int, str],
) -> Sheet:
    """A column for each date becomes a row for each value."""
    assert table.wide
    date, value = table.wide
    like = next(column for column in table.columns if column.name == value)
    dates = {f"{index}": day for index, day in runs.items()}
    own = tuple(replace(like, name=name, required=False) for name in dates)
    matches |= {
        name: [Match(int(name), reader.headers[int(name)], Spelling(name))] for name in dates
    }
    sheet = reader.read((*columns, *own), matches)
    frame = sheet.frame.melt(
        [c for c in sheet.frame if c not in dates], list(dates), date, value, ignore_index=False
    )
    frame = frame.dropna(subset=value)
    if len(frame) > MOST_ROWS:
        raise too_many_rows(sheet.file)
    sheet.origins[""] = pd.DataFrame({"file": sheet.file, "row": frame.index})
    sheet.frame = frame.assign(
        **{date: frame[date].map(dates).astype("datetime64[s]")}
    ).reset_index(drop=True)
    sheet.headers = {name: h for name, h in sheet.headers.items() if name not in dates}
    sheet.headers |= {date: f"{len(dates)} headers", value: "the columns under them"}
    return sheet


class _Reader:
    def __init__(self, name: str, found: FoundHeader, body: Body, hints: Hints) -> None:
        self.reading, self.headers, self.hints = found.reading, found.header[1], hints
        self.sheet = Sheet(name, form=found.reading.form, header=found.header)
        self.sheet.warnings += filter(None, [found.reading.warning])
        if found.rivals:
            self.warn(f"the sheet {found.reading.sheet} is read, and not {listing(found.rivals)}")
        if not hints.verbatim and strays.ends_in_a_total(body):
            self.warn(f"row {body.numbers[-1]} is a total, and is left out")
            body = body.take(np.arange(len(body.numbers) - 1))
        self.body, self.faults, self.used = body, list[Fault](), set[int]()
        self.cells: dict[int, Cells] = {}
        self.marks: dict[int, set[str]] = {}
        self.long: dict[str, tuple[Flags, Floats]] = {}

    def warn(self, text: str) -> None:
        self.sheet.warnings.append(f"{self.sheet.file}: {text}.")

    def read(self, columns: tuple[Column, ...], matches: dict[str, list[Match]]) -> Sheet:
        sheet, count = self.sheet, len(self.body.numbers)
        for column in columns:
            for match in matches.get(column.name, ()):
                cells = self.cells[match.index] = Cells(
                    self.body.columns[match.index], self.hints.day_first
                )
                if column.kind in NUMERIC:
                    self.marks[match.index] = cells.decimal_marks()
        values: dict[str, pd.Series[Any]] = {}
        for column in columns:
            own = matches.get(column.name)
            values |= self._column(column, own) if own else {column.name: blanks(column, count)}
        refuse(sorted(self.faults, key=lambda fault: fault.row or 0))
        sheet.frame = pd.DataFrame(values, copy=False).set_axis(pd.Index(self.body.numbers))
        faults, warnings = doubts.long_kilometres(sheet, self.long)
        refuse(faults)
        sheet.warnings += warnings
        keys = [
            self.cells[matches[n][0].index].codes for n in ("line", "track", "date") if n in matches
        ]
        keys += [values[name].to_numpy() for name in list(self.long)[:1]]
        if self.long and not self.hints.verbatim and len(again := strays.repeated(self.body, keys)):
            self.warn(
                "these rows repeat an earlier one, and are left out: "
                f"{listing(self.body.numbers[again], 5)}"
            )
            sheet.frame = sheet.frame.drop(self.body.numbers[again])
        if unused := [
            h.strip() for i, h in enumerate(self.headers) if i not in self.used and h.strip()
        ]:
            self.warn(f"columns not used: {listing(unused, 30)}")
        if self.body.uneven:
            self.warn(
                f"these rows do not have the header's {len(self.headers)} cells, so check that "
                f"their values are under the right headers: {listing(self.body.uneven, 5)}"
            )
        return sheet

    def _decimal_mark(self, match: Match) -> str | None:
        """The mark that the column's own cells prove, else the format, else the other columns."""
        formats = {self.reading.decimal_mark} if self.reading.decimal_mark else set()
        for proven in (self.marks.get(match.index), formats, set().union(*self.marks.values())):
            if proven:
                return next(iter(proven)) if len(proven) == 1 else None
        return None

    def _values(self, column: Column, match: Match) -> "pd.Series[Any]":
        cells, factor = self.cells[match.index], match.spelling.factor
        mark = self._decimal_mark(match)
        # Dots in a file that is separated by commas, or typed, are decimal points beyond doubt.
        likely = mark or (None if self.reading.separator == ";" else ".")
        values, wrong = cells.read(column, factor, mark)
        wrong = wrong or cells.unsettled(
            column, factor, likely, typed=self.reading.sheet is not None
        )
        self.faults += [
            Fault(
                error.message, error.remedy, self.sheet.file, int(row), match.header, text or None
            )
            for places, text, error in wrong
            for row in self.body.numbers[places[:MOST_FAULTS]]
        ]
        self.used.add(match.index)
        if not wrong and (doubt := cells.doubt(column, likely)):
            self.sheet.warnings.append(f"{self.sheet.file}, column {match.header}: {doubt}.")
        return values

    def _column(self, column: Column, matches: list[Match]) -> dict[str, "pd.Series[Any]"]:
        match, *others = matches
        self.sheet.headers[column.name] = match.header
        self.sheet.factors[column.name] = match.spelling.factor
        found = {column.name: self._values(column, match)}
        if column.name in ("line", "track") and not self.hints.verbatim:
            found[column.name] = self.cells[match.index].as_codes(found[column.name])
        if column.kind != "position":
            return found
        self.long[column.name] = self.cells[match.index].long_kilometres()
        if others and (both := self._in_two_columns(column, found[column.name], others[0])):
            return both
        for spelled in matches:
            found |= self._own_position(column, spelled, found[column.name])
        return found

    def _in_two_columns(
        self, column: Column, km: "pd.Series[Any]", other: Match
    ) -> dict[str, "pd.Series[Any]"]:
        """Join a column of whole kilometres and one of metres, unless both say the same."""
        if (
            other.spelling.factor != 0.001
            or self.sheet.factors[column.name] != 1
            or (km % 1 > 0).any()
        ):
            return {}
        again = self.cells[other.index].read(column, 0.001, self._decimal_mark(other))[0]
        if np.allclose(again, km, 0, _SAME_KM, True):
            return {}
        plain = Column(other.header, "number", "", False, least=-_MOST_METRES, most=_MOST_METRES)
        metres = self._values(plain, replace(other, spelling=Spelling(other.header))).fillna(0)
        self.long[column.name] = (metres >= 1000).to_numpy(), km.to_numpy()
        name = self.sheet.own_columns[column.name] = f"{column.name}_as_written"
        self.sheet.headers[column.name] += f" + {other.header}"
        total = (km + metres.mask(km < 0, -metres.abs()) / 1000).round(9)
        written = [
            f"{'-' * (at < 0)}{abs(post):.0f}+{abs(m):07.3f}".rstrip("0").rstrip(".")
            for at, post, m in zip(total, km, metres, strict=True)
        ]
        return {column.name: total, name: pd.Series(written, dtype="str").where(km.notna(), "")}

    def _own_position(
        self, column: Column, match: Match, km: "pd.Series[Any]"
    ) -> dict[str, "pd.Series[Any]"]:
        """The position as the file wrote it, if that is not plain km and says the same."""
        cells, mark = self.cells[match.index], self._decimal_mark(match)
        chained, first = cells.is_chained(), match.header == self.sheet.headers[column.name]
        if column.name in self.sheet.own_columns or (
            first and match.spelling.factor == 1 and not chained
        ):
            return {}
        if not first and not np.allclose(
            cells.read(column, match.spelling.factor, mark)[0], km, 0, _SAME_KM, True
        ):
            # Text that is repeated as it was typed may have another decimal mark than ours.
            if chained and self.hints.verbatim:
                own_km = np.array([km_plus_metres(unguard(text)) for text in cells.distinct], float)
                if (np.abs(own_km[cells.codes] - km) > _SAME_KM).any():
                    self.sheet.at_odds.append(match.header)
            elif not chained:
                self.sheet.at_odds.append(match.header)
                self.warn(
                    f"{match.header} is not where {self.sheet.headers[column.name]} is, which is "
                    "used"
                )
            return {}
        if match.spelling.factor == 1 and not chained:
            return {}
        name = f"{column.name}_as_written" if chained else match.spelling.name
        as_written = Column(name, "text" if chained else "number", "", required=False)
        self.sheet.own_columns[column.name] = name
        self.used.add(match.index)
        return {name: cells.read(as_written, 1.0, mark)[0]}
