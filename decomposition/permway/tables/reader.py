"""The one way in for every table."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from permway.errors import Fault, InputError, listing
from permway.tables.files import archives, delimited
from permway.tables.files.rows import MOST_ROWS, Body, body_of, filled, too_many_rows
from permway.tables.headers.choosing import choose
from permway.tables.headers.dated import date_in, dated
from permway.tables.headers.finding import FoundHeader, refuse_values_as_header
from permway.tables.headers.matching import Match, lacking, match_columns
from permway.tables.hints import NO_HEADER, Hints, numbered
from permway.tables.parsing import dates
from permway.tables.reading import doubts, strays
from permway.tables.reading.body import BodyReader
from permway.tables.reading.defaults import SHEET_NAME
from permway.tables.reading.joining import are_versions, joined
from permway.tables.schema import Spelling, Table, header_key
from permway.tables.sheet import Sheet
from permway.tables.sources import Source

__all__ = ["Hints", "Sheet", "read_blocks", "read_parts", "read_table", "with_column_numbers"]


def read_table(table: Table, source: Source, hints: Hints | None = None) -> Sheet:
    files = archives.unpacked(source)[0]
    return joined(
        table, [part for own in files for part in read_parts(table, own, hints or Hints())]
    )


def read_parts(table: Table, source: Source, hints: Hints) -> list[Sheet]:
    """The table in a file, or its parts in the sheets of a workbook."""
    hints, name = with_column_numbers(hints), source.name
    best, alike, notes = choose(table, source, hints)
    refuse_values_as_header(table, name, best, hints)
    if not alike:
        parts = [_read(table, name, name, best, hints)]
    else:
        parts, versions = _read_sheets(table, name, [best, *alike], hints)
        if versions:
            read = listing(part.form.removeprefix("workbook, sheet ") for part in parts)
            parts[0].notices.append(
                f"{name}: the sheet {read} is read, and not {listing(versions)}, which cannot be "
                "joined to it. The setting sheet chooses another."
            )
    parts[0].warnings[:0] = [f"{name}: {note}." for note in (*source.notes, *notes)]
    return parts


def read_blocks(table: Table, source: Source, hints: Hints) -> Iterator[Sheet | None]:
    """A large text file as a sheet for each block of rows. A None means: read it with `read_parts`.

    Only that tells a file's faults rightly, since a block may lack the cell that settles a doubt.
    """
    hints, name = with_column_numbers(hints), source.name
    found = choose(table, source, hints).best
    refuse_values_as_header(table, name, found, hints)
    matches = _matches(table, name, found, hints)
    for body in found.reading.blocks(found.header) if found.reading.blocks else [None]:
        sheet = None
        if body:
            with suppress(InputError):
                reader = BodyReader(table, name, name, found, hints)
                sheet = reader.read(
                    strays.without_blanks(body, found.header), table.columns, matches
                )
                sheet.warnings[:0] = [f"{name}: {note}." for note in source.notes]
                sheet.warnings += doubts.about(table, sheet)
        yield sheet


def with_column_numbers(hints: Hints) -> Hints:
    if hints.header_row != NO_HEADER:
        return hints
    return replace(hints, mapped={name: numbered(text) for name, text in hints.mapped.items()})


def _read_sheets(
    table: Table, name: str, found: list[FoundHeader], hints: Hints
) -> tuple[list[Sheet], list[str]]:
    """The sheets that go on from each other, and the names of those that are other versions."""
    parts, versions = list[Sheet](), list[str]()
    line = [column for column in table.columns if column.name == "line"]
    for own in found:
        own_hints, sheet_name = hints, str(own.reading.sheet)
        if lacking(line, own.header[1], hints):
            own_hints = replace(hints, defaults={**hints.defaults, "line": SHEET_NAME})
        loose = replace(
            table, may_be_empty=table.may_be_empty or own is not found[-1] or bool(parts)
        )
        part = _read(loose, name, f"{name}, sheet {sheet_name}", own, own_hints)
        if any(are_versions(table, earlier, part) for earlier in parts):
            versions.append(sheet_name)
        elif len(part.frame) or (own is found[-1] and not parts):
            parts.append(part)
    return parts, versions


def _read(table: Table, file: str, name: str, found: FoundHeader, hints: Hints) -> Sheet:
    reader = BodyReader(table, file, name, found, hints)
    if runs := dated(table, name, found.header, hints):
        sheet = _read_wide(table, reader, found, runs)
    else:
        matches = _matches(table, name, found, hints)
        sheet = reader.read(_body(name, found, table.most_rows), table.columns, matches)
    sheet.warnings += doubts.about(table, sheet)
    return sheet


def _matches(table: Table, name: str, found: FoundHeader, hints: Hints) -> dict[str, list[Match]]:
    """Where the encoding was guessed, headers may be missed for that reason alone."""
    try:
        return match_columns(table.columns, name, found.header, hints)
    except InputError as error:
        if not found.reading.warning or all(map(str.isascii, found.header[1])):
            raise
        remedy = "If its headers look wrong, give its own, as in encoding=gbk or encoding=cp1250."
        raise InputError(
            *error.errors, Fault("is not UTF-8, and its encoding was guessed", remedy, name)
        ) from None


def _body(name: str, found: FoundHeader, most_rows: int) -> Body:
    reading, width = found.reading, len(found.header[1])
    body = reading.quick(found.header) if reading.quick else None
    if body is None:
        rows, misshapen = filled(reading.rows), list[Fault]()
        if reading.separator:
            rows = delimited.well_shaped(name, rows, reading.separator, width, misshapen)
        body = replace(body_of(name, rows, width, most_rows), misshapen=misshapen)
    body = strays.without_blanks(body, found.header)
    if len(body.numbers) > most_rows:
        raise too_many_rows(name, most_rows)
    return body


def _read_wide(table: Table, reader: BodyReader, found: FoundHeader, runs: dict[int, str]) -> Sheet:
    """A column for each date becomes a row for each value."""
    assert table.wide
    (date, value), name, headers = table.wide, reader.sheet.file, found.header[1]
    columns = tuple(column for column in table.columns if column.name not in table.wide)
    matches = match_columns(columns, name, found.header, reader.hints)
    like = next(column for column in table.columns if column.name == value)
    days = {f"{index}": day for index, day in runs.items()}
    columns += tuple(replace(like, name=own, required=False) for own in days)
    # Their headers are dates, so only a setting can give their unit.
    asked = (like.spellings.get(header_key(own)) for own in reader.hints.mapped)
    factor = next((spelling.factor for spelling in asked if spelling), 1.0)
    matches |= {own: [Match(int(own), headers[int(own)], Spelling(own, factor))] for own in days}
    sheet = reader.read(_body(name, found, table.most_rows), columns, matches)
    if months := [headers[index] for index in runs if dates.month(date_in(headers[index]))]:
        reader.warn(f"each of these headers stands for its first day: {listing(months, 5)}")
    frame = sheet.frame.melt(
        [c for c in sheet.frame if c not in days], list(days), date, value, ignore_index=False
    )
    frame = frame.dropna(subset=value)
    if len(frame) > MOST_ROWS:
        raise too_many_rows(sheet.file)
    sheet.origins[""] = pd.DataFrame({"file": sheet.file, "row": frame.index})
    sheet.frame = frame.assign(**{date: frame[date].map(days).astype("datetime64[s]")}).reset_index(
        drop=True
    )
    sheet.headers = {name: h for name, h in sheet.headers.items() if name not in days}
    sheet.headers |= {date: f"{len(days)} headers", value: "the columns under them"}
    sheet.factors = {name: own for name, own in sheet.factors.items() if name not in days}
    sheet.factors |= {value: factor} if factor != 1 else {}
    return sheet
