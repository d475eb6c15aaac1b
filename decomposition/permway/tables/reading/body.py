"""The columns under a header, read into a sheet with every fault that they have."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from permway.errors import MOST_FAULTS, Fault, InputError, counted, listing, refuse
from permway.tables.chainage import SAME_KM, Chainage
from permway.tables.files.rows import Body
from permway.tables.headers.finding import FoundHeader
from permway.tables.headers.matching import Match, in_two_columns, is_known
from permway.tables.hints import Hints
from permway.tables.parsing.cells import CellError, is_blank, unguard
from permway.tables.parsing.positions import NOTATIONS
from permway.tables.parsing.values import NUMERIC, Cells, Wrong, blanks
from permway.tables.reading import defaults, own_positions, strays
from permway.tables.schema import Column, Spelling, Table, header_key
from permway.tables.sheet import Sheet, is_whole_column, with_count
from permway.tables.units import KM_PER_MILE

_MOST_PARTS = 10_000  # No long kilometre has more metres, and no mile more feet.
_HECTOMETRES_PER_KM = 10

Columns = dict[str, "pd.Series[Any]"]


def _precision_km(spelling: Spelling) -> float:
    """A notation is written to a thousandth of its part, which of a chain is 20 mm."""
    notation = NOTATIONS.get(spelling.notation or "")
    return max(SAME_KM, notation.whole_km / notation.parts / 1000) if notation else SAME_KM


class BodyReader:
    def __init__(
        self, table: Table, file: str, name: str, found: FoundHeader, hints: Hints
    ) -> None:
        """`name` is the file's, with its sheet's if several are read."""
        self.table, self.file, self.hints = table, file, hints
        self.reading, self.headers = found.reading, found.header[1]
        self.sheet = Sheet(name, form=found.reading.form, header=found.header)
        self.faults, self.used = list[Fault](), set[int]()
        self.cells: dict[int, Cells] = {}
        self.marks: dict[int, set[str]] = {}
        self.values: Columns = {}
        self.blanks: Columns = {}  # By kind. pandas copies a shared column before it is changed.

    def warn(self, text: str) -> None:
        self.sheet.warnings.append(f"{self.sheet.file}: {text}.")

    def read(
        self, body: Body, columns: tuple[Column, ...], matches: dict[str, list[Match]]
    ) -> Sheet:
        sheet = self.sheet
        sheet.warnings += filter(None, [self.reading.warning])
        for note in self.reading.notes:
            self.warn(note)
        self.body = body if self.hints.verbatim else self._without_an_ending(body, columns, matches)
        refuse(f for f in body.misshapen if f.row in self.body.numbers)
        if not len(self.body.numbers) and not self.table.may_be_empty:
            raise InputError(Fault("has a header but no rows", "Add the rows.", sheet.file))
        for column in columns:
            for match in matches.get(column.name, ()):
                self._take_cells(column, match.index)
        if not self.hints.verbatim:
            self._take_long_kilometres(columns, matches)
        for column in columns:
            self.values |= self._column(column, matches.get(column.name, []))
        if self.table.keeps_other_columns:
            self._keep_other_columns()
        refuse(sorted(self.faults, key=lambda fault: fault.row or 0))
        numbers = pd.Index(self.body.numbers, copy=False)
        sheet.frame = pd.DataFrame(self.values, copy=False).set_axis(numbers)
        if self.hints.verbatim:
            self._compare_twins()
        else:
            self._drop_repeats(columns, matches)
        self._tell_what_is_left()
        return sheet

    def _without_an_ending(
        self, body: Body, columns: tuple[Column, ...], matches: dict[str, list[Match]]
    ) -> Body:
        typed = {
            own[0].index: (column, own[0].spelling)
            for column in columns
            if column.kind != "text" and (own := matches.get(column.name))
        }
        if "line" in matches and len(totals := strays.subtotals(body, matches["line"][0].index)):
            numbers = listing(body.numbers[totals], 5)
            self.warn(f"these rows are the totals of lines, and are left out: {numbers}")
            body = body.take(np.delete(np.arange(len(body.numbers)), totals))
        ending = strays.ending(body, typed)
        for number, what in ending:
            self.warn(f"row {number} is {what}, and is left out")
        return body.take(np.arange(len(body.numbers) - len(ending))) if ending else body

    def _take_cells(self, column: Column, index: int) -> None:
        from_1904 = column.kind == "date" and self.reading.counts_from_1904()
        cells = Cells(self.body.columns[index], self.hints.day_first, from_1904=from_1904)
        self.cells[index] = cells
        if column.kind in NUMERIC:
            self.marks[index] = cells.decimal_marks()

    def _take_long_kilometres(
        self, columns: tuple[Column, ...], matches: dict[str, list[Match]]
    ) -> None:
        """A result has running distances beside the posts, so it shows where kilometres end."""
        pairs = [
            (column, own[0], own[1])
            for column in columns
            if len(own := matches.get(column.name, [])) == 2
            and [match.spelling.name for match in own] == [column.name, f"{column.name}_as_written"]
        ]
        if not pairs or "line" not in matches:
            return
        text, places = Column("", "text", "", required=False), []
        line = self.cells[matches["line"][0].index].read(text)[0]
        for column, running, written in pairs:
            mark = self._decimal_mark(running)
            km = self.cells[running.index].read(column, running.spelling, mark)[0]
            texts = self.cells[written.index].read(text)[0]
            places.append(pd.DataFrame({"line": line, "text": texts, "km": km}))
        rows = pd.concat(places, ignore_index=True)
        shown = Chainage.shown_by(rows["line"], rows["text"], rows["km"].to_numpy())
        chainage = self.hints.chainage.with_lines_of(shown)
        if not own_positions.differs(rows["text"], rows["km"], rows["line"], chainage):
            self.sheet.chainage, self.hints = shown, replace(self.hints, chainage=chainage)
        else:
            self.sheet.notices.append(
                f"{self.sheet.file}: its km are not its positions as written. If it is a result "
                "with long or short kilometres, give that result's kilometre_ends, or other "
                "tables will not line up with it."
            )

    def _drop_repeats(self, columns: tuple[Column, ...], matches: dict[str, list[Match]]) -> None:
        places = [c.name for c in columns if c.kind == "position" and c.name in matches]
        if not places:
            return
        keys = [
            self.cells[matches[n][0].index].codes for n in ("line", "track", "date") if n in matches
        ]
        if len(again := strays.repeated(self.body, [*keys, self.values[places[0]].to_numpy()])):
            numbers = self.body.numbers[again]
            self.warn(f"these rows repeat an earlier one, and are left out: {listing(numbers, 5)}")
            self.sheet.frame = self.sheet.frame.drop(numbers)

    def _compare_twins(self) -> None:
        """A result's column in the user's own unit must say what ours does."""
        for index, header in enumerate(self.headers):
            if index not in self.used and (twin := self.table.twin(header)):
                column, factor = twin
                loose = Column(header, "number", "", required=False)
                values = Cells(self.body.columns[index]).read(loose, Spelling(header, factor))[0]
                if not np.allclose(values, self.values[column.name], equal_nan=True):
                    self.sheet.at_odds[header] = column.name

    def _unused(self) -> dict[int, str]:
        """The headers that are neither read nor ignored, by their place."""
        ignored = set(map(header_key, self.hints.ignored))
        left = {i: h.strip() for i, h in enumerate(self.headers) if i not in self.used}
        return {i: h for i, h in left.items() if h and header_key(h) not in ignored}

    def _keep_other_columns(self) -> None:
        """One whose name is taken gets own_ in front, so that it is never read as ours."""
        for index, header in self._unused().items():
            name = " ".join(header.split())
            while name in self.values or is_known(self.table, name, Hints()):
                name = f"own_{name}"
            texts = pd.Series(self.body.columns[index], dtype="str").fillna("")
            self.values[name] = texts.map({text: unguard(text.strip()) for text in texts.unique()})
            self.sheet.other_columns.append(name)

    def _tell_what_is_left(self) -> None:
        if (unused := self._unused().values()) and not self.hints.has_spare_columns:
            but = ", but handed on to the result" if self.table.keeps_other_columns else ""
            self.warn(f"columns not used{but}: {listing(unused, 30)}")
        if uneven := [
            number for number in self.body.uneven if number <= self.body.numbers.max(initial=0)
        ]:
            self.warn(
                f"these rows do not have the header's {len(self.headers)} cells, so check that "
                f"their values are under the right headers: {listing(uneven, 5)}"
            )

    def _decimal_mark(self, match: Match) -> str | None:
        """The mark that the column's own cells prove, else the format, else the other columns."""
        formats = {self.reading.decimal_mark} if self.reading.decimal_mark else set()
        for proven in (self.marks.get(match.index), formats, set().union(*self.marks.values())):
            if proven:
                return next(iter(proven)) if len(proven) == 1 else None
        return None

    def _parsed(self, column: Column, match: Match) -> "pd.Series[Any]":
        cells, mark = self.cells[match.index], self._decimal_mark(match)
        # Dots in a file that is separated by commas, or typed, are decimal points beyond doubt.
        likely = mark or (None if self.reading.separator == ";" else ".")
        values, wrong = cells.read(column, match.spelling, mark)
        self.used.add(match.index)
        if not wrong and not match.spelling.notation:
            is_typed = self.reading.sheet is not None
            wrong = cells.unsettled(column, match.spelling.factor, likely, typed=is_typed)
            for doubt in () if wrong else cells.doubts(column, likely):
                self.sheet.warnings.append(f"{self.sheet.file}, column {match.header}: {doubt}.")
        for own in wrong:
            self.faults += self._faults(own, match)
        return values

    def _faults(self, wrong: Wrong, match: Match) -> list[Fault]:
        cells, numbers = self.cells[match.index], self.body.numbers
        found = [
            Fault(
                wrong.message,
                wrong.remedy,
                self.sheet.file,
                int(numbers[place]),
                match.header,
                cells.at(place) or None,
            )
            for place in wrong.places[:MOST_FAULTS]
        ]
        codes = cells.codes[wrong.places]
        is_filled = np.array([not is_blank(text) for text in cells.distinct])[cells.codes]
        out_of = int(is_filled.sum()) if found[0].value else len(numbers)
        if is_whole_column(len(codes), out_of, are_alike=bool((codes == codes[0]).all())):
            return [with_count(found[0], len(codes))]
        return found

    def _column(self, column: Column, matches: list[Match]) -> Columns:
        has_default = self.hints.default(column) is not None
        if not matches:
            if column.kind not in self.blanks:
                self.blanks[column.kind] = blanks(column, len(self.body.numbers))
            found = {column.name: self.blanks[column.kind]}
            if column.may_be_missing and column.required and not has_default:
                self.sheet.headers[column.name] = column.name
                self.warn(f"there is no column {column.name}, so it is unknown on every row")
        else:
            self.sheet.headers[column.name] = matches[0].header
            self.sheet.factors[column.name] = matches[0].spelling.factor
            own = replace(column, required=False) if has_default else column
            is_position = column.kind == "position"
            found = self._positions(own, matches) if is_position else self._plain(own, matches[0])
        if has_default:
            found[column.name] = self._with_default(column, found[column.name])
        return found

    def _plain(self, column: Column, match: Match) -> Columns:
        values = self._parsed(column, match)
        if column.name in ("line", "track") and not self.hints.verbatim:
            values = self.cells[match.index].as_codes(values)
        return {column.name: values}

    def _with_default(self, column: Column, values: "pd.Series[Any]") -> "pd.Series[Any]":
        try:
            value, text = defaults.value_for(column, self.hints, self.file, self.reading.sheet)
        except InputError as error:
            self.faults += error.errors
            return values
        blank = defaults.is_blank(column, values)
        self.sheet.headers.setdefault(column.name, f"defaults.{column.name}")
        if not blank.any():
            return values
        where = "every row" if blank.all() else counted(int(blank.sum()), "blank row")
        self.warn(f"{column.name} is taken as {text} on {where}")
        return values.mask(blank, value)

    def _positions(self, column: Column, matches: list[Match]) -> Columns:
        if in_two_columns(column, matches) and (both := self._in_two_columns(column, *matches[:2])):
            return both
        asked, cells = self.hints.position_format, self.cells[matches[0].index]
        spelling = own_positions.spelling_of(column, matches[0], cells, asked)
        first, faults_before = replace(matches[0], spelling=spelling), len(self.faults)
        self.sheet.factors[column.name] = spelling.factor
        found = {column.name: self._parsed(column, first)}
        if asked in NOTATIONS and not spelling.notation:
            self.warn(f"{first.header} names its unit, so position_format does not hold for it")
        if not asked and not self.hints.verbatim and len(self.faults) == faults_before:
            self._doubt_the_notation(first, found[column.name])
        for match in (first, *matches[1:]):
            if column.name not in self.sheet.own_columns:
                found |= self._as_written(column, match, found[column.name], match is first)
        return found

    def _doubt_the_notation(self, match: Match, km: "pd.Series[Any]") -> None:
        try:
            if doubt := own_positions.refuse_or_doubt(match.spelling, self.cells[match.index], km):
                self.sheet.notices.append(f"{self.sheet.file}, column {match.header}: {doubt}.")
        except CellError as error:
            self.faults.append(
                Fault(error.message, error.remedy, self.sheet.file, None, match.header)
            )

    def _in_two_columns(self, column: Column, whole: Match, part: Match) -> Columns:
        """Join a column of posts and one of the distance beyond them, unless both say the same."""
        cells, factor = self.cells[whole.index], whole.spelling.factor
        in_its_unit = replace(whole, spelling=Spelling(whole.spelling.name))
        wholes = cells.read(column, in_its_unit.spelling, self._decimal_mark(whole))[0]
        has_hectometres = factor != KM_PER_MILE and part.index == whole.index + 1
        posts_in_a_whole = _HECTOMETRES_PER_KM if has_hectometres else 1
        if own_positions.is_chained(cells) or ((wholes * posts_in_a_whole).round(6) % 1 > 0).any():
            return {}
        again = self.cells[part.index].read(column, part.spelling, self._decimal_mark(part))[0]
        if np.allclose(again, wholes * factor, 0, SAME_KM, True):
            return {}
        plain = Column(part.header, "number", "", False, least=-_MOST_PARTS, most=_MOST_PARTS)
        if (wholes % 1 > 0).any() and (again.abs() >= 1).any():  # It is no hectometre's metres.
            return {}
        wholes = self._parsed(column, in_its_unit)
        parts = self._parsed(plain, replace(part, spelling=Spelling(part.header))).fillna(0)
        km, name, texts = own_positions.from_two_columns(
            column, whole.spelling, cells, wholes.to_numpy(), part.spelling, parts.to_numpy()
        )
        self.sheet.own_columns[column.name] = name
        self.sheet.headers[column.name] += f" + {part.header}"
        return {column.name: pd.Series(km), name: texts}

    def _as_written(
        self, column: Column, match: Match, km: "pd.Series[Any]", is_first: bool
    ) -> Columns:
        """The position as the file wrote it, if that is not plain km and says the same."""
        cells, mark, spelling = self.cells[match.index], self._decimal_mark(match), match.spelling
        is_chained = not spelling.notation and own_positions.is_chained(cells)
        name = f"{column.name}_as_written" if is_chained else spelling.name
        is_text = is_chained or spelling.notation
        if is_first and not is_text and spelling.factor == 1:
            return {}
        texts = cells.read(Column(name, "text", "", required=False))[0] if is_text else None
        if not is_first:
            if texts is not None and is_chained:
                # Its plain numbers are left aside, as they may have another decimal mark than ours.
                lines = self.values.get("line", pd.Series("", km.index, "str"))
                differs = own_positions.differs(texts, km, lines, self.hints.chainage)
            else:
                again = cells.read(replace(column, required=False), spelling, mark)[0]
                is_unread = any(cells.at(int(place)) for place in np.flatnonzero(again.isna()))
                differs = is_unread or bool(((again - km).abs() > _precision_km(spelling)).any())
            if differs:
                self.sheet.at_odds[match.header] = column.name
                self.warn(
                    f"{match.header} differs from {self.sheet.headers[column.name]}, which is used"
                )
            if differs or not (is_text or spelling.factor != 1):
                return {}
        self.sheet.own_columns[column.name] = name
        self.used.add(match.index)
        if texts is not None:
            return {name: texts}
        if not is_first or cells.has_only_digits:
            return {
                name: cells.read(Column(name, "number", "", required=False), decimal_mark=mark)[0]
            }
        return {name: (km / spelling.factor).round(6)}  # Some cells have a unit of their own.
