"""The margins by which each reading keeps its limit with the chance `confidence`.

A plan follows the forecast, with two changes: the limit is lower by `limit_mm`, and each tamping is
credited with `recovery_mm` less. So the methods and the bound need know nothing of chance.

The true condition is the forecast, plus a normal error from the reading and the tampings, plus
growth_mm * (exp(growth_error * Z) - 1), where growth_mm is the growth that is still in it. It is at
a peak just before each tamping. Then:

1. `limit_mm` is the error's quantile at the first peak, which is when the forecast and that
   quantile reach the limit. If they do not by the next re-plan, it is the quantile then.
2. `recovery_mm` is the least that keeps the quantile within the limit at the later peaks too.
3. Where several peaks come before the re-plan, each is held at a higher chance, so that the chance
   of passing at any of them stays within 1 - confidence, by Hunter's bound.

Time is counted in steps, and parts of them. A chance is given by its normal quantile, z.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution import lazy
from permway.planners.tamping.problem.practice.errors import Errors, Forecast, Growth
from permway.railway.geometry.decay import SPARE_MM, Decay

special = lazy.Module("scipy.special")  # A plan with no confidence does not wait for it.

_LATER_PEAKS = 6  # By then the margin that a peak needs has settled.
_ROUNDS = 4  # Higher chances make shorter cycles, and so more peaks. This many rounds settle that.
_HALVINGS = 22
_FIRST_SHARES = (0.8, 0.6, 0.4, 0.2)  # Margins of these shares of the limit are tried first.
_MOST_Z = 6.0
_RISK_TOLERANCE = 1e-3  # A risk that is over by this share of itself is not worth a round.
_MOST_RECOVERY_SHARE = 0.75  # A later peak that needs more than this gets a lower limit instead.
_TINY = 1e-12


class Margins(NamedTuple):
    limit_mm: Floats  # [reading]
    # [reading]: it is negative where a tamping removes more error than it adds.
    recovery_mm: Floats

    def applied(self, decay: Decay) -> Decay:
        """The decay that a plan must keep."""
        return decay._replace(
            limit_mm=decay.limit_mm - self.limit_mm, offset_mm=decay.offset_mm - self.recovery_mm
        )


class _Case(NamedTuple):
    """Some readings at the start of a plan."""

    decay: Decay
    errors: Errors
    start: Forecast
    window_steps: float  # The chance is held for so long.
    outlasts_window: bool  # Whether the plan does. Its margins must then not shrink.

    def take(self, rows: Ints) -> "_Case":
        return self._replace(
            decay=self.decay.take(rows), errors=self.errors.take(rows), start=self.start.take(rows)
        )

    @property
    def growth(self) -> Growth:
        return Growth.of(self.decay)


def margins(
    decay: Decay, errors: Errors, start: Forecast, confidence: float, window_steps: int, steps: int
) -> Margins:
    """`start` is the forecast at the start. The chance is held for `window_steps` of `steps`."""
    case = _Case(decay, errors, start, min(window_steps, steps), window_steps < steps)
    z, growth = np.full(len(decay.sd_mm), special.ndtri(confidence)), case.growth
    at_end = start.grown(growth, case.window_steps)
    found = Margins(at_end.quantile_mm(growth, errors, z), np.zeros(len(z)))
    rows = np.flatnonzero((at_end.sd_mm + found.limit_mm > decay.limit_mm) & errors.has_any)
    for _ in range(_ROUNDS):
        if not len(rows):
            break
        near = case.take(rows)
        first_steps, first = _first_peak(near, z[rows])
        own = _for_later_peaks(near, first, z[rows])
        found.limit_mm[rows], found.recovery_mm[rows] = own
        needed_z = _z_for_all_peaks(near, first_steps, first, own, z[rows], 1 - confidence)
        is_higher = needed_z > z[rows]
        rows = rows[is_higher]
        z[rows] = needed_z[is_higher]
    return found


def _edge(holds: Callable[[Floats], Flags], good: Floats, bad: Floats) -> Floats:
    """By bisection, the value nearest to `bad` that holds, or `good` if none does."""
    for _ in range(_HALVINGS):
        middle = (good + bad) / 2
        is_good = holds(middle)
        good, bad = np.where(is_good, middle, good), np.where(is_good, bad, middle)
    return good


def _first_peak(case: _Case, z: Floats) -> tuple[Floats, Forecast]:
    growth = case.growth

    def holds(steps: Floats) -> Flags:
        then = case.start.grown(growth, steps)
        return then.sd_mm + then.quantile_mm(growth, case.errors, z) <= case.decay.limit_mm

    steps = _edge(holds, np.zeros(len(z)), np.full(len(z), float(case.window_steps)))
    return steps, case.start.grown(growth, steps)


def _cycle_steps(case: _Case, found: Margins) -> Floats:
    """The time from one tamping at the planned limit to the next."""
    planned = found.applied(case.decay)
    return case.growth.steps_between(planned.tamped(planned.limit_mm), planned.limit_mm)


def _later_peaks(case: _Case, first: Forecast, found: Margins) -> list[Forecast]:
    """The first peak and those after it, if each tamping is as late as the margins allow."""
    growth, steps = case.growth, np.minimum(_cycle_steps(case, found), case.window_steps)
    # A lower first peak has as much time of growth in it, at the speed that it has there.
    sd_mm = case.decay.limit_mm - found.limit_mm
    slower = growth.speed_mm(sd_mm) / np.maximum(growth.speed_mm(first.sd_mm), _TINY)
    peaks = [Forecast(sd_mm, first.variance, first.growth_mm * slower)]
    for _ in range(_LATER_PEAKS):
        peaks.append(peaks[-1].tamped(case.decay, case.errors).grown(growth, steps))
    return peaks


def _for_later_peaks(case: _Case, first: Forecast, z: Floats) -> Margins:
    """Take from the recovery what the later peaks need, and beyond a share of it from the limit."""

    def with_more(own: _Case, limit_mm: Floats, more_mm: Floats) -> Margins:
        def most_mm(planned_mm: Floats) -> Floats:
            return _MOST_RECOVERY_SHARE * (planned_mm - own.decay.tamped(planned_mm))

        planned_mm = own.decay.limit_mm - limit_mm
        lower_mm = np.maximum(more_mm - most_mm(planned_mm), 0)
        planned_mm = np.maximum(planned_mm - lower_mm, 0)
        return Margins(own.decay.limit_mm - planned_mm, np.minimum(more_mm, most_mm(planned_mm)))

    def holds(own: _Case, peak: Forecast, own_z: Floats, found: Margins) -> Flags:
        highest_mm = [
            later.sd_mm + later.quantile_mm(own.growth, own.errors, own_z)
            for later in _later_peaks(own, peak, found)[1:]
        ]
        return np.asarray(np.max(highest_mm, axis=0) <= own.decay.limit_mm + SPARE_MM)

    limit_mm = np.minimum(first.quantile_mm(case.growth, case.errors, z), case.decay.limit_mm)
    more_mm = np.zeros(len(z)) if case.outlasts_window else -case.decay.slope * limit_mm
    rows = np.flatnonzero(~holds(case, first, z, Margins(limit_mm, more_mm)))
    if len(rows):
        short, peak = case.take(rows), first.take(rows)

        def holds_with(own_mm: Floats) -> Flags:
            return holds(short, peak, z[rows], with_more(short, limit_mm[rows], own_mm))

        # A limit that is far too low can fail too, so the search starts from the least that holds.
        good_mm = 2 * short.decay.limit_mm
        for share in _FIRST_SHARES:
            tried_mm = share * short.decay.limit_mm
            good_mm = np.where(holds_with(tried_mm), tried_mm, good_mm)
        more_mm[rows] = _edge(holds_with, good_mm, bad=more_mm[rows])
    return with_more(case, limit_mm, more_mm)


def _z_for_all_peaks(
    case: _Case, first_steps: Floats, first: Forecast, found: Margins, z: Floats, risk: float
) -> Floats:
    """The z that each peak needs, if there are as many as under these margins.

    A peak adds the chance of passing there and not at the one before. For a correlation rho between
    the two, that is twice Owen's T(z, sqrt((1 - rho) / (1 + rho))).
    """
    growth, errors, peaks = case.growth, case.errors, _later_peaks(case, first, found)
    cycle_steps = np.clip(_cycle_steps(case, found), 1.0, case.window_steps + 1)
    whole_cycles, last_steps = np.divmod(case.window_steps - first_steps, cycle_steps)
    shared = (1 - case.decay.slope) * np.exp(
        growth.rate * np.minimum(cycle_steps, case.window_steps)
    )
    second, steady = (
        _unlikeness(before, after, shared, errors) for before, after in (peaks[:2], peaks[-2:])
    )
    steady = np.maximum(steady, _unlikeness(peaks[1], peaks[2], shared, errors))
    # The window ends within a cycle, which leaves that last peak lower than the others.
    before = Forecast._make(
        np.where(whole_cycles > 0, *pair) for pair in zip(peaks[1], peaks[0], strict=True)
    )
    last = before.tamped(case.decay, errors).grown(growth, last_steps)
    by_last = special.ndtr(-last.z_of(case.decay.limit_mm, growth, errors))

    def risk_at(own_z: Floats) -> Floats:
        by_second, by_later = 2 * special.owens_t(own_z, second), 2 * special.owens_t(own_z, steady)
        whole = np.minimum(whole_cycles, 1) * by_second + np.maximum(whole_cycles - 1, 0) * by_later
        at_most = np.where(whole_cycles > 0, by_later, by_second)
        return np.asarray(special.ndtr(-own_z) + whole + np.minimum(by_last, at_most))

    is_enough = risk_at(z) <= risk * (1 + _RISK_TOLERANCE)
    if is_enough.all():
        return z
    return np.where(
        is_enough, z, _edge(lambda own: risk_at(own) <= risk, np.full(len(z), _MOST_Z), z)
    )


def _unlikeness(before: Forecast, after: Forecast, shared: Floats, errors: Errors) -> Floats:
    """sqrt((1 - rho) / (1 + rho)) of two peaks. The later has `shared` of the earlier's error."""
    common = shared * before.variance + errors.growth**2 * before.growth_mm * after.growth_mm
    both = before.spread_mm(errors) * after.spread_mm(errors)
    rho = np.clip(common / np.maximum(both, _TINY), 0, 1)
    # A peak with no error cannot be passed, but it is counted as one that may.
    return np.asarray(np.sqrt((1 - rho) / (1 + rho)))
