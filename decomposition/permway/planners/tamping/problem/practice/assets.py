"""Switches, crossings and bridges: where a run may not end, and what may not be tamped."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats
from permway.errors import counted, refuse
from permway.planners.tamping.problem.curves import SPARE_KM, Ramps
from permway.railway.stretches import TOUCH_KM, covered
from permway.tables.sheet import Sheet

WHOLE, OWN, AVOID = "whole", "own", "avoid"
_WORDS_FOR_A_SWITCH = r"(?i)\b(?:switch(?:es)?|turnouts?|points|crossovers?|S ?& ?C)\b"


class Assets(NamedTuple):
    """`rows` has one row for each asset and unbroken track, with its `first` and `last` segment."""

    rows: pd.DataFrame
    is_curve: Flags  # [segment]: whether a run that ended with it would end on an asset.
    is_avoided: Flags  # [segment]
    cost: Floats  # [segment]: an asset's cost falls to its first segment.


def read_assets(
    sheet: Sheet, segments: pd.DataFrame, joined: Flags, ramps: Ramps | None, ramp_km: float
) -> tuple[Assets, list[str]]:
    """With the warnings. A run may end with an asset's segment if its ramp is clear of it."""
    given = _with_rules(sheet)
    # A point lies on both segments that meet at it, and a stretch on none that it only touches.
    is_point = given["to_km"] - given["from_km"] <= 2 * TOUCH_KM
    reach_km = np.where(is_point, TOUCH_KM, -TOUCH_KM)
    reach = given.assign(from_km=given["from_km"] - reach_km, to_km=given["to_km"] + reach_km)
    tracks, stretch_of, found = segments["track"].to_numpy(), np.cumsum(~joined), []
    for label, places in covered(segments, reach):
        # An asset across a gap in the data is met by a run on either side.
        for stretch in dict.fromkeys(stretch_of[places]):
            own = places[stretch_of[places] == stretch]
            found.append((label, own[0], own[-1]))
    labels, firsts, lasts = np.array(found, np.int64).reshape(-1, 3).T
    stray = given.index.difference(labels.tolist())
    if len(stray) == len(given) > 0:
        remedy = "Name its lines and tracks as the segments do."
        refuse(sheet.faults(stray, "line", "has no segment at that place", remedy))
    rows = given.loc[labels].assign(track=tracks[firsts], first=firsts, last=lasts)
    rows = rows.sort_values(["first", "from_km", "to_km", "kind"], ignore_index=True)

    in_km, out_km = ramps or (segments["from_km"].to_numpy(), segments["to_km"].to_numpy())
    is_curve, is_avoided = np.zeros((2, len(segments)), bool)
    for first, last, from_km, to_km, rule in rows[
        ["first", "last", "from_km", "to_km", "rule"]
    ].itertuples(index=False):
        own = slice(first, last + 1)
        if rule == AVOID:
            is_avoided[own] = True
        else:
            clear_km = np.minimum(from_km - in_km[own], out_km[own] - to_km)
            is_curve[own] |= clear_km < ramp_km - SPARE_KM
    tamped = rows[rows["rule"] != AVOID]
    cost = np.bincount(tamped["first"], tamped["cost"], len(segments)).astype(float)
    warnings = []
    if len(stray):
        warnings.append(
            f"{sheet.file}: these rows lie on no segment: {sheet.rows_in_words(stray)}."
        )
    low_km, high_km = segments["from_km"].to_numpy()[firsts], segments["to_km"].to_numpy()[lasts]
    own = given.loc[labels]
    juts_out = (own["from_km"] < low_km - TOUCH_KM) | (own["to_km"] > high_km + TOUCH_KM)
    if len(cut := own.index[juts_out & (own["rule"] != AVOID)].unique()):
        warnings.append(
            f"{sheet.file}: the segments end within the assets of these rows, so a planned run may "
            f"too: {sheet.rows_in_words(cut)}. Each order that meets one names it and pays for "
            "it. Take such a run on until it is clear, or give the segments that are missing."
        )
    if is_avoided.any():
        warnings.append(
            f"{sheet.file}: {counted(int(is_avoided.sum()), 'segment has', 'segments have')} an "
            "asset to avoid. Such a segment is never tamped, nor is a curve beside it. To plan the "
            "rest of it, make the asset a segment of its own."
        )
    return Assets(rows, is_curve, is_avoided, cost), warnings


def _with_rules(sheet: Sheet) -> pd.DataFrame:
    """Each asset as a stretch that runs upward, with its rule."""
    rows = sheet.frame
    ends = rows[["from_km", "to_km", "km"]]
    remedy = "Give each asset from_km and to_km, or km."
    is_stretch = ends[["from_km", "to_km"]].notna().all(axis=1)
    is_point = ends["km"].notna() | (ends["from_km"].notna() & ends["to_km"].isna())
    refuse(sheet.blanks(rows.index[~is_stretch & ~is_point], "from_km", remedy))
    is_apart = is_stretch & ((ends["km"] - ends["from_km"]) * (ends["km"] - ends["to_km"]) > 0)
    refuse(sheet.faults(rows.index[is_apart], "km", "is not between the two ends", remedy))
    ends = ends.assign(km=ends["km"].mask(is_stretch))
    usual = np.where(rows["kind"].str.contains(_WORDS_FOR_A_SWITCH), OWN, WHOLE)
    return rows[["line", "track", "kind", "name"]].assign(
        from_km=ends.min(axis=1),
        to_km=ends.max(axis=1),
        rule=rows["rule"].where(rows["rule"] != "", usual),
        cost=rows["cost"].fillna(0.0),
        hours=rows["hours"],
    )
