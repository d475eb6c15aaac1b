"""Renewals that are booked or forbidden."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from permway.arrays import Bits, Flags
from permway.errors import Fault, refuse
from permway.planners.renewal.inputs import BALLAST, COMPONENTS, SLEEPERS
from permway.railway.commitments import read_commitments
from permway.railway.stretches import ascending, no_length
from permway.railway.timeline import Timeline
from permway.tables.reader import Sheet

_WOOD_WITHOUT_BALLAST = (
    "books wooden sleepers under heavy traffic, but forbids the ballast that they need",
    "Allow the ballast, or book both for an earlier year.",
)


def read_pins(
    sheet: Sheet | None,
    sections: pd.DataFrame,
    wood_needs_ballast: Flags,
    timeline: Timeline,
    planned: int,
) -> tuple[Bits, Bits]:
    """Return the components that are booked [section, year], and those that are forbidden."""
    years = timeline.periods
    if sheet is None:
        booked, forbidden = np.zeros((2, len(sections), years), np.uint8)
        return booked, forbidden
    rows = ascending(sheet)
    said = rows[list(COMPONENTS)].apply(lambda column: column.fillna(rows["renew"]))
    year = _calendar_years(sheet).loc[rows.index] - timeline.start.year
    outside, silent = rows.index[(year < 0) | (year >= years)], rows.index[said.isna().all(axis=1)]
    span = f"The plan runs from {timeline.years[0]} to {timeline.years[-1]}."
    what = "Write yes or no under rail, sleepers, ballast or renew."
    unplanned = [name for name, bit in COMPONENTS.items() if not bit & planned]
    stray = rows.index[rows[unplanned].fillna(False).to_numpy(int).sum(axis=1) > 0]
    remedy = "Add it to the setting components, or take it out of the pin."
    refuse(
        no_length(sheet)
        + _faults(sheet, stray, "books a component that is not planned", remedy)
        + _faults(sheet, outside, "is outside the plan", span)
        + _faults(sheet, silent, "has nothing pinned", what)
    )
    bits = [bit & planned for bit in COMPONENTS.values()]
    books, forbids = (words.fillna(False).to_numpy(int) @ bits for words in (said, ~said))
    pins = read_commitments(sheet, rows, sections, years, period=year, books=books, forbids=forbids)
    lacks_ballast = without_ballast(pins.booked, pins.forbidden, wood_needs_ballast)
    clash = pins.rows_at(pins.booked & pins.forbidden)
    refuse(
        pins.off_track("section")
        + _faults(sheet, clash, "has a renewal both booked and forbidden", "Keep one pin.")
        + _faults(sheet, pins.rows_at(lacks_ballast), *_WOOD_WITHOUT_BALLAST)
    )
    return pins.booked, pins.forbidden


def without_ballast(booked: Bits, forbidden: Bits, wood_needs_ballast: Flags) -> Flags:
    """[section, year]: where wooden sleepers are booked, and their ballast is forbidden."""
    sleepers = booked & SLEEPERS > 0
    first_sleepers = sleepers & (sleepers.cumsum(axis=1, dtype=np.int16) == 1)
    return np.asarray(wood_needs_ballast[:, None] & first_sleepers & (forbidden & BALLAST > 0))


def _calendar_years(sheet: Sheet) -> "pd.Series[int]":
    """Each row's year, by its `year` or its `date`."""
    written, by_date = sheet.frame["year"].astype(float), sheet.frame["date"].dt.year
    neither = written.index[written.isna() & by_date.isna()]
    at_odds = written.index[(written - by_date).abs() > 0]
    refuse(
        sheet.blanks(neither, "year", "Give each row a year or a date.")
        + sheet.faults(at_odds, "date", "contradicts the row's year", "Keep the one that is right.")
    )
    return written.fillna(by_date).astype(int)


def _faults(sheet: Sheet, rows: Iterable[Any], message: str, remedy: str) -> list[Fault]:
    """A fault for each row, at its year, or at its date where it has no year."""
    has_year = sheet.frame["year"].notna().loc[list(rows)]
    by_year = sheet.faults(has_year.index[has_year], "year", message, remedy)
    return by_year + sheet.faults(has_year.index[~has_year], "date", message, remedy)
