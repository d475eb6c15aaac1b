"""What a user asks for, and reading it into a problem."""

import datetime
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from permway import catalog
from permway.core.planner import AnyPlanner, Problem
from permway.core.settings import Settings
from permway.errors import Fault, InputError, listing, refuse, suggest
from permway.railway import layers
from permway.railway.stretches import STRETCH
from permway.tables.files import workbooks
from permway.tables.parsing import cells
from permway.tables.reader import Hints, Sheet, read_table
from permway.tables.schema import Table, header_key
from permway.tables.sources import Source

MOST_LAYERS = 100


@dataclass(frozen=True)
class Request:
    """A job as the command line, HTTP and Python all hand it in. Nothing in it is checked yet."""

    process: str
    tables: Mapping[str, Source]
    settings: Mapping[str, Any] = field(default_factory=dict)
    layers: tuple[Source, ...] = ()
    # The version that wrote its tables, where they are the `inputs/` of a result.
    written_by: str | None = None
    charted: bool = True  # Whether its report has charts.
    accepted_on: datetime.date = field(default_factory=datetime.date.today, compare=False)

    @property
    def planner(self) -> AnyPlanner:
        return catalog.find(self.process)

    @cached_property
    def hints(self) -> Hints:
        day_first = None
        with suppress(InputError):
            day_first = Settings.read({"day_first": self.settings.get("day_first")}).day_first
        return Hints(Settings.mapped_columns(self.settings), day_first, self.written_by is not None)

    def read_settings(self) -> Settings:
        names = tuple(table.name for table in self.planner.tables)
        model: type[Settings] = self.planner.settings
        return model.read(self.settings, names).for_job(self.accepted_on, self.written_by)

    def files(self) -> list[tuple[Table, Source]]:
        """Each file, with the table that it is read as.

        Where the first table is a workbook, a sheet that is named like another table is that table.
        """
        first, *others = self.planner.tables
        given, sheets = dict(self.tables), set[str]()
        if first.name in given and workbooks.is_workbook(book := given[first.name]):
            with suppress(InputError):
                sheets = {header_key(reading.sheet or "") for reading in workbooks.readings(book)}
            given = {
                table.name: book for table in others if header_key(table.name) in sheets
            } | given
        if len(self.layers) > MOST_LAYERS:
            raise InputError(Fault(f"The layers are over the limit of {MOST_LAYERS}", "Join some."))
        own, layer = layers.tables(first) if self.layers else (first, first)
        found = [(table, given[table.name]) for table in (own, *others) if table.name in given]
        return found + [(layer, source) for source in self.layers]

    def read_file(self, table: Table, source: Source) -> Sheet:
        converted = table.convert(source, self.read_settings()) if table.convert else source
        return read_table(table, converted, self.hints)

    def read(self) -> tuple[dict[str, Sheet], Problem]:
        """Raises the faults of the settings and of all tables together."""
        planner, faults, read = self.planner, self._table_name_faults(), list[tuple[str, Sheet]]()
        try:
            settings = self.read_settings()
        except InputError as error:
            faults += error.errors
        for table, source in self.files():
            try:
                read.append((table.name, self.read_file(table, source)))
            except InputError as error:
                faults += error.errors
        all_read = None if faults else [sheet for _, sheet in read]
        refuse(_mapping_faults(planner, self.hints.mapped, all_read) + faults)
        for name, sheet in read[1:]:
            _name_lines_as(read[0][1], sheet)
            if name not in (*self.tables, layers.LAYER):
                sheet.warnings.insert(0, f"{sheet.file}: its sheet {name} is taken as that table.")
        sheets = {name: sheet for name, sheet in read if name != layers.LAYER}
        if self.layers:
            first, laid = planner.tables[0], [sheet for name, sheet in read if name == layers.LAYER]
            sheets[first.name] = layers.lay(first, sheets[first.name], laid, settings)
        first = planner.tables[0]
        sheets[first.name].warnings += overridden_settings(first, sheets[first.name], settings)
        return sheets, planner.prepare(sheets, settings)

    def _table_name_faults(self) -> list[Fault]:
        tables = {table.name: table for table in self.planner.tables}
        unknown = [
            Fault(
                f"is not a table of {self.process}", suggest(name, tables), source.name, value=name
            )
            for name, source in self.tables.items()
            if name not in tables
        ]
        return unknown + [
            Fault(f"The table {name} is missing", f"Give it, with at least: {_needed(table)}.")
            for name, table in tables.items()
            if table.required and name not in self.tables
        ]


def overridden_settings(table: Table, sheet: Sheet, settings: Settings) -> Iterator[str]:
    """Warn of each setting that was given, where a column takes its place."""
    for column in table.columns:
        if column.overrides not in settings.model_fields_set or column.name not in sheet.headers:
            continue
        filled = sheet.frame[column.name].notna()
        origins = sheet.origins.get(column.name)
        files = listing([sheet.file] if origins is None else origins["file"][filled].unique())
        source = f"the column {column.name} of {files} overrides"
        if filled.all():
            yield f"The setting {column.overrides} has no effect: {source} it on every row."
        elif filled.any():
            rows = f"{filled.sum():,} of {len(filled):,} rows"
            yield f"On {rows}, {source} the setting {column.overrides}."


def _needed(table: Table) -> str:
    return listing(column.name for column in table.columns if column.required)


def _name_lines_as(first: Sheet, sheet: Sheet) -> None:
    """Rename the sheet's lines and tracks as the first table spells them, where that is clear.

    A spreadsheet makes 7 of 007, so two files may spell one line in two ways.
    """
    for column in ("line", "track"):
        if column not in first.headers or column not in sheet.headers:
            continue
        known, spelled = set(first.frame[column].unique()), dict[str, list[str]]()
        for name in known:
            spelled.setdefault(cells.code(name), []).append(name)
        others = sorted(set(sheet.frame[column].unique()) - known)
        same = {
            name: own[0] for name in others if len(own := spelled.get(cells.code(name), [])) == 1
        }
        if same:
            sheet.frame = sheet.frame.assign(**{column: sheet.frame[column].replace(same)})
            pairs = listing((f"{name} as {own}" for name, own in same.items()), 5)
            sheet.warnings.append(
                f"{sheet.file}: to match {first.file}, the {column} is read so: {pairs}."
            )


def _mapping_faults(
    planner: AnyPlanner, mapped: Mapping[str, str], sheets: list[Sheet] | None
) -> list[Fault]:
    """A `columns.` setting that does nothing would leave the user's column unread in silence."""
    columns = [column for table in planner.tables for column in table.columns]
    columns += STRETCH if layers.takes_layers(planner.tables[0]) else ()
    headers = [header for sheet in sheets or () for header in sheet.headers.values()]
    used = {header_key(part) for header in headers for part in (header, *header.split(" + "))}
    faults = []
    for name, header in mapped.items():
        setting = f"columns.{name}"
        if not any(header_key(name) in column.spellings for column in columns):
            remedy = suggest(name, dict.fromkeys(column.name for column in columns))
            faults.append(Fault("names no column of this planner", remedy, setting=setting))
        elif sheets is not None and header_key(header) not in used:
            message = f"is not a header of any table that has {name}"
            faults.append(Fault(message, "Check its spelling.", value=header, setting=setting))
    return faults
