"""Finding a table's header in a file, and matching it to the declared columns."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from statistics import median_high
from typing import NamedTuple

from permway.errors import Fault, InputError, listing, quote, refuse
from permway.tables.files.rows import Reading, Row, filled
from permway.tables.parsing import dates
from permway.tables.parsing.cells import CellError
from permway.tables.schema import Column, Spelling, Table, header_key
from permway.tables.units import factors_to

_MOST_TITLE_ROWS = 50
_LONGEST_HEADER = 200  # The pattern below is slow on a longer text.
_BRACKETS = re.compile(r"(.+?)[(\[]([^()\[\]]*)[)\]]\s*", re.DOTALL)
# What may stand in brackets and change nothing. A scale, such as thousands, is not among them.
_PLAIN_NOTE = re.compile(
    r"[dmy]{4,}|years?|ye?s?pern?o?|01|1per0|eur|usd|gbp|chf|sek|nok|dkk|text|mgt"
)
_METRES = {header_key(word) for word in ("m", "metre", "metres", "meter", "meters", "plus_m")}


@dataclass(frozen=True)
class Match:
    index: int
    header: str
    spelling: Spelling


class FoundHeader(NamedTuple):
    reading: Reading  # Its rows are those after the header.
    header: Row
    rivals: list[str]  # These other sheets fit as well.


def _spelling(column: Column, header: str) -> Spelling | None:
    if found := column.spellings.get(header_key(header)):
        return found
    parts = _BRACKETS.fullmatch(header[:_LONGEST_HEADER])
    if parts and (found := column.spellings.get(header_key(parts[1]))):
        note = header_key(parts[2])
        if _PLAIN_NOTE.fullmatch(note) or found.name.casefold().rpartition("_")[2] == note:
            return found
    return None


def _as_asked(column: Column, name: str, header: str) -> Spelling:
    """The spelling of a header that the user named. If it states its own unit, it keeps that."""
    parts, own = _BRACKETS.fullmatch(header[:_LONGEST_HEADER]), column.spellings[header_key(name)]
    if own.factor == 1 and column.is_share and "percent" in header_key(header):
        return replace(own, factor=0.01)
    if own.factor != 1 or not column.unit:
        return own
    stem = column.name.removesuffix(column.unit) or "position"
    note = header_key(parts[2]) if parts else ""
    for unit in map(header_key, factors_to(column.unit)):
        if note == unit or (unit.startswith("per") and header_key(header).endswith(unit)):
            found = column.spellings[header_key(stem) + unit]
            return replace(found, factor=found.factor / (100 if "percent" in note else 1))
    return own


def _matches(column: Column, headers: list[str], mapped: Mapping[str, str]) -> list[Match]:
    """The headers that could be this column. The user's word comes first, then its own name."""
    asked = {
        header_key(h): name for name, h in mapped.items() if header_key(name) in column.spellings
    }
    taken, keys = {header_key(header) for header in mapped.values()}, list(map(header_key, headers))
    found = [
        Match(index, headers[index].strip(), _as_asked(column, asked[key], headers[index]))
        for index, key in enumerate(keys)
        if key in asked
    ] or [
        Match(index, headers[index].strip(), spelling)
        for index, key in enumerate(keys)
        if key not in taken and (spelling := _spelling(column, headers[index]))
    ]
    if column.kind == "position" and len(found) == 1 and found[0].spelling.factor == 1:
        # A column of metres, with no other word, follows its kilometres.
        beside = found[0].index + 1
        if beside < len(keys) and keys[beside] in _METRES - taken:
            name = f"{column.name.removesuffix('km') or 'position_'}m"
            found.append(Match(beside, headers[beside].strip(), Spelling(name, 0.001)))
    return sorted(found, key=lambda m: (m.spelling.name != column.name, m.spelling.factor != 1))


def known_columns(table: Table, cells: list[str], mapped: Mapping[str, str]) -> int:
    keys = {header_key(cell) for cell in cells}
    keys |= {
        header_key(parts[1])
        for cell in cells
        if (parts := _BRACKETS.fullmatch(cell[:_LONGEST_HEADER]))
    }
    known = sum(not keys.isdisjoint(column.spellings) for column in table.columns)
    return known + sum(header_key(header) in keys for header in mapped.values())


def find_header(
    table: Table, name: str, candidates: list[Reading], mapped: Mapping[str, str]
) -> FoundHeader:
    """The row that names most of the table's columns, in its own sheet if it has one."""
    named = [r for r in candidates if header_key(r.sheet or "") == header_key(table.name)]
    scored = []
    for reading in named or candidates:
        top: list[Row] = []
        try:
            top.extend(islice(filled(reading.rows), _MOST_TITLE_ROWS))
        except InputError:
            if reading is candidates[0]:
                raise
            continue
        known = [known_columns(table, cells, mapped) for _, cells in top]
        widths = [sum(bool(cell.strip()) for cell in cells) for _, cells in top]
        if any(known):
            scored.append(((max(known), 0), reading, top, known.index(max(known))))
        elif top:  # Take the first row that is as wide as most are, which a title is not.
            usual = median_high(widths)
            place = next(place for place, width in enumerate(widths) if width >= usual)
            scored.append(((0, usual), reading, top, place))
    if not scored:
        raise InputError(Fault("has no rows", "Give a table with a header and rows.", name))
    best, reading, top, place = max(scored, key=lambda entry: entry[0])
    rivals = [
        r.sheet for score, r, _, _ in scored if score == best and r.sheet and r is not reading
    ]
    return FoundHeader(
        replace(reading, rows=chain(top[place + 1 :], reading.rows)), top[place], rivals
    )


def dated(
    table: Table, name: str, header: Row, mapped: Mapping[str, str], day_first: bool | None
) -> dict[int, str]:
    """Where a table has a column for each date: the ISO date of each, by the column's place."""
    date = next((c for c in table.columns if table.wide and c.name == table.wide[0]), None)
    if date is None or _matches(date, header[1], mapped):
        return {}
    texts, found = [re.sub(r"(?i)^sd(_?mm)?[ _]*", "", cell.strip()) for cell in header[1]], {}
    day_first = dates.day_comes_first(texts) if day_first is None else day_first
    for index, text in enumerate(texts):
        try:
            found[index] = dates.date(text, day_first).isoformat()
        except CellError as error:
            for order in (True, False):
                with suppress(CellError):
                    dates.date(text, order)
                    raise InputError(
                        Fault(error.message, error.remedy, name, header[0], value=text)
                    ) from None
    return found


def match_columns(
    columns: tuple[Column, ...], name: str, header: Row, mapped: Mapping[str, str]
) -> dict[str, list[Match]]:
    """For each declared column that the file has, its headers, the one to use first."""
    number, headers = header
    found, faults = {}, []
    for column in columns:
        matches = _matches(column, headers, mapped)
        exact = sum(match.spelling.name == column.name for match in matches)
        in_two = column.kind == "position" and [m.spelling.factor for m in matches] == [1, 0.001]
        if len(matches) > 1 and exact != 1 and not in_two:
            both = " and ".join(quote(match.header) for match in matches)
            remedy = f"Keep one, or choose with the setting columns.{column.name}=HEADER."
            message = f"could be either of {both}"
            faults.append(Fault(message, remedy, name, number or None, column.name))
        elif matches:
            found[column.name] = matches
        elif column.required:
            faults.append(missing(column, name, header))
    refuse(faults)
    return found


def missing(column: Column, name: str, header: Row) -> Fault:
    seen = listing((quote(text) for text in header[1] if text.strip()), 30)
    other = " (or milepost)" if "milepost" in column.unit_aliases else ""
    message = f"is missing{other}; the file has {seen or 'no columns'}"
    remedy = f"Add it, or name yours with the setting columns.{column.name}=HEADER."
    return Fault(message, remedy, name, header[0] or None, column.name)
