"""Prices a draft, and keeps its sums up to date as moves change it.

A move that breaks a rule of a shift is always rejected (`reprice_shift`). The rules of quality are
penalties instead (`score_of`), so that the search can pass through plans that break them.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Floats, Ints
from permway.execution.compiled import inline_kernel, kernel, lean_kernel
from permway.planners.shifts.inputs import PREVENTIVE
from permway.planners.shifts.problem.model import Line
from permway.planners.shifts.solve.decay import after_tamping
from permway.planners.shifts.solve.local_search.draft import Draft

_EXTRA_SHIFT_PENALTY = 10.0  # It is in multiples of `Goal.unit_cost`.

# Running sums gather rounding error, which must not pass for a change in the score.
_BREACH_SCALE, _KM_SCALE = 1e4, 1e7  # Each is rounded to one part in this.
_SPARE_MM = 1e-9  # The closed form of growth differs from the days one by one in its last digits.

NO_SHIFT = -1


class Goal(NamedTuple):
    """What a line's plan must achieve, and what the search needs to know about it."""

    growth_rate: Floats  # [segment]: the logarithm of its daily factor.
    shortfall_mm: float  # Every tamping is taken to remove this much less than the mean.
    first_safe_day: Ints  # [segment]: before this day, no plan could keep it from being urgent.
    needy: Ints  # The segments that need a tamping, and can get one.
    required_km: float  # This much must end in class C or better.
    most_preventive: int
    most_times: int  # The draft has room for this many tampings of a segment,
    most_segments: int  # and for this many segments in a shift.
    unit_cost: float  # The usual cost of a lone tamping. Temperatures and penalties scale with it.


class Score(NamedTuple):
    """Less is better, and an earlier field outweighs all later ones."""

    breach: float  # The sum of the segments' breaches of their urgent limits.
    missing_km: float  # How much more must end in class C or better.
    cost: float  # It includes the penalty for extra shifts.


@inline_kernel
def tamps(draft: Draft, shift: int, segment: int) -> bool:
    found = False
    for place in range(draft.segments[segment].times_tamped):
        found |= draft.shifts_of[segment, place] == shift
    return found


@inline_kernel
def score_of(goal: Goal, draft: Draft) -> Score:
    sums = draft.sums
    breach = np.rint(sums.breach * _BREACH_SCALE) / _BREACH_SCALE
    missing_km = max(np.rint((goal.required_km - sums.good_km) * _KM_SCALE) / _KM_SCALE, 0.0)
    cost = sums.cost + _EXTRA_SHIFT_PENALTY * goal.unit_cost * sums.extra_shifts
    return Score(breach, missing_km, cost)


@lean_kernel
def reprice(line: Line, goal: Goal, draft: Draft) -> bool:
    """Update the sums for all that the move in hand touched. Returns whether it is allowed."""
    allowed, last_shift, shift_before = True, NO_SHIFT, NO_SHIFT
    for toggle in draft.toggles[: draft.undo.toggle_count]:
        # A hand-over alternates between two shifts, and each needs pricing only once.
        if toggle.shift != last_shift and toggle.shift != shift_before:
            allowed &= reprice_shift(line, draft, toggle.shift)
        shift_before, last_shift = last_shift, toggle.shift
        follow_segment(line, goal, draft, toggle.segment)
    if draft.undo.is_rescheduled:
        shift = draft.undo.shift
        allowed &= reprice_shift(line, draft, shift)
        for segment in draft.segments_of[shift, : draft.shifts[shift].segment_count]:
            follow_segment(line, goal, draft, segment)
    return allowed and draft.sums.preventive_shifts <= goal.most_preventive


@lean_kernel
def reprice_shift(line: Line, draft: Draft, shift: int) -> bool:
    """Update a shift's cost, timing it by the formula in `Line`. Returns whether it is allowed.

    It must fit `shift_hours`, work one track on an open day, tamp only what its machine can, and
    not be the preventive machine's second on its day.
    """
    own = draft.shifts[shift]
    machine, first, last = own.machine, len(line.km), 0
    hours, cost, allowed = 0.0, 0.0, True
    for segment in draft.segments_of[shift, : own.segment_count]:
        first, last = min(first, segment), max(last, segment)
        continues_run = line.joined[segment] and tamps(draft, shift, segment - 1)
        hours += line.own_hours[machine, segment]
        hours += 0.0 if continues_run else line.run_hours
        cost += line.cost[machine, segment]
        allowed &= line.can_tamp[machine, segment]
    if own.is_counted:
        _count_shift(draft, own.counted_machine, own.counted_day, -1)
    own.is_counted, own.counted_machine, own.counted_day = own.segment_count > 0, machine, own.day
    if own.segment_count:
        _count_shift(draft, machine, own.day, 1)
        hours += line.lead_hours[machine, first] + line.trail_hours[machine, last]
        allowed &= hours <= line.shift_hours and draft.track[first] == draft.track[last]
        allowed &= line.is_open[own.day]
        # All shifts that the move rescheduled must be uncounted before this test. With one, that
        # was done above. With two that swap days, the second would still be counted on this day.
        allowed &= machine != PREVENTIVE or draft.shifts_on_day[machine, own.day] == 1
    cost += line.hour_cost * hours
    draft.sums.cost += cost - own.cost
    own.cost = cost
    return allowed


@inline_kernel
def _count_shift(draft: Draft, machine: int, day: int, change: int) -> None:
    """Count one shift more (1) or less (-1) for this machine and day."""
    before = draft.shifts_on_day[machine, day]
    draft.shifts_on_day[machine, day] += change
    draft.sums.extra_shifts += change if max(before, before + change) > 1 else 0
    draft.sums.preventive_shifts += change if machine == PREVENTIVE else 0


@lean_kernel
def follow_segment(line: Line, goal: Goal, draft: Draft, segment: int) -> None:
    """Follow a segment from tamping to tamping, and update its breach and its good kilometres.

    It is at its worst just before a tamping and at the end. If it is urgent at any of those, its
    breach is 1 + the sum of log(condition / urgent limit) over them, so that less urgent is better.
    """
    own, shifts = draft.segments[segment], draft.shifts_of[segment]
    for place in range(1, own.times_tamped):  # Sort its shifts by day, by insertion.
        while place and draft.shifts[shifts[place]].day < draft.shifts[shifts[place - 1]].day:
            shifts[place], shifts[place - 1] = shifts[place - 1], shifts[place]
            place -= 1
    sd_mm, last_day, breach = line.sd_mm[segment], 0, 0.0
    for place in range(own.times_tamped + 1):
        day = draft.shifts[shifts[place]].day if place < own.times_tamped else line.days
        sd_mm = _grown(line, goal, segment, sd_mm, day - last_day)
        if day >= goal.first_safe_day[segment] and sd_mm >= line.urgent_mm[segment] - _SPARE_MM:
            breach += (0 if breach else 1) + np.log(sd_mm / line.urgent_mm[segment])
        if place < own.times_tamped:
            sd_mm, last_day = after_tamping(line, segment, sd_mm, -goal.shortfall_mm), day
    good_km = line.km[segment] if sd_mm < line.good_mm - _SPARE_MM else 0.0
    draft.sums.breach += breach - own.breach
    draft.sums.good_km += good_km - own.good_km
    own.breach, own.good_km = breach, good_km


@inline_kernel
def _grown(line: Line, goal: Goal, segment: int, sd_mm: float, days: int) -> float:
    """`Decay.grown` over many days: sd + (factor ** days - 1) * (sd + rise / (factor - 1))."""
    if goal.growth_rate[segment] == 0:
        return float(sd_mm + days * line.rise_mm[segment])
    growth = np.expm1(goal.growth_rate[segment] * days)
    return float(sd_mm + growth * (sd_mm + line.rise_mm[segment] / (line.factor[segment] - 1)))


@kernel
def all_tamped(line: Line, sd_mm: Floats, shortfall_mm: float) -> Floats:
    """The conditions after one tamping of every segment, as the annealer reckons them."""
    return np.array([after_tamping(line, n, sd_mm[n], -shortfall_mm) for n in range(len(sd_mm))])
