"""Renewals that are booked or forbidden."""

import numpy as np
import pandas as pd

from permway.arrays import Bits, Flags
from permway.errors import refuse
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
    sheet: Sheet | None, sections: pd.DataFrame, wood_needs_ballast: Flags, timeline: Timeline
) -> tuple[Bits, Bits]:
    """Return the components that are booked [section, year], and those that are forbidden."""
    years = timeline.periods
    if sheet is None:
        booked, forbidden = np.zeros((2, len(sections), years), np.uint8)
        return booked, forbidden
    rows = ascending(sheet)
    said = rows[list(COMPONENTS)].apply(lambda column: column.fillna(rows["renew"]))
    year = rows["year"] - timeline.start.year
    outside, silent = rows.index[(year < 0) | (year >= years)], rows.index[said.isna().all(axis=1)]
    span = f"The plan runs from {timeline.years[0]} to {timeline.years[-1]}."
    what = "Write yes or no under rail, sleepers, ballast or renew."
    refuse(
        no_length(sheet)
        + sheet.faults(outside, "year", "is outside the plan", span)
        + sheet.faults(silent, "year", "has nothing pinned", what)
    )
    bits = list(COMPONENTS.values())
    books, forbids = (words.fillna(False).to_numpy(int) @ bits for words in (said, ~said))
    pins = read_commitments(sheet, rows, sections, years, period=year, books=books, forbids=forbids)
    sleepers = pins.booked & SLEEPERS > 0
    first_sleepers = sleepers & (sleepers.cumsum(axis=1, dtype=np.int16) == 1)
    lacks_ballast = wood_needs_ballast[:, None] & first_sleepers & (pins.forbidden & BALLAST > 0)
    clash = pins.rows_at(pins.booked & pins.forbidden)
    refuse(
        pins.off_track("section")
        + sheet.faults(clash, "year", "has a renewal both booked and forbidden", "Keep one pin.")
        + sheet.faults(pins.rows_at(lacks_ballast), "year", *_WOOD_WITHOUT_BALLAST)
    )
    return pins.booked, pins.forbidden
