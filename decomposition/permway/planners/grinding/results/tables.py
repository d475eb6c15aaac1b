"""From a solution to the tables of its result."""

import numpy as np
import pandas as pd

from permway.arrays import Ints
from permway.core.planner import Plan
from permway.planners.grinding.inputs import (
    ACTIONS,
    GRIND,
    REPLACE,
    SENSIBLE_RULE,
    GrindingSettings,
)
from permway.planners.grinding.problem.prepare import GrindingProblem
from permway.planners.grinding.results import findings, sentences
from permway.planners.grinding.results.works import works
from permway.planners.grinding.solve.solution import History, Solution
from permway.railway.places import in_own_unit

_FIGURE_DIGITS = 6


def tabulate(problem: GrindingProblem, solution: Solution) -> Plan:
    settings, history = problem.settings, solution.history
    actions = _actions(problem, history)
    done = actions["month"] < settings.months
    outlook = actions[~done].reset_index(drop=True)
    drawn = solution.squats[["line", "track", "km", "length_mm", "month"]].dropna(subset="month")
    replaced = actions.assign(outlook=~done)[actions["action"] == "replace"]
    prices = {"grind": float(settings.grind_cost), "replace": float(settings.replace_cost)}
    tables = {
        "actions": actions.assign(spent=actions["action"].map(prices).astype(float))[done],
        "replacements": replaced.drop(columns="action").reset_index(drop=True),
        "outlook": outlook.assign(fixed=outlook["month"] < settings.months + settings.lead_months),
        "slots": _slots(problem, history),
        "clusters": _clusters(problem, history),
        "condition": _condition(problem, history),
        "severe": findings.severe(problem, solution.squats, history),
        "exceptions": findings.exceptions(problem, history),
        "new_squats": findings.by_month(drawn.astype({"month": int})),
        "disruption": problem.closure_costs(),
    }
    if solution.baselines:
        tables["policies"] = _policies(problem, solution)
    if problem.past:
        columns = ["line", "track", "km", *problem.own_position, "length_mm", "start_length_mm"]
        tables["squats_at_start"] = problem.past.squats[[*columns, "grindings", "replaced"]]
    tables["works"] = works(settings, tables)
    figures = _figures(problem, history) | {"outlook_actions": len(outlook)}
    figures |= {"severe_squats": len(tables["severe"]), "exceptions": len(tables["exceptions"])}
    if settings.decides_each_month:
        figures["expected_cost"] = round(float(history.expected_cost[:, -1].sum()), _FIGURE_DIGITS)
        figures["proven_months"] = int(history.proven.all(axis=0).sum())
    baselines = {str(name): _fair_cost(settings, own) for name, own in solution.baselines.items()}
    return Plan(
        tables=tables,
        status="feasible" if solution.incumbent.keeps_rules else "partial",
        bound=solution.incumbent.proven_bound,
        baselines=baselines,
        figures=figures,
        message=sentences.message(problem, tables, figures),
        warnings=list(sentences.warnings(problem, tables, history, baselines.get(SENSIBLE_RULE))),
        cost_meaning=sentences.meaning(problem),
        baselines_cut_off=tuple(name for name, own in solution.baselines.items() if not own),
        may_claim_saving=solution.incumbent.keeps_rules,
    )


def _policies(problem: GrindingProblem, solution: Solution) -> pd.DataFrame:
    histories = {problem.settings.policy: solution.history, **solution.baselines}
    rows = pd.DataFrame(
        {"policy": policy, "cost": own.cost(problem.settings), **_figures(problem, own)}
        for policy, own in histories.items()
        if own
    )
    if len(rows) == len(histories):
        return rows
    # A count stays a whole number beside the blanks of a policy that was cut off.
    rows = rows.astype(dict.fromkeys(rows.select_dtypes(int), "Int64"))
    return rows.set_index("policy").reindex(list(histories)).reset_index()


def _fair_cost(settings: GrindingSettings, history: History | None) -> float | None:
    """A baseline that did not finish, or that passes a limit, has no cost to compare with."""
    if history is None or history.over_a_limit(settings).any():
        return None
    return history.cost(settings)


def _figures(problem: GrindingProblem, history: History) -> dict[str, float]:
    settings = problem.settings
    slot_minutes = history.slots["end_minute"] - history.slots["start_minute"]
    return {
        "worst_mm": float(history.condition_mm.max()),
        "longest_squat_mm": float(history.longest_mm.max()),
        "months_over_limit": int(settings.is_over(history.condition_mm).any(axis=0).sum()),
        "grinds": history.count(GRIND),
        "replacements": history.count(REPLACE),
        "slots": len(history.slots),
        "slot_hours": round(float(slot_minutes.sum() / 60), _FIGURE_DIGITS),
        "uncovered_mm": round(float(history.uncovered_mm.sum()), _FIGURE_DIGITS),
        "work_cost": history.work_cost(settings),
        "action_cost": float(history.action_cost(settings)),
        "condition_mm_months": float(history.condition_mm.sum()),
        "grinders": int(findings.slots_open(_slots(problem, history)).to_numpy().max(initial=0)),
        "grinds_put_off": int(np.count_nonzero(history.put_off_mm)),
        "spent": history.spent(settings),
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
        put_off_mm=history.put_off_mm.ravel(),
    )


def _times(problem: GrindingProblem, month: Ints, start: Ints, end: Ints) -> dict[str, pd.Index]:
    """The columns start and end, from minutes into each month."""
    begun, minutes = problem.timeline.dates.take(month), {"start": start, "end": end}
    return {name: begun + pd.to_timedelta(own, "min") for name, own in minutes.items()}


def _slots(problem: GrindingProblem, history: History) -> pd.DataFrame:
    rows = np.sort(history.slots, order=["month", "line", "slot"])
    names = pd.Series([line.name for line in problem.lines]).take(rows["line"]).to_numpy()
    return pd.DataFrame({"line": names, "month": rows["month"], "slot": rows["slot"]}).assign(
        **_times(problem, rows["month"], rows["start_minute"], rows["end_minute"]),
        hours=(rows["end_minute"] - rows["start_minute"]) / 60,
        disruption_cost=rows["disruption_cost"],
        clusters=rows["clusters"],
        spent=rows["disruption_cost"] + problem.settings.slot_cost,
    )


def _clusters(problem: GrindingProblem, history: History) -> pd.DataFrame:
    rows = history.clusters
    where = problem.sections[["line", "track"]].take(rows["section"]).reset_index(drop=True)
    table = where.assign(
        month=rows["month"],
        slot=rows["slot"],
        from_km=np.minimum(rows["begin_km"], rows["finish_km"]),
        to_km=np.maximum(rows["begin_km"], rows["finish_km"]),
        direction=np.where(rows["begin_km"] < rows["finish_km"], "up", "down"),
        **_times(problem, rows["month"], rows["start_minute"], rows["end_minute"]),
        squats=rows["squats"],
        squat_mm=rows["squat_mm"],
    )
    if own := problem.own_ends or problem.own_position:
        table = table.assign(**in_own_unit(table, own[0]))
    return table.sort_values(["month", "line", "slot"], kind="stable", ignore_index=True)
