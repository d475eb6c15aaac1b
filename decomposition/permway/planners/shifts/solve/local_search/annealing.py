"""Chooses each shift's segments, day and machine by simulated annealing.

`anneal` makes one random move after another on a `Draft`, and undoes those that it rejects.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Ints
from permway.execution.compiled import kernel
from permway.planners.shifts.problem.model import Line, Work
from permway.planners.shifts.solve.local_search.changes import (
    set_schedule,
    toggle_segment,
    undo_move,
)
from permway.planners.shifts.solve.local_search.draft import Draft
from permway.planners.shifts.solve.local_search.moves import make_move
from permway.planners.shifts.solve.local_search.scoring import (
    Goal,
    Score,
    follow_segment,
    reprice,
    reprice_shift,
    score_of,
)

_BREACH_PENALTY = 100.0  # Each penalty is in multiples of `Goal.unit_cost`.
# The penalty for a missing good kilometre rises while the share is missed, and otherwise falls.
_KM_PENALTY_RISE, _KM_PENALTY_FALL = 1.02, 0.98
_LEAST_KM_PENALTY, _MOST_KM_PENALTY = 0.01, 1e4
_MOVES_BETWEEN_UPDATES = 256  # The temperature and that penalty are updated this often.
_LEAST_SAVING, _SAME_COST = 1e-9, 1e-6  # These are in multiples of `Goal.unit_cost`.


class Stage(NamedTuple):
    """One stretch of the cooling. Its temperatures are in multiples of `Goal.unit_cost`."""

    moves: int
    first_temperature: float
    last_temperature: float
    km_penalty: float  # The penalty for a missing good kilometre, at the start.
    seed: int


class Annealed(NamedTuple):
    """What a stage ends with. Both plans still need `Work.in_order`."""

    last: Work
    best: Work
    best_score: Score
    km_penalty: float


@kernel
def anneal(line: Line, goal: Goal, draft: Draft, start: Work, stage: Stage) -> Annealed:
    """Fill an empty draft with `start`, and anneal it while the temperature falls geometrically.

    By the Metropolis rule, a move that raises the cost plus the penalties by `rise` is accepted
    with the probability exp(-rise / temperature).
    """
    np.random.seed(stage.seed)
    score = best_score = _load(line, goal, draft, start)
    best, km_penalty, temperature = _work_of(draft), stage.km_penalty, 0.0
    for tried in range(stage.moves):
        if tried % _MOVES_BETWEEN_UPDATES == 0:
            cooled = (stage.last_temperature / stage.first_temperature) ** (tried / stage.moves)
            temperature = goal.unit_cost * stage.first_temperature * cooled
            km_penalty *= _KM_PENALTY_RISE if score.missing_km else _KM_PENALTY_FALL
            km_penalty = min(max(km_penalty, _LEAST_KM_PENALTY), _MOST_KM_PENALTY)
        make_move(line, goal, draft)
        allowed = reprice(line, goal, draft)
        new = score_of(goal, draft)
        penalty = _BREACH_PENALTY * (new.breach - score.breach)
        penalty += km_penalty * (new.missing_km - score.missing_km)
        rise = new.cost - score.cost + goal.unit_cost * penalty
        if allowed and rise <= -temperature * np.log(1 - np.random.random()):
            score = new
            if (new.breach, new.missing_km, new.cost + _LEAST_SAVING * goal.unit_cost) < best_score:
                best, best_score = _work_of(draft), new
        else:
            undo_move(line, goal, draft)
    return Annealed(_work_of(draft), best, best_score, km_penalty)


@kernel
def retime(line: Line, goal: Goal, draft: Draft, work: Work, wished_days: Ints) -> Work:
    """Move each shift, the last first, as near to its wished day as makes nothing worse."""
    score = _load(line, goal, draft, work)
    for shift in range(len(work.day) - 1, -1, -1):
        step = 1 if wished_days[shift] < work.day[shift] else -1
        for day in range(wished_days[shift], work.day[shift] + step, step):
            set_schedule(draft, shift, day, work.machine[shift])
            allowed = reprice(line, goal, draft)
            breach, missing_km, cost = score_of(goal, draft)
            if allowed and (breach, missing_km, cost - _SAME_COST * goal.unit_cost) <= score:
                break
    return _work_of(draft)


@kernel
def _load(line: Line, goal: Goal, draft: Draft, work: Work) -> Score:
    """Fill an empty draft with this work, and score it."""
    for tamping, shift in enumerate(work.shift):
        draft.shifts[shift].day, draft.shifts[shift].machine = work.day[shift], work.machine[shift]
        toggle_segment(draft, shift, work.segment[tamping])
    for shift in range(len(draft.shifts)):
        reprice_shift(line, draft, shift)
    for segment in range(len(line.km)):
        follow_segment(line, goal, draft, segment)
    return score_of(goal, draft)


@kernel
def _work_of(draft: Draft) -> Work:
    """A copy of the draft's work, in no order and with its empty shifts."""
    days, machines = np.empty(len(draft.shifts), np.int64), np.empty(len(draft.shifts), np.int64)
    tampings = 0
    for shift, own in enumerate(draft.shifts):
        days[shift], machines[shift] = own.day, own.machine
        tampings += own.segment_count
    shifts, segments, tamping = np.empty(tampings, np.int64), np.empty(tampings, np.int64), 0
    for shift, own in enumerate(draft.shifts):
        for segment in draft.segments_of[shift, : own.segment_count]:
            shifts[tamping], segments[tamping] = shift, segment
            tamping += 1
    return Work(days, machines, shifts, segments)
