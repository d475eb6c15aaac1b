"""What `solve` hands to `tabulate`."""

from dataclasses import dataclass

from permway.arrays import Bits, Floats
from permway.optimize.incumbent import Incumbent
from permway.planners.renewal.problem.model import Plans
from permway.planners.renewal.solve.strategy import Strategies


@dataclass(frozen=True)
class Solution:
    """The costs of the baselines, the strategies and `without_budget` still hold the charges for
    being overdue. The others do not.
    """

    incumbent: Incumbent[Bits]  # Its decisions are the components renewed [section, year].
    section_costs: Floats
    without_budget: Plans  # The method's plans before the budget was met.
    multipliers: Floats | None  # [year], of the budget. Only `auto` under a budget finds them.
    baselines: dict[str, Plans]
    baselines_cut_off: tuple[str, ...]
    strategies: Strategies
    what_ifs: Floats  # [section, name in what_ifs.NAMES]
