"""From a solution to the tables and the figures of its result."""

import math
from typing import Any, Literal

import numpy as np
import pandas as pd

from permway.core.planner import Plan
from permway.fits.defects import forecast
from permway.planners.defects.outputs import LINES
from permway.planners.defects.problem.model import LEFT
from permway.planners.defects.problem.prepare import DefectProblem
from permway.planners.defects.results import dates
from permway.planners.defects.results.message import cost_meaning, message, warnings
from permway.planners.defects.results.works import works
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
    deadline = ["red_since", "due"] if problem.has_deadlines else []
    lateness = [*deadline, "days_late"] if problem.has_deadlines else []
    work = ["start_hour", "repair_hours", "cost", "date", "hour_of_shift", "end_date"]
    sizes = [name for name in measured if name != "class"]
    where = ["line", "track", "km", *own_position, "type"]
    outcome = ["p_red", "risk_cost", "repaired", "crew"]
    late = dates.late_repairs(problem, defects)
    exceptions = dates.exceptions(problem, late)
    tables = {
        "repairs": repairs.assign(date=repairs["repair_date"])[
            ["crew", "stop", *place, *work, *sizes, *lateness]
        ],
        "defects": defects[[*place, "date", *measured, *outcome, *deadline]],
        "crews": _crews(problem, solution),
        "lines": pd.DataFrame(map(_line_row, solution.lines), columns=_LINE_COLUMNS),
        "exceptions": exceptions[[*where, "date", *_READING, "id", "reason", *lateness]],
    }
    tables["works"] = works(problem, defects)
    if problem.model is not None:
        tables["model"] = problem.model
        if not forecast.is_logistic(problem.model):
            tables["gamma"] = problem.model
    figures: dict[str, float] = {
        "open_defects": len(defects),
        "red_defects": int(defects["red"].sum()),
        "repaired": len(repairs),
        "exceptions": len(exceptions),
    }
    if problem.has_deadlines:
        figures["late_repairs"] = len(late)
    if problem.done:
        columns = [*where, "tag", "date", "id", "repaired_on"]
        tables["already_repaired"] = problem.done.repaired[columns]
        figures["already_repaired"] = len(problem.done.repaired)
    status: Literal["partial", "feasible"] = "partial" if len(exceptions) else "feasible"
    return Plan(
        tables={name: table.reset_index(drop=True) for name, table in tables.items()},
        status=status if solution.incumbent.keeps_rules else "infeasible",
        bound=solution.incumbent.proven_bound,
        baselines=solution.baselines,
        figures=figures,
        message=message(problem, solution, late),
        warnings=[*warnings(problem, defects), *solution.warnings],
        cost_meaning=cost_meaning(problem),
        baselines_cut_off=tuple(solution.baselines) if solution.are_baselines_cut_off else (),
    )


def _defects(problem: DefectProblem, solution: Solution) -> pd.DataFrame:
    """The open defects with their costs, and with the crew, stop and times of each repair."""
    crew_row = solution.incumbent.decisions
    stop = np.zeros(len(crew_row), dtype=np.int64)
    start_hour, cost, risk_cost = np.zeros((3, len(crew_row)))
    for own in solution.lines:
        line, rows = own.piece.line, own.piece.defect_rows
        cost[rows], risk_cost[rows] = line.repair_cost, line.risk_cost
        for crew, stops in own.routes.items():
            travel_hours = own.piece.dated.legs_km(crew, stops)[:-1] / line.speed_kmh
            hours = line.repair_hours[stops]
            stop[rows[stops]] = np.arange(1, len(stops) + 1)
            start_hour[rows[stops]] = np.cumsum(travel_hours + hours) - hours
    names = np.array([*problem.crews["crew"], ""], dtype=object)  # LEFT picks the blank at the end.
    return problem.defects.assign(
        crew=names[crew_row],
        crew_row=crew_row,
        stop=stop,
        start_hour=start_hour.round(_START_HOUR_DECIMALS),
        cost=cost,
        risk_cost=risk_cost,
        repaired=crew_row != LEFT,
    ).join(dates.of_repairs(problem, solution))


def _crews(problem: DefectProblem, solution: Solution) -> pd.DataFrame:
    """Each crew's work. Its depot is also given as the defects' positions were."""
    used_hours, travel_km = np.zeros((2, len(problem.crews)))
    for own in solution.lines:
        dated, _, rows = own.piece
        used_hours[rows], travel_km[rows] = dated.hours(own.routes), dated.travel_km(own.routes)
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
        "travel_cost": line.travel_cost_per_km * own.piece.dated.travel_km(own.routes).sum(),
        "risk_cost": line.risk_cost[left].sum(),
        "cost": incumbent.cost,
        # The incumbent allows its bound above its cost by rounding error alone.
        "bound": math.nan if bound is None else min(bound, incumbent.cost),
        "hours_lacking": shortage.hours_lacking if shortage else 0.0,
        "crews_lacking": (shortage.more_crews or math.nan) if shortage else 0.0,
    }
