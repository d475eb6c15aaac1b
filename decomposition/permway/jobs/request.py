"""What a user asks for, and reading it into a problem."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, cast

from permway import catalog
from permway.core.planner import AnyPlanner, Problem
from permway.core.settings import Settings
from permway.core.typed import NO_TABLE
from permway.errors import Fault, InputError, listing, refuse, suggest
from permway.execution.lazy import deferred
from permway.jobs import assembly, bulk
from permway.jobs.file_hints import FileHints
from permway.jobs.placing import Part, Placed, Placing, placed
from permway.railway.layers import LAYER
from permway.tables.files.gtfs import is_feed
from permway.tables.reader import read_parts
from permway.tables.schema import Table
from permway.tables.sheet import Sheet
from permway.tables.sources import ANY_TABLE, Source, layers_from_python, several_from_python

_PLACED_IN_THE_WHOLE = deferred("permway.jobs.whole.placing:placed")
_WHOLE_ASSEMBLED = deferred("permway.jobs.whole.prepare:assembled")


@dataclass(frozen=True)
class Request:
    """A job as the command line, HTTP and Python all hand it in. Nothing in it is checked yet."""

    process: str
    tables: Mapping[str, Source]  # The first file of each table.
    settings: Mapping[str, Any] = field(default_factory=dict)
    layers: tuple[Source, ...] = ()
    # The version that wrote its tables, where they are the `inputs/` of a result.
    written_by: str | None = None
    charted: bool = True  # Whether its report has charts.
    accepted_on: datetime.date = field(default_factory=datetime.date.today, compare=False)
    further: tuple[Part, ...] = ()  # More files of those tables, and files that name no table.

    @classmethod
    def of(
        cls, process: str, parts: Iterable[Part], settings: Mapping[str, Any], **rest: Any
    ) -> Self:
        tables, layers, further = dict[str, Source](), list[Source](), list[Part]()
        for name, source in parts:
            if name == LAYER:
                layers.append(source)
            elif name == ANY_TABLE or name in tables:
                further.append((name, source))
            else:
                tables[name] = source
        return cls(process, tables, settings, tuple(layers), further=tuple(further), **rest)

    @classmethod
    def from_python(cls, process: str, inputs: Mapping[str, Any]) -> Self:
        """From the keywords of `permway.plan`."""
        inputs = dict(inputs)
        layers = [
            own for n in ("layer", "layers") for own in layers_from_python(inputs.pop(n, None))
        ]
        tables, names = (
            catalog.find(process).tables,
            catalog.find(process).table_names | {ANY_TABLE},
        )
        given = {
            name: value for name, value in inputs.items() if name in names and value is not None
        }
        parts = [
            (name, file)
            for name, own in given.items()
            for file in several_from_python(
                name, own, tables[0].most_bytes, tables[0].name if name == ANY_TABLE else name
            )
        ]
        parts += [(LAYER, file) for file in layers]
        settings = {name: value for name, value in inputs.items() if name not in names}
        return cls.of(process, parts, settings)

    @property
    def parts(self) -> list[Part]:
        """Every file, under the name that `of` takes it by."""
        layers = ((LAYER, source) for source in self.layers)
        return [*sorted(self.tables.items()), *layers, *self.further]

    @property
    def planner(self) -> AnyPlanner:
        found = catalog.find(self.process)
        if found.tables_under and (tables := found.tables_under(self.settings)) is not found.tables:
            return replace(found, tables=tables)
        return found

    @cached_property
    def hints(self) -> FileHints:
        return FileHints(self.planner, self.settings, verbatim=self.written_by is not None)

    def read_settings(self) -> Settings:
        names = tuple(table.name for table in self.planner.tables)
        model: type[Settings] = self.planner.settings
        return model.read(self.settings, names).for_job(self.accepted_on, self.written_by)

    def placing(self) -> Placing:
        """Each file, unpacked, with the table that it is read as."""
        if self.process == catalog.ALL:
            return cast(Placing, _PLACED_IN_THE_WHOLE(self.parts, self.hints))
        return placed(self.planner, self.parts, self.hints)

    def read_file(self, file: Placed) -> list[Sheet]:
        """Its table, or the parts of that in the sheets of a workbook."""
        table, source = file.table, file.source.loaded()
        if table.is_feed:
            return [_as_feed(source)]
        converted = table.convert(source, self.read_settings()) if table.convert else source
        parts: list[Sheet] = (
            table.read(table, converted, file.hints, self.read_settings())
            if table.read
            else read_parts(table, converted, file.hints)
        )
        if file.is_in_first_workbook:
            parts[0].warnings.insert(
                0, f"{source.name}: its sheet {table.name} is taken as that table."
            )
        return parts

    def read(self) -> tuple[dict[str, Sheet], Problem]:
        sheets, settings = self.read_tables()
        return sheets, self.planner.prepare(sheets, settings)

    def read_tables(self) -> tuple[dict[str, Sheet], Settings]:
        """Raises the faults of the settings and of all tables together."""
        placing, faults = Placing([], []), list[Fault]()
        try:
            settings = self.read_settings()
        except InputError as error:
            faults += error.errors
        try:
            placing = self.placing()
            # A file that has found no table may be the one that is missing.
            refuse(placing.faults)
            names = [(file.table.name, file.source.name) for file in placing.files]
            names += [(NO_TABLE, name) for name in placing.left_out]
            faults[:0] = [*self.hints.faults(names), *self._table_name_faults(placing.files)]
        except InputError as error:
            faults += error.errors
        read = list[tuple[Placed, list[Sheet]]]()
        for file in placing.files:
            try:
                read.append((file, self._read_to_keep(file)))
            except InputError as error:
                faults += error.errors
        refuse(faults)
        named = [(file.table.name, file.source.name, part) for file, own in read for part in own]
        refuse(self.hints.unmatched(named))
        idle = [*settings.doubts(), *self.hints.without_effect(named)]
        idle += [f"{name} is left out, as you have asked." for name in placing.left_out]
        if self.process == catalog.ALL:
            sheets = _WHOLE_ASSEMBLED(read, settings)
        else:
            assembled = bulk.assembled if self.planner.tables[0].bulk else assembly.assembled
            sheets, settings = assembled(self.planner.tables[0], read, settings)
        sheets[self.planner.tables[0].name].warnings[:0] = idle
        return sheets, settings

    def _read_to_keep(self, file: Placed) -> list[Sheet]:
        """A bulk table's file is packed before the next is read."""
        if not file.table.bulk:
            return self.read_file(file)
        if self.written_by:
            return [bulk.as_kept(file)]
        return bulk.read(file)

    def _table_name_faults(self, files: list[Placed]) -> list[Fault]:
        tables = {table.name: table for table in self.planner.tables}
        unknown = [
            Fault(
                f"is not a table of {self.process}", suggest(name, tables), source.name, value=name
            )
            for name, source in self.tables.items()
            if name not in self.planner.table_names
        ]
        given = {file.table.name for file in files}
        return unknown + [
            Fault(f"The table {name} is missing", f"Give it, with at least: {_needed(table)}.")
            for name, table in tables.items()
            if table.required and name not in given
        ]


def _as_feed(source: Source) -> Sheet:
    if not is_feed(source):
        remedy = "Give a zip or a folder with stops.txt, trips.txt and the feed's other files."
        raise InputError(Fault("is not a GTFS feed", remedy, source.name))
    return Sheet(source.name, feed=source.content)


def _needed(table: Table) -> str:
    return listing(column.name for column in table.columns if column.required)
