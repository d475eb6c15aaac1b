"""The least excess over the limits that the capacity allows, and then the least cost with it."""

import numpy as np

from permway.arrays import Flags
from permway.execution.clock import Clock
from permway.optimize import highs
from permway.optimize.highs import pyo
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve.milp.formulation import (
    OutOfTimeError,
    TampingModel,
    is_in_scale,
)

_EXCESS_TOLERANCE = 1e-6  # HiGHS needs this much room to find a plan with the same excess again.


def solve(
    piece: tuple[Network, Flags], clock: Clock, *, max_nodes: int | None
) -> tuple[Flags, bool]:
    """From a plan that fits, one that is no worse, and whether its excess is proven the least."""
    network, best = piece
    never = np.full_like(network.decay.from_step, network.steps + 1)
    unlimited = network._replace(decay=network.decay._replace(from_step=never))
    if not is_in_scale(unlimited, every_segment=True):
        return best, False
    try:
        stated = TampingModel(unlimited, clock, with_excess=True)
    except OutOfTimeError:
        return best, False
    model = stated.model
    model.cost.deactivate()
    model.least_excess = pyo.Objective(expr=stated.excess)

    def found_from(start: Flags) -> tuple[Flags, bool]:
        stated.start_from(start)
        outcome = highs.solve(model, clock, max_nodes=max_nodes)
        most = network.excess(start) + _EXCESS_TOLERANCE
        if (
            outcome.found
            and network.fits_capacity(plan := stated.plan())
            and network.excess(plan) <= most
        ):
            return plan, outcome.solved
        return start, False

    best, is_least = found_from(best)
    model.least_excess.deactivate()
    model.cost.activate()
    model.rules.add(stated.excess <= network.excess(best) + _EXCESS_TOLERANCE)
    return found_from(best)[0], is_least
