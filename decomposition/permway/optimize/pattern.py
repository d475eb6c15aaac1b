"""Pattern search from many starts, for small problems whose costs need not be smooth.

Each start polls its neighbours, moves to the best, and halves its step when none is better.
All starts of a piece move together, so that one call evaluates all their polls.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from permway.arrays import Floats, Ints
from permway.execution.clock import Clock
from permway.execution.executor import Executor

# Takes each point's problem, and the points [point, axis]. Returns their scores [point, 2]: by how
# much each breaks the constraints that are not linear, and its cost. Less breach beats less cost.
Evaluate = Callable[[Ints, Floats], Floats]

_STARTS_A_PIECE = 25
_USUAL_POLLS = 12  # A start usually takes so many, which gives a guess at a piece's time.
_MOST_POLLS = 1_000
_LONGEST_STEP = 0.5  # As a share of the region's width.
_TOLERANCE = 1e-9


class Region(NamedTuple):
    """The points x with low <= x <= high and rows @ x <= limits."""

    low: Floats
    high: Floats
    rows: Floats
    limits: Floats
    least_step: float  # A search ends when its step along every axis is shorter than this.

    def directions(self) -> Floats:
        """The directions to poll: along each axis, and along each constraint's face, where steps
        along the axes would stall.
        """
        span = np.maximum(self.high - self.low, self.least_step)
        axes = np.eye(len(span))
        normals = self.rows * span
        along = [axes - np.outer(row, row) / (row @ row) for row in normals if row.any()]
        found = np.vstack([axes, *along])
        found = found[np.abs(found).max(axis=1) > _TOLERANCE]
        found /= np.abs(found).max(axis=1, keepdims=True)
        return np.asarray(np.unique(np.vstack([found, -found]).round(12) + 0.0, axis=0) * span)


class Ends(NamedTuple):
    point: Floats  # [problem, start, axis]
    score: Floats  # [problem, start, 2]

    def best(self) -> Floats:
        """[problem, axis]: the best point that any of a problem's starts reached."""
        return self.point[np.arange(len(self.point)), _least(self.score)]


def multi_start(
    executor: Executor,
    evaluate: Evaluate,
    region: Region,
    starts: Floats,
    *,
    each_seconds: float,
    message: str,
) -> Ends:
    """Descend from each of the starts [problem, start, axis], which must lie in the region.

    `evaluate` must pickle, and `each_seconds` is a guess of what it takes for one point.
    """
    parts = np.split(starts, range(_STARTS_A_PIECE, starts.shape[1], _STARTS_A_PIECE), axis=1)
    a_start = each_seconds * _USUAL_POLLS * len(region.directions()) * len(starts)
    found = executor.map(
        descend,
        [(evaluate, region, part) for part in parts],
        seconds=[a_start * part.shape[1] for part in parts],
        message=message,
    )
    return Ends._make(np.concatenate(column, axis=1) for column in zip(*found, strict=True))


def descend(piece: tuple[Evaluate, Region, Floats], clock: Clock) -> Ends:
    """Poll round each point. Move to the best poll and double the step, or else halve the step."""
    evaluate, region, starts = piece
    problems, count, axes = starts.shape
    point, problem = starts.reshape(-1, axes).copy(), np.repeat(np.arange(problems), count)
    score, directions = evaluate(problem, point), region.directions()
    step, least = np.full(len(point), _LONGEST_STEP), region.least_step / np.abs(directions).max()
    for _ in range(_MOST_POLLS):
        going = np.flatnonzero(step >= least)
        if not len(going) or clock.expired():
            break
        polls = point[going, None] + step[going, None, None] * directions
        polls = polls.clip(region.low, region.high)
        inside = (polls @ region.rows.T <= region.limits + _TOLERANCE).all(axis=2)
        # The point itself is first, and so wins a tie.
        scores = np.full((len(going), 1 + len(directions), 2), np.inf)
        scores[:, 0] = score[going]
        scores[:, 1:][inside] = evaluate(problem[going[np.nonzero(inside)[0]]], polls[inside])
        best = _least(scores)
        moved = np.flatnonzero(best)
        point[going[moved]] = polls[moved, best[moved] - 1]
        score[going[moved]] = scores[moved, best[moved]]
        longer = np.minimum(2 * step[going], _LONGEST_STEP)
        step[going] = np.where(best > 0, longer, step[going] / 2)
    return Ends(point.reshape(starts.shape), score.reshape(problems, count, 2))


def _least(scores: Floats) -> Ints:
    breach, cost = scores[..., 0], scores[..., 1]
    return np.asarray(np.lexsort((cost, breach))[:, 0])
