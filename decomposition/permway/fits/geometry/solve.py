"""Fit the growth and the recovery, list the tampings, and forecast the last run without it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.execution.executor import Executor
from permway.fits.geometry.backtest import Backtest, backtest
from permway.fits.geometry.estimate.effort import Effort
from permway.fits.geometry.estimate.filtering import SPIKE, TAMPED
from permway.fits.geometry.estimate.growth import Growth, after_days, fit_growth
from permway.fits.geometry.estimate.recovery import DEFAULT_RECOVERY, Recovery, fitted_recovery
from permway.fits.geometry.hidden import safe_rates
from permway.fits.geometry.readings import MM_DIGITS, Records, as_dates


class Tampings(NamedTuple):
    segment: Ints
    day: Ints
    before_mm: Floats
    after_mm: Floats
    recorded: Flags
    shown_by: Ints  # The first reading after it, or NOT_SHOWN.

    def joined(self, other: "Tampings") -> "Tampings":
        """Both, in order of segment and then of day."""
        both = Tampings._make(map(np.concatenate, zip(self, other, strict=True)))
        order = np.lexsort((both.day, both.segment))
        return Tampings._make(column[order] for column in both)

    def table(self, records: Records) -> pd.DataFrame:
        places = records.segments.take(self.segment).reset_index(drop=True)
        return places.assign(
            date=as_dates(self.day),
            sd_before_mm=self.before_mm.round(MM_DIGITS),
            sd_after_mm=self.after_mm.round(MM_DIGITS),
            recorded=self.recorded,
            after_last_reading=self.shown_by == NOT_SHOWN,
        )


NOT_SHOWN = -1


@dataclass(frozen=True)
class Solution:
    growth: Growth
    tampings: Tampings  # Those between two readings.
    recovery: Recovery | None
    rate: Floats  # [segment]: the rate to plan with.
    may_hide_tampings: Flags  # [segment]: where that is above the fitted rate.
    backtest: Backtest
    effort: Effort


def solve_one(records: Records, effort: Effort, executor: Executor) -> Solution:
    """The fit of one parameter."""
    readings, tamped_on = records.readings, records.between.day
    with executor.search():
        growth = fit_growth(readings, tamped_on, records.line_numbers, records.is_linear, effort)
        found = _found(records, growth)
        recovery = fitted_recovery(growth.estimate.model, len(found.day) + len(tamped_on))
        tampings = found.joined(_recorded(records, growth, recovery or DEFAULT_RECOVERY))
        rate, may_hide = safe_rates(records, growth, recovery, tampings.before_mm)
    with executor.stage("baselines", "Forecasting the last run without it"):
        tested = backtest(records, growth, effort)
    # A solution may be stored, and the executor that the effort asks cannot.
    taken = replace(effort, expired=None)
    return Solution(growth, tampings, recovery, rate, may_hide, tested, taken)


def _fitted_on(day: Ints, reading: Ints, records: Records, growth: Growth) -> Floats:
    """The condition on each day, on the curve of that reading's cycle."""
    rate, days = growth.rate[records.readings.segment[reading]], day - records.readings.day[reading]
    return after_days(growth.fitted_mm[reading], rate, days, records.is_linear)


def _found(records: Records, growth: Growth) -> Tampings:
    """The tampings that are not on record, each dated midway between the runs that show it."""
    readings, good = records.readings, np.flatnonzero(growth.kind != SPIKE)
    place = np.flatnonzero(((growth.kind == TAMPED) & ~readings.follows_record)[good])
    before, after = good[place - 1], good[place]
    # A spike between the two that is still high came before the tamping.
    high = readings.sd_mm[after - 1] >= readings.sd_mm[before]
    earlier, later = np.where(high, after - 1, before), np.where(high, after, before + 1)
    day = (readings.day[earlier] + readings.day[later] + 1) // 2
    before_mm, after_mm = (_fitted_on(day, own, records, growth) for own in (before, after))
    recorded = np.zeros(len(day), bool)
    return Tampings(readings.segment[after], day, before_mm, after_mm, recorded, after)


def _recorded(records: Records, growth: Growth, recovery: Recovery) -> Tampings:
    """Of several tampings between the same two readings, all but the last recover as usual."""
    segment, day = records.between
    after = records.readings.tampings_before.searchsorted(np.arange(len(day)), "right")
    before_mm, after_mm = (_fitted_on(day, own, records, growth) for own in (after - 1, after))
    for later in np.flatnonzero(np.diff(after) == 0) + 1:
        first, second = slice(later - 1, later), slice(later, later + 1)
        after_mm[first] = recovery.left_mm(before_mm[first])
        rate, days = growth.rate[segment[first]], day[second] - day[first]
        before_mm[second] = after_days(after_mm[first], rate, days, records.is_linear)
    return Tampings(segment, day, before_mm, after_mm, np.ones(len(day), bool), after)
