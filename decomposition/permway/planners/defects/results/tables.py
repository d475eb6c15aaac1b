"""From a solution to the tables and the figures of its result."""

import math
from typing import Any, Literal

import numpy as np
import pandas as pd

from permway.arrays import Floats, Ints
from permway.core.planner import Plan
from permway.fits.defects import forecast
from permway.planners.defects.outputs import LINES
from permway.planners.defects.problem.model import LEFT, Line
from permway.planners.defects.problem.prepare import DefectProblem
from permway.planners.defects.results.message import cost_meaning, message, reds_left
from permway.planners.defects.solve.solution import LineSolution, Solution
from permway.railway.places import point_in_own_unit

_LINE_COLUMNS = [column.name for column in LINES.columns]
_READING = ("amplitude_in", "class", "length_ft")
_START_HOUR_DECIMALS = 9  # Beyond these there is only the rounding error of a running sum.


def tabulate(problem: DefectProblem, solution: Solution) -> Plan:
    defects = _defects(problem, solution)
    own_position = [problem.own_position] if problem.own_position else []
    place = ["id", "line", "track", "km", *own_position, "type", "tag"]
    repairs = defects[defects["repaired"]].sort_values(["crew_row", "stop"])
    measured = [name for name in _READING if defects[name].count()]
    tables = {
        "repairs": repairs[["crew", "stop", *place, "start_hour", "repair_hours", "cost"]],
        "defects": defects[[*place, "date", *measured, "p_red", "risk_cost", "repaired", "crew"]],
        "crews": _crews(problem, solution),
        "lines": pd.DataFrame(map(_line_row, solution.lines), columns=_LINE_COLUMNS),
        "exceptions": problem.exceptions[
            ["line", "track", "km", *own_position, "type", "date", *_READING, "id", "reason"]
        ],
    }
    if problem.model is not None:
        tables["model"] = problem.model
        if not forecast.is_logistic(problem.model):
            tables["gamma"] = problem.model
    figures: dict[str, float] = {
        "open_defects": len(defects),
        "red_defects": int(defects["red"].sum()),
        "repaired": len(repairs),
        "exceptions": len(problem.exceptions),
    }
    status: Literal["partial", "feasible"] = "partial" if len(problem.exceptions) else "feasible"
    return Plan(
        tables={name: table.reset_index(drop=True) for name, table in tables.items()},
        status=status if solution.incumbent.keeps_rules else "infeasible",
        bound=solution.incumbent.proven_bound,
        baselines=solution.baselines,
        figures=figures,
        message=message(problem, solution),
        warnings=[*reds_left(tables["defects"]), *solution.warnings],
        cost_meaning=cost_meaning(problem),
        baselines_cut_off=tuple(solution.baselines) if solution.are_baselines_cut_off else (),
    )


def _route(line: Line, crew: int, defects: Ints) -> tuple[Ints, Floats]:
    """A shortest order of a crew's defects, and when each repair starts.

    The crew works its way out on one side and then on the other, the more urgent side first.
    """
    below = line.km[defects] < line.depot_km[crew]
    sides = [defects[below][::-1], defects[~below]]
    sides.sort(key=lambda side: (-line.red[side].sum(), -line.urgency[side].sum()))
    stops = np.concatenate(sides)
    legs_km = np.abs(np.diff(line.km[stops], prepend=line.depot_km[crew]))
    hours = line.repair_hours[stops]
    return stops, np.cumsum(legs_km / line.speed_kmh + hours) - hours


def _defects(problem: DefectProblem, solution: Solution) -> pd.DataFrame:
    """The open defects with their costs, and with the crew, stop and start of each repair."""
    crew_row = solution.incumbent.decisions
    stop = np.zeros(len(crew_row), dtype=np.int64)
    start_hour, cost, risk_cost = np.zeros((3, len(crew_row)))
    for own in solution.lines:
        line, rows, _ = own.piece
        cost[rows], risk_cost[rows] = line.repair_cost, line.risk_cost
        crew_of = own.incumbent.decisions
        for crew in np.unique(crew_of[crew_of != LEFT]):
            stops, hours = _route(line, crew, np.flatnonzero(crew_of == crew))
            stop[rows[stops]] = np.arange(1, len(stops) + 1)
            start_hour[rows[stops]] = hours
    names = np.array([*problem.crews["crew"], ""], dtype=object)  # LEFT picks the blank at the end.
    return problem.defects.assign(
        crew=names[crew_row],
        crew_row=crew_row,
        stop=stop,
        start_hour=start_hour.round(_START_HOUR_DECIMALS),
        cost=cost,
        risk_cost=risk_cost,
        repaired=crew_row != LEFT,
    )


def _crews(problem: DefectProblem, solution: Solution) -> pd.DataFrame:
    """Each crew's work. Its depot is also given as the defects' positions were."""
    used_hours, travel_km = np.zeros((2, len(problem.crews)))
    for own in solution.lines:
        line, _, rows = own.piece
        used_hours[rows] = line.hours(own.incumbent.decisions)
        travel_km[rows] = line.travel_km(own.incumbent.decisions)
    crew_row = solution.incumbent.decisions
    repairs = np.bincount(crew_row[crew_row != LEFT], minlength=len(problem.crews))
    crews = problem.crews.assign(used_hours=used_hours, repairs=repairs, travel_km=travel_km)
    if name := problem.own_position:
        crews.insert(list(crews).index("km") + 1, name, point_in_own_unit(crews["km"], name))
    return crews


def _line_row(own: LineSolution) -> dict[str, Any]:
    line, incumbent, shortage = own.piece.line, own.incumbent, own.shortage
    left = incumbent.decisions == LEFT
    bound = incumbent.proven_bound
    return {
        "line": line.name,
        "open_defects": len(left),
        "red_defects": line.red.sum(),
        "repaired": (~left).sum(),
        "red_left": (left & line.red).sum(),
        "repair_cost": line.repair_cost[~left].sum(),
        "travel_cost": line.travel_cost(incumbent.decisions),
        "risk_cost": line.risk_cost[left].sum(),
        "cost": incumbent.cost,
        # The incumbent allows its bound above its cost by rounding error alone.
        "bound": math.nan if bound is None else min(bound, incumbent.cost),
        "hours_lacking": shortage.hours_lacking if shortage else 0.0,
        "crews_lacking": (shortage.more_crews or math.nan) if shortage else 0.0,
    }
