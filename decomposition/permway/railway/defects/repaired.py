"""Which records the table `done` has repaired. Where that is in doubt, the defect stays.

A row at a point repairs the defect of that lot. A row with a stretch repairs those that lie wholly
within it. A record does not say whether its position is the defect's start, middle or end, so the
defect is taken to reach its whole length to both sides.
"""

import datetime

import numpy as np
import pandas as pd

from permway.errors import Fault, counted
from permway.railway import tracks
from permway.railway.defects import tidy
from permway.tables.sheet import Sheet
from permway.tables.units import factors_to

ROUNDING_KM = 1e-6  # A defect this close to the end of a stretch is on it.
KM_PER_FOOT = factors_to("km")["ft"]
# Why a row that may have repaired a defect is not taken to have done so.
_SAME_DAY = "the work is of the day of the reading, and may have come before it"
_NO_TRACK = "the line has several tracks, and the work or the record names none"
_NO_TYPE = "the work names no type, and the lot has defects of several"
_BESIDE = "the work is beside it, or covers only a part of it"


def faults(sheet: Sheet) -> list[Fault]:
    """Each row needs a point or a whole stretch."""
    frame, remedy = sheet.frame, "Give km for a point, or from_km and to_km for a stretch."
    has_from, has_to = frame["from_km"].notna(), frame["to_km"].notna()
    return (
        sheet.blanks(frame.index[frame["km"].isna() & ~has_from & ~has_to], "km", remedy)
        + sheet.blanks(frame.index[has_from & ~has_to], "to_km", remedy)
        + sheet.blanks(frame.index[has_to & ~has_from], "from_km", remedy)
    )


def with_repairs(
    tidied: pd.DataFrame, records: pd.DataFrame, sheet: Sheet, lot_km: float, as_of: datetime.date
) -> tuple[pd.DataFrame, list[str]]:
    """The tidy records with two more columns, and warnings of the rows that had no effect.

    `repaired_on` is the first day after the reading on which the defect was surely repaired.
    `doubt` says why some other row may have repaired it, and is blank if none may have.
    """
    is_late = sheet.frame["date"] > pd.Timestamp(as_of)
    work = _as_stretches(sheet.frame[~is_late], lot_km)
    pairs = _judged(_near(_with_extents(tidied, records, lot_km), work, lot_km), records, work)
    sure = pairs[pairs["doubt"] == ""]
    doubts = pairs[pairs["doubt"] != ""].groupby("record")["doubt"].min()
    found = tidied.assign(
        repaired_on=sure.groupby("record")["done_date"].min().reindex(tidied.index),
        doubt=doubts.reindex(tidied.index, fill_value=""),
    )
    unused = {
        f"dated after as_of, {as_of}, and not used": sheet.frame.index[is_late],
        "at no defect that was recorded before it": work.index.difference(pd.Index(pairs["row"])),
    }
    return found, [
        f"{sheet.file}: {counted(len(rows), 'row is', 'rows are')} {why}: "
        f"{sheet.rows_in_words(rows)}."
        for why, rows in unused.items()
        if len(rows)
    ]


def _as_stretches(rows: pd.DataFrame, lot_km: float) -> pd.DataFrame:
    """A stretch takes the place of a point. `lot` is blank unless the row is a point."""
    ends = rows[["from_km", "to_km"]]
    low_km, high_km = ends.min(axis=1).fillna(rows["km"]), ends.max(axis=1).fillna(rows["km"])
    lot = tidy.lots(low_km, lot_km).where(low_km == high_km)
    return rows[["line", "track", "type", "date"]].assign(low_km=low_km, high_km=high_km, lot=lot)


def _with_extents(tidied: pd.DataFrame, records: pd.DataFrame, lot_km: float) -> pd.DataFrame:
    """A tidy record stands for all of its lot, type and day, so it reaches as far as they do."""
    run, length_km = [*tidy.PLACE, "date"], records["length_ft"].fillna(0) * KM_PER_FOOT
    each = records.assign(
        lot=tidy.lots(records["km"], lot_km),
        low_km=records["km"] - length_km,
        high_km=records["km"] + length_km,
    )
    extents = each.groupby(run).agg(low_km=("low_km", "min"), high_km=("high_km", "max"))
    types = tidied.groupby(["line", "track", "lot", "date"])["type"].transform("size")
    return tidied[[*run, "km"]].join(extents, on=run).assign(types_in_lot=types)


def _near(defects: pd.DataFrame, work: pd.DataFrame, lot_km: float) -> pd.DataFrame:
    """Each `record` beside each `row` of work that ends within a lot's length of it, or covers it.

    The work's columns begin with done_.
    """
    defects = defects.sort_values("km").reset_index(names="record")
    of_line, km = defects.groupby("line").indices, defects["km"].to_numpy()
    low_km, high_km = work["low_km"].to_numpy() - lot_km, work["high_km"].to_numpy() + lot_km
    places, rows = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for line, own_rows in work.groupby("line").indices.items():
        own = np.asarray(of_line.get(line, []), np.int64)
        firsts = km[own].searchsorted(low_km[own_rows])
        ends = km[own].searchsorted(high_km[own_rows], "right")
        places += [own[first:end] for first, end in zip(firsts, ends, strict=True)]
        rows.append(np.repeat(own_rows, ends - firsts))
    beside = work.add_prefix("done_").take(np.concatenate(rows)).reset_index(names="row")
    return defects.take(np.concatenate(places)).reset_index(drop=True).join(beside)


def _judged(pairs: pd.DataFrame, records: pd.DataFrame, work: pd.DataFrame) -> pd.DataFrame:
    """The pairs in which the work may have repaired the defect, each with its `doubt`."""
    has_several = pairs["line"].isin(tracks.lines_of_several_tracks(records, work)).to_numpy()
    is_on_track, may_be_on_track = tracks.same_track(
        pairs["track"], pairs["done_track"], has_several
    )
    is_point, has_no_type = pairs["done_lot"].notna(), pairs["done_type"] == ""
    is_within = (pairs["done_low_km"] <= pairs["low_km"] + ROUNDING_KM) & (
        pairs["high_km"] - ROUNDING_KM <= pairs["done_high_km"]
    )
    doubts = {
        _BESIDE: np.where(is_point, pairs["lot"] != pairs["done_lot"], ~is_within),
        _SAME_DAY: pairs["done_date"] == pairs["date"],
        _NO_TRACK: ~is_on_track,
        _NO_TYPE: is_point & has_no_type & (pairs["types_in_lot"] > 1),
    }
    is_of_type = has_no_type | (pairs["done_type"] == pairs["type"])
    may_have = is_of_type & may_be_on_track & (pairs["done_date"] >= pairs["date"])
    conditions = [np.asarray(own, bool) for own in doubts.values()]
    return pairs.assign(doubt=np.select(conditions, list(doubts), ""))[may_have]
