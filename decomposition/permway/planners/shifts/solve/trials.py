"""A trial simulates one policy for a line, at mean recovery and with each draw of the recovery."""

from typing import NamedTuple

import numpy as np

from permway.arrays import Floats
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.planners.shifts.inputs import ShiftsSettings
from permway.planners.shifts.problem.model import NO_WORK, Line, Work
from permway.planners.shifts.solve.simulation import MEAN_RECOVERY, Rule, Totals, simulate_draws
from permway.planners.shifts.solve.waves import while_time_lasts

# A simulation takes about this long for each track on each day, and for each segment on each day.
_SECONDS_A_DAY = 5e-8
_SECONDS_A_SEGMENT_DAY = 6e-10
# Each shift takes up to this much more, and more again for each segment of the line.
_SECONDS_A_SHIFT, _SECONDS_A_SEGMENT_SHIFT = 2e-6, 5e-8
_SECONDS_BETWEEN_CLOCK_CHECKS = 0.1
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


Standing = tuple[Faults, bool, bool]


class Trial(NamedTuple):
    """A policy and its totals. Without draws, all four are those at mean recovery."""

    policy: Policy
    nominal: Totals  # The totals at mean recovery, which the written plan has.
    mean: Totals  # The mean of each total over the draws, and then its 5th and 95th percentile.
    p5: Totals
    p95: Totals
    lacks_draws: bool = False  # Whether there is a spread, but time ran out before the last draw.

    @classmethod
    def undrawn(cls, policy: Policy, nominal: Totals, settings: ShiftsSettings) -> "Trial":
        return cls(policy, nominal, nominal, nominal, nominal, settings.recovery_spread_mm > 0)

    @property
    def is_urgent_in_draws(self) -> bool:
        return self.mean.urgent_segments > 0

    def faults(self, required_share: float) -> Faults:
        """The share must hold both at mean recovery and on average over the draws."""
        good_share = min(self.nominal.good_share, self.mean.good_share)
        return Faults(self.nominal.urgent_segments, missing_share(good_share, required_share))

    def keeps_rules(self, required_share: float) -> bool:
        return not any(self.faults(required_share))

    def standing(self, required_share: float) -> Standing:
        """All that outweighs cost. Only trials that are alike in this are compared by cost."""
        return self.faults(required_share), self.lacks_draws, self.is_urgent_in_draws

    def rank(self, required_share: float) -> tuple[Standing, float]:
        """A key that sorts the best trial first: by its standing, and then by its mean cost."""
        return self.standing(required_share), round(self.mean.cost, _DIGITS)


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
    tracks = len(line.track_starts) - 1
    return (_SECONDS_A_SEGMENT_DAY * len(line.km) + _SECONDS_A_DAY * tracks) * line.days


def simulate_all(task: Task, clock: Clock) -> Floats:
    """Rows of `Totals`: at mean recovery, and then for as many draws as there is time for."""
    line, policy, draws = task.line, task.policy, task.draws
    rows = [simulate_draws(line, *policy, MEAN_RECOVERY, 1)]
    nominal = Totals._make(rows[0][0])
    shifts = nominal.preventive_shifts + nominal.corrective_shifts
    seconds = simulation_seconds(line)
    seconds += shifts * (_SECONDS_A_SHIFT + _SECONDS_A_SEGMENT_SHIFT * len(line.km))
    at_once = max(1, int(_SECONDS_BETWEEN_CLOCK_CHECKS / seconds))
    for first in range(0, draws, at_once):
        if clock.expired():
            break
        rows.append(simulate_draws(line, *policy, first, min(at_once, draws - first)))
    return np.vstack(rows)


def run(task: Task, clock: Clock) -> Trial:
    """Try the policy. Draws count only if all were made, so that every trial meets the same."""
    rows = simulate_all(task, clock)
    nominal, drawn = Totals._make(rows[0]), rows[1:]
    if not task.draws or len(drawn) < task.draws:
        return Trial.undrawn(task.policy, nominal, task.settings)
    p5, p95 = map(Totals._make, np.percentile(drawn, _BAND_PERCENTILES, axis=0))
    return Trial(task.policy, nominal, Totals._make(drawn.mean(axis=0)), p5, p95)


def run_all(tasks: list[Task], executor: Executor, message: str) -> list[Trial | None]:
    """A trial for each task that there is time to begin."""
    seconds = [task.seconds for task in tasks]
    return while_time_lasts(executor, _run_in_time, tasks, seconds, message)


def _run_in_time(task: Task, clock: Clock) -> Trial | None:
    return None if clock.expired() else run(task, clock)
