"""A piece: one line's shifts chosen anew, starting from those of a rule."""

import math
from typing import NamedTuple

import numpy as np

from permway.arrays import Ints
from permway.execution.clock import Clock
from permway.execution.executor import piece_seed
from permway.optimize.gap import relative_gap
from permway.planners.shifts.inputs import ShiftsSettings
from permway.planners.shifts.problem.model import Line, Work
from permway.planners.shifts.solve import bound
from permway.planners.shifts.solve.local_search import annealing
from permway.planners.shifts.solve.local_search.annealing import Goal
from permway.planners.shifts.solve.simulation import MEAN_RECOVERY, Rule, simulate
from permway.planners.shifts.solve.trials import Policy

_MOVES_A_TAMPING, _MOVES_A_LOOK = (500, 4_000), 100_000
_MOVES_A_JOB = 20_000_000  # a large network's lines get fewer each
_HOT, _COLD = 0.12, 0.004  # in costs of a lone tamping
_MOVE_SECONDS = 3e-6
# Booked shifts come first. The corrective machine only answers what would be urgent all the same.
_SAFETY_NET = Rule(0, math.inf, math.inf, 0.0, True)


class Task(NamedTuple):
    line: Line
    start: Policy
    less_mm: float
    least_cost: float
    job_size: int
    settings: ShiftsSettings

    @property
    def seconds(self) -> float:
        return _MOVE_SECONDS * _moves(self, len(self.line.km) * self.line.days // 6_000)


def _moves(task: Task, tampings: int) -> int:
    least, most = (each * (tampings + 5) for each in _MOVES_A_TAMPING)
    return int(np.clip(len(task.line.km) / task.job_size * _MOVES_A_JOB, least, most))


def choose_shifts(task: Task, clock: Clock) -> Policy:
    line, settings = task.line, task.settings
    now = best = simulate(line, *task.start, MEAN_RECOVERY).work
    if clock.expired():
        return task.start
    if not len((goal := _goal(task, now)).needy):
        return Policy(_SAFETY_NET)
    moves = _moves(task, max(len(now.segment), len(goal.needy) // 2))
    heats = np.geomspace(_HOT, _COLD, 1 + max(math.ceil(moves / _MOVES_A_LOOK), 4))
    heat, score = np.array([0, 0, 10 / line.km.mean()]), (math.inf,) * 3
    for stage in range(len(heats) - 1):
        proven = not any(score[:2]) and relative_gap(score[2], task.least_cost) <= settings.gap
        if proven or clock.expired():
            break
        heat[:2], seed = heats[stage : stage + 2], piece_seed(line.seed, "annealing", stage)
        now, found, own = annealing.anneal(line, goal, now, moves // (len(heats) - 1), heat, seed)
        now = _tidy(now)
        best, score = (_tidy(found), own) if own < score else (best, score)
    wished = _wished_days(line, best, settings.corrective_mm)
    return Policy(_SAFETY_NET, _tidy(annealing.retimed(line, goal, best, wished)))


def _goal(task: Task, start: Work) -> Goal:
    line, settings = task.line, task.settings
    needs, can_tamp = np.array(bound.fewest_tampings(line, task.less_mm)), line.can_tamp.any(axis=0)
    can_be_good = np.where(can_tamp, needs[1] <= bound.MOST_TAMPINGS, needs[1] == 0)
    times = np.r_[np.bincount(start.segment), needs[0], needs[1, can_be_good]]
    lone = line.cost + line.hour_cost * (line.own_hours + line.run_hours)
    in_a_shift = line.shift_hours / max(line.own_hours.min(), 1e-9)
    return Goal(
        rate=np.log(line.factor),
        less_mm=task.less_mm,
        held_from=_held_from(line, task.less_mm),
        needy=np.flatnonzero(can_tamp & ((needs[0] > 0) | (can_be_good & (needs[1] > 0)))),
        required_km=min(settings.required_share * line.km.sum(), line.km[can_be_good].sum()),
        most_preventive=line.days
        if settings.preventive_shifts is None
        else settings.preventive_shifts,
        most_times=int(times.max()) + 2,
        most_segments=int(min(in_a_shift + 1, len(line.km))),
        unit_cost=max(float(lone.min(axis=0).mean()), 1e-9),
    )


def _held_from(line: Line, less_mm: float) -> Ints:
    """A very bad segment needs a tamping on each of the first few days."""
    found, sd_mm = np.ones(len(line.km), np.int64), line.sd_mm
    for _ in range(min(line.days, bound.MOST_TAMPINGS)):
        removed_mm = np.clip(line.slope * sd_mm + line.offset_mm - less_mm, 0, sd_mm)
        sd_mm = (sd_mm - removed_mm) * line.factor + line.rise_mm
        if not (urgent := sd_mm >= line.urgent_mm).any():
            break
        found += urgent
    return found


def _wished_days(line: Line, work: Work, corrective_mm: float) -> Ints:
    """Days cost the same, so a shift waits until one of its segments is due for correction.

    One whose segments are tamped more than once keeps its day.
    """
    own = work.segment
    sd_mm, due = line.sd_mm[own], np.zeros(len(own), np.int64)
    for _ in range(line.days - 1):
        due += sd_mm < corrective_mm
        sd_mm = sd_mm * line.factor[own] + line.rise_mm[own]
    wished = np.full(len(work.day), line.days - 1)
    np.minimum.at(wished, work.shift, due)
    again = work.shift[np.bincount(own)[own] > 1]
    wished[again] = work.day[again]
    return wished


def _tidy(work: Work) -> Work:
    """Without empty shifts, and in order."""
    used = np.unique(work.shift)
    used = used[np.lexsort((work.machine[used], work.day[used]))]
    number = np.zeros(len(work.day), np.int64)
    number[used] = np.arange(len(used))
    order = np.lexsort((work.segment, number[work.shift]))
    return Work(work.day[used], work.machine[used], number[work.shift][order], work.segment[order])
