"""Each segment's limit, by its speed. The bands are the user's: we ship no standard's table."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from permway.errors import Fault, InputError, counted, listing, refuse
from permway.railway.geometry.segments import MOST_KMH, MOST_MM, PARAMETER
from permway.tables.schema import Column, Table
from permway.tables.sheet import Sheet

LIMITS = Table(
    "limits",
    "The limit for each band of speed. A band begins above the next lower up_to_kmh.",
    (
        Column(
            "up_to_kmh",
            "number",
            "The highest speed of the band.",
            aliases=("max_speed_kmh", "to_kmh", "up_to_km_per_h"),
            positive=True,
            most=MOST_KMH,
        ),
        Column("limit_mm", "number", "The highest sd_mm.", unit="mm", positive=True, most=MOST_MM),
        replace(PARAMETER, description="Blank for every parameter that has no rows of its own."),
        Column(
            "from_kmh",
            "number",
            "The band's lower end. It is read only to find bands that overlap or leave a gap.",
            required=False,
            least=0,
            most=MOST_KMH,
        ),
    ),
    is_in_first_release=False,
)


def parameters_of(rows: pd.DataFrame) -> "pd.Series[str]":
    """Level and level are one parameter."""
    if PARAMETER.name not in rows:
        return pd.Series("", rows.index)
    return rows[PARAMETER.name].str.casefold()


def bands_of(limits: Sheet, parameter: str) -> pd.DataFrame:
    """The rows that hold for the parameter, from the lowest speed up."""
    rows, named = limits.frame, parameters_of(limits.frame)
    # Segments that name no parameter are those of the longitudinal level.
    own = rows[named == (parameter or "level")]
    own = rows[named == ""] if own.empty else own
    return own.sort_values("up_to_kmh")


def with_speed_limits(
    segments: pd.DataFrame, sheet: Sheet, limits: Sheet | None
) -> tuple[pd.DataFrame, list[str]]:
    """The segments with `limit_mm` filled in from their speeds, and the warnings.

    One that has a limit of its own keeps the stricter of the two.
    """
    speed_kmh = segments["speed_kmh"]
    if limits is None:
        idle = f"{sheet.file}: speed_kmh has no effect, as the table limits is not given."
        return segments, [idle] if speed_kmh.notna().any() else []
    if speed_kmh.isna().all():
        remedy = "Give the segments a column speed_kmh, or lay one over them as a layer."
        raise InputError(Fault("needs speeds, and no segment has one", remedy, limits.file))
    refuse(_overlaps(limits))
    by_speed, faults = pd.Series(np.nan, segments.index), list[Fault]()
    warnings = list[str]()
    for parameter, rows in segments.groupby(parameters_of(segments)):
        bands = bands_of(limits, str(parameter))
        if bands.empty:
            remedy = f"Add rows for it to {limits.file}, and name the parameters alike in both."
            column = PARAMETER.name if parameter else "speed_kmh"
            faults += sheet.faults(rows.index, column, f"has no row in {limits.file}", remedy)
            continue
        # A segment with no speed takes the strictest limit, unless it has its own.
        band = bands["up_to_kmh"].searchsorted(rows["speed_kmh"].fillna(0).to_numpy())
        lowest_kmh = np.append(bands["from_kmh"].fillna(0), np.inf)[band]
        outside = rows.index[rows["speed_kmh"] < lowest_kmh]
        remedy = f"Add a row for it there. Its bands end at {bands['up_to_kmh'].max():g} km/h."
        faults += sheet.faults(outside, "speed_kmh", f"is in no band of {limits.file}", remedy)
        found = pd.Series(np.append(bands["limit_mm"], np.nan)[band], rows.index)
        no_speed = rows["limit_mm"].fillna(bands["limit_mm"].min())
        by_speed[rows.index] = found.where(rows["speed_kmh"].notna(), no_speed)
        if (bands["limit_mm"].diff() > 0).any():
            warnings.append(f"{limits.file}: a higher speed has a looser limit. Is that meant?")
    refuse(faults)
    warnings = [*dict.fromkeys(warnings), *_doubts(segments, by_speed, sheet, limits)]
    return segments.assign(limit_mm=np.fmin(segments["limit_mm"], by_speed)), warnings


def _overlaps(limits: Sheet) -> list[Fault]:
    rows = limits.frame.assign(parameter=parameters_of(limits.frame)).sort_values("up_to_kmh")
    below_kmh = rows.groupby("parameter")["up_to_kmh"].shift()
    overlaps = (rows["up_to_kmh"] == below_kmh) | (rows["from_kmh"] < below_kmh)
    remedy = "Give each speed one band, or tell the rows apart in a column named parameter."
    return limits.faults(rows.index[overlaps], "up_to_kmh", "overlaps another band", remedy)


def _doubts(
    segments: pd.DataFrame, by_speed: "pd.Series[float]", sheet: Sheet, limits: Sheet
) -> Iterator[str]:
    used = {"", *parameters_of(segments).replace("", "level")}
    if idle := sorted(set(parameters_of(limits.frame)) - used):
        yield (
            f"{limits.file}: its rows for {listing(idle)} are not used, as no segment has that "
            "parameter. If the segments spell it otherwise, they now have another limit."
        )
    if count := int((segments["speed_kmh"].isna() & segments["limit_mm"].isna()).sum()):
        yield (
            f"{sheet.file}: {counted(count, 'segment has', 'segments have')} no speed_kmh. The "
            f"strictest limit of {limits.file} is taken there."
        )
    if count := int((segments["limit_mm"].notna() & (segments["limit_mm"] != by_speed)).sum()):
        yield (
            f"{sheet.file}: on {counted(count, 'segment')}, limit_mm differs from that of the "
            f"speed in {limits.file}. The stricter of the two is taken."
        )
