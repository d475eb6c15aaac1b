"""From the history to the tables of one result."""

import numpy as np
import pandas as pd

from permway.arrays import Ints
from permway.core.planner import Plan
from permway.planners.grinding.inputs import ACTIONS, GRIND, REPLACE, Policy
from permway.planners.grinding.problem.model import Network
from permway.planners.grinding.problem.prepare import GrindingProblem
from permway.planners.grinding.results import findings
from permway.planners.grinding.solve.closed_loop import History
from permway.railway.places import in_own_unit
from permway.tables.parsing.clock_times import DAY_MINUTES


def merge(
    problem: GrindingProblem,
    network: Network,
    squats: pd.DataFrame,
    histories: dict[Policy, History],
    others: list[Policy],
) -> Plan:
    settings = problem.settings
    history, new = histories[settings.policy], squats[squats["month"].notna()]
    actions = _actions(problem, history)
    done = actions["month"] < settings.months
    outlook = actions[~done].reset_index(drop=True)
    tables = {
        "actions": actions[done],
        "outlook": outlook.assign(fixed=outlook["month"] < settings.months + settings.lead_months),
        "slots": _slots(problem, history),
        "clusters": _clusters(problem, history),
        "condition": _condition(problem, history),
        "severe": findings.severe(problem, squats, history),
        "exceptions": findings.exceptions(problem, history),
        "new_squats": new[["line", "track", "km", "length_mm", "month"]]
        .astype({"month": int})
        .sort_values("month", kind="stable", ignore_index=True),
        "disruption": _disruption(problem),
    }
    rows = {name: _figures(network, own) for name, own in histories.items()}
    if others:
        tables["policies"] = pd.DataFrame(
            {"policy": name, "cost": histories[name].cost(network), **row}
            for name, row in rows.items()
        )
    figures = rows[settings.policy] | {
        "severe_squats": len(tables["severe"]),
        "exceptions": len(tables["exceptions"]),
    }
    if settings.policy in ("chance", "nominal"):
        figures["expected_cost"] = round(float(history.expected_cost[:, -1].sum()), 6)
        figures["proven_months"] = int(history.proven.all(axis=0).sum())
    holds = {name: not row["months_over_limit"] for name, row in rows.items()}
    return Plan(
        tables=tables,
        status="partial" if figures["exceptions"] else "feasible",
        bound=None,
        baselines={
            name: histories[name].cost(network) if holds.get(name) else None for name in others
        },
        figures=figures,
        message=findings.message(problem, figures),
        warnings=list(
            findings.warnings(problem, tables, [n for n in others if n not in histories])
        ),
    )


def _figures(network: Network, history: History) -> dict[str, float]:
    settings = network.settings
    done = history.actions[:, : settings.months]
    return {
        "worst_mm": float(history.condition_mm.max()),
        "longest_squat_mm": float(history.longest_mm.max()),
        "months_over_limit": int(settings.is_over(history.condition_mm).any(axis=0).sum()),
        "grinds": int((done == GRIND).sum()),
        "replacements": int((done == REPLACE).sum()),
        "slots": len(history.slots),
        "slot_hours": round(float((history.slots[:, 4] - history.slots[:, 3]).sum() / 60), 6),
        "uncovered_mm": round(float(history.uncovered_mm.sum()), 6),
        "work_cost": float(history.work_cost.sum()),
    }


def _actions(problem: GrindingProblem, history: History) -> pd.DataFrame:
    month, section = np.nonzero(history.actions.T)
    action = pd.Series(ACTIONS).take(history.actions[section, month].tolist()).to_numpy()
    return findings.section_months(problem, section, month).assign(action=action)


def _condition(problem: GrindingProblem, history: History) -> pd.DataFrame:
    section, month = np.indices(history.condition_mm.shape).reshape(2, -1)
    return findings.section_months(problem, section, month).assign(
        condition_mm=history.condition_mm.ravel(),
        longest_squat_mm=history.longest_mm.ravel(),
        squats=history.squats.ravel(),
        grinds=history.grinds.ravel(),
        uncovered_mm=history.uncovered_mm.ravel(),
    )


def _times(problem: GrindingProblem, month: Ints, start: Ints, end: Ints) -> dict[str, pd.Index]:
    begun = pd.DatetimeIndex(problem.month_starts).take(month)
    return {
        "start": begun + pd.to_timedelta(start, "min"),
        "end": begun + pd.to_timedelta(end, "min"),
    }


def _slots(problem: GrindingProblem, history: History) -> pd.DataFrame:
    rows = history.slots[np.lexsort(history.slots[:, [2, 0, 1]].T)]
    (line, month, number, start, end), (cost, clusters) = rows.T[:5].astype(int), rows.T[5:]
    names = pd.Series([line.name for line in problem.lines]).take(line).to_numpy()
    return pd.DataFrame({"line": names, "month": month, "slot": number}).assign(
        **_times(problem, month, start, end),
        hours=(end - start) / 60,
        disruption_cost=cost,
        clusters=clusters.astype(int),
    )


def _clusters(problem: GrindingProblem, history: History) -> pd.DataFrame:
    month, section, slot, begin_km, finish_km, start, end, squats, squat_mm = history.clusters.T
    where = problem.sections[["line", "track"]].take(section.astype(int)).reset_index(drop=True)
    table = where.assign(
        month=month.astype(int),
        slot=slot.astype(int),
        from_km=np.minimum(begin_km, finish_km),
        to_km=np.maximum(begin_km, finish_km),
        direction=np.where(begin_km < finish_km, "up", "down"),
        **_times(problem, month.astype(int), start.astype(int), end.astype(int)),
        squats=squats.astype(int),
        squat_mm=squat_mm,
    )
    if own := problem.own_positions or problem.own_position:
        table = table.assign(**in_own_unit(table, own[0]))
    return table.sort_values(["month", "line", "slot"], kind="stable", ignore_index=True)


def _disruption(problem: GrindingProblem) -> pd.DataFrame:
    """A row ends where the cost changes, and at midnight."""
    parts = []
    for line in problem.lines:
        cost = line.disruption.by_minute(*problem.month_starts[:2])
        start = np.union1d(np.flatnonzero(np.diff(cost)) + 1, np.arange(0, len(cost), DAY_MINUTES))
        times = _times(problem, np.zeros_like(start), start, np.append(start[1:], len(cost)))
        trips = [
            line.disruption.trips.get(day) for day in pd.DatetimeIndex(times["start"]).normalize()
        ]
        own = {"cost_per_hour": cost[start], "trips_that_day": np.array(trips, float)}
        parts.append(pd.DataFrame({"line": line.name, **times, **own}))
    return pd.concat(parts, ignore_index=True)
