"""What every Pyomo model of a line shares: which defects are repaired, and the cost."""

from typing import Any

from permway.optimize.highs import Model, pyo
from permway.planners.defects.problem.model import Line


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
