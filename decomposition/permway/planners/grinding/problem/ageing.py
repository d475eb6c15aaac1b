"""Brings the squats from their reading to the start of the plan, through the work that was done.

Nobody knows how they grew meanwhile, so each step takes the worst scenario that has a chance.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Floats, Ints
from permway.errors import counted, refuse
from permway.planners.grinding.inputs import (
    DAYS_A_MONTH,
    GRIND,
    MOST_MONTHS,
    NONE,
    REPLACE,
    GrindingSettings,
)
from permway.planners.grinding.problem import done
from permway.planners.grinding.problem.effects import Effects
from permway.tables.sheet import Sheet


class Past(NamedTuple):
    """What came between the reading and the start. `check` follows it again by itself."""

    # These are all that were measured, with start_length_mm, grindings and replaced.
    squats: pd.DataFrame
    sections: pd.DataFrame  # They have the grinds that were given.
    are_sections_given: bool
    work: pd.DataFrame | None  # These are the rows of the table done from before the start.


class AtStart(NamedTuple):
    sections: pd.DataFrame
    squats: pd.DataFrame
    past: Past | None  # There is none where the readings are taken as they are.
    warnings: list[str]


def at_start(
    sheets: Mapping[str, Sheet],
    sections: pd.DataFrame,
    squats: pd.DataFrame,
    effects: Effects,
    settings: GrindingSettings,
) -> AtStart:
    warnings, sheet = list(_reading_warnings(sheets, squats, settings)), sheets.get("done")
    if sheet is None and not (settings.age_readings and squats["date"].notna().any()):
        return AtStart(sections, squats.drop(columns="date"), None, warnings)
    for own in filter(None, (sheets["squats"], sheet)):
        ancient = own.frame.index[
            _days_before(own.frame["date"], settings) > MOST_MONTHS * DAYS_A_MONTH
        ]
        refuse(
            own.faults(ancient, "date", f"is over {MOST_MONTHS} months before start", "Check it.")
        )
    worn, work, hits = sections, None, None
    if sheet is not None:
        work = done.before_start(sheet, settings)
        pairs = done.on_sections(work, sections)
        hits = done.on_squats(pairs, squats)
        worn = done.worn(sections, pairs, squats, settings, are_counted="sections" in sheets)
        warnings += done.warnings(sheet, work, pairs, hits, squats)
    aged = _aged(squats, hits, effects, settings)
    is_there = ~(aged["replaced"] & settings.new_rail_clears_squats)
    now = squats.drop(columns="date").assign(length_mm=aged["start_length_mm"])[is_there]
    past = Past(aged, sections, "sections" in sheets, work)
    return AtStart(worn, now.reset_index(drop=True), past, warnings)


def _days_before(dates: "pd.Series[pd.Timestamp]", settings: GrindingSettings) -> Floats:
    """The days from each date to the start, or NaN for a blank."""
    assert settings.start
    return np.array((pd.Timestamp(settings.start) - dates).dt.days, float)


def _aged(
    squats: pd.DataFrame, hits: pd.DataFrame | None, effects: Effects, settings: GrindingSettings
) -> pd.DataFrame:
    """A squat with no date grows only from the first work that covered it."""
    length_mm, known_at = (
        squats["length_mm"].to_numpy(float, copy=True),
        _days_before(squats["date"], settings),
    )
    grindings, replaced = np.zeros(len(squats), np.int64), np.zeros(len(squats), bool)
    for own, days_before, actions in _in_turn(hits, settings):
        grown_mm = _grown(length_mm[own], known_at[own] - days_before, effects, settings)
        length_mm[own], known_at[own] = _worst(grown_mm, actions, effects, settings), days_before
        grindings[own] += actions == GRIND
        replaced[own] |= actions == REPLACE
    length_mm = _grown(length_mm, known_at, effects, settings)
    length_mm[replaced & settings.new_rail_clears_squats] = 0.0
    return squats.assign(start_length_mm=length_mm, grindings=grindings, replaced=replaced)


def _in_turn(
    hits: pd.DataFrame | None, settings: GrindingSettings
) -> Iterator[tuple[Ints, Floats, Ints]]:
    """The squats that had a first treatment, with its day and action; then those with a second.

    A squat has at most one in a day, and a replacement takes the place of a grinding.
    """
    if hits is None:
        return
    later = hits[hits["is_later"]].sort_values(["date", "action"])
    later = later.drop_duplicates(["squat", "date"], keep="last")
    for _, rows in later.groupby(later.groupby("squat").cumcount()):
        actions = np.where(rows["action"] == "grind", GRIND, REPLACE)
        yield rows["squat"].to_numpy(np.int64), _days_before(rows["date"], settings), actions


def _worst(
    length_mm: Floats, actions: Ints, effects: Effects, settings: GrindingSettings
) -> Floats:
    scenarios = np.flatnonzero(settings.chances).tolist()
    return np.asarray(np.max([effects.after(length_mm, actions, own) for own in scenarios], axis=0))


def _grown(length_mm: Floats, days: Floats, effects: Effects, settings: GrindingSettings) -> Floats:
    """Month by month. A part of a month has that part of a month's growth."""
    found, months = (
        length_mm.copy(),
        np.nan_to_num(days) / DAYS_A_MONTH * bool(settings.age_readings),
    )
    while len(own := np.flatnonzero(months > 0)):
        growth_mm = _worst(found[own], np.full(len(own), NONE), effects, settings) - found[own]
        found[own] += np.minimum(months[own], 1) * growth_mm
        months -= 1
    return found


def _reading_warnings(
    sheets: Mapping[str, Sheet], squats: pd.DataFrame, settings: GrindingSettings
) -> Iterator[str]:
    days = _days_before(squats["date"], settings)
    if later := int((days < 0).sum()):
        count = counted(later, "squat was", "squats were")
        yield f"{count} read after the start, and taken to be as long then."
    if not settings.age_readings:
        if old := int((days > DAYS_A_MONTH).sum()):
            yield (
                f"{counted(old, 'squat was', 'squats were')} read over a month before the start, "
                "and taken not to have grown since. Set age_readings=true to let them grow."
            )
        return
    if (days > 0).any() or "done" in sheets:
        yield (
            "Up to the start, the squats grow and are ground as in the worst scenario, from their "
            "date or else from the first work that covered them: see squats_at_start.csv."
        )
    if undated := int(np.isnan(days).sum()):
        yield (
            f"{counted(undated, 'squat has', 'squats have')} no date, so no growth since the "
            "reading is counted."
        )
