"""From a solution to the tables and figures of a result."""

import math
from typing import Any

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.core.costs import illustrative
from permway.core.planner import Plan
from permway.planners.tamping.problem.explain import assets, reasons
from permway.planners.tamping.problem.explain.changes import changes
from permway.planners.tamping.problem.explain.exceptions import (
    Courses,
    deferred_columns,
    exception_columns,
)
from permway.planners.tamping.problem.explain.tampings import Before, Described, describe, of_runs
from permway.planners.tamping.problem.limits import after_last
from permway.planners.tamping.problem.practice.budget import Budget
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.planners.tamping.results.costs import cost_meaning_of, placeholders
from permway.planners.tamping.results.message import message, raised_limits
from permway.planners.tamping.results.risk import expected_over_limit
from permway.planners.tamping.results.works import works
from permway.planners.tamping.solve.solution import Solution
from permway.railway.geometry.decay import SPARE_MM
from permway.railway.places import places, spans
from permway.railway.stretches import lengths_km

# Sums of lengths are rounded, to hide the error of adding them up.
_TABLE_KM_DIGITS = 9
_FIGURE_DIGITS = 6


def tabulate(problem: TampingProblem, solution: Solution) -> Plan:
    network, incumbent = solution.network, solution.incumbent
    tamped = incumbent.decisions[solution.block_of]  # [segment, step]
    by_reading = tamped[problem.segment_of]
    planned_mm = forecast_mm = problem.reachable.decay.course_mm(by_reading)
    if problem.risk.margins.recovery_mm.any():
        forecast_mm = problem.forecast.course_mm(by_reading)
    from_step = _held_from_step(problem, solution, planned_mm)
    before = Before(planned_mm[:, :-1][by_reading], forecast_mm[:, :-1][by_reading])
    found = describe(problem, from_step, tamped, before)
    exceptions = reasons.exceptions_of(problem, from_step)
    courses = Courses(planned_mm[exceptions], forecast_mm[exceptions])
    spent = network.step_costs(incumbent.decisions) / problem.calendar.discount
    tables = {
        "tampings": _tampings(problem, found, before),
        "work_orders": _work_orders(problem, tamped, found),
        "periods": _periods(problem, solution),
        "lines": _lines(problem, solution),
        "exceptions": _at(
            problem, problem.segment_of[exceptions], exception_columns(problem, from_step, courses)
        ).astype({"held_from_step": "Int64"}),
    }
    if problem.may_defer:
        deferred, columns = deferred_columns(problem, from_step, courses)
        tables["deferred"] = _at(problem, problem.segment_of[deferred], columns)
    if problem.previous:
        tables["changes"] = _at(
            problem, *changes(problem, problem.previous, tamped, found, from_step)
        )
    if problem.assets:
        tables["asset_works"] = assets.tamped_assets(problem, problem.assets, tamped).drop(
            columns="first"
        )
    if problem.budget:
        tables["budget"] = _budget(problem.budget, spent)
    tables["works"] = works(problem, tamped, tables["work_orders"], tables.get("asset_works"))
    figures = {
        "segments": len(tamped),
        "tampings": len(tables["tampings"]),
        "tamped_km": round(float(network.used_km(incumbent.decisions).sum()), _FIGURE_DIGITS),
        "occasions": int(tables["lines"]["occasions"].sum()),
        "runs": len(tables["work_orders"]),
        "exceptions": len(tables["exceptions"]),
        "spent": round(float(spent.sum()), _FIGURE_DIGITS),
        "expected_over_limit": expected_over_limit(problem, tamped),
    }
    figures |= {name: len(tables[name]) for name in ("deferred", "changes") if name in tables}
    if problem.settings.end_value:
        debt = network.stakes.debts(planned_mm[:, -1]).sum()
        figures["end_debt"] = round(float(debt), _FIGURE_DIGITS)
    fits = incumbent.keeps_rules
    return Plan(
        tables={name: table.reset_index(drop=True) for name, table in tables.items()},
        status="infeasible" if not fits else "partial" if figures["exceptions"] else "feasible",
        bound=incumbent.proven_bound,
        baselines=solution.baseline_costs(),
        baselines_cut_off=solution.baselines_cut_off,
        cost_meaning=cost_meaning_of(problem),
        figures=figures,
        message=message(problem, solution, tables, figures),
        warnings=[
            *illustrative(problem.settings, placeholders(problem)),
            *raised_limits(tables["exceptions"]),
            *solution.warnings,
        ],
    )


def _held_from_step(problem: TampingProblem, solution: Solution, planned_mm: Floats) -> Ints:
    """[reading]: from when the plan keeps its limit, which may be sooner than it had to."""
    decay = solution.limits.decay
    kept_from = after_last(planned_mm > decay.limit_mm[:, None] + SPARE_MM)
    return np.clip(kept_from, problem.reachable.decay.from_step, decay.from_step)


def _at(problem: TampingProblem, segments: Ints, columns: dict[str, Any]) -> pd.DataFrame:
    """A table of these segments. A column of words is of text even if it has no rows."""
    table = places(problem.segments, problem.own_positions, segments).assign(**columns)
    return table.astype({name: "str" for name in columns if table[name].dtype == object})


def _tampings(problem: TampingProblem, found: Described, before: Before) -> pd.DataFrame:
    before_mm = before.forecast_mm[found.nearest]
    columns: dict[str, Any] = {
        "step": found.steps,
        "date": problem.timeline.dates[found.steps],
        "sd_before_mm": before_mm,
        "sd_after_mm": problem.forecast.take(found.reading).tamped(before_mm),
    }
    table = _at(problem, found.segments, columns | found.columns(problem))
    return table.take(np.lexsort((found.segments, found.steps, problem.line_of[found.segments])))


def _work_orders(problem: TampingProblem, tamped: Flags, found: Described) -> pd.DataFrame:
    joined, curve = problem.alignment.joined[:, None], problem.alignment.curve
    continues_run = tamped & np.roll(tamped, 1, axis=0) & joined
    # Taken step by step, the first and the last segments of the runs pair up.
    steps, firsts = np.nonzero((starts := tamped & ~continues_run).T)
    _, lasts = np.nonzero((tamped & ~np.roll(continues_run, -1, axis=0)).T)
    table = spans(problem.segments, problem.own_positions, firsts, lasts)
    table = table.assign(
        step=steps,
        date=problem.timeline.dates[steps],
        length_km=lengths_km(table),
        segments=lasts - firsts + 1,
    )
    if problem.ramps is not None:
        table["ramp_in_km"] = np.where(curve[firsts], np.nan, problem.ramps.in_km[firsts])
        table["ramp_out_km"] = np.where(curve[lasts], np.nan, problem.ramps.out_km[lasts])
    lines, calendar = problem.line_of[firsts], problem.calendar
    _, in_order = np.nonzero(tamped.T)
    tampings = np.add.reduceat(problem.tamping_cost[in_order], np.flatnonzero(starts.T[tamped.T]))
    share = table["length_km"] / table["length_km"].groupby([lines, steps]).transform("sum")
    cost = tampings * calendar.cost_factor[lines, steps] + problem.settings.run_cost
    table = table.assign(cost=cost + share * calendar.occasion_cost[lines, steps])
    table = table.assign(**of_runs(problem, found, starts))
    if problem.assets:
        table = table.assign(**assets.of_runs(problem, problem.assets, firsts, lasts))
    return table.take(np.lexsort((firsts, steps, lines)))


def _budget(budget: Budget, spent_by_step: Floats) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "year": budget.years.years,
            "date": budget.years.dates[:-1],
            "budget": np.where(np.isinf(budget.money), np.nan, budget.money),
            "spent": budget.by_year(spent_by_step),
        }
    )


def _periods(problem: TampingProblem, solution: Solution) -> pd.DataFrame:
    network, tamped = solution.network, solution.incumbent.decisions
    prices = solution.prices if solution.incumbent.keeps_rules else None
    table = pd.DataFrame(
        {
            "step": np.arange(network.steps),
            "date": problem.horizon.dates[:-1],
            "open": problem.calendar.is_open.any(axis=0),
            "tamped_km": network.used_km(tamped).round(_TABLE_KM_DIGITS),
            "capacity_km": np.where(np.isinf(network.capacity_km), np.nan, network.capacity_km),
            "lacking_km": network.lacking_km(tamped).round(_TABLE_KM_DIGITS),
            "occasions": sum(own.any(axis=0) for own in network.split(tamped)),
            "cost": network.step_costs(tamped),
            "capacity_worth_per_km": np.nan if prices is None else prices[: network.steps],
        }
    )
    return table[: problem.settings.steps]


def _lines(problem: TampingProblem, solution: Solution) -> pd.DataFrame:
    network, plans = solution.network, solution.network.split(solution.incumbent.decisions)
    table = pd.DataFrame(
        {
            "line": name,
            "length_km": line.km.sum().round(_TABLE_KM_DIGITS),
            "tamped_km": line.used_km(tamped).sum().round(_TABLE_KM_DIGITS),
            "occasions": tamped.any(axis=0).sum(),
            "runs": line.run_starts(tamped).sum(),
            "cost": line.cost(tamped),
        }
        for name, line, tamped in zip(problem.lines, network.each_line(), plans, strict=True)
    )
    # Each bound has been an incumbent's, so only rounding error can put it above the cost.
    return table.assign(bound=np.minimum(table["cost"], solution.line_bounds or math.nan))
