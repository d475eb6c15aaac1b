"""The input of a programme, checked. Nights are counted from 0, which is the night of `start`."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.planners.programme.inputs import ProgrammeSettings
from permway.railway.network.graph import Network, Places

NONE = -1  # No night, no machine, no task.


class Windows(NamedTuple):
    """Sections with the same windows share a `profile`.

    Times are minutes from the midnight at which the night's date begins. A window that forbids
    work opens at infinity and closes at minus infinity.
    """

    profile: Ints  # [section]. It is NONE where no task touches the section.
    opens: Floats  # [profile, night]
    closes: Floats
    cost: Floats


@dataclass(frozen=True)
class Problem:
    settings: ProgrammeSettings
    warnings: list[str]
    network: Network
    nights: pd.DatetimeIndex
    # The table's columns, with earliest and latest as nights, and: trade (the kind's number),
    # depth (in the order of `after`), pinned_night, pinned_machine and is_optional.
    works: pd.DataFrame
    handed_on: pd.DataFrame  # The further columns of works.
    after: pd.DataFrame  # `work` waits for `earlier`.
    machines: pd.DataFrame  # The table's columns, with their defaults.
    roster: Flags  # [machine, night]
    able: Flags  # [trade, machine]
    # In order of work and km: work, line, track, from_km, to_km, own_hours (NaN where the machine's
    # speed decides), hours (for the slowest able machine), and from `previous`: old_date,
    # old_machine, old_stop, was_down, is_frozen and is_past.
    tasks: pd.DataFrame
    touches: pd.DataFrame  # `task` and `section`, in order.
    windows: Windows
    routes: pd.DataFrame  # `corridor`, `route` and `section`. Routes are numbered over all.

    @cached_property
    def task_ends(self) -> tuple[Places, Places]:
        """The lower and the upper end of each task."""
        low, high = (
            self.network.places(self.tasks["line"], self.tasks[end]) for end in ("from_km", "to_km")
        )
        return low, high

    @cached_property
    def depots(self) -> Places:
        return self.network.places_of_points(self.machines["depot"])

    @property
    def first_new_night(self) -> int:
        """The nights before this are past."""
        return int(self.nights.searchsorted(pd.Timestamp(self.settings.new_from or self.nights[0])))

    def of_works(self, column: str) -> np.ndarray:
        """A column of `works`, with a value for each task."""
        return np.asarray(self.works[column].to_numpy()[self.tasks["work"].to_numpy()])

    def dates(self, nights: Ints) -> pd.DatetimeIndex:
        """The dates of these nights, and blanks for NONE."""
        return pd.DatetimeIndex(self.nights[np.maximum(nights, 0)].where(nights != NONE))


def nights_of(dates: "pd.Series[pd.Timestamp]", nights: pd.DatetimeIndex) -> "pd.Series[float]":
    """The number of each date's night, which may lie outside the programme. A blank is NaN."""
    return (dates - nights[0]).dt.days.astype(float)
