"""What a month of growth, a grinding or a replacement makes of a length. All of it is data."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Floats, Ints
from permway.errors import Fault, InputError, refuse
from permway.planners.grinding.inputs import ACTIONS
from permway.tables.reader import Sheet

# A band is (from_mm, slope, offset_mm), and holds up to the from_mm of the next.
Bands = list[tuple[float, float, float]]

_OVER_50 = math.nextafter(50, 51)  # Table 2 counts exactly 50 mm as medium.
_NEW_RAIL: Bands = [(0, 0, 0)]
_UNUSED_BAND = (math.inf, 0, 0)


def _ground(slope: float, removed_mm: float) -> Bands:
    """Grinding removes a short squat, and leaves slope * (length - removed_mm) of a longer one."""
    return [(0, 0, 0), (removed_mm, slope, -slope * removed_mm)]


# Each list has the scenarios fast, average and slow. A squat follows the paper's Tables 2 and 3,
# and a section's mean follows its Appendix B.1.
_PAPER: dict[tuple[str, str], list[Bands]] = {
    ("squat", "none"): [
        [(0, 1.016, 1.2809), (30, 1.1029, -1.6725), (_OVER_50, 1, 4.5)],
        [(0, 1.0017, 0.9959), (30, 1.0699, -1.2165), (_OVER_50, 1.0008, 2.6694)],
        [(0, 0.9915, 0.681), (30, 1.016, -0.0801), (_OVER_50, 0.9949, 1.0127)],
    ],
    ("squat", "grind"): [_ground(slope, 16) for slope in (1.0028, 1.0009, 0.9985)],
    ("mean", "none"): [
        [(0, 1.0037, 0.1954), (30, 1.0073, 0.1484), (50, 1.012, 0)],
        [(0, 1.0017, 0.1438), (30, 1.0053, 0.0732), (50, 1.0075, 0)],
        [(0, 0.9992, 0.1041), (30, 1.0007, 0.0701), (50, 1.0008, 0.0743)],
    ],
    ("mean", "grind"): [
        _ground(0.9996, 11.8275),
        _ground(0.9996, 11.9586),
        _ground(0.9995, 11.9336),
    ],
}


class Effects(NamedTuple):
    """Each array is [action, scenario, band]. A band that is not needed starts at infinity."""

    from_mm: Floats
    slope: Floats
    offset_mm: Floats

    def after(self, length_mm: Floats, action: Ints, scenario: int) -> Floats:
        """Each length a month later, under its own action, by (40) to (42).

        later = max(slope * length + offset, 0), in the last band that starts at or below it.
        The kernel in solve/decisions/schedules.py and the check restate this, and a test ties them.
        """
        band = (self.from_mm[action, scenario] <= length_mm[:, None]).sum(axis=1) - 1
        cell = action, scenario, band
        return np.asarray(self.slope[cell] * length_mm + self.offset_mm[cell]).clip(0)

    def only(self, scenario: int) -> "Effects":
        """The effects with this as their one scenario."""
        return Effects._make(part[:, [scenario]].copy() for part in self)


def read(sheet: Sheet | None, subject: str, scenarios: int) -> Effects:
    """The effects on a "squat" or a "mean". The table's rows for an action replace the paper's."""
    bands = [_bands(sheet, subject, action, scenarios) for action in ACTIONS]
    most = max(len(own) for each in bands for own in each)
    padded = [[own + [_UNUSED_BAND] * (most - len(own)) for own in each] for each in bands]
    return Effects._make(np.moveaxis(np.array(padded, float), -1, 0).copy())


def _bands(sheet: Sheet | None, subject: str, action: str, scenarios: int) -> list[Bands]:
    """One action's bands in each scenario."""
    if sheet is not None:
        rows = sheet.frame
        rows = rows[(rows["of"].replace("", "squat") == subject) & (rows["action"] == action)]
        if len(rows):
            return [_given(sheet, rows, scenario, scenarios) for scenario in range(scenarios)]
    if action == "replace":
        return [_NEW_RAIL] * scenarios
    if scenarios != len(_PAPER[subject, action]):
        message = f"has {scenarios} scenarios, but the default effects have three"
        remedy = f"Give the table effects, with rows for the action {action} of a {subject}."
        raise InputError(Fault(message, remedy, setting="probabilities"))
    return _PAPER[subject, action]


def _given(sheet: Sheet, rows: pd.DataFrame, scenario: int, scenarios: int) -> Bands:
    """The bands in the scenario's own rows, or else in the rows that name no scenario."""
    unknown = rows.index[rows["scenario"] > scenarios]
    remedy = "Give each scenario its place in the setting probabilities."
    refuse(sheet.faults(unknown, "scenario", "has no probability", remedy))
    own = rows[rows["scenario"] == scenario + 1]
    own = (own if len(own) else rows[rows["scenario"].isna()]).sort_values("from_mm")
    if not (own["from_mm"] == 0).any():
        message = f"has no row from 0 mm for {rows['action'].iloc[0]} in scenario {scenario + 1}"
        raise InputError(Fault(message, "Add one.", sheet.file))
    again = own.index[own["from_mm"].duplicated()]
    refuse(sheet.faults(again, "from_mm", "is there twice for one scenario", "Keep one row."))
    return list(zip(own["from_mm"], own["slope"], own["offset_mm"], strict=True))
