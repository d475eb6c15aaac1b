"""Each section's traffic by year, and the wear that its past has left."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from permway.arrays import Floats, Ints
from permway.errors import counted, refuse
from permway.railway.stretches import ascending, covered, inset, no_length
from permway.tables.columns import FARTHEST_KM
from permway.tables.reader import Sheet

LEAST_MGT = 0.1
_FAR = 0.5


@dataclass(frozen=True)
class Traffic:
    """On one track, in MGT a year."""

    future_mgt: Floats  # [section, year from the start]
    told: Ints  # the sections whose past is known
    past_mgt: Floats  # [one of those, years before the start - 1]


def stretches(sheet: Sheet) -> pd.DataFrame:
    """The rows of the table `traffic`, with ends for those that hold for a whole line."""
    rows, remedy = sheet.frame, "Give both ends, or neither."
    blank = rows[["from_km", "to_km"]].isna()
    refuse(
        sheet.blanks(rows.index[blank["from_km"] & ~blank["to_km"]], "from_km", remedy)
        + sheet.blanks(rows.index[blank["to_km"] & ~blank["from_km"]], "to_km", remedy)
        + no_length(sheet)
    )
    rows = ascending(sheet)
    rank = 2 * rows["from_km"].notna() + (rows["track"] != "")
    return rows.assign(rank=rank).fillna({"from_km": -FARTHEST_KM, "to_km": FARTHEST_KM})


def by_year(
    sections: pd.DataFrame, sheet: Sheet | None, start_year: int, years: int, past_years: int
) -> tuple[Traffic, list[str]]:
    growth = 1 + sections["traffic_growth"].to_numpy()
    column_mgt = (sections["traffic_mgt"] / sections["tracks"]).to_numpy()
    future = column_mgt[:, None] * np.power.outer(growth, np.arange(years))
    points, warnings = _points(sections, sheet) if sheet else ({}, [])
    told = np.fromiter(points, np.int64)
    past = np.empty((len(told), past_years))
    calendar = np.arange(start_year - past_years, start_year + years)
    for place, (section, (known, mgt)) in enumerate(points.items()):
        grown = growth[section] ** np.maximum(calendar - known[-1], 0)
        course = np.interp(calendar, known, mgt) * grown
        past[place], future[section] = course[:past_years][::-1], course[past_years:]
    if (far := abs(future[:, 0] - column_mgt) > _FAR * np.maximum(column_mgt, 1)).any():
        km = (sections["to_km"] - sections["from_km"])[far].sum()
        warnings.append(
            f"On {km:,.6g} km the table traffic replaces traffic_mgt with a quite different figure "
            f"for {start_year}. Give it a row for that year if the column is right."
        )
    return Traffic(np.maximum(future, LEAST_MGT), told, np.maximum(past, LEAST_MGT)), warnings


def _points(
    sections: pd.DataFrame, sheet: Sheet
) -> tuple[dict[int, tuple[Floats, Floats]], list[str]]:
    """The years and their traffic, for each section that has any. Its narrowest rows win."""
    rows = stretches(sheet)
    places = [found for _, found in covered(sections, inset(rows))]
    counts = np.array([len(found) for found in places], np.int64)
    stray = rows.index[counts == 0]
    warnings = [
        f"{sheet.file}: {counted(len(stray), 'row is', 'rows are')} on no section and not used, "
        f"first row {row}."
        for row in sorted(stray)[:1]
    ]
    if not counts.any():
        return {}, warnings
    pairs = rows[["track", "year", "traffic_mgt", "rank"]].iloc[
        np.repeat(np.arange(len(rows)), counts)
    ]
    pairs = pairs.assign(section=np.concatenate(places))
    key = ["section", "year"]
    pairs = pairs[pairs["rank"] == pairs.groupby("section")["rank"].transform("max").to_numpy()]
    sharing = np.where(pairs["track"] == "", sections["tracks"].to_numpy()[pairs["section"]], 1)
    pairs["traffic_mgt"] /= sharing
    pairs = pairs.drop_duplicates([*key, "traffic_mgt"]).sort_values(key)
    clash = "differs from another row for the same place and year"
    refuse(sheet.faults(set(pairs.index[pairs.duplicated(key)]), "traffic_mgt", clash, "Keep one."))
    told, firsts = np.unique(pairs["section"].to_numpy(), return_index=True)
    years, mgt = (np.split(pairs[name].to_numpy(), firsts[1:]) for name in ("year", "traffic_mgt"))
    return dict(zip(told.tolist(), zip(years, mgt, strict=True), strict=True)), warnings
