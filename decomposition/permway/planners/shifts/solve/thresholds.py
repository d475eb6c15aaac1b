"""The backlog rule at its best: a staged grid over its shifts, its thresholds and their rise."""

import itertools

import numpy as np

from permway.arrays import Floats, Ints, writable
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.optimize import grid
from permway.planners.shifts.inputs import ShiftsSettings
from permway.planners.shifts.problem.model import NO_WORK, Line
from permway.planners.shifts.solve import trials
from permway.planners.shifts.solve.simulation import COST, MEAN_RECOVERY, URGENT, Rule, totals_of
from permway.planners.shifts.solve.trials import Policy, Trial

_POINTS, _MINIMA = 4, 2


def _rule(point: Floats | tuple[float, ...]) -> Rule:
    """The thresholds of a point are those of the last day, so the rise does not undo them."""
    shifts, preventive_mm, corrective_mm, rise_mm = map(float, point)
    starts_mm = (max(round(mm - rise_mm, 3), 0.001) for mm in (preventive_mm, corrective_mm))
    return Rule(round(shifts), next(starts_mm), next(starts_mm), round(rise_mm, 3), True)


def search(
    lines: list[Line],
    options: list[list[Trial]],
    settings: ShiftsSettings,
    executor: Executor,
    until: float,
) -> list[Policy]:
    class_d_mm = settings.class_limits_mm[2]
    least_mm, most_mm = 0.85 * min(class_d_mm, settings.urgent_mm), settings.urgent_mm
    most = np.array([own[-1].policy.rule.preventive_shifts for own in options], float)
    most += 2 * (settings.preventive_shifts is None)
    low = np.tile([0, least_mm, least_mm, 0], (len(lines), 1))
    high = np.column_stack([most, np.tile([most_mm, most_mm, 0.2 * least_mm], (len(lines), 1))])
    shares = iter((0.8 * until, until))

    def simulate(problems: Ints, axes: Floats) -> Floats:
        pieces = [
            (lines[line], shifts, own[1:], settings.required_share)
            for line, own in zip(problems, axes, strict=True)
            for shifts in own[0]
        ]
        seconds = [_POINTS**3 * trials.seconds(piece[0]) for piece in pieces]
        message = "Searching the thresholds"
        found = executor.map(_scores, pieces, seconds=seconds, until=next(shares), message=message)
        return np.reshape(found, (len(problems), *[_POINTS] * 4))

    best = grid.staged(simulate, low, high, _POINTS, _MINIMA)
    return [Policy(_rule(point)) for point in best.point]


def _scores(piece: tuple[Line, float, Floats, float], clock: Clock) -> Floats:
    """A rule that breaks something is worse than any that does not."""
    line, shifts, axes, required_share = piece
    line, found = writable(line), np.full(_POINTS**3, 1e9)
    for place, point in enumerate(itertools.product([shifts], *axes)):
        if clock.expired():
            break
        totals = totals_of(line, _rule(point), NO_WORK, MEAN_RECOVERY, 1)[0]
        lacking = max(0, round(required_share - trials.good_share(totals), 9))
        found[place] = (
            np.log1p(totals[COST]) + 100 * (lacking > 0) + 1e5 * (lacking + totals[URGENT])
        )
    return found
