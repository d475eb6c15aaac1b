"""A trial simulates one policy for a line, at mean recovery and with each draw of the recovery."""

from typing import NamedTuple

import numpy as np

from permway.arrays import Floats
from permway.execution.clock import Clock
from permway.planners.shifts.inputs import ShiftsSettings
from permway.planners.shifts.problem.model import NO_WORK, Line, Work
from permway.planners.shifts.solve.simulation import MEAN_RECOVERY, Rule, Totals, simulate_draws

# A simulation takes about this long for each day, and for each segment on each day.
_SECONDS_A_DAY = 5e-8
_SECONDS_A_SEGMENT_DAY = 6e-10
_SEGMENT_DAYS_BETWEEN_CLOCK_CHECKS = 2e8
_BAND_PERCENTILES = (5, 95)
_DIGITS = 9  # Shares and costs are rounded to these, so that rounding error breaks no tie.


class Policy(NamedTuple):
    """What is decided for a line: the shifts that are booked, and a rule that calls out others."""

    rule: Rule
    booked: Work = NO_WORK


class Faults(NamedTuple):
    """How far a policy is from keeping the rules of quality. The first field weighs most."""

    urgent_segments: float
    missing_share: float


class Trial(NamedTuple):
    """A policy and its totals. Without draws, all four are those at mean recovery."""

    policy: Policy
    nominal: Totals  # The totals at mean recovery, which the written plan has.
    mean: Totals  # The mean of each total over the draws, and then its 5th and 95th percentile.
    p5: Totals
    p95: Totals

    def faults(self, required_share: float) -> Faults:
        """The share must hold both at mean recovery and on average over the draws."""
        good_share = min(self.nominal.good_share, self.mean.good_share)
        return Faults(self.nominal.urgent_segments, missing_share(good_share, required_share))

    def keeps_rules(self, required_share: float) -> bool:
        return not any(self.faults(required_share))

    def rank(self, required_share: float) -> tuple[Faults, float]:
        """A key that sorts the best trial first: by its faults, and then by its mean cost."""
        return self.faults(required_share), round(self.mean.cost, _DIGITS)


class Task(NamedTuple):
    """A piece of work: one policy to try on one line."""

    line: Line
    policy: Policy
    settings: ShiftsSettings

    @property
    def draws(self) -> int:
        return self.settings.draws if self.settings.recovery_spread_mm else 0

    @property
    def seconds(self) -> float:
        return (1 + self.draws) * simulation_seconds(self.line)


def missing_share(good_share: float, required_share: float) -> float:
    return max(0.0, round(required_share - good_share, _DIGITS))


def simulation_seconds(line: Line) -> float:
    """A guess at the time of one simulation."""
    return (_SECONDS_A_SEGMENT_DAY * len(line.km) + _SECONDS_A_DAY) * line.days


def simulate_all(task: Task, clock: Clock) -> Floats:
    """Rows of `Totals`: at mean recovery, and then for as many draws as there is time for."""
    line, policy, draws = task.line, task.policy, task.draws
    rows = [simulate_draws(line, *policy, MEAN_RECOVERY, 1)]
    at_once = max(1, int(_SEGMENT_DAYS_BETWEEN_CLOCK_CHECKS / (len(line.km) * line.days)))
    for first in range(0, draws, at_once):
        if not clock.expired():
            rows.append(simulate_draws(line, *policy, first, min(at_once, draws - first)))
    return np.vstack(rows)


def run(task: Task, clock: Clock) -> Trial:
    """Try the policy. With no draws, or no time for them, mean recovery takes their place."""
    rows = simulate_all(task, clock)
    nominal, drawn = rows[0], rows[1:] if len(rows) > 1 else rows
    band = np.percentile(drawn, _BAND_PERCENTILES, axis=0) if len(drawn) > 1 else (*drawn, *drawn)
    return Trial(task.policy, *map(Totals._make, (nominal, drawn.mean(axis=0), *band)))
