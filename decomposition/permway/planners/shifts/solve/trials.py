"""A way to run a line, tried at mean recovery and on the draws."""

from typing import NamedTuple

import numpy as np

from permway.arrays import Floats, writable
from permway.execution.clock import Clock
from permway.planners.shifts.inputs import ShiftsSettings
from permway.planners.shifts.problem.model import NO_WORK, Line, Work
from permway.planners.shifts.solve.simulation import (
    CLASSES,
    COST,
    MEAN_RECOVERY,
    URGENT,
    Rule,
    totals_of,
)

_CELL_SECONDS = 6e-10  # for a segment and a day
_CELLS_BETWEEN_LOOKS = 2e8  # at the clock


class Policy(NamedTuple):
    rule: Rule
    booked: Work = NO_WORK


class Trial(NamedTuple):
    policy: Policy
    nominal: Floats  # [total]: at mean recovery
    mean: Floats  # over the draws, if there are any
    band: Floats  # [5 and 95 %, total]

    def rank(self, required_share: float) -> tuple[float, float, float]:
        """Least is best: the urgent segments, what the share lacks, and the mean cost."""
        share = min(good_share(self.nominal), good_share(self.mean))
        lacking = max(0.0, round(required_share - share, 9))
        return self.nominal[URGENT], lacking, round(self.mean[COST], 9)

    def meets(self, required_share: float) -> bool:
        return not any(self.rank(required_share)[:2])


def good_share(totals: Floats) -> float:
    """In class C or better."""
    return float(totals[CLASSES : CLASSES + 3].sum())


def draws_of(settings: ShiftsSettings) -> int:
    return settings.draws if settings.recovery_spread_mm else 0


def seconds(line: Line, draws: int = 0) -> float:
    return (1 + draws) * (_CELL_SECONDS * len(line.km) + 5e-8) * line.days


def runs(line: Line, policy: Policy, draws: int, clock: Clock) -> Floats:
    """[run, total]: at mean recovery, and then as many of the draws as there is time for."""
    line, policy = writable(line), Policy(policy.rule, writable(policy.booked))
    found = [totals_of(line, *policy, MEAN_RECOVERY, 1)]
    step = max(1, int(_CELLS_BETWEEN_LOOKS / (len(line.km) * line.days)))
    for first in range(0, draws, step):
        if not clock.expired():
            found.append(totals_of(line, *policy, first, min(step, draws - first)))
    return np.vstack(found)


def tried(piece: tuple[Line, Policy, int], clock: Clock) -> Trial:
    found = runs(*piece, clock)
    drawn = found[1:] if len(found) > 1 else found
    band = np.percentile(drawn, [5, 95], axis=0) if len(drawn) > 1 else np.vstack([drawn, drawn])
    return Trial(piece[1], found[0], drawn.mean(axis=0), band)
