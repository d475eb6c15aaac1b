"""Matching a file's headers to the declared columns."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from permway.errors import Fault, listing, quote, refuse
from permway.tables.files.rows import Row
from permway.tables.hints import Hints
from permway.tables.parsing.positions import NOTATIONS
from permway.tables.schema import OTHER_GROWTH_LENGTHS, Column, Spelling, Table, header_key
from permway.tables.units import KM_PER_MILE, factors_to

_LONGEST_HEADER = 200  # The pattern below is slow on a longer text.
_BRACKETS = re.compile(r"(.+?)[(\[]([^()\[\]]*)[)\]]\s*", re.DOTALL)
# What may stand in brackets and change nothing. A scale, such as thousands, is not among them.
PLAIN_NOTE = re.compile(
    r"[dmy]{4,}|years?|ye?s?pern?o?|01|1per0|eur|usd|gbp|chf|sek|nok|dkk|text|mgt(per(a|yr|year))?"
)
_GROWTH_UNIT = re.compile(
    rf"(?<![a-z])({'|'.join(OTHER_GROWTH_LENGTHS)})[ _]?(/|per)[ _]?[a-z]+\W{{0,3}}$"
)
_IN_KM = factors_to("km")
# A position may have two columns. These are the sizes of its parts in km, by that of its whole.
PARTS = {1.0: (_IN_KM["m"],), KM_PER_MILE: (_IN_KM["yards"], _IN_KM["chains"], _IN_KM["ft"])}
_PLACE_WORDS = ("stationing", "station", "sta", "position", "chainage", "location")


@dataclass(frozen=True)
class Match:
    index: int
    header: str
    spelling: Spelling


def _spelling(column: Column, header: str, key: str) -> Spelling | None:
    """`key` is the header's. It is made once, since a cell that is tried may hold a megabyte."""
    if found := column.spellings.get(key):
        return found
    parts = _BRACKETS.fullmatch(header[:_LONGEST_HEADER])
    if parts and (found := column.spellings.get(header_key(parts[1]))):
        note = header_key(parts[2])
        same_unit = found.name.casefold().rpartition("_")[2] == note or (
            column.typed_units.get(note) == found.factor
        )
        if not note or same_unit or PLAIN_NOTE.fullmatch(note):
            return found
    return None


def _as_asked(column: Column, name: str, header: str) -> Spelling:
    """The spelling of a header that the user named. If it states its own unit, it keeps that."""
    parts, own = _BRACKETS.fullmatch(header[:_LONGEST_HEADER]), column.spellings[header_key(name)]
    if own.factor == 1 and column.is_share and "percent" in header_key(header):
        return replace(own, factor=0.01, is_percent=True)
    if own.factor != 1 or not column.unit:
        return own
    note = header_key(parts[2]) if parts else ""
    if column.name.endswith("_mm_per_day") and (growth := _GROWTH_UNIT.search(header.casefold())):
        key = header_key(column.stem.removesuffix("mm") + growth[0])
        if key in column.spellings:
            return column.spellings[key]
    for unit in map(header_key, factors_to(column.unit)):
        if note == unit or (unit.startswith("per") and header_key(header).endswith(unit)):
            found = column.spellings[header_key(column.stem) + unit]
            if "percent" in note:
                return replace(found, factor=found.factor / 100, is_percent=True)
            return found
    return own


def _names_a_place(column: Column, key: str) -> bool:
    """Whether a header such as Station or From Station names this position, with no unit."""
    rest = next((key.replace(word, "") for word in _PLACE_WORDS if word in key), None)
    return rest in (("",) if column.name == "km" else (column.stem, *column.stems))


def matches_of(column: Column, headers: list[str], hints: Hints) -> list[Match]:
    """The headers that could be this column. The user's word comes first, then its own name."""
    mapped, ignored = hints.mapped, set(map(header_key, hints.ignored))
    asked = {
        header_key(h): name for name, h in mapped.items() if header_key(name) in column.spellings
    }
    keys = [(at, key) for at, key in enumerate(map(header_key, headers)) if key not in ignored]
    taken = set(map(header_key, mapped.values()))
    free = {index: key for index, key in keys if key not in taken}
    found = [
        Match(index, headers[index].strip(), _as_asked(column, asked[key], headers[index]))
        for index, key in keys
        if key in asked
    ] or [
        Match(index, headers[index].strip(), spelling)
        for index, key in free.items()
        if (spelling := _spelling(column, headers[index], key))
    ]
    found = [match for match in found if not match.spelling.is_last_resort] or found
    if column.kind == "position" and not found and hints.position_format in NOTATIONS:
        spelling = column.in_notation(str(hints.position_format))
        places = (index for index, key in free.items() if _names_a_place(column, key))
        found = [Match(index, headers[index].strip(), spelling) for index in places]
    if column.kind == "position" and len(found) == 1:
        # A column of metres or yards, with no other word, follows its kilometres or miles.
        beside = found[0].index + 1
        unit = free.get(beside, "").removeprefix("plus")
        if _IN_KM.get(unit) in PARTS.get(found[0].spelling.factor, ()):
            part = column.spellings[header_key(column.stem) + unit]
            found.append(Match(beside, headers[beside].strip(), part))
    return sorted(found, key=lambda m: _rank(column, m.spelling))


def _rank(column: Column, spelling: Spelling) -> tuple[bool, ...]:
    return spelling.name != column.name, spelling.factor != 1, spelling.factor != KM_PER_MILE


def in_two_columns(column: Column, matches: list[Match]) -> bool:
    """Whether these may be a position's whole unit and its parts."""
    if column.kind != "position" or len(matches) < 2 or matches[0].spelling.notation:
        return False
    whole, part = (match.spelling for match in matches[:2])
    return not part.notation and part.factor in PARTS.get(whole.factor, ())


def known_columns(table: Table, cells: Iterable[str], hints: Hints) -> int:
    """How many of the table's columns these headers name. The user's own word counts twice."""
    texts = [cell[:_LONGEST_HEADER] for cell in cells]
    keys = set(map(header_key, texts))
    keys |= {header_key(parts[1]) for text in texts if (parts := _BRACKETS.fullmatch(text))}
    known = sum(not keys.isdisjoint(column.spellings) for column in table.columns)
    return known + sum(header_key(header) in keys for header in hints.mapped.values())


def is_known(table: Table, header: str, hints: Hints) -> bool:
    key = header_key(header)
    return any(_spelling(column, header, key) for column in table.columns) or (
        key in map(header_key, hints.mapped.values())
    )


def lacking(columns: Iterable[Column], headers: list[str], hints: Hints) -> list[Column]:
    """The columns that are needed, and that neither a header nor a default gives."""
    columns = list(columns)
    absent = [
        column
        for column in columns
        if not matches_of(column, headers, hints) and not hints.default(column)
    ]
    has_their_like = any(column.may_be_missing and column not in absent for column in columns)
    return [c for c in absent if c.required and not (c.may_be_missing and has_their_like)]


def match_columns(
    columns: tuple[Column, ...], name: str, header: Row, hints: Hints
) -> dict[str, list[Match]]:
    """For each declared column that the file has, its headers, the one to use first."""
    number, headers = header
    found, faults, absent = {}, [], lacking(columns, headers, hints)
    for column in columns:
        matches = matches_of(column, headers, hints)
        exact = sum(match.spelling.name == column.name for match in matches)
        in_two = len(matches) == 2 and in_two_columns(column, matches)
        if len(matches) > 1 and exact != 1 and not in_two:
            both = " and ".join(quote(match.header) for match in matches)
            remedy = f"Keep one, or choose with {_how_to_name(column)}."
            message = f"could be either of {both}"
            faults.append(Fault(message, remedy, name, number or None, column.name))
        elif matches:
            found[column.name] = matches
        elif column in absent:
            faults.append(missing(column, name, header))
    refuse(faults)
    if len(found.get("from_km", ())) == 1 and "to_km" in found:
        # Where the start has one column, a header such as metres after the end is the length.
        end, *others = found["to_km"]
        found["to_km"] = [end, *(own for own in others if header_key(own.header) not in _IN_KM)]
    return found


def _how_to_name(column: Column) -> str:
    return column.how_to_name or f"the setting columns.{column.name}=HEADER"


def missing(column: Column, name: str, header: Row) -> Fault:
    seen = listing((quote(text) for text in header[1] if text.strip()), 30)
    other = " (or milepost)" if "milepost" in column.unit_aliases else ""
    message = f"is missing{other}; the file has {seen or 'no columns'}"
    remedy = f"Add it, or name yours with {_how_to_name(column)}."
    keys = list(map(header_key, header[1]))
    if column.kind != "position":
        remedy += f" Where all rows have one value, give defaults.{column.name}=VALUE."
    elif any("sta" in key and _names_a_place(column, key) for key in keys):
        remedy += " For stations of 100 ft, give position_format=stations."
    return Fault(message, remedy, name, header[0] or None, column.name)
