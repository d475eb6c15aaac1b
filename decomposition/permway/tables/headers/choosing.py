"""Which separator of a text, or which sheets of a workbook, hold a table."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from permway.errors import Fault, InputError, listing, suggest
from permway.tables.files.formats import readings
from permway.tables.files.rows import Reading
from permway.tables.headers.finding import FoundHeader, header_in
from permway.tables.headers.matching import lacking, matches_of
from permway.tables.hints import Hints
from permway.tables.schema import Table, header_key
from permway.tables.sources import Source


class Choice(NamedTuple):
    best: FoundHeader
    alike: list[FoundHeader]  # Further sheets that hold the same table.
    notes: list[str]  # What was not read.


def choose(table: Table, source: Source, hints: Hints) -> Choice:
    name, candidates = source.name, readings(source, hints.encoding, table.most_rows)
    if not candidates or candidates[0].sheet is None:
        return Choice(_best(name, _headers(table, candidates, hints)), [], [])
    if hints.sheet:
        asked = _asked(name, candidates, hints.sheet)
        return Choice(_best(name, _headers(table, [asked], hints)), [], [])
    others = set(map(header_key, hints.other_tables))
    candidates = [r for r in candidates if header_key(r.sheet or "") not in others] or candidates
    found = _headers(table, candidates, hints)
    shown = [own for own in found if not own.reading.is_hidden] or found
    named = [own for own in shown if header_key(own.reading.sheet or "") == header_key(table.name)]
    best = _best(name, named or shown)
    alike = [own for own in shown if own is not best and _is_alike(table, own, best, hints)]
    rest = [own for own in found if own is not best and all(own is not one for one in alike)]
    if named:  # Its other sheets are expected to be other things, unless they tell of track too.
        of_track = [own for own in rest if own.known > 1 and not own.reading.is_hidden]
        return Choice(best, [], _not_read(table, best, [*alike, *of_track], hints))
    return Choice(best, alike, _not_read(table, best, rest, hints))


def _headers(table: Table, candidates: list[Reading], hints: Hints) -> list[FoundHeader]:
    """A way of reading that fails counts only if no other one finds the table."""
    found, failures = list[FoundHeader](), list[InputError]()
    for reading in candidates:
        try:
            found += filter(None, [header_in(table, reading, hints)])
        except InputError as error:
            if reading.sheet is not None and not reading.is_hidden:
                raise
            failures += [error] * (reading is candidates[0])
    if failures and not any(own.known > 1 for own in found):
        raise failures[0]
    return found


def _best(name: str, found: list[FoundHeader]) -> FoundHeader:
    if not found:
        raise InputError(Fault("has no rows", "Give a table with a header and rows.", name))
    numbered = found[0].header[0] == 0  # With no header, only the width tells the separator.
    return max(found, key=lambda own: (own.known, own.width * (numbered or not own.known)))


def _asked(name: str, candidates: list[Reading], sheet: str) -> Reading:
    """By its name, or else by its number from 1."""
    names = [own.sheet or "" for own in candidates]
    for spelled in (str, header_key):
        with suppress(ValueError):
            return candidates[list(map(spelled, names)).index(spelled(sheet))]
    if sheet.isdecimal() and 1 <= int(sheet) <= len(candidates):
        return candidates[int(sheet) - 1]
    raise InputError(Fault("is no sheet of it", suggest(sheet, names), name, value=sheet))


def _lacking(table: Table, found: FoundHeader, hints: Hints) -> list[str]:
    """Of several sheets, each one's name may be its line."""
    needed = [c for c in table.columns if c.name != "line" and c.name not in (table.wide or ())]
    return [column.name for column in lacking(needed, found.header[1], hints)]


def _is_alike(table: Table, found: FoundHeader, best: FoundHeader, hints: Hints) -> bool:
    """Whether it has all that is needed, and shares with the best more than the places."""
    plain = replace(hints, defaults={})
    values = [c for c in table.columns if c.kind != "position" and c.name not in ("line", "track")]
    own, wanted = (
        {column.name for column in values if matches_of(column, one.header[1], plain)}
        for one in (found, best)
    )
    if not wanted:  # Then only the headers that are not used can tell.
        own, wanted = (set(map(header_key, one.header[1])) for one in (found, best))
        own = own if own == wanted or table.wide else set()
    return bool(found.known and own & wanted) and not _lacking(table, found, hints)


def _not_read(table: Table, best: FoundHeader, rest: list[FoundHeader], hints: Hints) -> list[str]:
    names = []
    for own in rest:
        absent = _lacking(table, own, hints) if 2 * own.known > best.known else []
        why = "hidden" if own.reading.is_hidden else absent and f"no {listing(absent, 3)}"
        names.append(f"{own.reading.sheet} ({why})" if why else own.reading.sheet)
    notes = [f"the sheet {best.reading.sheet} is hidden"] * best.reading.is_hidden
    return notes + [f"these sheets are not read: {listing(names)}"] * bool(names)
