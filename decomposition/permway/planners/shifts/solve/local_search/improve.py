"""Chooses one line's shifts anew: sets the annealer's goal, cools it, and sets the days."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from permway.arrays import Ints
from permway.execution.clock import Clock
from permway.execution.executor import piece_seed
from permway.optimize.gap import relative_gap
from permway.planners.shifts.inputs import ShiftsSettings
from permway.planners.shifts.problem.model import NO_WORK, Line, Work
from permway.planners.shifts.solve.bound import MOST_TAMPINGS, Needs, fewest_tampings
from permway.planners.shifts.solve.local_search import annealing
from permway.planners.shifts.solve.local_search.annealing import Stage
from permway.planners.shifts.solve.local_search.draft import empty_draft
from permway.planners.shifts.solve.local_search.scoring import Goal, Score, all_tamped
from permway.planners.shifts.solve.simulation import MEAN_RECOVERY, Rule, simulate
from permway.planners.shifts.solve.trials import Policy

# A job's moves are shared among its lines by their size, within these limits for each tamping.
_MOVES_A_JOB = 20_000_000
_LEAST_MOVES_A_TAMPING, _MOST_MOVES_A_TAMPING = 500, 4_000
_EXTRA_TAMPINGS = 5  # They are counted on top, so that a line with almost no work is searched too.
_MOVES_A_STAGE, _LEAST_STAGES = 100_000, 4  # The clock and the gap are checked between stages.
# A move takes longer with each tamping of the plan, and far longer with each that it may touch. So
# a stage has fewer moves on a large plan, or on one that tamps its segments again and again.
_WORK_A_STAGE, _WORK_A_TOUCHED_TAMPING, _LEAST_MOVES_A_STAGE = 500_000_000, 10, 500
_SHIFTS_RETIMED_AT_ONCE = 100
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.12, 0.004  # In multiples of `Goal.unit_cost`.
_FIRST_SEGMENT_PENALTY = 10  # The penalty for a missing good segment starts at this many of them.
_SPARE_TIMES = 2  # A segment may be tamped this much more often than any is known to need.
_TINY = 1e-9  # It takes the place of a zero that would be divided by, or scaled with.

# These two only guess a task's time.
_SECONDS_A_MOVE = 3e-6
_SEGMENT_DAYS_A_TAMPING = 6_000

# The rule that goes with booked shifts. It has no thresholds, so the corrective machine comes only
# for what would be urgent all the same.
_ONLY_URGENT_WORK = Rule(0, math.inf, math.inf, clears_urgent=True)


class Task(NamedTuple):
    """A piece of work: one line to anneal."""

    line: Line
    start: Policy
    shortfall_mm: float  # Every tamping is taken to remove this much less than the mean.
    bound: float  # The search stops once it is within the settings' gap of this.
    job_size: int  # The number of segments in all the job's tasks.
    settings: ShiftsSettings

    def moves(self, tampings: int) -> int:
        """How many moves to try, for a plan with about this many tampings."""
        share, size = len(self.line.km) / self.job_size, tampings + _EXTRA_TAMPINGS
        least, most = _LEAST_MOVES_A_TAMPING * size, _MOST_MOVES_A_TAMPING * size
        return int(np.clip(share * _MOVES_A_JOB, least, most))

    @property
    def seconds(self) -> float:
        tampings = len(self.line.km) * self.line.days // _SEGMENT_DAYS_A_TAMPING
        return _SECONDS_A_MOVE * self.moves(tampings)


def choose_shifts(task: Task, clock: Clock) -> Policy | None:
    """Anneal the shifts that the start would work at mean recovery, and book the best found.

    It is None if there was no time to begin.
    """
    if (needs := fewest_tampings(task.line, task.shortfall_mm, clock)) is None:
        return None
    start = simulate(task.line, *task.start, MEAN_RECOVERY).work
    goal = _goal(task, start, needs)
    if not len(goal.needy):
        return Policy(_ONLY_URGENT_WORK)
    return Policy(_ONLY_URGENT_WORK, _retimed(task, goal, _cool(task, goal, start, clock), clock))


def compile_kernels(line: Line, settings: ShiftsSettings) -> None:
    """Anneal a line that needs a tamping, and wait for no kernel of the simulation or the bound."""
    task = Task(line, Policy(_ONLY_URGENT_WORK), 0.0, 0.0, 1, settings)
    once = np.ones(len(line.km), np.int64)
    goal = _goal(task, NO_WORK, Needs(once, once))
    _retimed(task, goal, _cool(task, goal, NO_WORK, Clock()), Clock())


def _cool(task: Task, goal: Goal, start: Work, clock: Clock) -> Work:
    """Anneal at ever lower temperatures, until the gap is proven or time is up."""
    line, moves = task.line, task.moves(max(len(start.segment), len(goal.needy) // 2))
    work_a_move = len(start.segment)
    work_a_move += _WORK_A_TOUCHED_TAMPING * goal.most_segments * goal.most_times
    moves_a_stage = np.clip(_WORK_A_STAGE // work_a_move, _LEAST_MOVES_A_STAGE, _MOVES_A_STAGE)
    stages = max(math.ceil(moves / moves_a_stage), _LEAST_STAGES)
    temperatures = np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, stages + 1)
    work = best = start
    best_score = Score(math.inf, math.inf, math.inf)
    km_penalty = _FIRST_SEGMENT_PENALTY / line.km.mean()
    for number, (first, last) in enumerate(pairwise(temperatures)):
        keeps_rules = not best_score.breach and not best_score.missing_km
        is_proven = keeps_rules and relative_gap(best_score.cost, task.bound) <= task.settings.gap
        if is_proven or clock.expired():
            break
        seed = piece_seed(line.seed, "annealing", number)
        stage = Stage(moves // stages, float(first), float(last), float(km_penalty), seed)
        draft = empty_draft(line, work, goal.most_times, goal.most_segments)
        annealed = annealing.anneal(line, goal, draft, work, stage)
        work, km_penalty = annealed.last.in_order(), annealed.km_penalty
        if annealed.best_score < best_score:
            best, best_score = annealed.best.in_order(), annealed.best_score
    return best


def _retimed(task: Task, goal: Goal, work: Work, clock: Clock) -> Work:
    """Move the shifts towards their wished days, the last first, for as long as there is time."""
    line, count = task.line, len(work.day)
    if not count or clock.expired():
        return work
    wished_days = _wished_days(line, work, task.settings.corrective_mm)
    for end in range(count, 0, -_SHIFTS_RETIMED_AT_ONCE):
        if clock.expired():
            break
        days, moving = work.day.copy(), slice(max(end - _SHIFTS_RETIMED_AT_ONCE, 0), end)
        days[moving] = wished_days[moving]
        draft = empty_draft(line, work, goal.most_times, goal.most_segments)
        work = work._replace(day=annealing.retime(line, goal, draft, work, days).day[:count])
    return work.in_order()


def _goal(task: Task, start: Work, needs: Needs) -> Goal:
    """The goal asks for no more than can be done, so that the penalties can fall to zero."""
    line, (to_stay_safe, to_end_good) = task.line, needs
    can_tamp = line.can_tamp.any(axis=0)
    can_be_good = np.where(can_tamp, to_end_good <= MOST_TAMPINGS, to_end_good == 0)
    times = np.r_[np.bincount(start.segment), to_stay_safe, to_end_good[can_be_good]]
    lone_cost = line.cost + line.hour_cost * (line.own_hours + line.run_hours)
    segments_a_shift = line.shift_hours / max(line.own_hours.min(), _TINY)
    return Goal(
        growth_rate=np.log(line.factor),
        shortfall_mm=task.shortfall_mm,
        first_safe_day=_first_safe_days(line, task.shortfall_mm),
        needy=np.flatnonzero(can_tamp & ((to_stay_safe > 0) | (can_be_good & (to_end_good > 0)))),
        required_km=min(task.settings.required_share * line.km.sum(), line.km[can_be_good].sum()),
        most_preventive=task.settings.most_preventive_shifts,
        most_times=int(times.max()) + _SPARE_TIMES,
        most_segments=int(min(segments_a_shift + 1, len(line.km))),
        unit_cost=max(float(lone_cost.min(axis=0).mean()), _TINY),
    )


def _first_safe_days(line: Line, shortfall_mm: float) -> Ints:
    """The first day at whose start each segment is not urgent, if it is tamped on every day
    from the first open one.
    """
    first_open_day = int(line.last_open_day[0])
    days, sd_mm = np.full(len(line.km), first_open_day + 1), line.decay.untamped_mm(first_open_day)
    for _ in range(min(line.days, MOST_TAMPINGS)):
        sd_mm = line.decay.grown(all_tamped(line, sd_mm, shortfall_mm))
        if not (urgent := sd_mm >= line.urgent_mm).any():
            break
        days += urgent
    return days


def _wished_days(line: Line, work: Work, corrective_mm: float) -> Ints:
    """All days cost the same, so a shift should wait until one of its segments is due for
    correction. A shift with a segment that is tamped more than once keeps its day.
    """
    decay = line.decay.take(work.segment)
    sd_mm, due_day = decay.sd_mm, np.zeros(len(work.segment), np.int64)
    for _ in range(line.days - 1):
        due_day += sd_mm < corrective_mm
        sd_mm = decay.grown(sd_mm)
    wished = np.full(len(work.day), line.days - 1)
    np.minimum.at(wished, work.shift, due_day)
    kept = work.shift[np.bincount(work.segment)[work.segment] > 1]
    wished[kept] = work.day[kept]
    return wished
