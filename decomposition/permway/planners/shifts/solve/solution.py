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
    baselines: dict[str, list[Trial] | None]  # By the names in planner.py. None was cut off.

    def comparable(self, baseline: str, required_share: float) -> list[Trial] | None:
        """The baseline's trials, unless it was cut off or breaks a rule on any line.

        It also breaks one if a draw leaves a segment urgent on a line where the plan never does.
        """
        if (rivals := self.baselines[baseline]) is None:
            return None
        for rival, own in zip(rivals, self.trials, strict=True):
            is_less_safe = rival.is_urgent_in_draws and not own.is_urgent_in_draws
            if is_less_safe or not rival.keeps_rules(required_share):
                return None
        return rivals
