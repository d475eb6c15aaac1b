"""When each train is on the line, and how many are in each hour."""

import numpy as np
import pandas as pd

from permway.arrays import Flags, Ints
from permway.errors import listing
from permway.planners.grinding.inputs import HOURS
from permway.planners.grinding.problem.timetable.trips import DAY_SECONDS
from permway.tables.files.gtfs import Feed

_HOUR_SECONDS, _DAY_HOURS = 3600, len(HOURS)
_MOST_RUNS = 2_000_000
_HEADWAY_IN_DOUBT_SECONDS = 300


def runs_of(feed: Feed, calls: pd.DataFrame, there: pd.DataFrame) -> pd.DataFrame:
    """From the call before a trip's calls `there` on the line to the one after them."""
    times = there[["first", "last"]]  # A faulty trip's times may run backwards.
    spans = there.assign(first=times.min(axis=1), last=times.max(axis=1))
    runs = spans.groupby("trip_id").agg(first=("first", "min"), last=("last", "max"))
    origins = calls.groupby("trip_id")["departure"].first().rename("origin")
    return _repeated(feed, runs.join(origins).dropna().reset_index())


def _repeated(feed: Feed, runs: pd.DataFrame) -> pd.DataFrame:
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


def hourly(runs: pd.DataFrame, service: Ints, runs_on: Flags) -> Ints:
    """How many trains are on the line for any of each hour [day, hour], with yesterday's late ones.

    `service` is that of each run, and `runs_on` says on which days [service, day] each one runs.
    """
    first = (runs["first"] // _HOUR_SECONDS).to_numpy(int)
    end = np.maximum(np.ceil(runs["last"] / _HOUR_SECONDS).to_numpy(int), first + 1)
    # A train that leaves at midnight may stand at its platform on the day before.
    days_early = -(first.min(initial=0) // _DAY_HOURS)
    first, end = first + _DAY_HOURS * days_early, end + _DAY_HOURS * days_early
    spanned, days = end.max(initial=0) // _DAY_HOURS + 1, runs_on.shape[1]
    changes = np.zeros((len(runs_on), _DAY_HOURS * spanned))
    np.add.at(changes, (service, first), 1)
    np.add.at(changes, (service, end), -1)
    by_service_day = (runs_on.T @ changes.cumsum(axis=1)).reshape(days, spanned, _DAY_HOURS)
    trains = np.zeros((days + spanned + days_early, _DAY_HOURS), int)
    for days_later in range(spanned):
        trains[days_later : days_later + days] += by_service_day[:, days_later].astype(int)
    return trains[days_early : days_early + days]
