"""The days for which a feed can be believed, and what is taken on the others."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.planners.grinding.inputs import HOURS

LATEST_TRAIN_HOUR = 6  # A day's service may run on until this hour of the next day.
_WEEK_DAYS = 7
_THIN_SHARE = 0.5  # With fewer of its usual trips than this, a day may be incomplete.
_LONGEST_LULL_DAYS = 14  # Holidays thin a timetable for no longer.


class Traffic(NamedTuple):
    """One feed's trains on one line."""

    days: pd.DatetimeIndex
    trips: Ints  # [day]
    trains: Ints  # [day, hour]
    is_covered: Flags  # [day]


def covered(days: pd.DatetimeIndex, trips: Ints, cancelled: Ints, is_vouched_for: Flags) -> Flags:
    """The days on which the feed is complete. `trips` includes buses that replace trains.

    A few services often begin before the rest or outlast them. So thin days at either end do not
    count, nor does a long lull, unless the feed itself cancels the trips.
    """
    if not trips[is_vouched_for].any():
        is_vouched_for = np.ones(len(days), bool)
    trips = trips * is_vouched_for
    weekly = np.convolve(trips, np.ones(_WEEK_DAYS))  # The trips of the week up to each day.
    is_full_week = weekly >= _THIN_SHARE * weekly.max()
    in_full_week = np.convolve(is_full_week, np.ones(_WEEK_DAYS), "valid") > 0
    of_full_weeks = pd.Series(trips).where(in_full_week & (trips > 0))
    usual = of_full_weeks.groupby(days.day_of_week).transform("median").to_numpy()
    is_full = in_full_week & (trips >= _THIN_SHARE * usual)
    # A weekend that is always quiet must not vouch for the thin workdays just before it.
    spell = np.cumsum(~is_full & ~np.isnan(usual))
    is_busy = is_full & (trips >= _THIN_SHARE * np.nanmax(usual))
    first, last = np.flatnonzero(is_full & np.isin(spell, spell[is_busy]))[[0, -1]]
    is_covered = np.zeros(len(days), bool)
    is_covered[first : last + 1] = True
    meant = np.flatnonzero(is_full | (trips + cancelled >= _THIN_SHARE * usual))
    for lull in np.flatnonzero(np.diff(meant) - 1 > _LONGEST_LULL_DAYS):
        is_covered[meant[lull] + 1 : meant[lull + 1]] = False
    return is_covered


def usual_week(by_day: Floats | Ints, days: pd.DatetimeIndex) -> Floats:
    """For each weekday the commonest of its days [day, hour], where the busiest wins a tie.

    If a weekday has none, each hour gets its highest value of all the days.
    """
    week = np.tile(by_day.max(axis=0).astype(float), (_WEEK_DAYS, 1))
    for weekday in set(days.day_of_week):
        kinds, counts = np.unique(by_day[days.day_of_week == weekday], axis=0, return_counts=True)
        week[weekday] = kinds[np.lexsort((kinds.sum(axis=1), counts))[-1]]
    return week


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
