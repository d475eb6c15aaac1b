"""From the lines' plans to the tables of one result."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from permway.arrays import Floats, Ints
from permway.core.planner import Plan
from permway.errors import counted
from permway.planners.defects.problem.model import LEFT, Line
from permway.planners.defects.problem.prepare import DefectProblem
from permway.planners.defects.solve import baselines
from permway.planners.defects.solve.shortfall import Lack
from permway.tables.columns import position
from permway.tables.schema import header_key

_LINE_COLUMNS = [
    *("line", "open_defects", "red_defects", "repaired", "red_left"),
    *("repair_cost", "travel_cost", "risk_cost", "cost", "bound", "hours_lacking", "crews_lacking"),
]


@dataclass(frozen=True)
class LinePlan:
    line: Line
    crew_of: Ints
    bound: float
    lack: Lack | None  # where the plan leaves required work undone


def merge(
    problem: DefectProblem,
    plans: list[LinePlan],
    simple: list[dict[str, Ints]],
    warnings: list[str],
) -> Plan:
    defects, crews = _defects_and_crews(problem, plans)
    own = [problem.own_position] if problem.own_position else []
    place = ["id", "line", "track", "km", *own, "type", "tag"]
    repairs = defects[defects["repaired"]].sort_values(["crew_row", "stop"])
    measured = [name for name in ("amplitude_in", "class", "length_ft") if defects[name].count()]
    tables = {
        "repairs": repairs[["crew", "stop", *place, "start_hour", "repair_hours", "cost"]],
        "defects": defects[[*place, "date", *measured, "p_red", "risk_cost", "repaired", "crew"]],
        "crews": _with_own_position(crews, problem.own_position),
        "lines": pd.DataFrame(map(_line_row, plans), columns=_LINE_COLUMNS),
    }
    if problem.model is not None:
        tables["model"] = problem.model
        tables |= {} if "term" in problem.model else {"gamma": problem.model}
    figures = {
        "open_defects": len(defects),
        "red_defects": int(defects["red"].sum()),
        "repaired": len(repairs),
    }
    short = [plan for plan in plans if plan.lack]
    return Plan(
        tables={name: table.reset_index(drop=True) for name, table in tables.items()},
        status="infeasible" if short else "feasible",
        bound=None if short else float(sum(plan.bound for plan in plans)),
        baselines={
            name: _baseline(plans, [found[name] for found in simple]) for name in baselines.NAMES
        },
        figures=dict(figures),
        message=_shortfall(short) if short else _done(**figures),
        warnings=warnings,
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


def _defects_and_crews(
    problem: DefectProblem, plans: list[LinePlan]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    count, crew_count = len(problem.defects), len(problem.crews)
    crew_row, stop = np.full(count, LEFT), np.zeros(count, dtype=np.int64)
    start_hour, cost, risk_cost = np.zeros((3, count))
    used_hours, travel_km = np.zeros((2, crew_count))
    defect_rows = problem.defects.groupby("line").indices
    crew_rows = problem.crews.groupby("line").indices
    for plan in plans:
        line, rows = plan.line, np.asarray(defect_rows[plan.line.name])
        cost[rows], risk_cost[rows] = line.repair_cost, line.risk_cost
        own_crews = np.asarray(crew_rows.get(line.name, []), dtype=np.int64)
        used_hours[own_crews] = line.hours(plan.crew_of)
        travel_km[own_crews] = line.travel_km(plan.crew_of)
        for crew, row in enumerate(own_crews):
            stops, hours = _route(line, crew, np.flatnonzero(plan.crew_of == crew))
            crew_row[rows[stops]], start_hour[rows[stops]] = row, hours
            stop[rows[stops]] = np.arange(1, len(stops) + 1)
    repaired = crew_row != LEFT
    defects = problem.defects.assign(
        crew=np.array([*problem.crews["crew"], ""], dtype=object)[crew_row],  # LEFT is the last
        crew_row=crew_row,
        stop=stop,
        start_hour=start_hour.round(9),
        cost=cost,
        risk_cost=risk_cost,
        repaired=repaired,
    )
    repairs = np.bincount(crew_row[repaired], minlength=crew_count)
    return defects, problem.crews.assign(
        used_hours=used_hours, repairs=repairs, travel_km=travel_km
    )


def _with_own_position(crews: pd.DataFrame, own: str | None) -> pd.DataFrame:
    """Depots in the unit that the defects came in, too."""
    if own and (spelling := position("").spellings.get(header_key(own))):
        crews.insert(3, own, crews["km"] / spelling.factor)
    return crews


def _line_row(plan: LinePlan) -> tuple[Any, ...]:
    line, left, cost = plan.line, plan.crew_of == LEFT, plan.line.cost(plan.crew_of)
    return (
        *(line.name, len(left), line.red.sum(), (~left).sum(), (left & line.red).sum()),
        line.repair_cost[~left].sum(),
        line.travel_cost_per_km * line.travel_km(plan.crew_of).sum(),
        line.risk_cost[left].sum(),
        cost,
        math.nan if plan.lack else min(plan.bound, cost),
        _rounded_up(plan.lack.hours) if plan.lack else 0.0,
        (plan.lack.crews or math.nan) if plan.lack else 0.0,
    )


def _rounded_up(hours: float) -> float:
    return math.ceil(round(10 * hours, 6)) / 10


def _baseline(plans: list[LinePlan], simple: list[Ints]) -> float | None:
    pairs = [(plan.line, crew_of) for plan, crew_of in zip(plans, simple, strict=True)]
    if all(line.keeps_rules(crew_of) for line, crew_of in pairs):
        return float(sum(line.cost(crew_of) for line, crew_of in pairs))
    return None


def _done(open_defects: int, red_defects: int, repaired: int) -> str:
    if not open_defects:
        return "No defect is open, so there is nothing to repair."
    reds = f"every red one ({red_defects:,})" if red_defects else "none is red"
    return (
        f"Repair {repaired:,} of the {open_defects:,} open defects: "
        f"{repaired - red_defects:,} yellow, and {reds}."
    )


def _shortfall(short: list[LinePlan]) -> str:
    sentences = ["The crews cannot do all that is required, so the most urgent work is planned."]
    for plan in short:
        assert plan.lack is not None
        line, left = plan.line, plan.crew_of == LEFT
        if reds_left := (left & line.red).sum():
            undone = f"{reds_left} of its {line.red.sum()} red defects are left"
        else:
            fit = counted((~left).sum(), "repair fits", "repairs fit")
            undone = f"{fit}, and min_share needs {line.least_repairs}"
        if not len(line.depot_km):
            undone += "; it has no crew, and travel is not counted"
        elif more := plan.lack.crews:
            undone += f"; {counted(more, 'more crew')} would do"
        if plan.bound < math.inf:
            undone += "; the search ended before it proved that no plan fits"
        hours = _rounded_up(plan.lack.hours)
        sentences.append(f"Line {line.name} lacks {hours:.1f} crew hours ({undone}).")
    return " ".join(sentences)
