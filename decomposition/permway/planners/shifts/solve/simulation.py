"""A line day by day: the shifts that are booked, and those that the backlog rule calls out."""

from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.compiled import kernel, lean_kernel
from permway.planners.shifts.inputs import CORRECTIVE, PREVENTIVE
from permway.planners.shifts.problem.model import Line, Work

MEAN_RECOVERY = -1  # as a draw

# The columns of a run's totals. Those from SHIFTS and DIRECT are one for each machine.
SHIFTS, DIRECT, HOURS, COST, URGENT, CLASSES, TOTALS = 0, 2, 4, 5, 6, 7, 12


class Rule(NamedTuple):
    preventive_shifts: int
    preventive_mm: float
    corrective_mm: float
    rise_mm: float = 0.0  # of both thresholds, from the first day to the last
    insists: bool = False  # on further corrective shifts that day, while a segment is urgent


class Run(NamedTuple):
    totals: Floats
    work: Work
    hours: Floats  # [shift]
    before_mm: Floats  # [tamping]
    after_mm: Floats
    urgent_day: Ints  # [segment]: the first at whose start it is urgent, or 0


class _State(NamedTuple):
    sd_mm: Floats
    tomorrow_mm: Floats
    times: Ints  # that each segment has been tamped
    last_day: Ints
    totals: Floats
    draw: int
    room: Ints  # these three are scratch space
    worst: Floats
    taken: Flags


# The shifts (day, machine, hours), and the tampings (shift, segment, before, after).
_Log = tuple[list[tuple[int, int, float]], list[tuple[int, int, float, float]]]


@lean_kernel
def _drawn(seed: int, draw: int, segment: int, tamping: int) -> float:
    """From -1 to 1. It depends on nothing else, so every option meets the same draws."""
    state = np.uint64(seed)
    for part in (draw, segment, tamping):  # SplitMix64
        state += np.uint64(part + 1) * np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    return float(state >> np.uint64(11)) / 2.0**52 - 1


@lean_kernel
def _hours(line: Line, machine: int, segments: Ints) -> float:
    """Of segments in order along a track."""
    if not len(segments):
        return 0.0
    hours = line.lead_hours[machine, segments[0]] + line.trail_hours[machine, segments[-1]]
    before = -2
    for segment in segments:
        hours += line.own_hours[machine, segment]
        hours += 0.0 if segment == before + 1 and line.joined[segment] else line.run_hours
        before = segment
    return float(hours)


@lean_kernel
def _grow(sd_mm: Floats, factor: Floats, rise_mm: Floats, tomorrow_mm: Floats) -> None:
    for segment in range(len(sd_mm)):
        tomorrow_mm[segment] = sd_mm[segment] * factor[segment] + rise_mm[segment]


@lean_kernel
def _signs(
    sd_mm: Floats, urgent_mm: Floats, preventive_mm: float, corrective_mm: float
) -> tuple[int, int, int]:
    """For each backlog a number that changes when it does, and how many segments are urgent."""
    preventive = corrective = urgent = 0
    for segment in range(len(sd_mm)):
        sign = segment + 2**32
        preventive += sign if sd_mm[segment] >= preventive_mm else 0
        corrective += sign if sd_mm[segment] >= corrective_mm else 0
        urgent += sd_mm[segment] >= urgent_mm[segment]
    return preventive, corrective, urgent


@lean_kernel
def _overflows(
    line: Line, machine: int, low: int, high: int, sd_mm: Floats, limit_mm: float, room: Ints
) -> bool:
    count = 0
    for segment in range(low, high):
        if sd_mm[segment] >= limit_mm and line.can_tamp[machine, segment]:
            room[count] = segment
            count += 1
    return _hours(line, machine, room[:count]) > line.shift_hours


@kernel
def _filled(line: Line, machine: int, queue: Ints, taken: Flags) -> Ints:
    """Each of the queue in turn, if it still fits. They are returned in order along the track."""
    first, last, hours = len(taken), -1, 0.0
    for segment in queue:
        neighbours = int(segment > 0 and taken[segment - 1] and line.joined[segment])
        neighbours += segment + 1 < len(taken) and taken[segment + 1] and line.joined[segment + 1]
        more = hours + line.own_hours[machine, segment] + (1 - neighbours) * line.run_hours
        low, high = min(first, segment), max(last, segment)
        if (
            line.lead_hours[machine, low] + line.trail_hours[machine, high] + more
            <= line.shift_hours
        ):
            first, last, hours, taken[segment] = low, high, more, True
    chosen = np.sort(queue[taken[queue]])
    taken[chosen] = False
    return chosen


@kernel
def _work(line: Line, state: _State, log: _Log, day: int, machine: int, segments: Ints) -> None:
    shifts, tampings = log
    for segment in segments:
        before_mm, times = state.sd_mm[segment], state.times[segment]
        removed_mm = line.slope[segment] * before_mm + line.offset_mm[segment]
        if state.draw != MEAN_RECOVERY:
            removed_mm += line.spread_mm * _drawn(line.seed, state.draw, segment, times)
        after_mm = before_mm - min(max(removed_mm, 0.0), before_mm)
        state.sd_mm[segment] = after_mm
        state.tomorrow_mm[segment] = after_mm * line.factor[segment] + line.rise_mm[segment]
        state.times[segment], state.last_day[segment] = times + 1, day
        state.totals[DIRECT + machine] += line.cost[machine, segment]
        tampings.append((len(shifts), segment, before_mm, after_mm))
    shifts.append((day, machine, _hours(line, machine, segments)))
    state.totals[SHIFTS + machine] += 1
    state.totals[HOURS] += shifts[-1][2]


@kernel
def _call_out(
    line: Line,
    state: _State,
    log: _Log,
    day: int,
    machine: int,
    track: int,
    limit_mm: float,
    insists: bool,
) -> bool:
    """Through the backlog, worst first. Returns whether there was any work."""
    worked = False
    while True:
        found = 0
        for segment in range(line.track_starts[track], line.track_starts[track + 1]):
            urgent = machine == CORRECTIVE and state.tomorrow_mm[segment] >= line.urgent_mm[segment]
            due = urgent or state.sd_mm[segment] >= limit_mm
            due = urgent and state.last_day[segment] < day if worked else due
            if due and line.can_tamp[machine, segment]:
                state.room[found], state.worst[found] = segment, -state.sd_mm[segment]
                state.worst[found] -= 1e6 * (urgent and insists)
                found += 1
        if not found:
            return worked
        queue = state.room[np.argsort(state.worst[:found], kind="mergesort")]
        _work(line, state, log, day, machine, _filled(line, machine, queue, state.taken))
        worked = True
        if machine == PREVENTIVE or not insists:
            return worked


@kernel
def simulate(line: Line, rule: Rule, booked: Work, draw: int) -> Run:
    """(3) and (4). A machine is called out when tomorrow's backlog would not fit one shift."""
    count, tracks = len(line.km), len(line.track_starts) - 1
    sd_mm, tomorrow_mm, totals = line.sd_mm.copy(), np.empty(count), np.zeros(TOTALS)
    times, last_day, urgent_day, room = np.zeros((4, count), np.int64)
    taken = np.zeros(count, np.bool_)
    state = _State(
        sd_mm, tomorrow_mm, times, last_day - 1, totals, draw, room, np.empty(count), taken
    )
    log = [(0, 0, 0.0)][:0], [(0, 0, 0.0, 0.0)][:0]
    fitting = np.zeros((tracks, 2), np.int64)  # the sign of a backlog that is known to fit
    firsts, booking = np.searchsorted(booked.shift, np.arange(len(booked.day) + 1)), 0
    for day in range(line.days):
        _grow(sd_mm, line.factor, line.rise_mm, tomorrow_mm)
        while booking < len(booked.day) and booked.day[booking] == day:
            segments = booked.segment[firsts[booking] : firsts[booking + 1]]
            _work(line, state, log, day, booked.machine[booking], segments)
            booking += 1
        risen_mm, step_mm = rule.rise_mm * day / line.days, rule.rise_mm / line.days
        today_mm = rule.preventive_mm + risen_mm, rule.corrective_mm + risen_mm
        next_mm = today_mm[0] + step_mm, today_mm[1] + step_mm
        free = totals[SHIFTS + PREVENTIVE] < rule.preventive_shifts
        for turn in range(tracks):
            track = (turn + day) % tracks  # so that none always waits for the preventive machine
            low, high = line.track_starts[track], line.track_starts[track + 1]
            ahead_mm, urgent_mm = tomorrow_mm[low:high], line.urgent_mm[low:high]
            signs = _signs(ahead_mm, urgent_mm, next_mm[0], next_mm[1])
            for machine in range(PREVENTIVE if free else CORRECTIVE, 2):
                called = False
                if signs[machine] != fitting[track, machine]:
                    called = _overflows(
                        line, machine, low, high, tomorrow_mm, next_mm[machine], room
                    )
                    fitting[track, machine] = -1 if called else signs[machine]
                for segment in range(low, high if machine == CORRECTIVE and signs[2] else low):
                    urgent = tomorrow_mm[segment] >= line.urgent_mm[segment]
                    called |= urgent and line.can_tamp[machine, segment]
                limit_mm = today_mm[machine]
                if called and _call_out(
                    line, state, log, day, machine, track, limit_mm, rule.insists
                ):
                    signs = _signs(ahead_mm, urgent_mm, next_mm[0], next_mm[1])
                    free = free and machine != PREVENTIVE
            for segment in range(low, high if signs[2] else low):
                if not urgent_day[segment] and tomorrow_mm[segment] >= line.urgent_mm[segment]:
                    urgent_day[segment] = day + 1
        _copy(tomorrow_mm, sd_mm)
    return _ended(line, state, log, urgent_day)


@kernel
def _ended(line: Line, state: _State, log: _Log, urgent_day: Ints) -> Run:
    totals, (shifts, tampings) = state.totals, log
    totals[COST] = totals[DIRECT] + totals[DIRECT + 1] + line.hour_cost * totals[HOURS]
    whole_km = line.km.sum()
    for segment, sd_mm in enumerate(state.sd_mm):
        grade = 0
        for limit_mm in line.class_limits_mm:
            grade += sd_mm >= limit_mm
        totals[CLASSES + grade] += line.km[segment] / whole_km
        totals[URGENT] += urgent_day[segment] > 0
    day, machine, hours = (
        np.zeros(len(shifts), np.int64),
        np.zeros(len(shifts), np.int64),
        np.zeros(len(shifts)),
    )
    for place, row in enumerate(shifts):
        day[place], machine[place], hours[place] = row
    shift, own = np.zeros(len(tampings), np.int64), np.zeros(len(tampings), np.int64)
    before_mm, after_mm = np.zeros(len(tampings)), np.zeros(len(tampings))
    for place, tamping in enumerate(tampings):
        shift[place], own[place], before_mm[place], after_mm[place] = tamping
    return Run(totals, Work(day, machine, shift, own), hours, before_mm, after_mm, urgent_day)


@lean_kernel
def _copy(source: Floats, target: Floats) -> None:
    """numba's own slice assignment is several times slower."""
    for place in range(len(source)):
        target[place] = source[place]


@kernel
def totals_of(line: Line, rule: Rule, booked: Work, first_draw: int, draws: int) -> Floats:
    """[draw, total]."""
    found = np.empty((draws, TOTALS))
    for draw in range(draws):
        _copy(simulate(line, rule, booked, first_draw + draw).totals, found[draw])
    return found
