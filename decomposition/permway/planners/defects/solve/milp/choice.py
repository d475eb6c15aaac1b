"""What every Pyomo model of a line shares: which defects are repaired, and the cost."""

from typing import Any

from permway.optimize.highs import Model, pyo
from permway.planners.defects.problem.model import Line


def add_choice(model: Model, line: Line, takers: list[list[Any]], travel_km: Any) -> None:
    """The paper's (5), (6), (8) and (12). `takers` holds each defect's ways of being repaired."""
    defects = range(len(line.km))
    model.repaired = pyo.Var(defects, bounds=lambda _, i: (int(line.red[i]), 1))
    model.once = pyo.Constraint(defects, rule=lambda m, i: m.repaired[i] == sum(takers[i]))
    model.share = pyo.Constraint(expr=sum(model.repaired.values()) >= line.least_repairs)
    gained = sum(gain * model.repaired[i] for i, gain in enumerate(line.gain.tolist()))
    model.cost = pyo.Objective(
        expr=line.cost(line.no_repairs()) - gained + line.travel_cost_per_km * travel_km
    )
