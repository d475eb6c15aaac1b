"""The best repairs for crews whose reach is fixed. It turns a pooled solution into a plan."""

from typing import Any

import numpy as np

from permway.arrays import Floats, Ints
from permway.optimize.highs import pyo
from permway.planners.defects.problem.model import Line
from permway.planners.defects.solve.milp.choice import add_choice
from permway.planners.defects.solve.milp.pools import common_unit_hours, usable_hours


def pair_count(line: Line, low_km: Floats, high_km: Floats) -> int:
    """How many binaries the model has: one for each crew and defect within its reach."""
    within = np.searchsorted(line.km, high_km, side="right") - np.searchsorted(line.km, low_km)
    return int(within.sum())


class PackingModel:
    """A knapsack of repair hours for each crew, filled from the defects within its reach."""

    def __init__(self, line: Line, low_km: Floats, high_km: Floats) -> None:
        self.line = line
        reach_km = high_km - low_km
        unit_hours = common_unit_hours(line)
        left_hours = line.allowed_hours - line.hours_per_reach_km * reach_km
        within = [
            np.flatnonzero((low <= line.km) & (line.km <= high)).tolist()
            for low, high in zip(low_km, high_km, strict=True)
        ]
        self.model = model = pyo.ConcreteModel()
        pairs = [(crew, i) for crew, defects in enumerate(within) for i in defects]
        model.repairs = pyo.Var(pairs, domain=pyo.Binary)
        model.hours = pyo.ConstraintList()
        takers: list[list[Any]] = [[] for _ in line.km]
        for crew, defects in enumerate(within):
            for defect in defects:
                takers[defect].append(model.repairs[crew, defect])
            if defects:
                work = sum(float(line.repair_hours[i]) * model.repairs[crew, i] for i in defects)
                model.hours.add(work <= usable_hours(max(0.0, float(left_hours[crew])), unit_hours))
        add_choice(model, line, takers, travel_km=2 * float(reach_km.sum()))

    def plan(self) -> Ints:
        crew_of = self.line.no_repairs()
        for (crew, defect), repairs in self.model.repairs.items():
            if repairs.value:
                crew_of[defect] = crew
        return crew_of
