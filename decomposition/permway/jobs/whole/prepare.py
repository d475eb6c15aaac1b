"""Reads and checks all input that exists at the start, before any work is done."""

import difflib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import pandas as pd

from permway.errors import Fault, InputError, listing, refuse, suggest
from permway.fits.geometry.readings import Inspections
from permway.jobs.placing import Placed
from permway.jobs.whole.capacity import Capacity
from permway.jobs.whole.inputs import (
    DONE,
    GEOMETRY,
    PREVIOUS,
    PROGRAMME,
    SOURCES,
    TAMPING,
    WholeSettings,
)
from permway.jobs.whole.railway import FIRST_TABLES, Railway
from permway.jobs.whole.stretches import PLACE
from permway.railway import long_kilometres, works
from permway.railway.layers import LAYER
from permway.railway.stretches import TOUCH_KM
from permway.tables.chainage import Chainage
from permway.tables.parsing import names
from permway.tables.reading.joining import joined
from permway.tables.sheet import Sheet
from permway.tables.sources import Source
from permway.tables.writer import to_csv

# These tables say where work may come to lie.
_OF_TRACK = ("measurements", "segments", "renewal.sections", "squats", "defects", "works")
_OF_ALL_TRACK = _OF_TRACK[:3]  # These describe the whole track, and the others only spots on it.
_DONE_KINDS = (works.TAMPING, works.GRINDING, works.RAIL_REPLACEMENT, works.REPAIR, works.RENEWAL)
_ALIKE = 0.75  # Names so similar, in two files that share neither, are taken for one line.
_FIRST_ROW = 2  # Of a table as it was understood, under its header.


@dataclass(frozen=True)
class WholeProblem:
    settings: WholeSettings
    warnings: list[str]
    railway: Railway
    extents: pd.DataFrame  # Each line's `from_km` and `to_km`, over all that may get work.


def assembled(
    read: Sequence[tuple[Placed, list[Sheet]]], settings: WholeSettings
) -> dict[str, Sheet]:
    """One sheet for each table, and one for each layer. Each step lays its own layers later."""
    sheets = dict[str, Sheet]()
    for table in {file.table.name: file.table for file, _ in read}.values():
        files = [parts for file, parts in read if file.table is table]
        if table.name.endswith(LAYER):
            sheets |= {f"{table.name}.{n}": joined(table, own) for n, own in enumerate(files, 1)}
        else:
            sheets[table.name] = joined(table, [part for own in files for part in own])
    # Every step must count the same running kilometres, so the long ones are settled here.
    if long_kilometres.apply(list(sheets.values()), Chainage.of(settings.kilometre_ends)):
        for sheet in sheets.values():
            sheet.frame = sheet.frame.drop(columns=list(sheet.own_columns.values()))
            sheet.own_columns = {}
    if guessed := [f"{own.source.name} as {own.table.name}" for own, _ in read if own.is_guessed]:
        sheets["machines"].warnings.insert(
            0, f"These files are placed by their headers: {listing(guessed, 30)}."
        )
    return sheets


def prepare(sheets: Mapping[str, Sheet], settings: WholeSettings) -> WholeProblem:
    settings = settings.model_copy(update={"start": settings.start or settings.today})
    tables = {
        name: Source(sheet.file, sheet.feed or to_csv(sheet.understood(), exact=True))
        for name, sheet in sheets.items()
    }
    railway = Railway(settings, tables)
    refuse([*_table_faults(sheets), *_line_faults(sheets)])
    extents = _extents(sheets)
    astray = list(_on_other_tracks(sheets))
    refuse([*_off_the_network(sheets), *(own for name, own in astray if name in _OF_ALL_TRACK)])
    faults, measured = list[Fault](), None
    for step in FIRST_TABLES:
        try:
            if step == GEOMETRY and runs(step, sheets):
                measured = _measured_segments(railway)
            else:
                _try_out(step, railway, sheets, extents, measured)
        except InputError as error:
            faults += [_as_given(fault, step, sheets) for fault in error.errors]
    refuse(faults)
    warnings = [
        *(str(fault) for _, fault in astray),
        *_unused(sheets, settings),
        *_done_in_vain(railway, sheets),
    ]
    return WholeProblem(settings, warnings, railway, extents)


def steps_that_run(tables: Collection[str]) -> list[dict[str, object]]:
    """For each step, in its order: the table that it needs, and whether these tables let it run."""
    needs = FIRST_TABLES | {TAMPING: f"{FIRST_TABLES[GEOMETRY]} or {FIRST_TABLES[TAMPING]}"}
    return [{"step": step, "needs": own, "runs": runs(step, tables)} for step, own in needs.items()]


def runs(step: str, tables: Collection[str]) -> bool:
    return FIRST_TABLES[step] in tables or (step == TAMPING and FIRST_TABLES[GEOMETRY] in tables)


def _measured_segments(railway: Railway) -> Source:
    """The segments that the geometry fit will write, with their last readings and no growth.

    They stand in for the fit while the tamping planner's other tables are checked. The newest run
    alone would not do, since it may cover only a part of a line.
    """
    inspections = cast(Inspections, railway.request(GEOMETRY).read()[1])
    rows = pd.concat(
        own.segments[PLACE].assign(
            parameter=own.parameter, sd_mm=own.readings.sd_mm[own.readings.is_last]
        )
        for own in inspections.parameters
    )
    return Source("the last runs", to_csv(rows.assign(growth_mm_per_day=0.0)))


def _try_out(
    step: str,
    railway: Railway,
    sheets: Mapping[str, Sheet],
    extents: pd.DataFrame,
    measured: Source | None,
) -> None:
    """Prepare the step as far as its input exists, which raises any fault in that input."""
    if step == PROGRAMME:
        _ = Capacity(railway, extents).problem
        if "works" in sheets:
            railway.request(step, {"pins": None, PREVIOUS: None}).read()
    elif step == TAMPING and "measurements" in sheets:
        if measured:  # Otherwise the measurements themselves have a fault.
            unplaced = dict.fromkeys(("pins", DONE, PREVIOUS))
            railway.request(step, {"segments": measured, **unplaced}).read()
    elif runs(step, sheets):
        railway.request(step).read()


def _as_given(fault: Fault, step: str, sheets: Mapping[str, Sheet]) -> Fault:
    """A step has read our own copy of a table, whose rows and headers are not the user's."""
    if fault.setting:
        return replace(fault, setting=f"{step}.{fault.setting}")
    sheet = next((own for own in sheets.values() if own.file == fault.file), None)
    if sheet is None or fault.row is None or not 0 <= fault.row - _FIRST_ROW < len(sheet.frame):
        return fault
    file, row = sheet.origins_of([sheet.frame.index[fault.row - _FIRST_ROW]]).iloc[0]
    return replace(
        fault, file=file, row=int(row), column=sheet.headers.get(fault.column or "", fault.column)
    )


def _table_faults(sheets: Mapping[str, Sheet]) -> Iterator[Fault]:
    if "segments" in sheets and "measurements" in sheets:
        remedy = "Give the runs or the segments, and any further columns as a layer."
        yield Fault(
            "would be replaced by the fit of the measurements", remedy, sheets["segments"].file
        )
    if not any(name in sheets for name in _OF_TRACK):
        yield Fault("There is nothing to plan", f"Give one of: {listing(_OF_TRACK)}.")
    if done := sheets.get(DONE):
        rows = done.frame
        is_nowhere = rows["km"].isna() & rows[["from_km", "to_km"]].isna().any(axis=1)
        yield from done.blanks(rows.index[is_nowhere], "from_km", "Give both ends, or km.")


def _lines_of(sheet: Sheet) -> set[str]:
    return set(sheet.frame["line"].unique()) - {""} if "line" in sheet.headers else set()


def _line_faults(sheets: Mapping[str, Sheet]) -> Iterator[Fault]:
    """Each table's lines are held against the points, or else against the first table of track."""
    known_by = next((sheets[name] for name in ("points", *_OF_TRACK) if name in sheets), None)
    if known_by is None:
        return
    known = _lines_of(known_by)
    for name, sheet in sheets.items():
        own = _lines_of(sheet)
        spare = sorted(known - own)
        by_code = {names.code(line): line for line in known}
        for line in sorted(own - known):
            twin = by_code.get(names.code(line))
            is_needed = name in _OF_TRACK and "points" in sheets
            if not (twin or is_needed or own.isdisjoint(known)) or name.endswith(PREVIOUS):
                continue
            alike = [twin] if twin else difflib.get_close_matches(line, spare, 1, _ALIKE)
            remedy = f"It has {alike[0]}." if alike else suggest(line, known)
            remedy += " Give each line the same name in every file."
            first = sheet.frame.index[sheet.frame["line"] == line][:1]
            yield from sheet.faults(first, "line", f"is no line of {known_by.file}", remedy)


def _on_other_tracks(sheets: Mapping[str, Sheet]) -> Iterator[tuple[str, Fault]]:
    """Each table that shares a line with the readings, or else the register, but no track of it."""
    known_by = next((sheets[name] for name in _OF_ALL_TRACK if name in sheets), None)
    if known_by is None:
        return
    known = _tracks_by_line(known_by)
    for name in (own for own in (*_OF_TRACK, DONE) if own in sheets):
        for line, tracks in _tracks_by_line(sheet := sheets[name]).items():
            if line in known and tracks.isdisjoint(known[line]):
                message = f"is no track of the line {line} in {known_by.file}"
                remedy = f"It has {listing(sorted(known[line]))}. Name each track alike everywhere."
                first = sheet.frame.index[(sheet.frame["line"] == line)][:1]
                yield name, sheet.faults(first, "track", message, remedy)[0]


def _tracks_by_line(sheet: Sheet) -> dict[str, set[str]]:
    """A row with no track is on all of them, so its line is left out."""
    if "track" not in sheet.frame:
        return {}
    found = sheet.frame[["line", "track"]].drop_duplicates().groupby("line")["track"]
    return {str(line): set(tracks) for line, tracks in found if "" not in set(tracks)}


def _ends(sheet: Sheet) -> pd.DataFrame:
    km = sheet.frame.filter(["km", "from_km", "to_km"])
    return pd.DataFrame(
        {"line": sheet.frame["line"], "from_km": km.min(axis=1), "to_km": km.max(axis=1)}
    )


def _extents(sheets: Mapping[str, Sheet]) -> pd.DataFrame:
    ends = pd.concat([_ends(sheets[name]) for name in _OF_TRACK if name in sheets]).dropna()
    return ends.groupby("line", as_index=False).agg({"from_km": "min", "to_km": "max"})


def _off_the_network(sheets: Mapping[str, Sheet]) -> Iterator[Fault]:
    if "points" not in sheets:
        return
    extents = sheets["points"].frame.groupby("line")["km"].agg(["min", "max"])
    for sheet in (sheets[name] for name in (*_OF_TRACK, "grinding.sections") if name in sheets):
        rows = _ends(sheet).join(extents, on="line")
        is_off = (rows["from_km"] < rows["min"] - TOUCH_KM) | (
            rows["to_km"] > rows["max"] + TOUCH_KM
        )
        for row, own in rows[is_off].drop_duplicates("line").iterrows():
            remedy = (
                f"Its points run from km {own['min']:g} to {own['max']:g}. Add one beyond this row."
            )
            yield from sheet.faults([row], "line", "has this row outside its points", remedy)


def _unused(sheets: Mapping[str, Sheet], settings: WholeSettings) -> Iterator[str]:
    for name, sheet in sheets.items():
        step = SOURCES.get(name, (name.partition(".")[0],))[0]
        if step in FIRST_TABLES and not runs(step, sheets) and not name.endswith(PREVIOUS):
            yield f"{sheet.file} is not used, since there is no table {FIRST_TABLES[step]}."
    for step in FIRST_TABLES:
        if (given := settings.of_step(step)) and not runs(step, sheets):
            yield f"With no table {FIRST_TABLES[step]}, these have no effect: {listing(given)}."


def _done_in_vain(railway: Railway, sheets: Mapping[str, Sheet]) -> Iterator[str]:
    """Work that is not recognised as done is planned again, which is safe, and must be said."""
    if railway.done is None:
        return
    sheet = sheets[DONE]
    rows = railway.done.set_axis(sheet.frame.index)
    own_ids = sheets["works"].frame["id"] if "works" in sheets else ()
    is_known = rows["kind"].isin(_DONE_KINDS) | rows["work"].isin(own_ids)
    is_nameless = (rows["kind"] == works.RENEWAL) & (rows["work"] == "")
    for is_idle, why in (
        (
            ~is_known,
            f"have none of the kinds {listing(_DONE_KINDS)}, nor the id of a work of yours",
        ),
        (is_nameless, "are renewals with no id in the column work"),
    ):
        if is_idle.any():
            numbers = sheet.rows_in_words(rows.index[is_idle])
            yield f"{sheet.file}: these rows {why}, so that work may be planned again: {numbers}."
