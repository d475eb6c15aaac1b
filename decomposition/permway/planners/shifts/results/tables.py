"""From a solution to the tables of a result. outputs.py says what each column means."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.core.planner import Plan
from permway.errors import counted, listing
from permway.planners.shifts.inputs import MACHINES, SHARES
from permway.planners.shifts.outputs import BANDED
from permway.planners.shifts.problem.prepare import ShiftsProblem
from permway.planners.shifts.solve.simulation import Outcome, Rule, Totals
from permway.planners.shifts.solve.solution import Solution
from permway.planners.shifts.solve.trials import Trial
from permway.railway.places import places

_MOST_DAYS_LISTED = 5
_LINE_TOTALS = ("hours", "direct_cost", "cost")
_RULE_COLUMNS = ("preventive_shifts", "preventive_mm", "corrective_mm", "rise_mm")
_TOO_FAR = "too far from any parking to be tamped within a shift"
_NO_RECOVERY = "tamping cannot keep it under the urgent limit"
_TOO_LATE = "reaches the urgent limit before a shift can mend it"


def tabulate(problem: ShiftsProblem, solution: Solution) -> Plan:
    shifts, tampings = _shifts_and_tampings(problem, solution.outcomes)
    tables = {
        "shifts": shifts,
        "tampings": tampings,
        "lines": pd.DataFrame(_line_rows(problem, solution)),
        "options": pd.DataFrame(_option_rows(problem, solution)),
        "classes": _classes(problem, solution.trials),
        "exceptions": _exceptions(problem, solution),
    }
    figures = _figures(problem, solution.trials, tables)
    return Plan(
        tables=tables,
        status="feasible" if solution.incumbent.keeps_rules else "partial",
        bound=solution.incumbent.proven_bound,
        baselines={name: _cost(problem, trials) for name, trials in solution.baselines.items()},
        figures=figures,
        message=_message(problem, figures),
        warnings=list(_warnings(shifts)),
    )


def _cost(problem: ShiftsProblem, trials: list[Trial]) -> float | None:
    """A baseline's cost over all lines. It has none if it breaks a rule on any of them."""
    keeps_rules = all(trial.keeps_rules(problem.settings.required_share) for trial in trials)
    return float(sum(trial.nominal.cost for trial in trials)) if keeps_rules else None


def _figures(
    problem: ShiftsProblem, trials: list[Trial], tables: dict[str, pd.DataFrame]
) -> dict[str, float]:
    total = Totals(*np.sum([trial.nominal for trial in trials], axis=0))
    good_shares = [trial.nominal.good_share for trial in trials]
    figures = {
        "preventive_shifts": int(total.preventive_shifts),
        "corrective_shifts": int(total.corrective_shifts),
        "hours": float(tables["shifts"]["hours"].sum()),
        "tampings": len(tables["tampings"]),
        "direct_cost": float(total.preventive_direct_cost + total.corrective_direct_cost),
        "share_c_or_better": 100 * float(np.average(good_shares, weights=tables["lines"]["km"])),
        "exceptions": len(tables["exceptions"]),
    }
    if problem.settings.recovery_spread_mm:
        figures["mean_cost"] = float(sum(trial.mean.cost for trial in trials))
        figures["mean_hours"] = float(sum(trial.mean.hours for trial in trials))
    return figures


def _shifts_and_tampings(
    problem: ShiftsProblem, outcomes: list[Outcome]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Shifts are numbered from 1 through all the lines."""
    works = [outcome.work for outcome in outcomes]
    counts = [len(work.day) for work in works]
    first_shifts = np.cumsum([1, *counts])
    day = np.concatenate([work.day for work in works])
    shift = np.concatenate([work.shift + first_shifts[n] for n, work in enumerate(works)])
    segment = np.concatenate(
        [work.segment + problem.line_starts[n] for n, work in enumerate(works)]
    )
    dates = problem.timeline.dates[day].as_unit("us")  # It is the unit that pandas reads dates in.
    tampings = places(problem.segments, problem.own_positions, segment).assign(
        day=day[shift - 1],
        date=dates[shift - 1],
        sd_before_mm=np.concatenate([outcome.before_mm for outcome in outcomes]),
        sd_after_mm=np.concatenate([outcome.after_mm for outcome in outcomes]),
    )
    tampings.insert(0, "shift", shift)
    by_shift = tampings.groupby("shift")
    shifts = {
        "shift": np.arange(len(day)) + 1,
        "line": np.repeat(problem.lines, counts),
        "day": day,
        "machine": np.array(MACHINES)[np.concatenate([work.machine for work in works])],
        "hours": np.concatenate([outcome.hours for outcome in outcomes]),
        "date": dates,
        "track": by_shift["track"].first().to_numpy(),
        "from_km": by_shift["from_km"].min().to_numpy(),
        "to_km": by_shift["to_km"].max().to_numpy(),
        "segments": by_shift.size().to_numpy(),
    }
    return pd.DataFrame(shifts), tampings


def _columns(totals: Totals) -> dict[str, float]:
    """The totals under the names, and in the units, that options.csv gives them."""
    return {
        "used": totals.preventive_shifts,
        "corrective_shifts": totals.corrective_shifts,
        "hours": totals.hours,
        "direct_cost": totals.preventive_direct_cost + totals.corrective_direct_cost,
        "cost": totals.cost,
        **dict(zip(SHARES, 100 * totals.class_shares, strict=True)),
        "preventive_direct_cost": totals.preventive_direct_cost,
        "corrective_direct_cost": totals.corrective_direct_cost,
    }


def _bands(problem: ShiftsProblem, trial: Trial) -> dict[str, float]:
    """The 5th and 95th percentiles over the draws, if there are any."""
    if not problem.settings.recovery_spread_mm:
        return {}
    ends = {"p5": _columns(trial.p5), "p95": _columns(trial.p95)}
    return {f"{name}_{end}": ends[end][name] for name in BANDED for end in ends}


def _option_rows(problem: ShiftsProblem, solution: Solution) -> Iterator[dict[str, object]]:
    settings, recommended = problem.settings, solution.baselines["backlog"]
    for name, options, best in zip(problem.lines, solution.options, recommended, strict=True):
        for trial in options if settings.preventive_shifts is None else [best]:
            row = {"line": name, "preventive_shifts": trial.policy.rule.preventive_shifts}
            row |= _columns(trial.mean)
            row["meets_rules"] = trial.keeps_rules(settings.required_share)
            row["best"] = trial.policy.rule == best.policy.rule
            yield row | _bands(problem, trial)


def _line_rows(problem: ShiftsProblem, solution: Solution) -> Iterator[dict[str, object]]:
    for number, trial in enumerate(solution.trials):
        row = {"line": problem.lines[number], "km": problem.km[problem.rows(number)].sum()}
        row["preventive_shifts"] = int(trial.nominal.preventive_shifts)
        row["corrective_shifts"] = int(trial.nominal.corrective_shifts)
        row |= {
            name: value for name, value in _columns(trial.nominal).items() if name in _LINE_TOTALS
        }
        row["share_c_or_better"] = 100 * trial.nominal.good_share
        row["planned_by"] = _planned_by(trial.policy.rule)
        if "thresholds" in solution.baselines:
            by_rule = solution.baselines["thresholds"][number]
            row |= {f"rule_{name}": getattr(by_rule.policy.rule, name) for name in _RULE_COLUMNS}
            row["rule_cost"] = by_rule.nominal.cost
        if problem.settings.recovery_spread_mm:
            row |= {"mean_hours": trial.mean.hours, "mean_cost": trial.mean.cost}
        yield row | _bands(problem, trial)


def _planned_by(rule: Rule) -> str:
    """Annealed shifts come with no thresholds, and only the paper's rule leaves urgent work."""
    if np.isinf(rule.corrective_mm):
        return "choice"
    return "thresholds" if rule.clears_urgent else "backlog"


def _classes(problem: ShiftsProblem, trials: list[Trial]) -> pd.DataFrame:
    rows, limits_mm = [], problem.settings.class_limits_mm
    unplanned = {"today": problem.decay.sd_mm, "no_tamping": problem.untamped.end_mm}
    for number, name in enumerate(problem.lines):
        own = problem.rows(number)
        lengths = {
            scenario: np.bincount(np.digitize(sd_mm[own], limits_mm), problem.km[own], len(SHARES))
            for scenario, sd_mm in unplanned.items()
        } | {"plan": trials[number].nominal.class_shares}
        rows += [(name, scenario, *(100 * km / km.sum())) for scenario, km in lengths.items()]
    return pd.DataFrame(rows, columns=["line", "scenario", *SHARES])


def _exceptions(problem: ShiftsProblem, solution: Solution) -> pd.DataFrame:
    """The segments that break a rule, and then the lines that miss their share."""
    can_tamp, too_far = problem.can_tamp.any(axis=0), ~problem.reaches.any(axis=0)
    as_planned = np.concatenate([outcome.urgent_day for outcome in solution.outcomes])
    urgent_day = np.where(can_tamp, as_planned, problem.untamped.urgent_day)
    listed = np.flatnonzero(too_far | (urgent_day > 0))
    rows = places(problem.segments, problem.own_positions, listed).assign(
        urgent_from_day=np.where(urgent_day > 0, urgent_day, np.nan)[listed],
        reason=np.select([too_far, ~can_tamp], [_TOO_FAR, _NO_RECOVERY], _TOO_LATE)[listed],
    )
    lines, share = [], problem.settings.required_share
    for number, trial in enumerate(solution.trials):
        if missing := trial.faults(share).missing_share:
            segments = problem.segments[problem.rows(number)]
            ends = {"from_km": segments["from_km"].min(), "to_km": segments["to_km"].max()}
            text = f"the line ends with {share - missing:.1%} in class C or better, not {share:.1%}"
            lines.append({"line": problem.lines[number], "track": "", **ends, "reason": text})
    return pd.concat([rows, pd.DataFrame(lines)], ignore_index=True) if lines else rows


def _message(problem: ShiftsProblem, figures: dict[str, float]) -> str:
    listed = f" Rows in exceptions.csv: {figures['exceptions']:,}." if figures["exceptions"] else ""
    return (
        f"Book {counted(figures['preventive_shifts'], 'preventive shift')}, and expect "
        f"{counted(figures['corrective_shifts'], 'corrective one')}: {figures['hours']:,.1f} "
        f"hours of possession in {counted(problem.settings.days, 'day')}. "
        f"{figures['share_c_or_better']:.1f} % of the track ends in class C or better.{listed}"
    )


def _warnings(shifts: pd.DataFrame) -> Iterator[str]:
    crowded = shifts[shifts.duplicated(["line", "day", "machine"])].drop_duplicates(["line", "day"])
    if names := [f"{line} on day {day}" for line, day in crowded[["line", "day"]].to_numpy()]:
        days = listing(names, _MOST_DAYS_LISTED)
        yield f"More than one corrective shift, and so a further machine, is needed for {days}."
