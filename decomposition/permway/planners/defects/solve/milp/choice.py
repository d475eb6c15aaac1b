"""What every Pyomo model of a line shares: which defects are repaired, and the cost."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from permway.optimize.highs import Model, pyo
from permway.planners.defects.problem.model import Line

_MOST_PRICE = 1e6  # HiGHS counts a larger cost in its objective as excessive.


def add_choice(model: Model, line: Line, takers: list[list[Any]], travel_km: Any) -> None:
    """Add the paper's cost (5), its red defects (6), its share (8) and one crew at most (12).

    `takers[defect]` has an expression for each crew or pool, which is 1 if that one repairs it.
    """
    defects = range(len(line.km))
    model.repaired = pyo.Var(defects, bounds=lambda _, i: (int(line.red[i]), 1))
    model.once = pyo.Constraint(defects, rule=lambda m, i: m.repaired[i] == sum(takers[i]))
    model.share = pyo.Constraint(expr=sum(model.repaired.values()) >= line.least_repairs)
    gained = sum(gain * model.repaired[i] for i, gain in enumerate(line.gain.tolist()))
    model.cost = pyo.Objective(
        expr=line.cost(line.no_repairs()) - gained + line.travel_cost_per_km * travel_km
    )


def with_moderate_prices(line: Line, known_cost: float) -> tuple[Line, float]:
    """The line in a unit of money that HiGHS can work with, and that unit.

    A price far above the cost of a known plan is lowered. No plan that pays it is the best either
    way, and no plan becomes dearer, so a bound still holds. The unit is a power of 2, which
    divides without rounding error.
    """
    dearest = max(_MOST_PRICE, 2 * known_cost)
    risk_cost, repair_cost = (
        np.minimum(own, dearest) for own in (line.risk_cost, line.repair_cost)
    )
    longest_trip = line.cost_per_reach_km * float(np.ptp(np.r_[line.km, line.depot_km]))
    largest = max(_MOST_PRICE, risk_cost.max(), repair_cost.max(), longest_trip)
    unit = 2.0 ** math.ceil(math.log2(largest / _MOST_PRICE))
    scaled = replace(
        line,
        risk_cost=risk_cost / unit,
        repair_cost=repair_cost / unit,
        travel_cost_per_km=line.travel_cost_per_km / unit,
        fixed_cost=line.fixed_cost / unit,
    )
    return scaled, unit
