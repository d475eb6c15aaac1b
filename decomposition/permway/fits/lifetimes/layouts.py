"""Reads lifetimes in the layouts that reliability tools save, as time, event and count."""

from dataclasses import replace

import numpy as np
import pandas as pd

from permway.errors import Fault, InputError, refuse
from permway.fits.lifetimes import events
from permway.fits.lifetimes.process import LifeSettings
from permway.tables.headers.choosing import choose
from permway.tables.headers.matching import matches_of
from permway.tables.reader import Hints, Sheet, read_parts, with_column_numbers
from permway.tables.schema import Column, Table, header_key
from permway.tables.sources import Source

# Failures and survivors may each have a column of their own. These are its names, by the event.
_SIDES = {True: ("failures",), False: ("right_censored", "suspensions", "censored", "survivors")}
_COUNT_OF = {failed: f"number_of_{names[0]}" for failed, names in _SIDES.items()}
_NOT_FITTED = {
    "lastinspected": "gives failures between two inspections, but each is taken at its end time",
    "tr": "gives right truncation, which this fit does not allow for",
}
_FEWEST_ROW_NUMBERS = 5


def read(table: Table, source: Source, hints: Hints, settings: LifeSettings) -> list[Sheet]:
    columns = {column.name: column for column in table.columns}
    if sided := _with_sides(table, source, hints):
        return [_stacked(table, sheet) for sheet in read_parts(sided, source, hints)]
    # The codes are read as text, since their meaning depends on each other and on the header.
    columns["event"] = replace(columns["event"], kind="text")
    sheets = read_parts(replace(table, columns=tuple(columns.values())), source, hints)
    for sheet in sheets:
        events.settle(sheet, columns["event"], hints, settings)
        _settle_counts(sheet, hints)
        sheet.notices += [
            f"{sheet.file}: the column {header} {_NOT_FITTED[header_key(header)]}."
            for header in sheet.header[1]
            if header_key(header) in _NOT_FITTED
        ]
    return sheets


def _settle_counts(sheet: Sheet, hints: Hints) -> None:
    counts, header = sheet.frame["count"], sheet.headers.get("count")
    if header is None:
        sheet.frame["count"] = 1.0
        return
    blank = counts.index[counts.isna()]
    refuse(sheet.blanks(blank, "count", "Fill it in, or give defaults.count=1."))
    is_meant = header_key(header) in ("count", *map(header_key, hints.mapped.values()))
    is_a_run = len(counts) >= _FEWEST_ROW_NUMBERS and (np.diff(np.sort(counts)) == 1).all()
    if is_a_run and not is_meant:
        remedy = f"Give ignore_columns={header} if it does, and else columns.count={header}."
        message = "may number the rows, and not count their units"
        raise InputError(Fault(message, remedy, sheet.file, None, header))
    if header_key(header) != "count":
        sheet.warnings.append(
            f"{sheet.file}, column {header}: this is taken to count each row's units, "
            f"{counts.sum():,.0f} in all."
        )


def _with_sides(table: Table, source: Source, hints: Hints) -> Table | None:
    """The table to read, if the file has a column for failures and one for survivors.

    Beside a column of ages they hold counts, as in a life table. Otherwise they hold ages, as in
    the FR and FNRN forms of the package reliability.
    """
    columns, hints = {c.name: c for c in table.columns}, with_column_numbers(hints)
    time, count = (_blank_like(columns[name]) for name in ("time", "count"))
    ages = [_named(time, names) for names in _SIDES.values()]
    either = replace(table, columns=(*table.columns, *ages))
    headers = choose(either, source, hints).best.header[1]
    others = [h for h in headers if not any(matches_of(side, [h], hints) for side in ages)]
    has_both = all(matches_of(side, headers, hints) for side in ages)
    if not has_both or matches_of(columns["event"], others, hints):
        return None
    kept = [column for column in table.columns if column.name not in ("time", "event", "count")]
    if matches_of(columns["time"], headers, hints):
        counts = [_named(count, (_COUNT_OF[failed], *names)) for failed, names in _SIDES.items()]
        return replace(table, columns=(columns["time"], *counts, *kept))
    counts = [_named(count, (name,)) for name in _COUNT_OF.values()]
    return replace(table, columns=(*ages, *counts, *kept))


def _blank_like(column: Column) -> Column:
    return replace(column, required=False, last_resorts=())


def _named(like: Column, names: tuple[str, ...]) -> Column:
    return replace(like, name=names[0], aliases=names[1:], stems=names[1:])


def _stacked(table: Table, sheet: Sheet) -> Sheet:
    """The failures, and under them the survivors."""
    wide, parts, has_ages = sheet.frame, [], "time" in sheet.headers
    for failed, (name, *_) in _SIDES.items():
        time, counts = wide["time" if has_ages else name], wide[_COUNT_OF[failed]]
        if not has_ages:
            refuse(sheet.blanks(wide.index[time.isna() & counts.notna()], name, "Give the age."))
            if _COUNT_OF[failed] in sheet.headers:
                uncounted = wide.index[time.notna() & counts.isna()]
                refuse(sheet.blanks(uncounted, _COUNT_OF[failed], "Give the number of units."))
            counts = counts.fillna(1).where(time.notna())
        parts.append(wide.assign(time=time, event=failed, count=counts)[counts > 0])
    names = [column.name for column in table.columns]
    frame = pd.concat(parts)[names]
    sheet.origins[""] = pd.DataFrame({"file": sheet.file, "row": frame.index})
    sheet.frame = frame.reset_index(drop=True)
    own = (_COUNT_OF[failed] if has_ages else side[0] for failed, side in _SIDES.items())
    both = " + ".join(sheet.headers[name] for name in own)
    kept = {name: header for name, header in sheet.headers.items() if name in names}
    sheet.headers = dict.fromkeys(("time", "event", "count"), both) | kept
    sheet.warnings.append(
        f"{sheet.file}: the columns {both} are read as the {'numbers' if has_ages else 'ages'} "
        "of the units that failed, and of those still in service."
    )
    return sheet
