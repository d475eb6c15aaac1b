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
    factor: float  # from the header's unit to the column's
    names: list[str]  # that `columns.` can give a header, one for each usual unit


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
    """`errors` and `warnings` are those that no one file has."""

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
        found.rows, found.km_by_line, found.warnings = (
            len(sheet.frame),
            _km_by_line(sheet.frame),
            sheet.warnings,
        )
    except InputError as error:
        found.errors = [fault for fault in error.errors if fault.file]
        with suppress(InputError):
            reading, sheet.header, _ = find_header(table, source.name, readings(source), mapped)
            sheet.form = reading.form
        for column in table.columns:
            with suppress(InputError):
                for match in match_columns((column,), "", sheet.header, mapped).get(
                    column.name, []
                )[:1]:
                    sheet.headers[column.name], sheet.factors[column.name] = (
                        match.header,
                        match.spelling.factor,
                    )
    found.form = "GTFS feed" if table.convert and is_feed(source) else sheet.form
    found.header_row, found.headers = (
        sheet.header[0] or None,
        [h.strip() for h in sheet.header[1] if h.strip()],
    )
    found.columns = [
        Matched(
            c.name,
            c.required,
            sheet.headers.get(c.name),
            sheet.factors.get(c.name, 1.0),
            _in_units(c),
        )
        for c in table.columns
    ]
    return found


def _in_units(column: Column) -> list[str]:
    stem = column.name.removesuffix(column.unit or "") or "position_"
    units = _USUAL_UNITS.get(column.unit or "", ())
    return [column.name, *(stem + unit for unit in units)]


def _km_by_line(frame: pd.DataFrame) -> dict[str, float]:
    """Of stretches their length, each counted once. Of points, from the first to the last."""
    if "from_km" in frame:
        ends = frame[["from_km", "to_km"]]
        rows = frame.assign(low=ends.min(axis=1), high=ends.max(axis=1)).sort_values("low")
        tracks = [rows["line"], rows["track"]]
        reached = rows["high"].groupby(tracks).cummax().groupby(tracks).shift()
        km = (
            (rows["high"] - rows["low"].clip(lower=reached))
            .clip(lower=0)
            .groupby(rows["line"])
            .sum()
        )
    elif "km" in frame:
        km = frame.groupby("line")["km"].max() - frame.groupby("line")["km"].min()
    else:
        return {}
    return {str(line): round(float(own), 3) for line, own in km.items()}


def placed(request: Request) -> tuple[Request, str | None]:
    """With its table named `file` given as the one that it fits, and that one's name."""
    tables = dict(request.tables)
    if (source := tables.pop("file", None)) is None:
        return request, None

    name = table_for(request.planner, source, list(tables))
    if name == layers.LAYER:
        return replace(request, tables=tables, layers=(*request.layers, source)), name
    return replace(request, tables=tables | {name: source}), name


def table_for(planner: AnyPlanner, source: Source, taken: Sequence[str]) -> str:
    """By the file's name, or else by the share of a table's columns that its header has."""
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
