"""The days for which a feed can be believed, and what is taken on the others."""

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints

_WEEK_DAYS = 7
_THIN_SHARE = 0.5  # With fewer of its usual trips than this, a day may be incomplete.
_LONGEST_LULL_DAYS = 14  # Holidays thin a timetable for no longer.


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
