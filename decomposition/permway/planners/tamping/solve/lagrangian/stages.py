"""The stages of an ascent, from a few multipliers that move fast to many that move slowly."""

import math
from typing import NamedTuple

from permway.arrays import Flags
from permway.planners.tamping.solve.lagrangian.master import Ascent

# With many cycles a block has far more schedules than its pool can hold. The multipliers must then
# move slowly, and there must be fewer of them to a cycle.
_PACE_POWER = 1.75
_MOST_FULL_CYCLES = 3


class Stage(NamedTuple):
    """An ascent that suits any horizon. A cycle is the mean time between a block's tampings."""

    iterations: int
    windows_per_cycle: int  # With none, the whole horizon is one window.
    pace: float  # It is for a horizon of one cycle.

    def ascent(self, plan: Flags) -> Ascent:
        """For a line that has this plan [block, step]."""
        blocks, steps = plan.shape
        if not self.windows_per_cycle:
            return Ascent(self.iterations, steps, self.pace)
        cycles = max(1.0, int(plan.sum()) / blocks)
        windows = self.windows_per_cycle * min(cycles, math.sqrt(cycles * _MOST_FULL_CYCLES))
        window_steps = max(1, round(steps / windows))
        return Ascent(self.iterations, window_steps, self.pace / cycles**_PACE_POWER)


ROUGH = (Stage(8, 0, 1.0), Stage(12, 3, 0.5), Stage(20, 8, 0.15))
FINE = (Stage(50, 20, 0.08),)
FINER = (Stage(100, 40, 0.05),)
FINEST = (Stage(250, 100, 0.03),)
