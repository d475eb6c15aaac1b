"""From raw inspection records to defects and their history: the paper's section 2.3.

A lot is a short stretch of track. Records of one type in one lot are readings of one defect, whose
place is its line, track, type and lot. A pair is two successive readings of one defect.
"""

import datetime
from collections.abc import Callable

import numpy as np
import pandas as pd

from permway.errors import counted

PLACE = ["line", "track", "type", "lot"]
LONGEST_PAIR_DAYS = 365
INCH_DECIMALS = 9  # Beyond these, a difference of two amplitudes is rounding error.
# A track's recent records are suspect if they number no more than this share of its run before.
_SPOT_CHECK_SHARE = 0.5


def lots(km: "pd.Series[float]", lot_km: float) -> "pd.Series[float]":
    # 0.06 / 0.02 is 2.9999999999999996 in floating point, and belongs in lot 3.
    ratio = km / lot_km
    nearest = ratio.round()
    return ratio.mask(np.isclose(ratio, nearest, rtol=1e-12, atol=1e-9), nearest) // 1


def tidy(records: pd.DataFrame, lot_km: float) -> pd.DataFrame:
    """One record for each place and date, in that order: the largest, and red if any is.

    It adds the columns `lot`, `red` and `size_in`, which is the amplitude without its sign.
    """
    records = records.assign(
        lot=lots(records["km"], lot_km),
        size_in=records["amplitude_in"].abs(),
        red=records["tag"] == "red",
    )
    run = [*PLACE, "date"]
    # Every other column breaks ties, so that the order of the rows decides nothing.
    ranking = [*run, "size_in", "red", "p_red"]
    ranking += [name for name in records.columns.astype(str) if name not in ranking]
    records = records.sort_values(ranking, na_position="first")
    red = records.groupby(run)["red"].transform("max")
    records = records.assign(red=red, tag=np.where(red, "red", "yellow"))
    return records.drop_duplicates(run, keep="last")


def pairs(tidied: pd.DataFrame) -> pd.DataFrame:
    """Each reading that has a next one, with the `days` and `growth_in` between the two.

    `ended` is the date of the next reading, and `turned_red` is whether that one is red. Two
    readings with a known repair between them are of two defects, and are no pair.
    """
    measured = tidied[tidied["size_in"].notna()]
    following = measured.groupby(PLACE)[["date", "size_in", "red"]].shift(-1)
    is_pair = following["date"].notna()
    if "repaired_on" in measured:
        is_pair &= ~(measured["repaired_on"] < following["date"])
    return measured.assign(
        days=(following["date"] - measured["date"]).dt.days,
        growth_in=(following["size_in"] - measured["size_in"]).round(INCH_DECIMALS),
        ended=following["date"],
        turned_red=following["red"].eq(True),
    )[is_pair]


def kept(all_pairs: pd.DataFrame) -> pd.DataFrame:
    """The paper drops a pair that shrinks or spans over a year: it was probably repaired."""
    return all_pairs[(all_pairs["growth_in"] >= 0) & (all_pairs["days"] <= LONGEST_PAIR_DAYS)]


def open_defects(tidied: pd.DataFrame, since: datetime.date) -> pd.DataFrame:
    """The newest record of each place that was seen from `since` on, along each line."""
    recent = tidied[tidied["date"] >= pd.Timestamp(since)].drop_duplicates(PLACE, keep="last")
    return recent.sort_values(["line", "km", "track", "type"])


def unseen_track_warnings(tidied: pd.DataFrame, since: datetime.date) -> list[str]:
    """A track that was not inspected lately is not free of defects."""
    last_date = tidied.groupby(["line", "track"])["date"].transform("max")
    last_runs = tidied[(tidied["date"] == last_date) & (last_date < pd.Timestamp(since))]
    found = last_runs.groupby(["line", "track", "date"])["red"].agg(["size", "sum"])
    name = _track_namer(tidied)
    return [
        f"{name(line, track)} has no record since {since}, so nothing is planned there. Its "
        f"last run with records, on {date:%Y-%m-%d}, found {counted(count, 'defect')}, {reds} red."
        for line, track, date, count, reds in found.reset_index().itertuples(index=False)
    ]


def missed_red_warnings(tidied: pd.DataFrame, since: datetime.date) -> list[str]:
    """A spot check, or a mistyped year, can push a track's last full run out of the window."""
    key = ["line", "track"]
    is_there = tidied["repaired_on"].isna() if "repaired_on" in tidied else True
    is_recent = tidied["date"] >= pd.Timestamp(since)
    records = tidied.assign(
        recent=is_recent.groupby([tidied[column] for column in key]).transform("sum"),
        missed=tidied["red"] & is_there & ~tidied.duplicated(PLACE, keep="last"),
    )[~is_recent]
    runs = records[records["date"] == records.groupby(key)["date"].transform("max")]
    found = runs.groupby([*key, "date", "recent"])["missed"].agg(["size", "sum"])
    name = _track_namer(tidied)
    return [
        f"{name(line, track)} has far fewer records since {since} than in its run "
        f"of {date:%Y-%m-%d}, whose red defects ({reds}) are not planned. If they are still there, "
        "change as_of or window_days."
        for line, track, date, recent, count, reds in found.reset_index().itertuples(index=False)
        if reds and 0 < recent <= _SPOT_CHECK_SHARE * count
    ]


def _track_namer(tidied: pd.DataFrame) -> Callable[[str, str], str]:
    """Records with no track stand for their whole line only where no other record names one."""
    lines_with_tracks = set(tidied["line"][tidied["track"] != ""])

    def name(line: str, track: str) -> str:
        if track:
            return f"Line {line}, track {track},"
        return f"Line {line}" + ", where no track is named," * (line in lines_with_tracks)

    return name
