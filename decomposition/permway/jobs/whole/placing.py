"""Which table each of a railway's files is: that of its name, or else of its header."""

import io
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import NamedTuple

from permway import catalog
from permway.core.typed import NO_TABLE
from permway.errors import Fault, InputError, listing
from permway.jobs.file_hints import SHEET_OF, FileHints
from permway.jobs.placing import Part, Placed, Placing, fit_of
from permway.jobs.whole.inputs import PREVIOUS, PROCESSES, SOURCES, TABLES, tables_named
from permway.railway.layers import LAYER
from permway.tables.files import archives, gtfs
from permway.tables.files.rows import filled
from permway.tables.files.workbooks import sheets
from permway.tables.hints import Hints
from permway.tables.schema import Table
from permway.tables.sources import ANY_TABLE, EARLIER_PLANS, MOST_FILES, Source, is_a_table_by_name

_BY_NAME = {table.name: table for table in TABLES}
_FIRST, _TIMETABLE = TABLES[0], _BY_NAME["timetable"]
_PLACES = {"line", "track", "from_km", "to_km", "km", "date"}
_READINGS = "measurements"
_MOST_NESTING = 3  # Zips within zips are opened to this depth.
_IN_EVERY_FEED = "stop_times.txt"


def placed(parts: Sequence[Part], hints: FileHints) -> Placing:
    """Unpack the archives, and find the table of each file and sheet. Faults are gathered."""
    files = [own for name, source in parts for own in _unpacked(name, source, _MOST_NESTING)]
    if len(files) > MOST_FILES:
        raise InputError(Fault(f"The files are over the limit of {MOST_FILES:,}", "Join some."))
    found, left_out, faults, feeds = list[Placed](), list[str](), list[Fault](), list[Source]()
    for given, source in files:
        given = hints.table_of(source.name) or given
        try:
            tables = _tables_in(given, source)
        except InputError as error:
            faults += error.errors
            continue
        for own in tables:
            # The user may name the table of one sheet of a workbook.
            said = None if own.sheet is None else hints.table_of(own.file.name)
            if said not in (None, given):
                own = own._replace(name=str(said), is_guess=False)
            if own.name == NO_TABLE and not own.is_guess:
                left_out.append(own.file.name)
            elif own.name == _TIMETABLE.name and not own.is_guess:
                feeds.append(source)
            else:
                try:
                    found.append(_placed(own, hints))
                except InputError as error:
                    faults += error.errors
    if feeds:
        one = (
            feeds[0] if len(feeds) == 1 else archives.packed(listing(s.name for s in feeds), feeds)
        )
        found.append(Placed(_TIMETABLE, one, Hints()))
    return Placing(sorted(found, key=lambda file: TABLES.index(file.table)), left_out, faults)


def _unpacked(name: str, source: Source, nesting: int) -> Iterator[Part]:
    """An archive's files. A feed stays whole, and an earlier result gives its plans."""
    is_free = name in (ANY_TABLE, _FIRST.name, PREVIOUS)
    if name == _TIMETABLE.name or not (is_free and nesting and archives.is_zip(source)):
        if name == PREVIOUS:
            remedy = "Give the folder or the zip of a result of all."
            raise InputError(Fault("is not an earlier result", remedy, source.name))
        files = [source] if name == _TIMETABLE.name else archives.unpacked(source)[0]
        yield from ((name, own) for own in files)
        return
    inside = _entries(source)
    yield from _take_earlier_plans(source.name, inside)
    if name == PREVIOUS and inside:
        raise InputError(Fault("has no programme/visits.csv", "Give a result of all.", source.name))
    yield from _take_feeds(source.name, inside)
    others = [n for n in inside if not is_a_table_by_name(n)]
    notes = (f"these files in {source.name} are no tables, and are not read: {listing(others)}",)
    for number, own_name in enumerate(n for n in inside if n not in others):
        shown = f"{source.name}/{''.join(filter(str.isprintable, own_name))}"
        file = Source(shown, inside[own_name], notes if others and not number else ())
        yield from _unpacked(ANY_TABLE, file, nesting - 1)


def _folders_with(file: str, inside: dict[str, bytes]) -> list[str]:
    return [name.removesuffix(file) for name in inside if name.endswith(file)]


def _take_earlier_plans(archive: str, inside: dict[str, bytes]) -> Iterator[Part]:
    """Remove the first earlier result from `inside`, and give each step its plan as `previous`."""
    folders = _folders_with(EARLIER_PLANS[0], inside)
    if not folders:
        return
    folder = folders[0]
    result = {name: inside.pop(name) for name in list(inside) if name.startswith(folder)}
    for plan in EARLIER_PLANS:
        if folder + plan in result:
            step = plan.partition("/")[0]
            file = Source(f"{archive}/{folder}{plan}", result[folder + plan], is_of_a_result=True)
            yield f"{step}.{PREVIOUS}", file


def _take_feeds(archive: str, inside: dict[str, bytes]) -> Iterator[Part]:
    """Remove the files of each GTFS feed from `inside`, and pack them as one timetable."""
    for folder in _folders_with(_IN_EVERY_FEED, inside):
        parent = PurePosixPath(folder + _IN_EVERY_FEED).parent
        names = [n for n in inside if n.endswith(".txt") and PurePosixPath(n).parent == parent]
        feed = _zipped({name: inside.pop(name) for name in names})
        yield _TIMETABLE.name, Source(f"{archive}/{folder}".rstrip("/"), feed)


def _entries(source: Source) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            archives.refuse_a_bomb(source.name, archive)
            names = sorted(own for own in archive.namelist() if not archives.is_litter(own))
            return {name: archive.read(name) for name in names}
    except InputError:
        raise
    except (ValueError, *archives.BROKEN_ZIP) as error:
        remedy = "Pack it again, with no password."
        raise InputError(Fault(f"cannot be unpacked ({error})", remedy, source.name)) from None


def _zipped(files: dict[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(
                zipfile.ZipInfo(PurePosixPath(name).name), content, zipfile.ZIP_DEFLATED
            )
    return packed.getvalue()


class _Candidate(NamedTuple):
    """A file, or one sheet of a workbook, that is to be one table."""

    name: str  # The table's name if the user gave one, or else the file's or the sheet's.
    is_guess: bool
    file: Source
    sheet: str | None = None


def _tables_in(given: str, source: Source) -> list[_Candidate]:
    """A workbook that is not one table has one on each sheet."""
    stem = archives.without_ending(PurePosixPath(source.name).name).casefold()
    stem = stem.rpartition(".")[0] if is_a_table_by_name(stem) else stem
    if given not in (ANY_TABLE, _FIRST.name):
        return [_Candidate(given, False, source)]
    if given == ANY_TABLE and gtfs.is_feed(source):
        return [_Candidate(_TIMETABLE.name, False, source)]
    whole = _Candidate(stem if given == ANY_TABLE else given, given == ANY_TABLE, source)
    if not sheets.is_workbook(source) or tables_named(stem):
        return [whole]
    names = [
        str(own.sheet) for own in sheets.readings(source) if any(True for _ in filled(own.rows))
    ]
    if len(names) < 2 and (given == _FIRST.name or not names):
        return [whole]
    return [
        _Candidate(n.strip().casefold(), True, replace(source, name=source.name + SHEET_OF + n), n)
        for n in names
    ]


def _placed(candidate: _Candidate, hints: FileHints) -> Placed:
    """Find the candidate's table: by its name if that is clear, and otherwise by its header."""
    name, is_guess, file, sheet = candidate

    def hints_of(table: Table) -> Hints:
        own = replace(hints.of(table, file.name), has_spare_columns=file.is_of_a_result)
        return own if sheet is None else replace(own, sheet=sheet)

    named = [table for table in tables_named(name) if table.columns]
    if not named and not is_guess:
        remedy = f"Use one of: {listing(_BY_NAME, len(_BY_NAME))}."
        raise InputError(Fault("is not a table of all", remedy, file.name, value=name))
    # A file named runs may be the measuring car's, which says more than where the runs went.
    has_only_places = is_guess and named and {c.name for c in named[0].columns} <= _PLACES
    if len(named) == 1 and not has_only_places:
        return Placed(named[0], file, hints_of(named[0]))
    fits = {}
    for table in named if len(named) > 1 else [own for own in TABLES if own.columns]:
        fit = fit_of(_strict(table), file, hints_of(table))
        is_called = table in named or (fit.is_named and sheet is None)
        if fit.is_whole and (fit.columns - _PLACES or is_called):
            is_layer = table.name.endswith(LAYER)
            # The most columns win, then a fitting name, and then a table before a layer.
            fits[table.name] = len(fit.columns), is_called, not is_layer
    best = [own for own, score in fits.items() if score == max(fits.values())]
    best = [_READINGS] if has_only_places and _READINGS in best else best
    if len(best) != 1 and not has_only_places:
        choices = best or [table.name for table in named]
        what = f"could be any of {listing(choices)}" if choices else "fits no table"
        remedy = (
            f"Name it after its table, as {(choices or ['measurements'])[0]}.csv, name its columns "
            f"with columns.NAME=HEADER, or leave it out with files.FILE.table={NO_TABLE}."
        )
        raise InputError(Fault(what, remedy, file.name))
    table = _BY_NAME[best[0]] if len(best) == 1 else named[0]
    return Placed(table, file, hints_of(table), is_guessed=named != [table])


def _strict(table: Table) -> Table:
    """The table with all its required columns, by which a file is recognised.

    A step's first table is read without requiring them, since a layer may bring them.
    """
    step, own = SOURCES.get(table.name, ("", table))
    first = catalog.find(PROCESSES[step]).tables[0] if step else own
    return first if first.name == own.name else table
