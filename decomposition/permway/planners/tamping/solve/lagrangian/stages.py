"""The stages of an ascent, from a few multipliers that move fast to many that move slowly."""

import math
from typing import NamedTuple

from permway.arrays import Flags
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve.lagrangian.master import Ascent

# With many cycles a block has far more schedules than its pool can hold. The multipliers must then
# move slowly, and there must be fewer of them to a cycle.
_PACE_POWER = 1.75
_MOST_FULL_CYCLES = 3
_MOST_QUICK_CYCLES = 1.5
# Under a capacity, most of an occasion's cost may have to move to `filling`. That slows the other
# multipliers, which only a horizon of few cycles can afford.
_FILLING_PACE_IN_ONE_CYCLE = 16


class Stage(NamedTuple):
    """An ascent that suits any horizon. A cycle is the mean time between a block's tampings."""

    iterations: int
    windows_per_cycle: int  # With none, the whole horizon is one window.
    pace: float  # It is for a horizon of one cycle.
    moves: int = Ascent._field_defaults["moves"]

    def ascent(self, plan: Flags) -> Ascent:
        """For a line that has this plan [block, step]."""
        steps, cycles = plan.shape[1], _cycles(plan)
        filling_pace = max(1.0, _FILLING_PACE_IN_ONE_CYCLE / cycles**2)
        ascent = Ascent(self.iterations, steps, self.pace, self.moves, filling_pace)
        if not self.windows_per_cycle:
            return ascent
        windows = self.windows_per_cycle * min(cycles, math.sqrt(cycles * _MOST_FULL_CYCLES))
        window_steps = max(1, round(steps / windows))
        return ascent._replace(window_steps=window_steps, pace=self.pace / cycles**_PACE_POWER)


_QUICK = (Stage(24, 26, 0.6, moves=8),)
_ROUGH = (Stage(8, 0, 1.0), Stage(12, 3, 0.5), Stage(20, 8, 0.15))
FINE = (Stage(50, 20, 0.08),)
FINER = (Stage(100, 40, 0.05),)
FINEST = (Stage(250, 100, 0.03),)
OPENING_ITERATIONS = 32  # An opening has about so many.


def opening(network: Network, plan: Flags) -> tuple[Stage, ...]:
    """The first stages. Where the horizon is short and runs are cheap, the multipliers that count
    the tampings are already near the best.
    """
    has_cheap_runs = network.run_cost.mean() <= network.typical_cost() / 2
    return _QUICK if has_cheap_runs and _cycles(plan) <= _MOST_QUICK_CYCLES else _ROUGH


def _cycles(plan: Flags) -> float:
    return max(1.0, int(plan.sum()) / len(plan))
