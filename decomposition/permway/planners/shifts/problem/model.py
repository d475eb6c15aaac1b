"""One line as the methods see it: its segments, and what each adds to a shift.

docs/shifts.md names the paper whose equations are cited.
"""

from typing import Any, NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.executor import piece_seed
from permway.planners.shifts.inputs import GOOD_CLASSES
from permway.planners.shifts.problem.prepare import ShiftsProblem
from permway.railway.geometry.decay import Decay

_SPARE_HOURS = 1e-9  # Rounding error must not decide whether a shift fits.
NEVER_CLOSES = 2**31
_DECAY_FIELDS = ("sd_mm", "factor", "rise_mm", "slope", "offset_mm")


class Line(NamedTuple):
    """The arrays have a value for each segment, in order along each track, unless marked.

    The paper's equations (5) to (7) give the length of a shift. Here they are rearranged, so that
    the distance between its ends need not be added up gap by gap:

        hours = lead_hours[first segment] + trail_hours[last segment]
                + the sum of own_hours over its segments + run_hours * unbroken runs

    The first two terms are the whole journey from parking to parking, at travelling speed.
    """

    # The first five are those of `Decay`, for a step of one day.
    sd_mm: Floats
    factor: Floats
    rise_mm: Floats
    slope: Floats
    offset_mm: Floats
    urgent_mm: Floats  # It is infinite for a segment that no machine can tamp.
    km: Floats
    joined: Flags  # Whether the segment touches the one before it.
    track_starts: Ints  # The first segment of each track, and then the number of segments.
    lead_hours: Floats  # [machine, segment]
    trail_hours: Floats  # [machine, segment]
    own_hours: Floats  # [machine, segment]: tamping takes this much longer than passing over.
    cost: Floats  # [machine, segment]: the direct cost of one tamping.
    can_tamp: Flags  # [machine, segment]
    run_hours: float  # The time to set the machine down, and to lift it again.
    shift_hours: float  # No shift may last longer.
    hour_cost: float  # The cost of an hour of possession.
    class_limits_mm: Floats  # The quality classes B to E begin here.
    good_mm: float  # A segment under this is good, which means in class C or better.
    spread_mm: float  # A drawn recovery lies within this of its mean.
    days: int
    # These are [day]. On a closed day the last open one is the nearest before it, or else after.
    is_open: Flags
    last_open_day: Ints
    closes_on: Ints  # The first closed day from then on, or `NEVER_CLOSES`.
    opens_on: Ints  # The first open day after that, or the plan's end.
    seed: int

    @property
    def decay(self) -> Decay:
        """The growth and recovery, for code outside the kernels."""
        shared = {name: getattr(self, name) for name in _DECAY_FIELDS}
        return Decay(**shared, limit_mm=self.urgent_mm, from_step=np.ones(len(self.km), np.int64))


class Work(NamedTuple):
    """A line's shifts in the order that they work, and their tampings by shift and segment."""

    day: Ints  # [shift]
    machine: Ints  # [shift]
    shift: Ints  # [tamping]
    segment: Ints  # [tamping]

    def in_order(self) -> "Work":
        """The same work without empty shifts, sorted by day, machine and segment."""
        used = np.unique(self.shift)
        used = used[np.lexsort((self.machine[used], self.day[used]))]
        new_number = np.zeros(len(self.day), np.int64)
        new_number[used] = np.arange(len(used))
        shift = new_number[self.shift]
        order = np.lexsort((self.segment, shift))
        return Work(self.day[used], self.machine[used], shift[order], self.segment[order])


NO_WORK = Work._make(np.zeros(0, np.int64) for _ in Work._fields)


def lines_of(problem: ShiftsProblem) -> list[Line]:
    return [line_of(problem, number) for number in range(len(problem.lines))]


def _calendar(is_open: Flags) -> dict[str, Any]:
    days, open_days = np.arange(len(is_open)), np.flatnonzero(is_open)
    closed_days = np.append(np.flatnonzero(~is_open), NEVER_CLOSES)
    closes_on = closed_days[closed_days.searchsorted(days)]
    first_open_day = open_days[0] if len(open_days) else 0
    return {
        "is_open": is_open.copy(),
        "last_open_day": np.maximum.accumulate(np.where(is_open, days, first_open_day)),
        "closes_on": closes_on,
        "opens_on": np.append(open_days, len(is_open))[open_days.searchsorted(closes_on)],
    }


def line_of(problem: ShiftsProblem, number: int) -> Line:
    """Cut one line out of the problem. Its arrays are copies, so kernels can take them."""
    settings, rows = problem.settings, problem.rows(number)
    decay, km = problem.decay.take(rows), problem.km[rows]
    travel_hours_per_km = 1 / problem.by_machine("travel_kmh")
    from_km, to_km = problem.ends_km[rows].T
    return Line(
        **{name: getattr(decay, name) for name in _DECAY_FIELDS},
        urgent_mm=np.where(problem.can_tamp[:, rows].any(axis=0), decay.limit_mm, np.inf),
        km=km.copy(),
        joined=problem.joined[rows].copy(),
        track_starts=np.append(np.flatnonzero(problem.begins_track[rows]), len(km)),
        lead_hours=np.outer(travel_hours_per_km, problem.from_parking_km[rows] - from_km),
        trail_hours=np.outer(travel_hours_per_km, problem.to_parking_km[rows] + to_km),
        own_hours=np.outer(1 / problem.by_machine("kmh") - travel_hours_per_km, km),
        cost=np.outer(problem.by_machine("cost"), problem.cost_factor[rows])
        + np.outer(problem.by_machine("cost_per_km"), km),
        can_tamp=problem.can_tamp[:, rows].copy(),
        run_hours=problem.run_hours,
        shift_hours=settings.shift_hours + _SPARE_HOURS,
        hour_cost=float(settings.possession_cost_per_hour),
        class_limits_mm=np.array(settings.class_limits_mm, float),
        good_mm=float(settings.class_limits_mm[GOOD_CLASSES - 1]),
        spread_mm=float(settings.recovery_spread_mm),
        days=settings.days,
        **_calendar(problem.is_open),
        seed=piece_seed(settings.seed, "recovery", problem.lines[number]),
    )
