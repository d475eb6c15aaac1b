"""Renewals that are booked or forbidden."""

import numpy as np
import pandas as pd

from permway.arrays import Bits, Flags
from permway.errors import refuse
from permway.planners.renewal.inputs import COMPONENTS
from permway.planners.renewal.settings import BALLAST, SLEEPERS
from permway.railway.stretches import ascending, covered, inset, no_length
from permway.tables.reader import Sheet


def pinned(
    sheet: Sheet | None, sections: pd.DataFrame, tied: Flags, start_year: int, years: int
) -> tuple[Bits, Bits]:
    """[section, year]: the components that are booked, and those that are forbidden."""
    booked, forbidden = np.zeros((2, len(sections), years), np.uint8)
    if sheet is None:
        return booked, forbidden
    rows = ascending(sheet)
    said = rows[list(COMPONENTS)].apply(lambda column: column.fillna(rows["renew"]))
    year = (rows["year"] - start_year).astype(int)
    span = f"The plan runs from {start_year} to {start_year + years - 1}."
    what = "Write yes or no under rail, sleepers, ballast or renew."
    refuse(
        no_length(sheet)
        + sheet.faults(
            rows.index[(year < 0) | (year >= years)], "year", "is outside the plan", span
        )
        + sheet.faults(rows.index[said.isna().all(axis=1)], "year", "has nothing pinned", what)
    )
    yes, no = (words.fillna(False).to_numpy(int) @ [1, 2, 4] for words in (said, ~said))
    cells = [(row, (places, year[row])) for row, places in covered(sections, inset(rows))]
    for (_, cell), books, forbids in zip(cells, yes.tolist(), no.tolist(), strict=True):
        booked[cell] |= books
        forbidden[cell] |= forbids
    sleepers = booked & SLEEPERS > 0
    needs_ballast = tied[:, None] & sleepers & (sleepers.cumsum(axis=1, dtype=np.int16) == 1)
    stray = [row for row, (places, _) in cells if not len(places)]
    clash = [row for row, cell in cells if (booked[cell] & forbidden[cell]).any()]
    alone = [row for row, cell in cells if (needs_ballast[cell] * forbidden[cell] & BALLAST).any()]
    refuse(
        sheet.faults(stray, "from_km", "lies on no section", "Check its line, track and km.")
        + sheet.faults(clash, "year", "has a renewal both booked and forbidden", "Keep one pin.")
        + sheet.faults(
            alone,
            "year",
            "books wooden sleepers under heavy traffic, but forbids the ballast that they need",
            "Allow the ballast, or book both for an earlier year.",
        )
    )
    return booked, forbidden
