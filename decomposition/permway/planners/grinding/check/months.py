"""Holds a written plan to the rules, month by month. It shares no code with the methods."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats
from permway.core.checking import MOST_TOLD, differs, locate, tell_cells
from permway.core.planner import Replay, Tables
from permway.planners.grinding.check import rows
from permway.planners.grinding.check.replay import Run
from permway.planners.grinding.inputs import ACTIONS, GRIND, NONE, REPLACE, GrindingSettings
from permway.planners.grinding.problem.prepare import GrindingProblem

_SLACK = 1e-6  # Rounding error this small, in a length or a probability, breaks no rule.
_SAME_CHANCE = 1e-9


def check(problem: GrindingProblem, tables: Tables) -> Replay:
    run, settings = Run(problem, tables), problem.settings
    chances, predicted_mm = run.predicted()
    broken = [
        *run.misplaced,
        *run.work.broken(),
        *_actions_allowed(run),
        *_limits(run, tables["exceptions"], _may_pass(settings, chances, predicted_mm - _SLACK)),
    ]
    done = run.actions[:, : settings.months]
    prices = np.array([0, settings.grind_cost, settings.replace_cost])
    figures = {
        "worst_mm": run.condition_mm.max(),
        "longest_squat_mm": run.longest_mm.max(),
        "grinds": (done == GRIND).sum(),
        "replacements": (done == REPLACE).sum(),
        "slots": len(tables["slots"]),
        "work_cost": run.work.cost() + settings.uncovered_cost_per_mm * run.uncovered_mm.sum(),
        "exceptions": len(tables["exceptions"]),
    }
    if settings.is_from_first_release:
        broken += [*run.work.hours_booked(), *_totals(run, tables["condition"], tables["severe"])]
    else:
        put_off = rows.put_off_cells(run, tables["condition"])
        broken += run.work.wasted_or_misstated(put_off, run.has_covered_squat)
        broken += rows.broken(run, tables, _may_pass(settings, chances, predicted_mm))
        figures["work_cost"] += settings.uncovered_cost_per_mm * run.before_mm[put_off].sum()
        figures |= {
            "months_over_limit": settings.is_over(run.condition_mm).any(axis=0).sum(),
            "slot_hours": run.work.slots["hours"].sum(),
            "uncovered_mm": run.uncovered_mm.sum(),
            "action_cost": prices[done].sum(),
            "condition_mm_months": run.condition_mm.sum(),
            "grinders": run.work.grinders(),
            "grinds_put_off": put_off.sum(),
            "spent": prices[done].sum() + run.work.cost(),
            "outlook_actions": len(tables["outlook"]),
            "severe_squats": len(tables["severe"]),
        }
        if settings.decides_each_month:
            last_horizon = prices[run.actions[:, settings.months - 1 :]].sum()
            figures["expected_cost"] = last_horizon + chances @ predicted_mm.sum(axis=(1, 2))
    cost = float(run.condition_mm.sum() + prices[done].sum())
    is_partial = None if settings.is_from_first_release else len(tables["exceptions"]) > 0
    return Replay(cost, {name: float(own) for name, own in figures.items()}, broken, [], is_partial)


def _may_pass(settings: GrindingSettings, chances: Floats, predicted_mm: Floats) -> Flags:
    """The sections whose last decision does not keep (21). A calendar makes no such promise."""
    held = chances @ ~settings.is_over(predicted_mm).any(axis=2)
    return np.asarray((held < settings.confidence - _SAME_CHANCE) & settings.decides_each_month)


def _actions_allowed(run: Run) -> Iterator[str]:
    """The rules on what is booked, max_grinds, min_interval_months and max_sections."""
    problem, settings, actions = run.problem, run.problem.settings, run.actions
    lead, sections = settings.lead_months, np.arange(run.count)
    tell = partial(tell_cells, problem.sections, "month {}".format)
    yield from tell(actions[:, :lead] != problem.booked, "not what was booked")
    last_done = np.full((len(ACTIONS), run.count), -np.inf)
    last_done[GRIND] = -problem.sections["months_since_grinding"].fillna(np.inf)
    too_soon = np.zeros(actions.shape, bool)
    for month, now in enumerate(actions.T):
        is_early = month - last_done[now, sections] < settings.min_interval_months
        too_soon[:, month] = is_early & (now != NONE) & (month >= lead)
        last_done[now, sections] = month
    too_many = (actions == GRIND) & (run.grinds > settings.max_grinds)
    yield from tell(too_many, "ground more often than max_grinds")
    yield from tell(too_soon, "the same action again within min_interval_months")
    most = run.count if settings.max_sections is None else settings.max_sections
    for month in np.flatnonzero(np.count_nonzero(actions, axis=0) > most)[:MOST_TOLD]:
        yield f"Month {month} has more sections than max_sections."


def _limits(run: Run, exceptions: pd.DataFrame, may_pass: Flags) -> Iterator[str]:
    """A limit that is passed, or that the last decision may pass, must be in exceptions.csv."""
    settings, last = run.problem.settings, run.problem.settings.months - 1
    tell = partial(tell_cells, run.problem.sections, "month {}".format)
    section, month = locate(run.problem.sections, exceptions), exceptions["month"].to_numpy(int)
    excused = np.zeros(run.condition_mm.shape, bool)
    excused[section[section >= 0], month[section >= 0].clip(0, last)] = True
    worn = run.grinds[:, : settings.months] > settings.max_grinds
    over = (run.condition_mm > settings.limit_mm + _SLACK) | worn
    yield from tell(over & ~excused, "over a limit, but not in exceptions.csv")
    unsafe = may_pass[:, None] & (np.arange(last + 1) == last) & ~excused
    yield from tell(unsafe, "its outlook does not hold the limit with the confidence")


def _totals(run: Run, condition: pd.DataFrame, severe: pd.DataFrame) -> Iterator[str]:
    """What version 0.1.0 asked of the conditions and the severe squats."""
    months = run.problem.settings.months
    cells = locate(run.problem.sections, condition) * months + condition["month"].to_numpy(int)
    each_once = np.array_equal(np.sort(cells), np.arange(run.condition_mm.size))
    if not each_once or differs(condition["condition_mm"], run.condition_mm.flat[cells]).any():
        yield "condition.csv does not hold each section's condition after each month."
    if missing := (locate(severe, run.squats[run.severe_month <= months], "km") < 0).sum():
        yield f"severe.csv lacks {missing} squats that pass severe_mm."
