"""How many trains are on a line in each hour of each day."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Ints
from permway.planners.grinding.inputs import HOURS
from permway.railway.timetable.coverage import usual_week

LATEST_TRAIN_HOUR = 6  # A day's service may run on until this hour of the next day.
_HOUR_SECONDS, _DAY_HOURS = 3600, len(HOURS)


class Traffic(NamedTuple):
    """One feed's trains on one line."""

    days: pd.DatetimeIndex
    trips: Ints  # [day]
    trains: Ints  # [day, hour]
    is_covered: Flags  # [day]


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


def together(feeds: Sequence[Traffic]) -> pd.DataFrame:
    """The date, the trips and each hour's trains of all feeds.

    On a day that a feed does not cover, it has at least its usual trains. A day that no feed covers
    is left out, for the usual week to stand in, unless it has trains beyond those.
    """
    days = pd.DatetimeIndex(np.unique(np.concatenate([feed.days for feed in feeds])))
    covers = np.array([days.isin(feed.days[feed.is_covered]) for feed in feeds])
    trips, is_listed = np.zeros(len(days)), covers.any(axis=0)
    trains, at_least = np.zeros((2, len(days), len(HOURS)))
    for feed, is_covered in zip(feeds, covers, strict=True):
        own, places = np.zeros_like(trains), days.get_indexer(feed.days)
        own[places] = feed.trains
        trips[places] += feed.trips
        usual = usual_week(own[is_covered], days[is_covered])[days.day_of_week]
        is_listed |= (own > usual).any(axis=1)
        in_doubt = np.repeat(~is_covered[:, None], len(HOURS), axis=1)
        in_doubt[1:, :LATEST_TRAIN_HOUR] |= ~is_covered[:-1, None]
        filled = np.maximum(own, usual * in_doubt)
        # Feeds that share no day are taken as periods of one timetable, whose trains do not add up.
        shares_days = covers[:, is_covered].sum(axis=0).max() > 1
        trains += filled if shares_days else own
        at_least = np.maximum(at_least, filled)
    table = pd.DataFrame(np.maximum(trains, at_least).astype(int), columns=list(HOURS))
    head = pd.DataFrame({"date": days, "trips": np.where(covers.any(axis=0), trips, np.nan)})
    return head.astype({"trips": "Int64"}).join(table).iloc[np.flatnonzero(is_listed)]
