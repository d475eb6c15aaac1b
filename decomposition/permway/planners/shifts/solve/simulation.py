"""Simulates a line day by day: the shifts that are booked, and those that a rule calls out.

Start at `_run_days`. Numbers in brackets are equations of the paper that docs/shifts.md names.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.compiled import inline_kernel, kernel, lean_kernel
from permway.planners.shifts.inputs import CORRECTIVE, MACHINES, PREVENTIVE, SHARES
from permway.planners.shifts.problem.model import Line, Work
from permway.planners.shifts.solve.decay import after_a_day, after_tamping

MEAN_RECOVERY = -1  # In place of a draw's number, it makes every tamping recover the mean.

_URGENT_PRIORITY_MM = 1e6  # Added to a segment's condition, it puts the segment first in a queue.
_FINGERPRINT_BASE = 2**32  # It is above any sum of segment numbers, so fingerprints count them too.
_NO_FINGERPRINT = -1
# A rule begins so many days before a closed month to mend what would become urgent in it.
_RUN_UP_DAYS = 14
_SPARE_MM = 1e-10  # The closed form of growth differs from the days one by one in its last digits.


class Rule(NamedTuple):
    """The backlog rule. A machine's backlog is the segments at or over its threshold."""

    preventive_shifts: int  # The preventive machine stops after this many.
    preventive_mm: float  # The thresholds on the first day.
    corrective_mm: float
    rise_mm: float = 0.0  # Both thresholds rise evenly by this much over the plan.
    # Whether urgent segments come first, and get further corrective shifts on the same day.
    clears_urgent: bool = False


class Totals(NamedTuple):
    """What a simulation comes to. All are floats, so that they can be averaged over draws."""

    preventive_shifts: float
    corrective_shifts: float
    preventive_direct_cost: float
    corrective_direct_cost: float
    hours: float
    cost: float
    urgent_segments: float  # How many reached their urgent limit.
    share_a: float  # The share of the line's length that ends in each quality class.
    share_b: float
    share_c: float
    share_d: float
    share_e: float

    @property
    def class_shares(self) -> Floats:
        return np.array([getattr(self, name) for name in SHARES])

    @property
    def good_share(self) -> float:
        """The share that ends in class C or better."""
        return float(self.share_a + self.share_b + self.share_c)


_TOTALS_COUNT = len(Totals._fields)


class Outcome(NamedTuple):
    """All that happened in one simulation."""

    totals: Totals
    work: Work
    hours: Floats  # [shift]
    before_mm: Floats  # [tamping]
    after_mm: Floats  # [tamping]
    urgent_day: Ints  # [segment]: the first day at whose start it is urgent, or 0.


class _State(NamedTuple):
    """The line during a day. The arrays have a value for each segment, unless marked."""

    draw: int
    sd_mm: Floats
    tomorrow_mm: Floats  # The condition at the start of tomorrow, if no more is tamped today.
    alarm_mm: Floats  # From this condition tomorrow, it counts as urgent today.
    times_tamped: Ints
    last_tamped_day: Ints
    urgent_day: Ints
    shifts_worked: Ints  # [machine]
    direct_cost: Floats  # [machine]
    fitting_backlog: Ints  # [track, machine]: the fingerprint of a backlog known to fit a shift.
    # The rest is scratch space, which saves allocating arrays on every day.
    backlog: Ints
    queue_key: Floats
    is_taken: Flags


class _Outlook(NamedTuple):
    """One track at the start of tomorrow, if no more is tamped today."""

    fingerprints: tuple[int, int]  # For each machine, a number that changes with its backlog.
    urgent_segments: int


class _CallOut(NamedTuple):
    """A machine that is sent to a track to work through its backlog."""

    day: int
    machine: int
    track: int
    threshold_mm: float


class _Shift(NamedTuple):
    day: int
    machine: int
    hours: float


class _Tamping(NamedTuple):
    shift: int
    segment: int
    before_mm: float
    after_mm: float


class _Log(NamedTuple):
    shifts: list[_Shift]
    tampings: list[_Tamping]


@kernel
def simulate(line: Line, rule: Rule, booked: Work, draw: int) -> Outcome:
    """Simulate one draw, and give every shift and tamping."""
    state, log = _run_days(line, rule, booked, draw)
    shifts, tampings = log
    work = Work(
        np.array([shift.day for shift in shifts]),
        np.array([shift.machine for shift in shifts]),
        np.array([tamping.shift for tamping in tampings]),
        np.array([tamping.segment for tamping in tampings]),
    )
    hours = np.array([shift.hours for shift in shifts])
    before_mm = np.array([tamping.before_mm for tamping in tampings])
    after_mm = np.array([tamping.after_mm for tamping in tampings])
    return Outcome(_totals(line, state, log), work, hours, before_mm, after_mm, state.urgent_day)


@kernel
def simulate_draws(line: Line, rule: Rule, booked: Work, first_draw: int, draws: int) -> Floats:
    """Simulate consecutive draws. Each row of the result holds the fields of one `Totals`."""
    rows = np.empty((draws, _TOTALS_COUNT))
    for row in range(draws):
        state, log = _run_days(line, rule, booked, first_draw + row)
        for field, total in enumerate(_totals(line, state, log)):
            rows[row, field] = total
    return rows


@kernel
def _run_days(line: Line, rule: Rule, booked: Work, draw: int) -> tuple[_State, _Log]:
    """Follow the line through every day, with the recoveries of this draw.

    Each day the booked shifts work first. Then the rule may call out the preventive machine and
    the corrective one to each track, by (3) and (4), unless the month is closed. Last, every
    segment grows.
    """
    state, tracks = _first_state(line, draw), len(line.track_starts) - 1
    # numba learns the type of an empty list from the example that is sliced away.
    log = _Log([_Shift(0, 0, 0.0)][:0], [_Tamping(0, 0, 0.0, 0.0)][:0])
    booking = past_tamping = 0
    for day in range(line.days):
        _forecast(line, state)
        while booking < len(booked.day) and booked.day[booking] == day:
            first_tamping = past_tamping
            while past_tamping < len(booked.shift) and booked.shift[past_tamping] == booking:
                past_tamping += 1
            segments = booked.segment[first_tamping:past_tamping]
            _work_shift(line, state, log, day, booked.machine[booking], segments)
            booking += 1
        _set_alarms(line, state, rule, day)
        risen_mm, daily_rise_mm = rule.rise_mm * day / line.days, rule.rise_mm / line.days
        thresholds_mm = rule.preventive_mm + risen_mm, rule.corrective_mm + risen_mm
        next_mm = (
            thresholds_mm[PREVENTIVE] + daily_rise_mm,
            thresholds_mm[CORRECTIVE] + daily_rise_mm,
        )
        preventive_is_free = state.shifts_worked[PREVENTIVE] < rule.preventive_shifts
        for turn in range(tracks):
            track = (turn + day) % tracks  # The tracks take turns to have the first call.
            outlook = _outlook(line, state, track, next_mm)
            machines = len(MACHINES) if line.is_open[day] else 0
            for machine in range(PREVENTIVE if preventive_is_free else CORRECTIVE, machines):
                if not _is_needed(line, state, track, machine, outlook, next_mm[machine]):
                    continue
                call = _CallOut(day, machine, track, thresholds_mm[machine])
                if _work_backlog(line, state, log, call, rule.clears_urgent):
                    outlook = _outlook(line, state, track, next_mm)
                    preventive_is_free &= machine != PREVENTIVE  # It works one shift a day.
            if outlook.urgent_segments:
                _note_urgent(line, state, track, day + 1)
        _copy(state.tomorrow_mm, state.sd_mm)
    return state, log


@lean_kernel
def _uniform(seed: int, draw: int, segment: int, tamping: int) -> float:
    """A random number from -1 to 1, made by hashing the arguments with SplitMix64.

    It depends on nothing else, so a segment's nth tamping recovers alike under every policy. These
    common random numbers let few draws tell two policies apart.
    """
    state = np.uint64(seed)
    for part in (draw, segment, tamping):
        state += np.uint64(part + 1) * np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    return float(state >> np.uint64(11)) / 2.0**52 - 1  # A float holds the top 53 bits exactly.


@kernel
def _first_state(line: Line, draw: int) -> _State:
    count = len(line.km)
    return _State(
        draw=draw,
        sd_mm=line.sd_mm.copy(),
        tomorrow_mm=np.empty(count),
        alarm_mm=line.urgent_mm.copy(),
        times_tamped=np.zeros(count, np.int64),
        last_tamped_day=np.full(count, -1),
        urgent_day=np.zeros(count, np.int64),
        shifts_worked=np.zeros(len(MACHINES), np.int64),
        direct_cost=np.zeros(len(MACHINES)),
        fitting_backlog=np.zeros((len(line.track_starts) - 1, len(MACHINES)), np.int64),
        backlog=np.empty(count, np.int64),
        queue_key=np.empty(count),
        is_taken=np.zeros(count, np.bool_),
    )


@inline_kernel
def _forecast(line: Line, state: _State) -> None:
    """Grow every segment from today's condition into `tomorrow_mm`."""
    for segment in range(len(state.sd_mm)):
        state.tomorrow_mm[segment] = after_a_day(line, segment, state.sd_mm[segment])


@inline_kernel
def _set_alarms(line: Line, state: _State, rule: Rule, day: int) -> None:
    """In the run-up to closed months, a segment counts as urgent if it would become so in them.

    One that was tamped in the run-up counts again only on the last open day. A rule with no
    threshold leaves the run-up to the booked shifts, and waits for that day.
    """
    days_left = line.closes_on[day] - day
    run_up_days = _RUN_UP_DAYS if rule.corrective_mm < np.inf else 1
    if not 0 < days_left <= run_up_days:
        if day and line.is_open[day - 1] and not line.is_open[day]:  # The run-up is over.
            _copy(line.urgent_mm, state.alarm_mm)
        return
    days = line.opens_on[day] - day - 1
    for segment in range(len(state.alarm_mm)):
        share, growth = line.factor[segment] - 1, line.factor[segment] ** days
        rises_mm = line.rise_mm[segment] * ((growth - 1) / share if share else days)
        alarm_mm = (line.urgent_mm[segment] - rises_mm) / growth - _SPARE_MM
        is_mended = state.last_tamped_day[segment] >= max(line.closes_on[day] - run_up_days, 0)
        waits = is_mended and days_left > 1
        state.alarm_mm[segment] = line.urgent_mm[segment] if waits else alarm_mm


@lean_kernel
def _copy(source: Floats, target: Floats) -> None:
    """Copy an array. numba's own slice assignment is several times slower."""
    for place in range(len(source)):
        target[place] = source[place]


@inline_kernel
def _outlook(line: Line, state: _State, track: int, thresholds_mm: tuple[float, float]) -> _Outlook:
    """Sum up tomorrow's backlogs, in one pass that the compiler can vectorise.

    A fingerprint is the sum of (segment + `_FINGERPRINT_BASE`) over the backlog.
    """
    first, end = line.track_starts[track], line.track_starts[track + 1]
    sd_mm, urgent_mm = state.tomorrow_mm[first:end], state.alarm_mm[first:end]
    preventive = corrective = urgent = 0
    for segment in range(len(sd_mm)):
        mark = segment + _FINGERPRINT_BASE
        preventive += mark if sd_mm[segment] >= thresholds_mm[PREVENTIVE] else 0
        corrective += mark if sd_mm[segment] >= thresholds_mm[CORRECTIVE] else 0
        urgent += sd_mm[segment] >= urgent_mm[segment]
    return _Outlook((preventive, corrective), urgent)


@inline_kernel
def _is_needed(
    line: Line, state: _State, track: int, machine: int, outlook: _Outlook, threshold_mm: float
) -> bool:
    """Whether tomorrow's backlog would not fit one shift, or, for the corrective machine, a
    segment would be urgent. On most days the backlog is unchanged, and is not timed again.
    """
    segments = range(line.track_starts[track], line.track_starts[track + 1])
    needed, fingerprint = False, outlook.fingerprints[machine]
    if fingerprint != state.fitting_backlog[track, machine]:
        count = 0
        for segment in segments:
            if state.tomorrow_mm[segment] >= threshold_mm and line.can_tamp[machine, segment]:
                state.backlog[count] = segment
                count += 1
        needed = _shift_hours(line, machine, state.backlog[:count]) > line.shift_hours
        state.fitting_backlog[track, machine] = _NO_FINGERPRINT if needed else fingerprint
    if machine == CORRECTIVE and outlook.urgent_segments:
        for segment in segments:
            urgent = state.tomorrow_mm[segment] >= state.alarm_mm[segment]
            needed |= urgent and line.can_tamp[machine, segment]
    return needed


@inline_kernel
def _note_urgent(line: Line, state: _State, track: int, tomorrow: int) -> None:
    """Record the segments that will be urgent tomorrow for the first time."""
    for segment in range(line.track_starts[track], line.track_starts[track + 1]):
        if not state.urgent_day[segment] and state.tomorrow_mm[segment] >= line.urgent_mm[segment]:
            state.urgent_day[segment] = tomorrow


@inline_kernel
def _shift_hours(line: Line, machine: int, segments: Ints) -> float:
    """The length of a shift that tamps these ascending segments, by the formula in `Line`."""
    if not len(segments):
        return 0.0
    hours = line.lead_hours[machine, segments[0]] + line.trail_hours[machine, segments[-1]]
    next_in_run = -1
    for segment in segments:
        hours += line.own_hours[machine, segment]
        hours += 0.0 if segment == next_in_run and line.joined[segment] else line.run_hours
        next_in_run = segment + 1
    return float(hours)


@kernel
def _work_backlog(
    line: Line, state: _State, log: _Log, call: _CallOut, clears_urgent: bool
) -> bool:
    """Work one shift through today's backlog, worst first. Returns whether there was any work.

    With `clears_urgent`, further corrective shifts follow, for the urgent segments that are left.
    """
    day, machine, track, threshold_mm = call
    worked, is_last_day = False, line.closes_on[day] == day + 1
    while True:
        count = 0
        for segment in range(line.track_starts[track], line.track_starts[track + 1]):
            urgent = machine == CORRECTIVE and state.tomorrow_mm[segment] >= state.alarm_mm[segment]
            if worked:
                can_wait = state.tomorrow_mm[segment] < line.urgent_mm[segment] and not is_last_day
                due = urgent and not can_wait and state.last_tamped_day[segment] < day
            else:
                due = urgent or state.sd_mm[segment] >= threshold_mm
            if due and line.can_tamp[machine, segment]:
                priority_mm = _URGENT_PRIORITY_MM if urgent and clears_urgent else 0.0
                state.backlog[count] = segment
                state.queue_key[count] = -state.sd_mm[segment] - priority_mm
                count += 1
        if not count:
            return worked
        queue = state.backlog[np.argsort(state.queue_key[:count], kind="mergesort")]
        segments = _fill_shift(line, machine, queue, state.is_taken)
        _work_shift(line, state, log, day, machine, segments)
        worked = True
        if machine == PREVENTIVE or not clears_urgent:
            return worked


@kernel
def _fill_shift(line: Line, machine: int, queue: Ints, taken: Flags) -> Ints:
    """Take each segment of the queue in turn, if it still fits. Returns them in ascending order.

    A segment with no taken neighbour adds a run, and one between two joins their runs into one.
    `taken` has a flag for each of the line's segments, all false before and after.
    """
    first, last, work_hours, count = len(taken), -1, 0.0, 0
    for segment in queue:
        neighbours = int(segment > 0 and taken[segment - 1] and line.joined[segment])
        neighbours += segment + 1 < len(taken) and taken[segment + 1] and line.joined[segment + 1]
        hours = work_hours + line.own_hours[machine, segment] + (1 - neighbours) * line.run_hours
        low, high = min(first, segment), max(last, segment)
        journey_hours = line.lead_hours[machine, low] + line.trail_hours[machine, high]
        if journey_hours + hours <= line.shift_hours:
            first, last, work_hours = low, high, hours
            taken[segment] = True
            count += 1
    chosen, place = np.empty(count, np.int64), 0
    for segment in range(first, last + 1):
        if taken[segment]:
            chosen[place], taken[segment] = segment, False
            place += 1
    return chosen


@kernel
def _work_shift(
    line: Line, state: _State, log: _Log, day: int, machine: int, segments: Ints
) -> None:
    """Tamp these segments, and log the shift."""
    for segment in segments:
        before_mm, times, extra_mm = state.sd_mm[segment], state.times_tamped[segment], 0.0
        if state.draw != MEAN_RECOVERY:
            extra_mm = line.spread_mm * _uniform(line.seed, state.draw, segment, times)
        state.sd_mm[segment] = after_mm = after_tamping(line, segment, before_mm, extra_mm)
        state.tomorrow_mm[segment] = after_a_day(line, segment, after_mm)
        state.times_tamped[segment] += 1
        state.last_tamped_day[segment] = day
        state.direct_cost[machine] += line.cost[machine, segment]
        log.tampings.append(_Tamping(len(log.shifts), segment, before_mm, after_mm))
    log.shifts.append(_Shift(day, machine, _shift_hours(line, machine, segments)))
    state.shifts_worked[machine] += 1


@kernel
def _totals(line: Line, state: _State, log: _Log) -> Totals:
    """Add up a simulation that has run to its end."""
    hours = sum([shift.hours for shift in log.shifts])
    shares, line_km = np.zeros(len(SHARES)), line.km.sum()
    for segment, sd_mm in enumerate(state.sd_mm):
        quality_class = 0
        for limit_mm in line.class_limits_mm:
            quality_class += sd_mm >= limit_mm
        shares[quality_class] += line.km[segment] / line_km
    return Totals(
        preventive_shifts=float(state.shifts_worked[PREVENTIVE]),
        corrective_shifts=float(state.shifts_worked[CORRECTIVE]),
        preventive_direct_cost=state.direct_cost[PREVENTIVE],
        corrective_direct_cost=state.direct_cost[CORRECTIVE],
        hours=hours,
        cost=state.direct_cost.sum() + line.hour_cost * hours,
        urgent_segments=float(np.count_nonzero(state.urgent_day)),
        share_a=shares[0],
        share_b=shares[1],
        share_c=shares[2],
        share_d=shares[3],
        share_e=shares[4],
    )
