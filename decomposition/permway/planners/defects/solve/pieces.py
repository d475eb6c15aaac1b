"""Cutting the problem into lines."""

import numpy as np
import pandas as pd

from permway.arrays import Floats
from permway.execution.executor import piece_seed
from permway.planners.defects.problem.model import Line
from permway.planners.defects.problem.prepare import DefectProblem
from permway.tables.units import KM_PER_MILE


def split(problem: DefectProblem) -> list[Line]:
    """The lines that have open defects, in the order of `problem.defects`."""
    crews_of = problem.crews.groupby("line").indices
    return [
        _line(problem, str(name), defects, problem.crews.iloc[crews_of.get(name, [])])
        for name, defects in problem.defects.groupby("line", sort=False)
    ]


def _line(problem: DefectProblem, name: str, defects: pd.DataFrame, crews: pd.DataFrame) -> Line:
    def column(name: str) -> Floats:
        return defects[name].to_numpy(float)

    settings, red = problem.settings, defects["red"].to_numpy(bool)
    derailment = settings.derailment_probability * settings.derailment_cost
    over_limit = np.fmax(1.0, column("size_in") / column("limit_in"))  # 1 where unknown
    return Line(
        name=name,
        km=column("km"),
        repair_hours=column("repair_hours"),
        repair_cost=np.where(red, column("red_cost"), column("yellow_cost")),
        risk_cost=column("p_red") * (column("red_cost") - column("yellow_cost") + derailment),
        red=red,
        urgency=np.where(red, over_limit, column("p_red")),
        depot_km=crews["km"].to_numpy(float),
        crew_hours=crews["hours"].to_numpy(float),
        least_repairs=problem.least_repairs(len(defects)),
        speed_kmh=settings.speed_mph * KM_PER_MILE,
        travel_cost_per_km=settings.travel_cost_per_mile / KM_PER_MILE,
        seed=piece_seed(settings.seed, name),
    )
