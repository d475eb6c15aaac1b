"""The condition that the planners start from: at the last reading, and through tampings since."""

from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.fits.geometry.backtest import widening
from permway.fits.geometry.estimate.errors import Errors
from permway.fits.geometry.estimate.filtering import JUMPED, SPIKE, TAMPED
from permway.fits.geometry.estimate.growth import after_days, noise_mm_at
from permway.fits.geometry.estimate.recovery import DEFAULT_RECOVERY, Recovery, recovery_error_mm
from permway.fits.geometry.readings import Records
from permway.fits.geometry.solve import NOT_SHOWN, Solution, Tampings
from permway.railway.geometry.segments import MOST_MM

_BEST_RECOVERY = Recovery(0.85, 0, 0)  # Where none is fitted, no tamping is taken to do better.
# A condition this far under what a tamping usually leaves is too good to believe.
_TOO_GOOD_SPREADS, _TOO_GOOD_MM = 3, 0.05
# Growth up to a mistyped year would be absurd, so no condition is further over the worst reading.
_MOST_TIMES_WORST = 2


class Latest(NamedTuple):
    sd_mm: Floats  # [segment]
    day: Ints  # [segment]
    tampings: Tampings  # Those since the last reading that it includes.
    errors: Errors


def last_condition(records: Records, solution: Solution) -> tuple[Floats, Flags]:
    """Each segment's condition at its last reading, and whether that reading is suspect.

    Nothing yet shows that a jump in the last run is not real. Nor does anything show that a drop in
    it is, where no record or no usual recovery accounts for it. Both get the worse condition. For
    the same reason a run's offset may raise the condition, and never lowers it.
    """
    growth, tampings = solution.growth, solution.tampings
    last = np.flatnonzero(records.readings.is_last)
    suspect, offset_mm = growth.kind[last] == SPIKE, growth.offset_mm[last]
    read_mm, fitted_mm = records.readings.sd_mm[last] - offset_mm, growth.fitted_mm[last]
    is_final = np.diff(tampings.segment, append=-1) != 0
    final = np.flatnonzero(is_final & records.readings.is_last[tampings.shown_by])
    dropped, before_mm = tampings.segment[final], tampings.before_mm[final]
    recovery = solution.recovery or _BEST_RECOVERY
    usual_mm = recovery.left_mm(before_mm)
    least_mm = usual_mm - _TOO_GOOD_SPREADS * recovery.recovery_spread_mm - _TOO_GOOD_MM
    too_good = tampings.after_mm[final] < least_mm
    unrecorded = records.is_watched[dropped] & ~tampings.recorded[final]
    safe_mm = np.select([unrecorded, too_good], [before_mm, usual_mm], 0.0)
    days = records.readings.day[last[dropped]] - tampings.day[final]
    grown_mm = after_days(safe_mm, growth.rate[dropped], days, records.is_linear)
    suspect[dropped] |= safe_mm > 0
    read_mm[dropped] = np.maximum(read_mm[dropped], np.where(safe_mm > 0, grown_mm, 0))
    sd_mm = np.where(suspect, np.maximum(read_mm, fitted_mm), fitted_mm) + np.maximum(offset_mm, 0)
    worst_mm = np.maximum.reduceat(
        records.readings.sd_mm, np.flatnonzero(records.readings.is_first)
    )
    return np.minimum(sd_mm, (_MOST_TIMES_WORST * worst_mm).clip(max=MOST_MM)), suspect


def safe_side_mm(records: Records, solution: Solution, latest: Latest) -> Floats:
    """[segment]: what a jump in the last run adds to the condition, times its chance to be a spike.

    That chance is the share of the earlier jumps that did not last, by Laplace's rule.
    """
    growth, readings = solution.growth, records.readings
    jump_mm = np.maximum(readings.sd_mm - growth.offset_mm - growth.fitted_mm, 0)
    is_high_spike = (growth.kind == SPIKE) & (jump_mm > 0)
    spikes, lasting = (is_high_spike & ~readings.is_last).sum(), (growth.kind == JUMPED).sum()
    is_as_read = ~np.isin(np.arange(len(latest.day)), latest.tampings.segment)
    added_mm = np.clip(
        latest.sd_mm - growth.fitted_mm[readings.is_last], 0, jump_mm[readings.is_last]
    )
    chance = (spikes + 1) / (spikes + lasting + 2)
    return np.asarray(chance * added_mm * (is_high_spike[readings.is_last] & is_as_read))


def last_errors(
    solution: Solution, sd_mm: Floats, suspect: Flags, doubt_mm: float | None
) -> Errors:
    """The errors at the last reading, as the backtest widened them. `doubt_mm` is the recovery's.

    A suspect reading already has the worse of its two meanings, so only its noise is left.
    """
    growth, tested = solution.growth, solution.backtest
    errors = growth.errors(widening(tested.growth))
    error_mm = np.where(suspect, noise_mm_at(growth, sd_mm), errors.reading_error_mm)
    errors = errors._replace(reading_error_mm=error_mm)
    if solution.recovery is None:
        return errors
    own_mm = recovery_error_mm(growth.estimate, len(solution.tampings.day), doubt_mm)
    return errors._replace(recovery_error_mm=widening(tested.recovery) * own_mm)


def may_be_shown(records: Records, solution: Solution) -> Flags:
    """Which of `records.since` are of the day of a last reading that may already show them."""
    last = np.flatnonzero(records.readings.is_last)[records.since.segment]
    same_day = records.since.day == records.readings.day[last]
    return np.asarray(same_day & (solution.growth.kind[last] == TAMPED))


def carried_on(records: Records, solution: Solution, read_mm: Floats, errors: Errors) -> Latest:
    """Grow each segment to each of its tampings since the last reading, and tamp it as usual."""
    segment, day = (column[~may_be_shown(records, solution)] for column in records.since)
    recovery = solution.recovery or DEFAULT_RECOVERY
    sd_mm, on_day = read_mm.copy(), records.last_days
    before_mm, after_mm = np.zeros(len(day)), np.zeros(len(day))
    errors = errors._replace(reading_error_mm=errors.reading_error_mm.copy())
    turn = np.arange(len(day)) - segment.searchsorted(segment)
    for number in np.unique(turn):
        now = turn == number
        own = segment[now]
        rate, days = solution.rate[own], day[now] - on_day[own]
        before_mm[now] = after_days(sd_mm[own], rate, days, records.is_linear)
        due = errors.take(own).grown(sd_mm[own], before_mm[now], records.is_linear)
        errors.reading_error_mm[own] = due.tamped(recovery.recovery_slope).reading_error_mm
        sd_mm[own] = after_mm[now] = recovery.left_mm(before_mm[now])
        on_day[own] = day[now]
    recorded, shown_by = np.ones(len(day), bool), np.full(len(day), NOT_SHOWN)
    tampings = Tampings(segment, day, before_mm, after_mm, recorded, shown_by)
    return Latest(sd_mm, on_day, tampings, errors)
