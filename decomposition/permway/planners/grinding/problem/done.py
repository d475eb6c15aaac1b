"""Where the table `done` has ground or replaced rail, and what that did to each section's wear.

Doubt is settled on the safe side: a grinding that may have reached a section wears it, and only
work that surely covered a squat shortens it.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.errors import counted, refuse
from permway.planners.grinding.inputs import GrindingSettings
from permway.railway import tracks
from permway.railway.stretches import TOUCH_KM, ascending, covered, inset, no_length
from permway.tables.sheet import Sheet

SAME_KM = 1e-6  # A squat this close to the end of a stretch is on it.
_MONTHS_A_YEAR = 12


def before_start(sheet: Sheet, settings: GrindingSettings) -> pd.DataFrame:
    refuse(no_length(sheet))
    assert settings.start
    rows = ascending(sheet)[["line", "track", "from_km", "to_km", "date", "action"]]
    return rows[rows["date"] < pd.Timestamp(settings.start)]


def on_sections(work: pd.DataFrame, sections: pd.DataFrame) -> pd.DataFrame:
    """Each `row` of work again for each `section` that it may overlap, and whether it `is_sure`."""
    found = [
        np.zeros(0, np.int64),
        *(own for _, own in covered(sections, inset(work).assign(track=""))),
    ]
    section = np.concatenate(found)
    pairs = work.loc[work.index.repeat([len(own) for own in found[1:]])].reset_index(names="row")
    has_several = pairs["line"].isin(tracks.lines_of_several_tracks(sections, work)).to_numpy()
    is_sure, may_be = tracks.same_track(
        pairs["track"], sections["track"].take(section), has_several
    )
    return pairs.assign(section=section, is_sure=is_sure)[may_be]


def on_squats(pairs: pd.DataFrame, squats: pd.DataFrame) -> pd.DataFrame:
    """Each `row` of work again for each `squat` that it surely covered, and whether it `is_later`
    than that one's reading. A squat with no date was read before all the work.
    """
    pairs, km = pairs[pairs["is_sure"]], squats["km"].to_numpy()
    ends = (
        squats["section"].to_numpy().searchsorted(np.add.outer(pairs["section"].to_numpy(), [0, 1]))
    )
    found = [np.zeros(0, np.int64)]
    for (first, end), low, high in zip(ends, pairs["from_km"], pairs["to_km"], strict=True):
        found.append(
            first + np.arange(*km[first:end].searchsorted([low - SAME_KM, high + SAME_KM]))
        )
    squat = np.concatenate(found)
    rows = pairs.loc[pairs.index.repeat([len(own) for own in found[1:]]), ["row", "date", "action"]]
    is_later = ~(rows["date"].to_numpy() <= squats["date"].to_numpy()[squat])
    return rows.assign(squat=squat, is_later=is_later).reset_index(drop=True)


def worn(
    sections: pd.DataFrame,
    pairs: pd.DataFrame,
    squats: pd.DataFrame,
    settings: GrindingSettings,
    *,
    are_counted: bool,
) -> pd.DataFrame:
    """The sections with their `grinds` and `months_since_grinding` at the start.

    If the user's sections `are_counted`, their grinds hold the work from before the reading.
    """
    readings = squats.groupby("section")["date"]
    first = readings.min().where(readings.count() == readings.size())
    date, is_grinding = pairs["date"], pairs["action"] == "grind"
    is_before = (date < first.reindex(pairs["section"]).to_numpy()) & are_counted
    may_be_before = (date <= readings.max().reindex(pairs["section"]).to_numpy()) & are_counted
    counting = pairs[np.where(is_grinding, ~is_before, pairs["is_sure"] & ~may_be_before)]
    grinds = sections["grinds"].to_numpy(copy=True)
    for _, rows in counting.groupby("section"):
        section = int(rows["section"].iloc[0])
        grinds[section] = _most_grinds(sections.iloc[section], rows)
    last = pairs[is_grinding & pairs["is_sure"]].groupby("section")["date"].max()
    months = pd.Series([_months_before(day, settings) for day in last], last.index, float)
    waited = np.fmin(sections["months_since_grinding"], months.reindex(sections.index))
    return sections.assign(grinds=grinds, months_since_grinding=waited)


def _most_grinds(section: "pd.Series[float]", rows: pd.DataFrame) -> float:
    """Those of its most worn part. So a section that was ground in pieces was ground once, and one
    that was replaced in part is not new.
    """
    low, high = section["from_km"], section["to_km"]
    edges_km = np.unique(np.r_[low, high, rows["from_km"], rows["to_km"]].clip(low, high))
    is_part = np.diff(edges_km) >= min(TOUCH_KM, np.diff(edges_km).max())
    middles_km = ((edges_km[:-1] + edges_km[1:]) / 2)[is_part]
    grinds, ground_on = np.full(len(middles_km), section["grinds"]), np.full(len(middles_km), None)
    # On one day, a replacement is taken to come first, and rows that overlap to be one grinding.
    in_order = rows.sort_values(["date", "action"], ascending=[True, False])
    for from_km, to_km, date, action in in_order[["from_km", "to_km", "date", "action"]].to_numpy():
        within = (from_km <= middles_km) & (middles_km <= to_km)
        if action == "replace":
            grinds[within] = 0
        else:
            grinds[within & (ground_on != date)] += 1
            ground_on[within] = date
    return float(grinds.max())


def _months_before(day: pd.Timestamp, settings: GrindingSettings) -> int:
    """It is 1 for a day in the month before the start."""
    assert settings.start
    start = pd.Timestamp(settings.start)
    months = _MONTHS_A_YEAR * (start.year - day.year) + start.month - day.month
    return months + (day < start - pd.DateOffset(months=months))


def warnings(
    sheet: Sheet, work: pd.DataFrame, pairs: pd.DataFrame, hits: pd.DataFrame, squats: pd.DataFrame
) -> Iterator[str]:
    """`pairs` and `hits` are what `on_sections` and `on_squats` make of the `work`."""
    told = {
        "not before the start, and not used. Work to come belongs in the table booked": (
            set(sheet.frame.index) - set(work.index)
        ),
        "on no section, and not used": set(work.index) - set(pairs["row"]),
        "on a line with several tracks, where the row or the section names none. No squat is taken "
        "to be treated there, and no rail to be new, but a grinding counts towards max_grinds": set(
            pairs["row"][~pairs["is_sure"]]
        ),
        "not dated after the reading of some squats, which keep their measured length": set(
            hits["row"][~hits["is_later"]]
        ),
    }
    for why, rows in told.items():
        if rows:
            count = counted(len(rows), "row is", "rows are")
            yield f"{sheet.file}: {count} {why}: {sheet.rows_in_words(rows)}."
    if undated := int(squats["date"].take(hits["squat"].unique()).isna().sum()):
        yield (
            f"The work in {sheet.file} is taken to have come after the reading of "
            f"{counted(undated, 'squat')} with no date. If it did not, their lengths are too "
            "short: give the squats the column date."
        )
    if (pairs["action"] == "grind").any():
        yield (
            f"The grindings in {sheet.file} are added to their sections' grinds, unless the table "
            "sections is given and they are dated before the reading. So give grinds as of then."
        )
