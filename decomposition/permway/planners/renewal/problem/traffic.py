"""Each section's traffic in each year, past and future."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.errors import counted, refuse
from permway.railway.stretches import ascending, covered, inset, no_length
from permway.railway.timeline import Timeline
from permway.tables.columns import FARTHEST_KM
from permway.tables.reader import Sheet

_LEAST_MGT = 0.1  # Lives divide by the traffic or take its logarithm, so it cannot be 0.
_DOUBTFUL_DIFFERENCE = 0.5  # The table may differ from the column by this share with no warning.


@dataclass(frozen=True)
class Traffic:
    """The traffic on one track, in million gross tonnes (MGT) a year."""

    future_mgt: Floats  # [section, year from the start]
    with_history: Ints  # The table `traffic` covers these sections, so their past is known.
    past_mgt: Floats  # [section with a history, year], from the year before the start backwards
    is_given_to_the_end: Flags  # [section]: the table reaches the last year, so nothing grows.


class _KnownYears(NamedTuple):
    """What the table `traffic` says of one section, in ascending years."""

    years: Floats
    traffic_mgt: Floats


def traffic_stretches(sheet: Sheet) -> pd.DataFrame:
    """The rows of the table `traffic`, with ends for those that hold for a whole line.

    The narrower a row, the higher its `rank`: a stretch beats a track, which beats a line.
    """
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


def traffic_by_year(
    sections: pd.DataFrame, sheet: Sheet | None, timeline: Timeline, past_years: int
) -> tuple[Traffic, list[str]]:
    """Return the traffic and its warnings.

    The column `traffic_mgt` grows from the start. Where the table covers a section, traffic is
    linear between its years, level before the first, and grows after the last.
    """
    start_year, years = timeline.start.year, timeline.periods
    growth = 1 + sections["traffic_growth"].to_numpy()
    column_mgt = (sections["traffic_mgt"] / sections["tracks"]).to_numpy()
    future = column_mgt[:, None] * np.power.outer(growth, np.arange(years))
    known_years, warnings = _known_years(sections, sheet) if sheet else ({}, [])
    with_history = np.fromiter(known_years, np.int64)
    past = np.empty((len(with_history), past_years))
    calendar = np.arange(start_year - past_years, start_year + years)
    for place, (section, known) in enumerate(known_years.items()):
        grown = growth[section] ** np.maximum(calendar - known.years[-1], 0)
        mgt = np.interp(calendar, known.years, known.traffic_mgt) * grown
        past[place], future[section] = mgt[:past_years][::-1], mgt[past_years:]
    far = abs(future[:, 0] - column_mgt) > _DOUBTFUL_DIFFERENCE * np.maximum(column_mgt, 1)
    if far.any():
        km = (sections["to_km"] - sections["from_km"])[far].sum()
        warnings.append(
            f"On {km:,.6g} km the table traffic replaces traffic_mgt with a quite different figure "
            f"for {start_year}. Give it a row for that year if the column is right."
        )
    to_the_end = np.zeros(len(sections), bool)
    to_the_end[with_history] = [known.years[-1] >= calendar[-1] for known in known_years.values()]
    traffic = Traffic(future.clip(_LEAST_MGT), with_history, past.clip(_LEAST_MGT), to_the_end)
    return traffic, warnings


def _known_years(sections: pd.DataFrame, sheet: Sheet) -> tuple[dict[int, _KnownYears], list[str]]:
    """Return what the table says of each section, and warnings. Its narrowest rows win."""
    rows = traffic_stretches(sheet)
    places = [found for _, found in covered(sections, inset(rows))]
    counts = np.array([len(found) for found in places], np.int64)
    stray = rows.index[counts == 0]
    warnings = [
        f"{sheet.file}: {counted(len(stray), 'row is', 'rows are')} on no section and not used, "
        f"first row {sheet.rows_in_words([row]).removeprefix('row ')}."
        for row in sorted(stray)[:1]
    ]
    if not counts.any():
        return {}, warnings
    # There is a pair for each row and each section that it covers.
    pairs = rows.loc[rows.index.repeat(counts), ["track", "year", "traffic_mgt", "rank"]]
    pairs = pairs.assign(section=np.concatenate(places))
    key = ["section", "year"]
    pairs = pairs[pairs["rank"] == pairs.groupby("section")["rank"].transform("max").to_numpy()]
    if len(beaten := rows.index[counts > 0].difference(pairs.index.unique().tolist())):
        warnings.append(
            f"{sheet.file}: {counted(len(beaten), 'row has', 'rows have')} no effect, first row "
            f"{beaten.min()}, since a section takes only the narrowest rows that cover it."
        )
    sharing = np.where(pairs["track"] == "", sections["tracks"].to_numpy()[pairs["section"]], 1)
    pairs["traffic_mgt"] /= sharing
    pairs = pairs.drop_duplicates([*key, "traffic_mgt"]).sort_values(key)
    clash = "differs from another row for the same place and year"
    refuse(sheet.faults(set(pairs.index[pairs.duplicated(key)]), "traffic_mgt", clash, "Keep one."))
    with_history, firsts = np.unique(pairs["section"].to_numpy(), return_index=True)
    years, mgt = (np.split(pairs[name].to_numpy(), firsts[1:]) for name in ("year", "traffic_mgt"))
    return dict(zip(with_history.tolist(), map(_KnownYears, years, mgt), strict=True)), warnings
