"""Cuts the problem into lines, which share no crew and are planned by themselves."""

from typing import Any, NamedTuple

import numpy as np

from permway.arrays import Floats, Ints
from permway.execution.executor import piece_seed
from permway.planners.defects.problem.model import LEFT, Line
from permway.planners.defects.problem.prepare import DefectProblem
from permway.planners.defects.problem.routes import DatedLine
from permway.planners.defects.problem.shifts import Shifts
from permway.tables.units import KM_PER_MILE


class Piece(NamedTuple):
    """A line, and the rows of `problem.defects` and `problem.crews` that are on it."""

    dated: DatedLine
    defect_rows: Ints
    crew_rows: Ints

    @property
    def line(self) -> Line:
        return self.dated.line

    def own_part(self, crew_row_of: Ints) -> Ints:
        """The line's part of a plan for the network. Repairs by other lines' crews are left out."""
        own_crew = {row: crew for crew, row in enumerate(self.crew_rows)}
        return np.array([own_crew.get(row, LEFT) for row in crew_row_of[self.defect_rows]])


def split(problem: DefectProblem) -> list[Piece]:
    """The lines that have open defects, in the order of `problem.defects`."""
    settings, crews = problem.settings, problem.crews
    crew_rows_of, arrays = crews.groupby("line").indices, _defect_arrays(problem)
    depot_km, crew_hours = crews["km"].to_numpy(float), crews["hours"].to_numpy(float)
    due_shift = np.full(len(problem.defects), np.inf)
    if problem.has_deadlines:
        due_shift = Shifts.of(settings).last_by(problem.defects["due"])
    pieces = []
    for name, indices in problem.defects.groupby("line", sort=False).indices.items():
        rows = np.asarray(indices, np.int64)
        crew_rows = np.asarray(crew_rows_of.get(name, []), np.int64)
        line = Line(
            name=str(name),
            **{field: values[rows] for field, values in arrays.items()},
            depot_km=depot_km[crew_rows],
            crew_hours=crew_hours[crew_rows],
            least_repairs=problem.least_repairs(len(rows)),
            speed_kmh=settings.speed_mph * KM_PER_MILE,
            travel_cost_per_km=settings.travel_cost_per_mile / KM_PER_MILE,
            seed=piece_seed(settings.seed, str(name)),
        )
        pieces.append(
            Piece(DatedLine(line, due_shift[rows], settings.shift_hours), rows, crew_rows)
        )
    return sorted(pieces, key=lambda piece: piece.defect_rows[0])


def _defect_arrays(problem: DefectProblem) -> dict[str, Any]:
    """The fields of `Line` that have a value for each defect, for all lines together."""

    def column(name: str) -> Floats:
        return problem.defects[name].to_numpy(float)

    red = problem.defects["red"].to_numpy(bool)
    derailment = problem.settings.derailment_probability * problem.settings.derailment_cost
    over_limit = np.fmax(1.0, column("size_in") / column("limit_in"))  # It is 1 where unknown.
    return {
        "km": column("km"),
        "repair_hours": column("repair_hours"),
        "repair_cost": np.where(red, column("red_cost"), column("yellow_cost")),
        "risk_cost": column("p_red") * (column("red_cost") - column("yellow_cost") + derailment),
        "red": red,
        "urgency": np.where(red, over_limit, column("p_red")),
    }
