"""The backlog rule at its best: a staged grid search over its shifts, thresholds and their rise."""

import itertools
from typing import NamedTuple

import numpy as np

from permway.arrays import Floats, Ints
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.optimize import grid
from permway.planners.shifts.inputs import ShiftsSettings
from permway.planners.shifts.problem.model import NO_WORK, Line
from permway.planners.shifts.solve import trials
from permway.planners.shifts.solve.simulation import MEAN_RECOVERY, Rule, Totals, simulate_draws
from permway.planners.shifts.solve.trials import Policy
from permway.planners.shifts.solve.waves import while_time_lasts

_POINTS_AN_AXIS = 4
_POINTS_A_PIECE = _POINTS_AN_AXIS**3  # A piece has one number of shifts, and all of the other axes.
_MINIMA_REFINED = 2
_EXTRA_SHIFTS = 2  # Lower thresholds can use more preventive shifts than the study found use for.
_LOWEST_THRESHOLD = 0.85  # A share of the limit of class C, or of the urgent limit if that is less.
_HIGHEST_RISE = 0.2  # A share of the lowest threshold.
_MM_DIGITS = 3
_LEAST_MM = 0.001

# A rule's score is the logarithm of its cost, plus these. Any fault outweighs any cost.
_MISSED_SHARE_PENALTY = 100
_PENALTY_A_FAULT = 1e5
_UNTRIED_SCORE = 1e15

_MESSAGE = "Searching the thresholds"


class _Point(NamedTuple):
    """A point of the grid. Its thresholds are the last day's, so a rise does not undo them."""

    preventive_shifts: float
    last_preventive_mm: float
    last_corrective_mm: float
    rise_mm: float


class _Slice(NamedTuple):
    """A piece of work: the points of one line's grid that have the same number of shifts."""

    line: Line
    preventive_shifts: float
    other_axes: Floats  # [axis, point]
    required_share: float


def cautious_rule(line: Line, settings: ShiftsSettings) -> Rule:
    """The grid's first point: the lowest thresholds, and the corrective machine alone."""
    least_mm = _least_mm(line, settings)
    return _rule(0, least_mm, least_mm, 0)


def _least_mm(line: Line, settings: ShiftsSettings) -> float:
    return _LOWEST_THRESHOLD * min(line.good_mm, settings.urgent_mm)


def search(
    lines: list[Line], useful_shifts: list[int], settings: ShiftsSettings, executor: Executor
) -> list[Policy | None]:
    """Each line's best rule at mean recovery, or None if there was no time to try any.

    `useful_shifts` has the most preventive shifts that each line is known to have use for.
    """
    if executor.expired():
        return [None] * len(lines)
    least_mm, given = _least_mm(lines[0], settings), settings.preventive_shifts
    most_mm, most_rise_mm = settings.urgent_mm, _HIGHEST_RISE * least_mm
    most_shifts = [useful + _EXTRA_SHIFTS if given is None else given for useful in useful_shifts]
    untried = np.full(_POINTS_A_PIECE, _UNTRIED_SCORE)
    low = np.array([_Point(0, least_mm, least_mm, 0)] * len(lines))
    high = np.array([_Point(shifts, most_mm, most_mm, most_rise_mm) for shifts in most_shifts])

    def score_grids(line_numbers: Ints, grids: Floats) -> Floats:
        pieces = [
            _Slice(lines[number], shifts, axes[1:], settings.required_share)
            for number, axes in zip(line_numbers, grids, strict=True)
            for shifts in axes[0]
        ]
        seconds = [_POINTS_A_PIECE * trials.simulation_seconds(piece.line) for piece in pieces]
        found = while_time_lasts(executor, _scores, pieces, seconds, _MESSAGE)
        scores = [untried if own is None else own for own in found]
        return np.reshape(scores, (len(grids), *[_POINTS_AN_AXIS] * len(_Point._fields)))

    with executor.progress.weighted(coarse=1, fine=_MINIMA_REFINED):
        best = grid.staged(score_grids, low, high, _POINTS_AN_AXIS, _MINIMA_REFINED)
    pairs = zip(best.point, best.cost, strict=True)
    return [Policy(_rule(*point)) if score < _UNTRIED_SCORE else None for point, score in pairs]


def _rule(*coordinates: float) -> Rule:
    shifts, *last_mm, rise_mm = map(float, coordinates)
    preventive_mm, corrective_mm = (
        max(round(mm - rise_mm, _MM_DIGITS), _LEAST_MM) for mm in last_mm
    )
    rise_mm = round(rise_mm, _MM_DIGITS)
    return Rule(round(shifts), preventive_mm, corrective_mm, rise_mm, clears_urgent=True)


def _scores(piece: _Slice, clock: Clock) -> Floats:
    """The score of each point, where less is better."""
    scores = np.full(_POINTS_A_PIECE, _UNTRIED_SCORE)
    for place, others in enumerate(itertools.product(*piece.other_axes)):
        if clock.expired():
            break
        rule = _rule(piece.preventive_shifts, *others)
        totals = Totals._make(
            simulate_draws(piece.line, rule, NO_WORK, MEAN_RECOVERY, 1)[0].tolist()
        )
        missing = trials.missing_share(totals.good_share, piece.required_share)
        score = np.log1p(totals.cost) + _MISSED_SHARE_PENALTY * (missing > 0)
        scores[place] = score + _PENALTY_A_FAULT * (missing + totals.urgent_segments)
    return scores
