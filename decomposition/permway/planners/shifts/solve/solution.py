"""What the methods hand to the tables."""

from dataclasses import dataclass

from permway.optimize.incumbent import Incumbent
from permway.planners.shifts.solve.simulation import Outcome
from permway.planners.shifts.solve.trials import Policy, Trial


@dataclass(frozen=True)
class Solution:
    """Every list has an item for each line, in the order of the problem's lines."""

    incumbent: Incumbent[list[Policy]]  # Its cost is that at mean recovery.
    trials: list[Trial]  # The totals of the incumbent's policies.
    outcomes: list[Outcome]  # Their shifts and tampings at mean recovery.
    options: list[list[Trial]]  # The backlog rule with each number of preventive shifts.
    baselines: dict[str, list[Trial]]  # By the names in planner.py.
