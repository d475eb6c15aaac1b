"""The choice of segments and days for each shift, by simulated annealing.

A move tamps, drops or hands over a few segments, or gives a shift another day or machine. No shift
ever overruns. An urgent segment and a lacking share are penalties, and the best plan seen is kept.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Floats, Ints
from permway.execution.compiled import inline_kernel, kernel, lean_kernel
from permway.planners.shifts.inputs import CORRECTIVE, PREVENTIVE
from permway.planners.shifts.problem.model import Line, Work

_SPARE = 1e-9  # the formula for growth and the days one by one differ in the last digits
_COST, _BREACH, _GOOD_KM, _CROWD = range(4)
_URGENT_UNITS, _CROWD_UNITS = 100.0, 10.0  # penalties, in costs of a lone tamping


class Goal(NamedTuple):
    rate: Floats  # [segment]: the logarithm of its factor
    less_mm: float  # than the mean recovery, that every tamping is taken to remove
    held_from: Ints  # [segment]: the first day at whose start it need not be urgent
    needy: Ints  # the segments that a tamping could do some good
    required_km: float
    most_preventive: int
    most_times: int  # that one segment is tamped
    most_segments: int  # in one shift
    unit_cost: float  # of a lone tamping


class _Plan(NamedTuple):
    day: Ints  # [shift]
    machine: Ints
    members: Ints  # [shift, place], in no order
    size: Ints
    shifts: Ints  # [segment, place]
    times: Ints
    track: Ints  # [segment]
    busy: Ints  # [machine, day]: its shifts
    counted: Ints  # [shift]: where in `busy` it is counted, or -1
    booked: Ints  # [machine]: its shifts
    cost: Floats  # [shift]
    marks: Floats  # [segment, (breach, good km)]
    sums: Floats
    log: Ints  # [toggle, (shift, segment)], of the move in hand


@inline_kernel
def _grown(line: Line, goal: Goal, segment: int, sd_mm: float, days: int) -> float:
    if goal.rate[segment] == 0:
        return float(sd_mm + days * line.rise_mm[segment])
    more = np.expm1(goal.rate[segment] * days)
    return float(sd_mm + more * (sd_mm + line.rise_mm[segment] / (line.factor[segment] - 1)))


@lean_kernel
def _mark(line: Line, goal: Goal, plan: _Plan, segment: int) -> None:
    """Follow a segment through its tampings."""
    own, times = plan.shifts[segment], plan.times[segment]
    for place in range(1, times):
        while place and plan.day[own[place]] < plan.day[own[place - 1]]:
            own[place], own[place - 1] = own[place - 1], own[place]
            place -= 1
    sd_mm, since, breach = line.sd_mm[segment], 0, 0.0
    for place in range(times + 1):
        day = plan.day[own[place]] if place < times else line.days
        sd_mm = _grown(line, goal, segment, sd_mm, day - since)
        if day >= goal.held_from[segment] and sd_mm >= line.urgent_mm[segment] - _SPARE:
            breach += (breach == 0) + np.log(sd_mm / line.urgent_mm[segment])
        if place < times:
            removed_mm = line.slope[segment] * sd_mm + line.offset_mm[segment] - goal.less_mm
            sd_mm, since = sd_mm - min(max(removed_mm, 0.0), sd_mm), day
    good_km = line.km[segment] * (sd_mm < line.class_limits_mm[2] - _SPARE)
    plan.sums[_BREACH] += breach - plan.marks[segment, 0]
    plan.sums[_GOOD_KM] += good_km - plan.marks[segment, 1]
    plan.marks[segment, 0], plan.marks[segment, 1] = breach, good_km


@inline_kernel
def _has(plan: _Plan, shift: int, segment: int) -> bool:
    found = False
    for place in range(plan.times[segment]):
        found |= plan.shifts[segment, place] == shift
    return found


@lean_kernel
def _price(line: Line, goal: Goal, plan: _Plan, shift: int) -> bool:
    """Bring a shift's cost up to date. Returns whether it is allowed."""
    machine, size = plan.machine[shift], plan.size[shift]
    first, last, hours, cost, allowed = len(line.km), 0, 0.0, 0.0, True
    for segment in plan.members[shift, :size]:
        first, last = min(first, segment), max(last, segment)
        hours += line.own_hours[machine, segment]
        hours += 0.0 if line.joined[segment] and _has(plan, shift, segment - 1) else line.run_hours
        cost += line.cost[machine, segment]
        allowed &= line.can_tamp[machine, segment]
    if size:
        hours += line.lead_hours[machine, first] + line.trail_hours[machine, last]
        allowed &= hours <= line.shift_hours and plan.track[first] == plan.track[last]
    cost += line.hour_cost * hours
    plan.sums[_COST] += cost - plan.cost[shift]
    plan.cost[shift] = cost
    cell = 2 * plan.day[shift] + machine if size else -1
    for where, change in ((plan.counted[shift], -1), (cell, 1)):
        if where >= 0:
            before = plan.busy[where % 2, where // 2]
            plan.busy[where % 2, where // 2] += change
            plan.booked[where % 2] += change
            plan.sums[_CROWD] += change * (max(before, before + change) > 1)
    plan.counted[shift] = cell
    return allowed and not (size and machine == PREVENTIVE and plan.busy[machine, cell // 2] > 1)


@lean_kernel
def _flip(plan: _Plan, shift: int, segment: int) -> None:
    if not _has(plan, shift, segment):
        plan.shifts[segment, plan.times[segment]], plan.members[shift, plan.size[shift]] = (
            shift,
            segment,
        )
        plan.times[segment] += 1
        plan.size[shift] += 1
        return
    plan.times[segment] -= 1
    plan.size[shift] -= 1
    for row, end, gone in (
        (plan.shifts[segment], plan.times[segment], shift),
        (plan.members[shift], plan.size[shift], segment),
    ):
        for place in range(end):
            if row[place] == gone:
                row[place] = row[end]


@lean_kernel
def _set(plan: _Plan, logged: int, shift: int, segment: int, tamped: bool) -> int:
    """Put a segment in a shift or take it out, if there is room. Returns the log's length."""
    full = plan.times[segment] == plan.shifts.shape[1] or plan.size[shift] == plan.members.shape[1]
    if _has(plan, shift, segment) == tamped or (tamped and full) or logged == len(plan.log):
        return logged
    _flip(plan, shift, segment)
    plan.log[logged, 0], plan.log[logged, 1] = shift, segment
    return logged + 1


@inline_kernel
def _pick(count: int) -> int:
    return int(np.random.random() * count)


@lean_kernel
def _any_shift(plan: _Plan, working: bool) -> int:
    shift = _pick(len(plan.size))
    for _ in range(50):
        if (plan.size[shift] > 0) == working:
            break
        shift = _pick(len(plan.size))
    return shift


@lean_kernel
def _day_near(line: Line, day: int) -> int:
    """From a few days off to anywhere."""
    reach = 1 + int(float(2 * line.days) ** np.random.random())
    return min(max(day + _pick(2 * reach + 1) - reach, 0), line.days - 1)


@lean_kernel
def _shift_for(line: Line, goal: Goal, plan: _Plan, segment: int, other_than: int) -> int:
    """One that works near the segment, or now and then a new one."""
    step, skips = 2 * _pick(2) - 1, _pick(2) * _pick(6)
    for near in range(segment, segment + 300 * step * (_pick(12) > 0), step):
        if not 0 <= near < len(line.km):
            break
        found: int = plan.shifts[near, _pick(plan.times[near])]
        if plan.times[near] and found != other_than:
            if not skips:
                return found
            skips -= 1
    shift = _any_shift(plan, False)
    if not plan.size[shift] and plan.counted[shift] < 0:
        free = plan.booked[PREVENTIVE] < goal.most_preventive
        plan.machine[shift] = _pick(2) if free else CORRECTIVE
        day = plan.day[other_than] if other_than >= 0 else _pick(2) * line.days
        plan.day[shift] = _day_near(line, day)
    return shift


@lean_kernel
def _add(line: Line, goal: Goal, plan: _Plan, logged: int) -> int:
    """A segment that needs it, at times with the next few, which may close a gap."""
    segment = goal.needy[_pick(len(goal.needy))]
    for _ in range(4):
        if plan.marks[segment, 0] or not plan.marks[segment, 1]:
            break
        segment = goal.needy[_pick(len(goal.needy))]
    shift, step = _shift_for(line, goal, plan, segment, -1), 2 * _pick(2) - 1
    for near in range(segment, segment + step * (1 + _pick(2) * _pick(4)), step):
        if 0 <= near < len(line.km):
            logged = _set(plan, logged, shift, near, True)
    while not _pick(4):  # where the recovery is poor, one tamping alone gains nothing
        logged = _set(plan, logged, _shift_for(line, goal, plan, segment, shift), segment, True)
    return logged


@lean_kernel
def _take(line: Line, goal: Goal, plan: _Plan, logged: int, hand_over: bool) -> int:
    """A segment, its run, or all of its shift to one side: dropped, or given to another shift."""
    shift = _any_shift(plan, True)
    if not plan.size[shift]:
        return logged
    low = high = segment = plan.members[shift, _pick(plan.size[shift])]
    extent = _pick(5 if hand_over else 2)
    while extent and low and _has(plan, shift, low - 1):
        low -= 1
    while extent and high + 1 < len(line.km) and _has(plan, shift, high + 1):
        high += 1
    low, high = (0 if extent == 3 else low), (len(line.km) if extent == 4 else high)
    other = _shift_for(line, goal, plan, segment, shift) if hand_over else shift
    for place in range(plan.size[shift] - 1, -1, -1):
        member = plan.members[shift, place]
        if low <= member <= high:
            logged = _set(plan, logged, shift, member, False)
            logged = _set(plan, logged, other, member, True) if other != shift else logged
    return logged


@lean_kernel
def _settle(line: Line, goal: Goal, plan: _Plan, logged: int, changed: int) -> bool:
    """Bring up to date what the logged toggles touch, and a shift whose day or machine changed."""
    allowed = True
    for entry in range(logged):
        shift, new = plan.log[entry, 0], True
        for earlier in range(max(entry - 2, 0), entry):
            new &= plan.log[earlier, 0] != shift
        allowed &= _price(line, goal, plan, shift) if new else True
        _mark(line, goal, plan, plan.log[entry, 1])
    if changed >= 0:
        allowed &= _price(line, goal, plan, changed)
        for segment in plan.members[changed, : plan.size[changed]]:
            _mark(line, goal, plan, segment)
    return allowed and plan.booked[PREVENTIVE] <= goal.most_preventive


@kernel
def _load(line: Line, goal: Goal, work: Work) -> _Plan:
    count, shifts = len(line.km), len(work.day) * 3 // 2 + 6
    plan = _Plan(
        np.zeros(shifts, np.int64),
        np.zeros(shifts, np.int64),
        np.zeros((shifts, goal.most_segments), np.int64),
        np.zeros(shifts, np.int64),
        np.zeros((count, goal.most_times), np.int64),
        np.zeros(count, np.int64),
        np.searchsorted(line.track_starts, np.arange(count), side="right"),
        np.zeros((2, line.days), np.int64),
        np.full(shifts, -1),
        np.zeros(2, np.int64),
        np.zeros(shifts),
        np.zeros((count, 2)),
        np.zeros(4),
        np.zeros((4 * goal.most_segments + 8, 2), np.int64),
    )
    for shift, segment in zip(work.shift, work.segment):  # noqa: B905
        plan.day[shift], plan.machine[shift] = work.day[shift], work.machine[shift]
        _flip(plan, shift, segment)
    for shift in range(shifts):
        _price(line, goal, plan, shift)
    for segment in range(count):
        _mark(line, goal, plan, segment)
    return plan


@kernel
def _saved(plan: _Plan) -> Work:
    """In no order, and with its empty shifts."""
    shift = np.repeat(np.arange(len(plan.size)), plan.size)
    segment, place = np.empty_like(shift), 0
    for own in range(len(plan.size)):
        for member in plan.members[own, : plan.size[own]]:
            segment[place], place = member, place + 1
    return Work(plan.day.copy(), plan.machine.copy(), shift, segment)


@inline_kernel
def _score(goal: Goal, plan: _Plan) -> tuple[float, float, float]:
    """The breach, the kilometres that the share lacks, and the cost with its crowded days."""
    breach, lacking_km = plan.sums[_BREACH], goal.required_km - plan.sums[_GOOD_KM]
    cost = plan.sums[_COST] + _CROWD_UNITS * goal.unit_cost * plan.sums[_CROWD]
    return np.rint(breach * 1e4) / 1e4, max(np.rint(lacking_km * 1e7) / 1e7, 0.0), cost


@kernel
def anneal(
    line: Line, goal: Goal, start: Work, moves: int, heat: Floats, seed: int
) -> tuple[Work, Work, tuple[float, float, float]]:
    """Cool from `heat[0]` to `heat[1]`. Returns the last plan, the best, and the best's score.

    `heat[2]` is the price of a lacking kilometre, which rises while the share is not met.
    """
    np.random.seed(seed)
    plan = _load(line, goal, start)
    best, score = _saved(plan), _score(goal, plan)
    now, temperature = score, heat[0]
    for move in range(moves):
        if move % 256 == 0:
            temperature = goal.unit_cost * heat[0] * (heat[1] / heat[0]) ** (move / moves)
            heat[2] = min(max(heat[2] * (1.02 if now[1] else 0.98), 0.01), 1e4)
        kind, logged, changed, was = _pick(16), 0, -1, (0, 0)
        for _ in range(int(2 <= kind < 15) + int(kind == 14)):
            logged = _take(line, goal, plan, logged, kind >= 9)
        if kind < 7:
            logged = _add(line, goal, plan, logged)
        elif kind == 15:
            changed = _any_shift(plan, True)
            was = plan.day[changed], plan.machine[changed]
            plan.day[changed] = _day_near(line, was[0])
            plan.machine[changed] ^= _pick(4) == 0
        allowed, after = _settle(line, goal, plan, logged, changed), _score(goal, plan)
        penalty = _URGENT_UNITS * (after[0] - now[0]) + heat[2] * (after[1] - now[1])
        rise = after[2] - now[2] + goal.unit_cost * penalty
        if allowed and rise <= -temperature * np.log(1 - np.random.random()):
            now = after
            if (now[0], now[1], now[2] + 1e-9 * goal.unit_cost) < score:
                best, score = _saved(plan), now
            continue
        for entry in range(logged - 1, -1, -1):
            _flip(plan, plan.log[entry, 0], plan.log[entry, 1])
        if changed >= 0:
            plan.day[changed], plan.machine[changed] = was
        _settle(line, goal, plan, logged, changed)
    return _saved(plan), best, score


@kernel
def retimed(line: Line, goal: Goal, work: Work, wished: Ints) -> Work:
    """Each shift on the day nearest to its wish that makes nothing worse."""
    plan = _load(line, goal, work)
    score = _score(goal, plan)
    for shift in range(len(work.day) - 1, -1, -1):
        step = 1 if wished[shift] < work.day[shift] else -1
        for day in range(wished[shift], work.day[shift] + step, step):
            plan.day[shift] = day
            allowed, now = _settle(line, goal, plan, 0, shift), _score(goal, plan)
            if allowed and (now[0], now[1], now[2] - 1e-6 * goal.unit_cost) <= score:
                break
    return _saved(plan)
