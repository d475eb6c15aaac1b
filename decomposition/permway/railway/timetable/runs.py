"""When each train is on the line."""

import numpy as np
import pandas as pd

from permway.errors import listing
from permway.railway.timetable.trips import DAY_SECONDS
from permway.tables.files.gtfs import Feed

_MOST_RUNS = 2_000_000
_HEADWAY_IN_DOUBT_SECONDS = 300


def runs_of(feed: Feed, calls: pd.DataFrame, there: pd.DataFrame) -> pd.DataFrame:
    """From the call before a trip's calls `there` on the line to the one after them."""
    times = there[["first", "last"]]  # A faulty trip's times may run backwards.
    spans = there.assign(first=times.min(axis=1), last=times.max(axis=1))
    runs = spans.groupby("trip_id").agg(first=("first", "min"), last=("last", "max"))
    origins = calls.groupby("trip_id")["departure"].first().rename("origin")
    return repeated(feed, runs.join(origins).dropna().reset_index())


def repeated(feed: Feed, runs: pd.DataFrame) -> pd.DataFrame:
    """A trip in frequencies.txt is the pattern for a train at every headway.

    Its start_time is the first train's departure from the first stop, and none leaves at end_time.
    """
    name, ends = "frequencies", ["start_time", "end_time"]
    rows = feed.optional(name, ["trip_id", *ends, "headway_secs"]).merge(runs, on="trip_id")
    if rows.empty:
        return runs
    start, end = (feed.seconds(name, rows[column]) for column in ends)
    if len(untimed := rows["trip_id"][start.isna() | end.isna()]):
        raise feed.fault(name, "is a trip with no start_time or end_time", untimed.iloc[0])
    headway = pd.to_numeric(rows["headway_secs"], errors="coerce").astype(float)
    has_headway = (headway >= 1) & np.isfinite(headway)
    for is_faulty, reading in (
        (end < start, "end before they start, and are taken to end on the next day"),
        (end == start, "end as they start, and are taken as one train"),
        (~has_headway, f"have no headway, and get one of {_HEADWAY_IN_DOUBT_SECONDS} s"),
    ):
        if len(faulty := rows["trip_id"][is_faulty].unique()):
            feed.note(f"the frequencies of these trips {reading}: {listing(faulty)}")
    headway = headway.where(has_headway, _HEADWAY_IN_DOUBT_SECONDS)
    length = (end - start).where(end >= start, (end - start) % DAY_SECONDS)
    counts = np.ceil(length / headway).clip(1).astype(int)
    if counts.sum() > _MOST_RUNS:
        raise feed.fault(name, f"is over the limit of {_MOST_RUNS:,} trains")
    each = rows.assign(shift=start - rows["origin"], headway=headway).loc[rows.index.repeat(counts)]
    shift = each["shift"] + each["headway"] * each.groupby(level=0).cumcount()
    each = each[runs.columns].assign(first=each["first"] + shift, last=each["last"] + shift)
    return pd.concat([runs[~runs["trip_id"].isin(rows["trip_id"])], each])
