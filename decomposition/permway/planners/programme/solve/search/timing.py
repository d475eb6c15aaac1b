"""Whether a shift fits its windows and its hours, and the transits the time between shifts."""

import math

from permway.execution.compiled import inline_part_kernel, part_kernel
from permway.planners.programme.problem.checked import NONE
from permway.planners.programme.problem.model import SAME_MINUTES
from permway.planners.programme.problem.records import Model, Record
from permway.planners.programme.solve.search.state import WORKED, State
from permway.railway.stretches import TOUCH_KM
from permway.tables.parsing.clock_times import DAY_MINUTES

# A shift so far, in minutes: its length if it never waits, its earliest start, its latest start,
# and its earliest end.
Times = tuple[float, float, float, float]


@inline_part_kernel
def minutes_on(task: Record, machine: Record) -> float:
    return float(task.own_minutes + task.paced_km * machine.work_minutes_per_km)


@inline_part_kernel
def continues(last: Record, last_is_down: bool, task: Record, is_down: bool) -> bool:
    """Whether the task begins where the last one ends, so that it needs no set-up."""
    end_km = last.from_km if last_is_down else last.to_km
    start_km = task.to_km if is_down else task.from_km
    return bool(last.run == task.run and abs(start_km - end_km) <= TOUCH_KM)


@inline_part_kernel
def no_tasks() -> Times:
    return 0.0, -math.inf, math.inf, -math.inf


@inline_part_kernel
def then(times: Times, travel: float, held: float, opens: float, closes: float) -> Times:
    """The shift with one more task, which holds its window for `held` minutes after `travel`.

        end = max(end + travel, opens) + held        busy += travel + held
        latest start = min(latest start, closes - busy)

    A task that ends after its window leaves the shift no start at all.
    """
    busy, earliest_start, latest_start, end = times
    busy += travel + held
    earliest_start = opens if end == -math.inf else earliest_start
    end = max(end + travel, opens) + held
    latest_start = min(latest_start, closes - busy) if end <= closes + SAME_MINUTES else -math.inf
    return busy, earliest_start, latest_start, end


@inline_part_kernel
def within_hours(times: Times, machine: Record) -> Times:
    """A shift that would wait too long for a window has to start later."""
    busy, earliest_start, latest_start, end = times
    if busy > machine.shift_minutes + SAME_MINUTES:
        latest_start = -math.inf
    return busy, max(earliest_start, end - machine.shift_minutes), latest_start, end


@inline_part_kernel
def has_a_start(times: Times) -> bool:
    """Whether the shift can start at any time that keeps all its windows."""
    _, earliest_start, latest_start, _ = times
    return earliest_start <= latest_start + SAME_MINUTES


@part_kernel
def first_late_night(
    model: Model, state: State, machine: int, night: int, times: Times, in_km: float, out_km: float
) -> int:
    """The first shift that the machine cannot reach in time, starting each as early as it can.

    Unless `night` is NONE, that night's shift has these `times`, and these transits in and out.
    """
    pace = model.machines[machine].travel_minutes_per_km
    free_at, last_night = -math.inf, NONE
    for own in range(model.roster.shape[1]):
        shift = state.shifts[machine, own]
        if own == night:
            km, own_times = in_km, times
        elif state.slots[machine, own] & WORKED:
            km = out_km if last_night == night != NONE else shift.transit_km
            own_times = (
                shift.busy_minutes,
                shift.earliest_start,
                shift.latest_start,
                shift.earliest_end,
            )
        else:
            continue
        busy, earliest_start, latest_start, earliest_end = own_times
        start = max(earliest_start, free_at + km * pace - own * DAY_MINUTES)
        if start > latest_start + SAME_MINUTES:
            return own
        free_at, last_night = own * DAY_MINUTES + max(start + busy, earliest_end), own
    return NONE
