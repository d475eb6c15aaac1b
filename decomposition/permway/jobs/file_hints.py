"""Which of the settings for reading hold for which file."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import Any

from permway.core.planner import AnyPlanner
from permway.core.settings import Settings
from permway.core.typed import FILE_SETTINGS, NO_TABLE, READING_SETTINGS, TABLE_OF_A_FILE, nested
from permway.errors import Fault, InputError, listing, suggest
from permway.railway import layers, rails
from permway.railway.stretches import STRETCH
from permway.tables.chainage import Chainage
from permway.tables.files.archives import without_ending
from permway.tables.hints import Hints, numbered
from permway.tables.schema import Column, Table, header_key
from permway.tables.sheet import Sheet

_ONLY_FOR_THE_FIRST_TABLE = ("sheet", "header_row")
_EXACTLY = "./"
SHEET_OF = ", sheet "  # It joins a workbook's name and a sheet's, where each sheet is a file.


def is_meant(pattern: str, file: str, table: str = "") -> bool:
    """Whether `files.PATTERN` names this file: as it is, with no ending, by a * or by its table.

    With ./ in front it names the file of exactly that name, and no other.
    """
    if pattern.startswith(_EXACTLY):
        return file == pattern.removeprefix(_EXACTLY)
    path = PurePosixPath(file.casefold().partition(SHEET_OF)[0])
    names = [file.casefold(), str(path), path.name, path.stem, without_ending(path.name)]
    names += map(str, path.parents[:-1])
    wanted = pattern.casefold()
    is_its_table = bool(table) and wanted == table
    return is_its_table or any(name == wanted or fnmatchcase(name, wanted) for name in names)


class FileHints:
    """It leaves a faulty setting aside, so that the files' own faults can be told with it."""

    def __init__(self, planner: AnyPlanner, values: Mapping[str, Any], *, verbatim: bool) -> None:
        self.planner, self.verbatim = planner, verbatim
        given = {name: own for name, own in nested(values).items() if name in READING_SETTINGS}
        try:
            self.settings = Settings.read(given)
        except InputError as error:
            faulty = {str(fault.setting).partition(".")[0] for fault in error.errors}
            self.settings = Settings.read({n: own for n, own in given.items() if n not in faulty})

    def _own(self, file: str, table: str = "") -> list[Mapping[str, Any]]:
        """The settings for this file. Those that name it come last, and so hold."""
        found = [
            (name, own) for name, own in self.settings.files.items() if is_meant(name, file, table)
        ]
        found.sort(
            key=lambda own: (own[0].startswith(_EXACTLY), own[0] != table, "*" not in own[0])
        )
        return [own for _, own in found]

    def table_of(self, file: str) -> str | None:
        named = [own[TABLE_OF_A_FILE] for own in self._own(file) if TABLE_OF_A_FILE in own]
        return str(named[-1]) if named else None

    def of(self, table: Table, file: str) -> Hints:
        values = {name: getattr(self.settings, name) for name in FILE_SETTINGS}
        if table.name != self.planner.tables[0].name:
            # A blank there has a meaning of its own, such as every track.
            needed = [column for column in table.columns if column.required]
            values["defaults"] = {n: v for n, v in values["defaults"].items() if _column(n, needed)}
            values |= dict.fromkeys(_ONLY_FOR_THE_FIRST_TABLE)
        for own in self._own(file, table.name):
            for name in own.keys() & values.keys():
                values[name] = _combined(table, name, values[name], own[name])
        return Hints(
            mapped=values["columns"],
            day_first=values["day_first"],
            verbatim=self.verbatim,
            defaults=values["defaults"],
            ignored=tuple(values["ignore_columns"]),
            encoding=values["encoding"],
            sheet=values["sheet"],
            header_row=values["header_row"],
            position_format=values["position_format"],
            chainage=Chainage.of(self.settings.kilometre_ends),
            other_tables=tuple(own.name for own in self.planner.tables if own.name != table.name),
        )

    def of_sheet(self, table: Table, sheet: str) -> Hints:
        """For a table in the first table's workbook, whose own settings are not for this sheet."""
        return replace(self.of(table, ""), sheet=sheet)

    def faults(self, files: Sequence[tuple[str, str]]) -> Iterator[Fault]:
        """Settings that name no file, table or column. `files` has each file's table and name."""
        columns = [column for table in self.planner.tables for column in table.columns]
        columns += rails.side_column(self.planner.tables[0])
        tables = [table.name for table in self.planner.tables]
        if layers.takes_layers(self.planner.tables[0]):
            columns, tables = [*columns, *STRETCH], [*tables, layers.LAYER]
        for prefix, own in self._groups():
            for group in ("columns", "defaults"):
                for name in own.get(group, ()):
                    if not _column(name, columns):
                        remedy = suggest(name, dict.fromkeys(column.name for column in columns))
                        setting = f"{prefix}{group}.{name}"
                        yield Fault("names no column of this planner", remedy, setting=setting)
            if (table := own.get(TABLE_OF_A_FILE)) not in (None, NO_TABLE, *tables):
                message, setting = "is not a table of this planner", prefix + TABLE_OF_A_FILE
                yield Fault(message, suggest(str(table), tables), value=table, setting=setting)
        for pattern in self.settings.files:
            if not any(is_meant(pattern, file, table) for table, file in files):
                remedy = suggest(pattern, dict.fromkeys(file for _, file in files))
                yield Fault("names no file of this job", remedy, setting=f"files.{pattern}")

    def _groups(self) -> Iterator[tuple[str, Mapping[str, Any]]]:
        yield "", {name: getattr(self.settings, name) for name in FILE_SETTINGS}
        yield from ((f"files.{pattern}.", own) for pattern, own in self.settings.files.items())

    def _with_sheets(
        self, read: Sequence[tuple[str, str, Sheet]]
    ) -> Iterator[tuple[str, Mapping[str, Any], list[Sheet]]]:
        for prefix, own in self._groups():
            pattern = prefix.removeprefix("files.").removesuffix(".") or "*"
            yield prefix, own, [s for table, file, s in read if is_meant(pattern, file, table)]

    def unmatched(self, read: Sequence[tuple[str, str, Sheet]]) -> Iterator[Fault]:
        """A `columns.` setting that does nothing would leave the user's column unread in silence.

        `read` has the table, the file's name and the sheet of all that was read.
        """
        for prefix, own, sheets in self._with_sheets(read):
            headers = [header for sheet in sheets for header in sheet.headers.values()]
            used = {header_key(part) for whole in headers for part in (whole, *whole.split(" + "))}
            # With no header, a column's letter has become its number.
            is_numbered = any(
                sheet.header[0] == 0 and sheet.header[1][:1] == ["1"] for sheet in sheets
            )
            present = {header_key(header) for sheet in sheets for header in sheet.header[1]}
            for name, header in own.get("columns", {}).items():
                key = header_key(header)
                # The header is there, but a setting for one file has taken this one's place.
                if (
                    key in present
                    and sum(name in o.get("columns", {}) for _, o in self._groups()) > 1
                ):
                    continue
                if key not in used and not (is_numbered and numbered(key) in used):
                    message = f"is not a header of any table that has {name}"
                    setting = f"{prefix}columns.{name}"
                    yield Fault(message, "Check its spelling.", value=header, setting=setting)

    def without_effect(self, read: Sequence[tuple[str, str, Sheet]]) -> Iterator[str]:
        for prefix, own, sheets in self._with_sheets(read):
            headers = {header_key(header) for sheet in sheets for header in sheet.header[1]}
            ignored = own.get("ignore_columns", ())
            if absent := [header for header in ignored if header_key(header) not in headers]:
                yield f"The setting {prefix}ignore_columns names no header with {listing(absent)}."
            if own.get("sheet") and not any(s.form.startswith("workbook") for s in sheets):
                yield f"The setting {prefix}sheet has no effect, as its file is no workbook."
            given = {name for sheet in sheets for name in sheet.headers}
            columns = [column for table in self.planner.tables for column in table.columns]
            for name in own.get("defaults", ()):
                if not _column(name, [column for column in columns if column.name in given]):
                    yield (
                        f"The setting {prefix}defaults.{name} has no effect. For a column of "
                        f"another table than the first, give files.TABLE.defaults.{name}."
                    )


def _column(name: str, columns: Sequence[Column]) -> Column | None:
    return next((own for own in columns if header_key(name) in own.spellings), None)


def _combined(table: Table, name: str, general: Any, own: Any) -> Any:
    """What one file is told about a column takes the place of what all were told about it."""
    if name == "ignore_columns":
        return [*general, *own]
    if not isinstance(own, Mapping):
        return own
    told = [column for key in own if (column := _column(key, table.columns))]
    taken = set(map(header_key, own.values())) if name == "columns" else set()
    kept = {k: v for k, v in general.items() if not _column(k, told) and header_key(v) not in taken}
    return kept | dict(own)
