"""Which table each file is. A file that names none is placed by how well it fits."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import NamedTuple

from permway.core.planner import AnyPlanner
from permway.core.typed import NO_TABLE
from permway.errors import Fault, InputError, listing
from permway.jobs.file_hints import FileHints
from permway.railway import layers, rails
from permway.railway.layers import LAYER
from permway.railway.stretches import STRETCH
from permway.tables.files import archives, gtfs
from permway.tables.files.workbooks import sheets
from permway.tables.headers.choosing import choose
from permway.tables.headers.dated import may_be_a_date
from permway.tables.headers.matching import lacking, matches_of
from permway.tables.hints import Hints
from permway.tables.reader import with_column_numbers
from permway.tables.schema import Table, header_key
from permway.tables.sources import ANY_TABLE, MOST_FILES, Source

MOST_LAYERS = 100
_PLACES = {column.name for column in STRETCH}

Part = tuple[str, Source]  # A file, and the name under which it was given.


@dataclass(frozen=True)
class Placed:
    table: Table
    source: Source
    hints: Hints
    is_guessed: bool = False
    is_in_first_workbook: bool = False  # It is a sheet that is named like this table.

    @property
    def is_placed_by_positions_alone(self) -> bool:
        """Any list of stretches fits a table such as curves, be it one of loads or of tunnels."""
        has_only_places = {column.name for column in self.table.columns} <= {*_PLACES, "date"}
        return self.is_guessed and has_only_places and not _is_named(self.table, self.source)


@dataclass(frozen=True)
class Placing:
    """What has become of each file of a request."""

    files: list[Placed]
    left_out: list[str]  # The names of those that a setting leaves out.
    faults: Sequence[Fault] = ()  # Each names a file that has found no table.


class Fit(NamedTuple):
    """How a file's header suits a table."""

    is_named: bool  # The file's name has the table's as a word.
    absent: int  # So many needed columns are missing.
    columns: frozenset[str]
    width: int  # How many headers it has.

    @property
    def is_whole(self) -> bool:
        return bool(self.columns) and not self.absent


def placed(planner: AnyPlanner, parts: Sequence[Part], hints: FileHints) -> Placing:
    """The files in the order of their tables, and then the layers in the order given."""
    files = [(hints.table_of(own.name) or name, own) for name, own in _unpacked(planner, parts)]
    if len(files) > MOST_FILES:
        raise InputError(Fault(f"The files are over the limit of {MOST_FILES:,}", "Join some."))
    left_out = [source.name for name, source in files if name == NO_TABLE]
    files = [(name, source) for name, source in files if name != NO_TABLE]
    names = _Placer(planner, hints, files).table_names()
    if names.count(LAYER) > MOST_LAYERS:
        raise InputError(Fault(f"The layers are over the limit of {MOST_LAYERS}", "Join some."))
    first, *others = planner.tables
    own, *layer = layers.tables(first) if LAYER in names else (first,)
    found = []
    for table in (rails.with_side(own), *others, *map(rails.with_side, layer)):
        mine = [file for file, name in zip(files, names, strict=True) if name == table.name]
        if table.takes_feeds and len(feeds := [s for _, s in mine if gtfs.is_feed(s)]) > 1:
            # Their trains share the track, so the free hours are those of all together.
            mine = [(given, source) for given, source in mine if source not in feeds]
            mine.append((table.name, archives.packed(listing(s.name for s in feeds), feeds)))
        found += [
            Placed(table, s, hints.of(table, s.name), given == ANY_TABLE) for given, s in mine
        ]
        if not mine and table in others:
            found += _in_workbooks(table, [f for f in found if f.table.name == first.name], hints)
    return Placing(found, left_out)


def _unpacked(planner: AnyPlanner, parts: Sequence[Part]) -> Iterator[Part]:
    """An archive that is given as the first table may hold the others too."""
    takes_feeds = [table.name for table in planner.tables if table.takes_feeds]
    for name, source in parts:
        if takes_feeds and name in (*takes_feeds, ANY_TABLE) and gtfs.is_feed(source):
            yield name, source
            continue
        if planner.tables[0].bulk and not archives.is_zip(source):
            yield name, archives.opened_later(source)
            continue
        files, others = archives.unpacked(source)
        if others:
            note = (
                f"these files in {source.name} are no tables, and are not read: {listing(others)}"
            )
            files[0] = replace(files[0], notes=(note,))
        is_mixed = name == planner.tables[0].name and len(files) > 1
        yield from ((ANY_TABLE if is_mixed else name, file) for file in files)


def _in_workbooks(table: Table, first: Sequence[Placed], hints: FileHints) -> Iterator[Placed]:
    for source in (own.source for own in first if sheets.is_workbook(own.source)):
        with suppress(InputError):
            for sheet in (str(reading.sheet) for reading in sheets.readings(source)):
                if header_key(sheet) == header_key(table.name):
                    own = hints.of_sheet(table, sheet)
                    if table.is_in_first_release or fit_of(table, source, own).is_whole:
                        yield Placed(
                            table, replace(source, notes=()), own, is_in_first_workbook=True
                        )


class _Placer:
    def __init__(self, planner: AnyPlanner, hints: FileHints, files: Sequence[Part]) -> None:
        self.hints, self.files = hints, files
        self.first, *self.others = planner.tables
        self.layer = [layers.tables(self.first)[1]] if layers.takes_layers(self.first) else []
        self._fits: dict[tuple[int, str], Fit] = {}

    def table_names(self) -> list[str]:
        names = [name for name, _ in self.files]
        free = [place for place, name in enumerate(names) if name == ANY_TABLE]
        if not self.others and not self.layer:
            return [self.first.name if name == ANY_TABLE else name for name in names]
        said = [place for place, name in enumerate(names) if name == self.first.name]
        for place in free:
            names[place] = self._by_name(place) or ANY_TABLE
        free = [place for place in free if names[place] == ANY_TABLE]
        firsts = [place for place, name in enumerate(names) if name == self.first.name]
        if free and not firsts:
            firsts = [max(free, key=self._as_first)]
        for place in free:
            is_first = place in firsts or self._goes_with(place, firsts, must_be_alike=bool(said))
            names[place] = self.first.name if is_first else self._best_other(place)
        return names

    def _by_name(self, place: int) -> str | None:
        source = self.files[place][1]
        feeds = [table.name for table in self.others if table.takes_feeds]
        if feeds and gtfs.is_feed(source):
            return feeds[0]
        stem = header_key(PurePosixPath(source.name).name.partition(".")[0])
        tables = (self.first, *self.others)
        named = (table for table in tables if header_key(table.name) == stem)
        return next((own.name for own in named if self._may_go_by_name(place, own)), None)

    def _may_go_by_name(self, place: int, table: Table) -> bool:
        """A layer of limits was named limits.csv before there was a table of that name."""
        return table.is_in_first_release or self._fit(place, table).is_whole

    def _as_first(self, place: int) -> tuple[bool, bool, bool, int, int]:
        """Where needed columns are missing, a wider file is likelier to have them unrecognised."""
        fit = self._fit(place, self.first)
        is_another = any(self._fit(place, table).is_named for table in self.others)
        needed = sum(c.required and c.name in fit.columns for c in self.first.columns)
        return fit.is_whole, fit.is_named, not is_another, needed, fit.width

    def _goes_with(self, place: int, firsts: Sequence[int], *, must_be_alike: bool) -> bool:
        """Whether it is a further file of the first table, and no other table or layer."""
        fit = self._fit(place, self.first)
        rivals = [self._fit(place, table) for table in self.others]
        if any(
            own.is_whole and (own.is_named, len(own.columns)) > (fit.is_named, len(fit.columns))
            for own in rivals
        ):
            return False
        is_alike = any(fit.columns == self._fit(one, self.first).columns for one in firsts)
        return is_alike or (fit.is_whole and not must_be_alike)

    def _best_other(self, place: int) -> str:
        brought = {n for own in self.layer for n in self._fit(place, own).columns} - _PLACES

        def score(table: Table) -> tuple[bool, int, bool]:
            fit = self._fit(place, table)
            absent = fit.absent + (table.name == LAYER and not brought)
            # A file named curves may be a layer with the column curve, which can also say no.
            is_named = fit.is_named and bool(fit.columns) and table.name[:-1] not in brought
            is_named &= self._may_go_by_name(place, table)
            return is_named, len(fit.columns) - absent, not absent

        return max([*self.others, *self.layer], key=score).name

    def _fit(self, place: int, table: Table) -> Fit:
        if (place, table.name) not in self._fits:
            source = self.files[place][1]
            self._fits[place, table.name] = fit_of(table, source, self.hints.of(table, source.name))
        return self._fits[place, table.name]


def _is_named(table: Table, source: Source) -> bool:
    words = re.findall(r"[a-z]+", PurePosixPath(source.name).stem.casefold())
    return table.name.removesuffix("s") in (word.removesuffix("s") for word in words)


def fit_of(table: Table, source: Source, hints: Hints) -> Fit:
    is_named, hints = _is_named(table, source), with_column_numbers(hints)
    try:
        best, alike, _ = choose(table, source, hints)
    except InputError:
        return Fit(is_named, len(table.columns), frozenset(), 0)
    headers = best.header[1]
    columns = {column.name for column in table.columns if matches_of(column, headers, hints)}
    if table.wide and any(map(may_be_a_date, headers)):
        columns |= set(table.wide)
    # Of several sheets, each one's name may be its line.
    absent = {c.name for c in lacking(table.columns, headers, hints)} - columns
    return Fit(
        is_named, len(absent - {"line"} if alike else absent), frozenset(columns), len(headers)
    )
