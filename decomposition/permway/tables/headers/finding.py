"""Finding a table's header, in each way of reading a file."""

from dataclasses import replace
from itertools import chain, islice
from statistics import median_high
from typing import NamedTuple

from permway.errors import Fault, InputError
from permway.tables.files.rows import Reading, Row, filled
from permway.tables.headers.dated import may_be_a_date
from permway.tables.headers.matching import is_known, known_columns
from permway.tables.headers.stacked import are_units, stacked
from permway.tables.hints import NO_HEADER, Hints
from permway.tables.parsing import cells as cell_texts
from permway.tables.schema import Table

_MOST_TITLE_ROWS, _MOST_HEADER_ROWS = 50, 3
_LONGEST_VALUE = 40


class FoundHeader(NamedTuple):
    reading: Reading  # Its rows are those after the header.
    header: Row  # Its number is that of its last row.
    known: int  # So many of the table's columns does it name.
    width: int  # So many filled cells do most rows have.


def header_in(table: Table, reading: Reading, hints: Hints) -> FoundHeader | None:
    """The row that names most of the table's columns. None if there are no rows."""
    has_free_form = bool(reading.separator or reading.sheet)
    asked = hints.header_row if has_free_form else None
    rows = (row for row in filled(reading.rows) if row[0] >= (asked or 0))
    if not (top := list(islice(rows, _MOST_TITLE_ROWS))):
        return None
    widths = [_width(cells) for _, cells in top]
    usual, after, header = median_high(widths), 1, top[0]
    if asked == NO_HEADER:
        count = max(len(cells) for _, cells in top)
        after, header = 0, (NO_HEADER, [str(place) for place in range(1, count + 1)])
    elif has_free_form:
        first = 0 if asked else _first_header_row(table, top, widths, hints)
        after, header = _whole_header(table, top, first, hints)
    below = replace(reading, rows=chain(top[after:], reading.rows))
    return FoundHeader(below, header, _known(table, header[1], hints), usual)


def _width(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _values(table: Table, cells: list[str]) -> int:
    """How many cells are numbers or dates, which a header seldom has."""
    texts = [cell.strip() for cell in cells if len(cell) < _LONGEST_VALUE and _has_digit(cell)]
    if table.wide:
        return sum(cell_texts.is_number(text) and not may_be_a_date(text) for text in texts)
    return sum(cell_texts.is_number(text) or may_be_a_date(text) for text in texts)


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _known(table: Table, cells: list[str], hints: Hints) -> int:
    known = known_columns(table, cells, hints)
    dated = (cell for cell in cells if len(cell) < _LONGEST_VALUE)
    return known + bool(known and table.wide and any(map(may_be_a_date, dated)))


def _first_header_row(table: Table, top: list[Row], widths: list[int], hints: Hints) -> int:
    usual, scores = median_high(widths), {}
    for place, (_, cells) in enumerate(top):
        if not known_columns(table, cells, hints):
            continue
        known = _known(table, _whole_header(table, top, place, hints)[1][1], hints)
        has_values = _values(replace(table, wide=None), cells) > 0
        # A title such as "Date;12.10.2026" has a column's name, but not the table's width.
        is_short = known_columns(table, cells, hints) == 1 and 2 * widths[place] <= usual
        if widths[place] >= usual or not (has_values or (is_short and known <= 2)):
            scores[place] = (known, not has_values, widths[place] > 1)
    if not scores:  # Take the first row that is as wide as most are, which a title is not.
        return next(place for place, width in enumerate(widths) if width >= usual)
    best = max(scores, key=scores.__getitem__)
    if best and top[best - 1][0] == top[best][0] - 1:  # The row above may name its groups.
        with_groups = _whole_header(table, top, best - 1, hints)[1][1]
        has_more = _known(table, with_groups, hints) > scores[best][0]
        return best - (
            has_more or _has_a_group(table, with_groups, top[best - 1][1], top[best][1], hints)
        )
    return best


def _has_a_group(
    table: Table, both: list[str], upper: list[str], lower: list[str], hints: Hints
) -> bool:
    """Whether two rows make a header that neither has alone, as miles does over from and to."""
    apart = {cell.strip() for cell in (*upper, *lower)}
    return any(header.strip() not in apart and is_known(table, header, hints) for header in both)


def _whole_header(table: Table, top: list[Row], first: int, hints: Hints) -> tuple[int, Row]:
    """The header that begins at this row, and the place of the first row under it."""
    header, after = top[first], first + 1
    for number, lower in top[after : first + _MOST_HEADER_ROWS]:
        if _values(table, lower):
            break
        both = stacked(table, header[1], lower, hints)
        apart = max(_known(table, cells, hints) for cells in (header[1], lower))
        has_more = _known(table, both, hints) > apart
        if not (has_more or are_units(lower) or _has_a_group(table, both, header[1], lower, hints)):
            break
        header, after = (number, both), after + 1
    return after, header


def refuse_values_as_header(table: Table, name: str, found: FoundHeader, hints: Hints) -> None:
    number, cells = found.header
    is_guessed = hints.header_row is None and (found.reading.separator or found.reading.sheet)
    if is_guessed and not found.known and 2 * _values(table, cells) >= _width(cells):
        first, second = [
            c.name for c in sorted(table.columns * 2, key=lambda c: not c.required)[:2]
        ]
        remedy = (
            "Add one, or give header_row=0 and each column's number, as in "
            f"columns.{first}=1 and columns.{second}=2."
        )
        raise InputError(Fault("holds values, so the file has no header", remedy, name, number))
