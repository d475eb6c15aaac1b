"""How each file of a request is understood, without planning."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import PurePath

import pandas as pd

from permway.core.planner import AnyPlanner
from permway.errors import Fault, InputError
from permway.jobs.request import Request
from permway.railway import layers
from permway.tables.files.formats import readings
from permway.tables.files.gtfs import is_feed
from permway.tables.headers import find_header, known_columns, match_columns
from permway.tables.schema import Column, Table, header_key
from permway.tables.sheet import Sheet
from permway.tables.sources import Source

_USUAL_UNITS = {
    "km": ("m", "mile"),
    "mm": ("in",),
    "in": ("mm",),
    "ft": ("m",),
    "per_day": ("per_year",),
}


@dataclass(frozen=True)
class Matched:
    name: str
    required: bool
    header: str | None
    factor: float  # It converts the header's unit to the column's.
    names: list[str]  # The setting `columns.NAME` takes these, one for each usual unit.


@dataclass
class Understood:
    table: str
    file: str
    form: str = ""
    header_row: int | None = None
    headers: list[str] = field(default_factory=list)
    columns: list[Matched] = field(default_factory=list)
    rows: int | None = None
    km_by_line: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    errors: list[Fault] = field(default_factory=list)


@dataclass(frozen=True)
class Inspection:
    """`errors` and `warnings` are those that belong to no single file."""

    files: list[Understood]
    errors: list[Fault]
    warnings: list[str]


def inspect(request: Request) -> Inspection:
    files = [_understood(request, table, source) for table, source in request.files()]
    faults, warnings = list[Fault](), list[str]()
    try:
        sheets, problem = request.read()
        warnings = [w for sheet in sheets.values() for w in sheet.warnings] + problem.warnings
    except InputError as error:
        faults = [
            fault for fault in error.errors if all(fault not in file.errors for file in files)
        ]
    for file in files[::-1]:
        file.errors += [fault for fault in faults if fault.file == file.file]
        faults = [fault for fault in faults if fault.file != file.file]
    return Inspection(
        files, faults, [w for w in warnings if all(w not in f.warnings for f in files)]
    )


def _understood(request: Request, table: Table, source: Source) -> Understood:
    found, mapped = Understood(table.name, source.name), request.hints.mapped
    sheet = Sheet(source.name)
    try:
        sheet = request.read_file(table, source)
        found.rows, found.km_by_line = len(sheet.frame), _km_by_line(sheet.frame)
        found.warnings = sheet.warnings
    except InputError as error:
        found.errors = [fault for fault in error.errors if fault.file]
        with suppress(InputError):
            reading, sheet.header, _ = find_header(table, source.name, readings(source), mapped)
            sheet.form = reading.form
        for column in table.columns:
            with suppress(InputError):
                for matches in match_columns((column,), "", sheet.header, mapped).values():
                    sheet.headers[column.name] = matches[0].header
                    sheet.factors[column.name] = matches[0].spelling.factor
    found.form = "GTFS feed" if table.convert and is_feed(source) else sheet.form
    row_number, cells = sheet.header
    found.header_row, found.headers = row_number or None, list(filter(None, map(str.strip, cells)))
    for column in table.columns:
        header, factor = sheet.headers.get(column.name), sheet.factors.get(column.name, 1.0)
        found.columns.append(
            Matched(column.name, column.required, header, factor, _in_units(column))
        )
    return found


def _in_units(column: Column) -> list[str]:
    stem = column.name.removesuffix(column.unit or "") or "position_"
    units = _USUAL_UNITS.get(column.unit or "", ())
    return [column.name, *(stem + unit for unit in units)]


def _km_by_line(frame: pd.DataFrame) -> dict[str, float]:
    """The length of each line: what its stretches cover, or from its first point to its last."""
    if "from_km" in frame:
        ends = frame[["from_km", "to_km"]]
        rows = frame.assign(low=ends.min(axis=1), high=ends.max(axis=1)).sort_values("low")
        tracks = [rows["line"], rows["track"]]
        reached = rows["high"].groupby(tracks).cummax().groupby(tracks).shift()
        new_km = (rows["high"] - rows["low"].clip(lower=reached)).clip(lower=0)
        km = new_km.groupby(rows["line"]).sum()
    elif "km" in frame:
        km = frame.groupby("line")["km"].max() - frame.groupby("line")["km"].min()
    else:
        return {}
    return {str(line): round(float(own), 3) for line, own in km.items()}


def placed(request: Request) -> tuple[Request, str | None]:
    """The request with its input `file` given as the table that it fits, and that table's name."""
    tables = dict(request.tables)
    if (source := tables.pop("file", None)) is None:
        return request, None

    name = table_for(request.planner, source, list(tables))
    if name == layers.LAYER:
        return replace(request, tables=tables, layers=(*request.layers, source)), name
    return replace(request, tables=tables | {name: source}), name


def table_for(planner: AnyPlanner, source: Source, taken: Sequence[str]) -> str:
    """Guess a file's table by its name, or else by how many of a table's columns its header has."""
    first, *others = planner.tables
    free = [table for table in planner.tables if table.name not in taken]
    if named := [t for t in free if header_key(PurePath(source.name).stem) == header_key(t.name)]:
        return named[0].name
    if first in free:
        return first.name
    if is_feed(source) and (feeds := [table for table in free if table.convert]):
        return feeds[0].name

    def fit(table: Table) -> tuple[bool, int]:
        try:
            header = find_header(table, source.name, readings(source), {}).header
            match_columns(table.columns, source.name, header, {})
        except InputError:
            return False, 0
        return True, known_columns(table, header[1], {})

    layer = [layers.tables(first)[1]] if layers.takes_layers(first) else []
    return max([*free, *layer] or others or [first], key=fit).name
