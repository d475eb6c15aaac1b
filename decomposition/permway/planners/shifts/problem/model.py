"""One line as the methods see it: its segments, and what each adds to a shift."""

from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.executor import piece_seed
from permway.planners.shifts.problem.prepare import ShiftsProblem


class Line(NamedTuple):
    """By (5) to (7), a shift lasts the `lead_hours` of its first segment, the `trail_hours` of its
    last, the `own_hours` of them all, and `run_hours` for each unbroken run.
    """

    sd_mm: Floats
    factor: Floats
    rise_mm: Floats
    slope: Floats
    offset_mm: Floats
    urgent_mm: Floats  # infinite where no tamping can hold it
    km: Floats
    joined: Flags  # to the segment before
    track_starts: Ints  # and the end of the last
    lead_hours: Floats  # [machine, segment]
    trail_hours: Floats
    own_hours: Floats
    cost: Floats
    can_tamp: Flags
    run_hours: float
    shift_hours: float
    hour_cost: float
    class_limits_mm: Floats
    spread_mm: float
    days: int
    seed: int


class Work(NamedTuple):
    """A plan for a line. Shifts are in order, and tampings by shift and along the track."""

    day: Ints  # [shift]
    machine: Ints
    shift: Ints  # [tamping]
    segment: Ints


NO_WORK = Work._make(np.zeros(0, np.int64) for _ in Work._fields)


def line_of(problem: ShiftsProblem, number: int) -> Line:
    settings, own = problem.settings, problem.rows(number)
    segments, decay, km = problem.segments[own], problem.decay.take(own), problem.km[own]
    work, travel = problem.hours_per_km
    lead_km = problem.parked_km[own, 0] - segments["from_km"].to_numpy()
    trail_km = problem.parked_km[own, 1] + segments["to_km"].to_numpy()
    track = segments["track"].to_numpy()
    costs = [settings.preventive_cost, settings.corrective_cost]
    return Line(
        *decay[:5],
        urgent_mm=np.where(problem.can_tamp[:, own].any(axis=0), decay.limit_mm, np.inf),
        km=km.copy(),
        joined=problem.joined[own].copy(),
        track_starts=np.r_[0, np.flatnonzero(track[1:] != track[:-1]) + 1, len(km)],
        lead_hours=np.outer(travel, lead_km),
        trail_hours=np.outer(travel, trail_km),
        own_hours=np.outer(work - travel, km),
        cost=np.outer(costs, segments["cost"].to_numpy()),
        can_tamp=problem.can_tamp[:, own].copy(),
        run_hours=settings.setup_minutes / 30,
        shift_hours=settings.shift_hours + 1e-9,
        hour_cost=float(settings.possession_cost_per_hour),
        class_limits_mm=np.array(settings.class_limits_mm, float),
        spread_mm=float(settings.recovery_spread_mm),
        days=settings.days,
        seed=piece_seed(settings.seed, "recovery", problem.lines[number]),
    )
