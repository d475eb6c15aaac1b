"""What a user asks for, and reading it into a problem."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from permway import catalog
from permway.errors import Fault, InputError, listing, refuse, suggest
from permway.planner import Planner, Problem
from permway.settings import Settings
from permway.tables.reader import Sheet, read_table
from permway.tables.schema import Table, header_key
from permway.tables.sources import Source


@dataclass(frozen=True)
class Request:
    """The same from the command line, HTTP and Python. Nothing in it has been checked yet."""

    process: str
    tables: Mapping[str, Source]
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def planner(self) -> Planner:
        return catalog.find(self.process)

    def read_settings(self) -> Settings:
        names = tuple(table.name for table in self.planner.tables)
        return self.planner.settings.read(self.settings, names)

    def read(self) -> tuple[dict[str, Sheet], Problem]:
        """Raises the faults of the settings and of all tables together."""
        planner, mapped = self.planner, Settings.mapped_columns(self.settings)
        faults, settings = self._table_name_faults(), None
        try:
            settings = self.read_settings()
        except InputError as error:
            faults += error.errors
        sheets = {}
        for table in planner.tables:
            if table.name not in self.tables or (table.convert and settings is None):
                continue
            try:
                source = self.tables[table.name]
                source = table.convert(source, settings) if table.convert else source
                sheets[table.name] = read_table(table, source, mapped)
            except InputError as error:
                faults += error.errors
        refuse(_mapping_faults(planner, mapped, None if faults else sheets) + faults)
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


def _needed(table: Table) -> str:
    return listing(column.name for column in table.columns if column.required)


def _mapping_faults(
    planner: Planner, mapped: Mapping[str, str], sheets: Mapping[str, Sheet] | None
) -> list[Fault]:
    """A `columns.` setting that does nothing would leave the user's column unread in silence."""
    columns = [column for table in planner.tables for column in table.columns]
    used = {header_key(h) for sheet in (sheets or {}).values() for h in sheet.headers.values()}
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
