"""How each file of a request is understood, without planning."""

from contextlib import suppress
from dataclasses import dataclass, field

import pandas as pd

from permway import catalog
from permway.core.settings import Question
from permway.core.typed import NO_TABLE
from permway.errors import Fault, InputError
from permway.execution.lazy import deferred
from permway.jobs.placing import Placed, Placing
from permway.jobs.request import Request
from permway.railway.rails import SIDE
from permway.tables.files.formats import readings
from permway.tables.files.gtfs import is_feed
from permway.tables.files.rows import Row, filled
from permway.tables.files.workbooks import sheets
from permway.tables.headers.choosing import choose
from permway.tables.headers.matching import match_columns
from permway.tables.reader import with_column_numbers
from permway.tables.reading.joining import joined
from permway.tables.schema import Column
from permway.tables.sheet import Sheet, warnings_of
from permway.tables.sources import ANY_TABLE

_STEPS = deferred("permway.jobs.whole.prepare:steps_that_run")
_LEAST_ROWS_SHOWN, _MOST_ROWS_SHOWN, _ROWS_UNDER_THE_HEADER = 8, 60, 3
_MOST_CELLS, _MOST_LETTERS = 40, 60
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
    takes_default: bool
    header: str | None
    factor: float  # It converts the header's unit to the column's.
    names: list[str]  # The setting `columns.NAME` takes these, one for each usual unit.


@dataclass
class Understood:
    table: str  # It is empty if the file has found none.
    file: str
    key: str  # Its own settings go under files.KEY.
    form: str = ""
    sheets: list[str] = field(default_factory=list)  # All that a workbook has.
    header_row: int | None = None
    headers: list[str] = field(default_factory=list)
    columns: list[Matched] = field(default_factory=list)
    rows: int | None = None
    km_by_line: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    errors: list[Fault] = field(default_factory=list)
    first_rows: list[Row] = field(default_factory=list)  # As the file has them, titles and all.


@dataclass(frozen=True)
class Inspection:
    """`errors` and `warnings` are those that belong to no single file."""

    files: list[Understood]
    errors: list[Fault]
    warnings: list[str]
    questions: list[Question]
    placed: str | None  # The table of the last file that named none.
    steps: list[dict[str, object]]  # Of the whole railway: what each needs, and whether it runs.


def inspect(request: Request) -> Inspection:
    placing, questions = Placing([], []), list[Question]()
    with suppress(InputError):  # Reading the request tells it again.
        placing = request.placing()
    with suppress(InputError):
        questions += request.read_settings().questions
    placed = placing.files
    files = [_understood(request, file) for file in placed]
    files += [Understood(NO_TABLE, name, name) for name in placing.left_out]
    files += [Understood("", name, name) for name in {f.file: f for f in placing.faults} if name]
    faults, warnings = list[Fault](), list[str]()
    try:
        tables, problem = request.read()
        warnings = warnings_of(tables) + problem.warnings
    except InputError as error:
        faults = [
            fault for fault in error.errors if all(fault not in file.errors for file in files)
        ]
    for file in files[::-1]:
        file.errors += [fault for fault in faults if fault.file == file.file]
        faults = [fault for fault in faults if fault.file != file.file]
    last = [source.name for name, source in request.parts if name == ANY_TABLE][-1:]
    table = next(
        (own.table.name for own in placed if own.is_guessed and own.source.name in last), None
    )
    general = [w for w in warnings if all(w not in file.warnings for file in files)]
    steps = _STEPS({own.table.name for own in placed}) if request.process == catalog.ALL else []
    return Inspection(files, faults, general, questions, table, steps)


def _understood(request: Request, file: Placed) -> Understood:
    table, source = file.table, file.source
    found = Understood(
        table.name, source.name, table.name if file.is_in_first_workbook else source.name
    )
    try:
        sheet = joined(table, request.read_file(file))
        found.rows, found.km_by_line = len(sheet.frame), _km_by_line(sheet.frame)
        found.warnings = warnings_of({table.name: sheet})
    except InputError as error:
        found.errors = [fault for fault in error.errors if fault.file]
        sheet = _header_alone(file)
    found.form = "GTFS feed" if table.takes_feeds and is_feed(source) else sheet.form
    if sheet.form.startswith("workbook") or (not sheet.form and sheets.is_workbook(source)):
        with suppress(InputError):
            found.sheets = [str(reading.sheet) for reading in sheets.readings(source)]
    row_number, cells = sheet.header
    found.header_row, found.headers = row_number or None, list(filter(None, map(str.strip, cells)))
    found.first_rows = _first_rows(file, sheet.form, row_number)
    for column in (own for own in table.columns if own is not SIDE or own.name in sheet.headers):
        header, factor = sheet.headers.get(column.name), sheet.factors.get(column.name, 1.0)
        found.columns.append(
            Matched(
                column.name,
                column.required,
                column.kind != "position",
                header,
                factor,
                _in_units(column),
            )
        )
    return found


def _first_rows(file: Placed, form: str, header_row: int) -> list[Row]:
    """Enough of them to see where the header is, and what stands under it."""
    rows = list[Row]()
    if file.table.is_feed or is_feed(file.source):
        return rows
    with suppress(InputError):
        ways = readings(file.source.loaded(), file.hints.encoding, file.table.most_rows)
        reading = next((own for own in ways if form.startswith(own.form)), None)
        reading = next((own for own in ways if form == own.form), reading)
        for number, cells in filled(reading.rows) if reading else ():
            if len(rows) >= _LEAST_ROWS_SHOWN and number > header_row + _ROWS_UNDER_THE_HEADER:
                break
            rows.append((number, [cell[:_MOST_LETTERS] for cell in cells[:_MOST_CELLS]]))
            del rows[:-_MOST_ROWS_SHOWN]
    return rows


def _header_alone(file: Placed) -> Sheet:
    """As much as can be told of a file that has faults."""
    sheet, hints = Sheet(file.source.name), with_column_numbers(file.hints)
    with suppress(InputError):
        best = choose(file.table, file.source, hints).best
        sheet.form, sheet.header = best.reading.form, best.header
    for column in file.table.columns:
        with suppress(InputError):
            for matches in match_columns((column,), "", sheet.header, hints).values():
                sheet.headers[column.name] = matches[0].header
                sheet.factors[column.name] = matches[0].spelling.factor
        if hints.default(column):
            sheet.headers.setdefault(column.name, f"defaults.{column.name}")
    return sheet


def _in_units(column: Column) -> list[str]:
    stem = column.name.removesuffix(column.unit or "") or "position_"
    units = _USUAL_UNITS.get(column.unit or "", ())
    return [column.name, *(stem + unit for unit in units)]


def _km_by_line(frame: pd.DataFrame) -> dict[str, float]:
    """The length of each line: what its stretches cover, or from its first point to its last."""
    if "line" not in frame:
        return {}
    if "from_km" in frame and "to_km" in frame:
        ends = frame[["from_km", "to_km"]]
        rows = frame.assign(low=ends.min(axis=1), high=ends.max(axis=1)).sort_values("low")
        tracks = [rows[name] for name in ("line", "track") if name in rows]
        reached = rows["high"].groupby(tracks).cummax().groupby(tracks).shift()
        new_km = (rows["high"] - rows["low"].clip(lower=reached)).clip(lower=0)
        km = new_km.groupby(rows["line"]).sum()
    elif "km" in frame:
        km = frame.groupby("line")["km"].max() - frame.groupby("line")["km"].min()
    else:
        return {}
    return {str(line): round(float(own), 3) for line, own in km.items()}
