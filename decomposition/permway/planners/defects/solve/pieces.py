"""Cuts the problem into lines, which share no crew and are planned by themselves."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Floats, Ints
from permway.execution.executor import piece_seed
from permway.planners.defects.problem.model import LEFT, Line
from permway.planners.defects.problem.prepare import DefectProblem
from permway.tables.units import KM_PER_MILE


class Piece(NamedTuple):
    """A line, and the rows of `problem.defects` and `problem.crews` that are on it."""

    line: Line
    defect_rows: Ints
    crew_rows: Ints

    def own_part(self, crew_row_of: Ints) -> Ints:
        """The line's part of a plan for the network. Repairs by other lines' crews are left out."""
        own_crew = {row: crew for crew, row in enumerate(self.crew_rows)}
        return np.array([own_crew.get(row, LEFT) for row in crew_row_of[self.defect_rows]])


def split(problem: DefectProblem) -> list[Piece]:
    """The lines that have open defects, in the order of `problem.defects`."""
    crew_rows_of = problem.crews.groupby("line").indices
    pieces = []
    for name, defects in problem.defects.groupby("line", sort=False):
        crew_rows = np.asarray(crew_rows_of.get(name, []), np.int64)
        line = _line(problem, str(name), defects, problem.crews.iloc[crew_rows])
        pieces.append(Piece(line, defects.index.to_numpy(), crew_rows))
    return pieces


def _line(problem: DefectProblem, name: str, defects: pd.DataFrame, crews: pd.DataFrame) -> Line:
    def column(name: str) -> Floats:
        return defects[name].to_numpy(float)

    settings = problem.settings
    red = defects["red"].to_numpy(bool)
    derailment = settings.derailment_probability * settings.derailment_cost
    over_limit = np.fmax(1.0, column("size_in") / column("limit_in"))  # It is 1 where unknown.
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
