"""Finding a table's header in a file, and matching it to the declared columns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain, islice

from permway.errors import Fault, InputError, listing, quote, refuse
from permway.tables.decoding import Reading, Row
from permway.tables.schema import Column, Spelling, Table, header_key

_MOST_TITLE_ROWS = 50


@dataclass(frozen=True)
class Match:
    index: int
    header: str
    spelling: Spelling


def _matches(column: Column, headers: list[str], mapped: Mapping[str, str]) -> list[Match]:
    """The headers that could be this column. The user's word comes first, then its own name."""
    keys = [header_key(header) for header in headers]
    asked = {
        header_key(header): column.spellings[header_key(name)]
        for name, header in mapped.items()
        if header_key(name) in column.spellings
    }
    taken = {header_key(header) for header in mapped.values()}
    free = {key: spelling for key, spelling in column.spellings.items() if key not in taken}
    for spellings in (asked, free):
        found = [
            Match(index, headers[index].strip(), spellings[key])
            for index, key in enumerate(keys)
            if key in spellings
        ]
        if found:
            return sorted(found, key=lambda match: match.spelling.name != column.name)
    return []


def find_header(
    table: Table, name: str, candidates: list[Reading], mapped: Mapping[str, str]
) -> tuple[Reading, Row]:
    """The reading and the row that name most of the table's columns. Its rows then follow."""
    best: tuple[Reading, list[Row], int] | None = None
    best_score = (-1, False, 0)
    for reading in candidates:
        filled = (row for row in reading.rows if any(map(str.strip, row[1])))
        top: list[Row] = []
        try:
            top.extend(islice(filled, _MOST_TITLE_ROWS))
        except InputError:
            if reading is candidates[0]:
                raise
            continue
        for place, (_, cells) in enumerate(top):
            keys = {header_key(cell) for cell in cells}
            known = sum(not keys.isdisjoint(column.spellings) for column in table.columns)
            known += sum(header_key(header) in keys for header in mapped.values())
            named = header_key(reading.sheet or "") == header_key(table.name)
            score = (known, named, len(cells) if place == 0 and not known else 0)
            if score > best_score:
                best, best_score = (reading, top, place), score
    if best is None:
        raise InputError(Fault("has no rows", "Give a table with a header and rows.", name))
    reading, top, place = best
    return replace(reading, rows=chain(top[place + 1 :], reading.rows)), top[place]


def match_columns(
    table: Table, name: str, header: Row, mapped: Mapping[str, str]
) -> dict[str, list[Match]]:
    """For each declared column that the file has, its headers, the one to use first."""
    number, headers = header
    found, faults = {}, []
    for column in table.columns:
        matches = _matches(column, headers, mapped)
        exact = sum(match.spelling.name == column.name for match in matches)
        if len(matches) > 1 and exact != 1:
            both = " and ".join(quote(match.header) for match in matches)
            remedy = f"Keep one, or choose with the setting columns.{column.name}=HEADER."
            message = f"could be either of {both}"
            faults.append(Fault(message, remedy, name, number or None, column.name))
        elif matches:
            found[column.name] = matches
        elif column.required:
            seen = listing((quote(header) for header in headers if header.strip()), 30)
            other = " (or milepost)" if "milepost" in column.unit_aliases else ""
            message = f"is missing{other}; the file has {seen or 'no columns'}"
            remedy = f"Add it, or name yours with the setting columns.{column.name}=HEADER."
            faults.append(Fault(message, remedy, name, number or None, column.name))
    refuse(faults)
    return found
