"""Work that a user has booked or forbidden on a stretch of track, in one period of the plan.

Each kind of work is one bit, so that a row can book one kind and forbid another. Tamping has one
kind, grinding has two, and renewal has one for each component.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from permway.arrays import Bits, Flags, Ints
from permway.errors import Fault
from permway.railway.stretches import covered, inset
from permway.tables.sheet import Sheet


class Commitment(NamedTuple):
    """One row of the user's table."""

    row: Any  # Its label in the sheet, for faults.
    places: Ints  # The segments or sections that it covers.
    period: int
    books: int
    forbids: int


@dataclass(frozen=True)
class Commitments:
    sheet: Sheet
    rows: list[Commitment]
    booked: Bits  # [place, period]
    forbidden: Bits  # [place, period]

    def off_track(self, place_noun: str) -> list[Fault]:
        """A fault for each row that covers no segment or section."""
        stray = [own.row for own in self.rows if not len(own.places)]
        message = f"lies on no {place_noun}"
        return self.sheet.faults(stray, "from_km", message, "Check its line, track and km.")

    def rows_at(self, cells: Flags | Bits, *, only_bookings: bool = False) -> list[Any]:
        """The labels of the rows that cover any of these cells [place, period]."""
        rows = (own for own in self.rows if own.books or not only_bookings)
        return [own.row for own in rows if cells[own.places, own.period].any()]


def read_commitments(
    sheet: Sheet,
    rows: pd.DataFrame,
    track: pd.DataFrame,
    periods: int,
    *,
    period: ArrayLike,
    books: ArrayLike,
    forbids: ArrayLike = 0,
) -> Commitments:
    """Lay the sheet's `rows` over the `track`, which is the segments or sections in their order.

    `period`, `books` and `forbids` have a value for each row, or one for all. The rows must run
    upward, as `stretches.ascending` leaves them, and their periods must lie within the plan.
    """
    said = (np.broadcast_to(np.asarray(own, int), len(rows)) for own in (period, books, forbids))
    found = [
        Commitment(*where, *map(int, what))
        for where, *what in zip(covered(track, inset(rows)), *said, strict=True)
    ]
    booked, forbidden = np.zeros((2, len(track), periods), np.uint8)
    for own in found:
        booked[own.places, own.period] |= own.books
        forbidden[own.places, own.period] |= own.forbids
    return Commitments(sheet, found, booked, forbidden)
