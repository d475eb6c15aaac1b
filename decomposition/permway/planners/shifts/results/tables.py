"""From a solution to the tables of a result. outputs.py says what each column means."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.core.planner import Plan
from permway.planners.shifts.inputs import MACHINES, SHARES
from permway.planners.shifts.outputs import (
    BANDED,
    NO_RECOVERY,
    OVER_THE_DRAWS,
    TOO_FAR,
    TOO_LATE,
    WHILE_CLOSED,
)
from permway.planners.shifts.problem.prepare import ShiftsProblem
from permway.planners.shifts.results import sentences
from permway.planners.shifts.solve.baselines import recommended
from permway.planners.shifts.solve.simulation import Outcome, Rule, Totals
from permway.planners.shifts.solve.solution import Solution
from permway.planners.shifts.solve.trials import Trial, missing_share
from permway.railway.places import places, spans

_LINE_TOTALS = ("hours", "direct_cost", "cost")
_RULE_COLUMNS = ("preventive_shifts", "preventive_mm", "corrective_mm", "rise_mm")
_MOST_SHARE_DIGITS = 7


def tabulate(problem: ShiftsProblem, solution: Solution) -> Plan:
    shifts, tampings = _shifts_and_tampings(problem, solution.outcomes)
    options = _options(problem, solution)
    option_counts = options["line"].value_counts().reindex(problem.lines, fill_value=0).to_numpy()
    tables = {
        "shifts": shifts,
        "tampings": tampings,
        "lines": pd.DataFrame(_line_rows(problem, solution)).assign(options=option_counts),
        "options": options,
        "classes": _classes(problem, solution.trials),
        "exceptions": _exceptions(problem, solution),
    }
    figures = _figures(problem, solution.trials, tables)
    return Plan(
        tables=tables,
        status="feasible" if solution.incumbent.keeps_rules else "partial",
        bound=solution.incumbent.proven_bound,
        baselines={name: _cost(problem, solution, name) for name in solution.baselines},
        figures=figures,
        message=sentences.message(problem, solution, figures),
        warnings=list(sentences.warnings(problem, solution, tables)),
        cost_meaning=sentences.meaning_of_cost(problem),
        baselines_cut_off=tuple(name for name, own in solution.baselines.items() if own is None),
    )


def _cost(problem: ShiftsProblem, solution: Solution, baseline: str) -> float | None:
    trials = solution.comparable(baseline, problem.settings.required_share)
    return None if trials is None else float(sum(trial.nominal.cost for trial in trials))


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
    if problem.settings.recovery_spread_mm and not any(trial.lacks_draws for trial in trials):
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
    ends = (by_shift["from_km"].idxmin(), by_shift["to_km"].idxmax())
    for name, rows in zip(problem.own_positions, ends, strict=False):
        shifts[name] = tampings.loc[rows, name].to_numpy()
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
    return _if_drawn(trial, {f"{name}_{end}": ends[end][name] for name in BANDED for end in ends})


def _if_drawn(trial: Trial, values: dict[str, float]) -> dict[str, float]:
    """The values, or blanks if there was no time for the trial's draws."""
    return dict.fromkeys(values, np.nan) if trial.lacks_draws else values


def _option_rows(problem: ShiftsProblem, solution: Solution) -> Iterator[dict[str, object]]:
    settings, fixed = problem.settings, problem.settings.fixed_preventive_shifts
    for name, options in zip(problem.lines, solution.options, strict=True):
        best = recommended(options, settings) if options else None
        for trial in options:
            if fixed in (None, trial.policy.rule.preventive_shifts):
                row = {"line": name, "preventive_shifts": trial.policy.rule.preventive_shifts}
                row |= _columns(trial.mean)
                row["meets_rules"] = trial.keeps_rules(settings.required_share)
                row["best"] = trial is best
                yield row | _bands(problem, trial) | {"urgent_segments": trial.mean.urgent_segments}


def _options(problem: ShiftsProblem, solution: Solution) -> pd.DataFrame:
    """It has its columns even if there was no time for any row."""
    if rows := list(_option_rows(problem, solution)):
        return pd.DataFrame(rows)
    trial = solution.trials[0]
    kinds = {"line": "str", "preventive_shifts": "int64"}
    kinds |= dict.fromkeys(_columns(trial.mean), "float64")
    kinds |= {"meets_rules": "bool", "best": "bool"}
    kinds |= dict.fromkeys([*_bands(problem, trial), "urgent_segments"], "float64")
    return pd.DataFrame(columns=list(kinds)).astype(kinds)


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
        by_rule, share = solution.baselines.get("thresholds"), problem.settings.required_share
        # A rule that misses the quality which the plan keeps would pass for the cheaper choice.
        if by_rule and (by_rule[number].keeps_rules(share) or not trial.keeps_rules(share)):
            rule = by_rule[number].policy.rule
            row |= {f"rule_{name}": getattr(rule, name) for name in _RULE_COLUMNS}
            row["rule_cost"] = by_rule[number].nominal.cost
        elif "thresholds" in solution.baselines:
            row |= {f"rule_{name}": np.nan for name in (*_RULE_COLUMNS, "cost")}
        if problem.settings.recovery_spread_mm:
            means = {"mean_hours": trial.mean.hours, "mean_cost": trial.mean.cost}
            row |= _if_drawn(trial, means)
        yield row | _bands(problem, trial)


def _planned_by(rule: Rule) -> str:
    """Annealed shifts come with no thresholds, and only the paper's rule leaves urgent work."""
    if np.isinf(rule.corrective_mm):
        return "choice"
    return "thresholds" if rule.clears_urgent else "backlog"


def _classes(problem: ShiftsProblem, trials: list[Trial]) -> pd.DataFrame:
    rows, limits_mm = [], problem.settings.class_limits_mm
    unplanned = {"today": problem.decay.sd_mm, "no_tamping": problem.untamped_end_mm}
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
    urgent_day = np.where(can_tamp, as_planned, problem.unaided_urgent_day)
    listed = np.flatnonzero(too_far | (urgent_day > 0))
    was_closed = ~problem.is_open[urgent_day - 1]
    reasons = np.select(
        [too_far, ~can_tamp, was_closed], [TOO_FAR, NO_RECOVERY, WHILE_CLOSED], TOO_LATE
    )
    rows = places(problem.segments, problem.own_positions, listed).assign(
        urgent_from_day=np.where(urgent_day > 0, urgent_day, np.nan)[listed],
        reason=reasons[listed],
    )
    share, trials = problem.settings.required_share, solution.trials
    short = [number for number, trial in enumerate(trials) if trial.faults(share).missing_share]
    if not short:
        return rows
    by_line = problem.segments.groupby("line", sort=False)
    firsts, lasts = by_line["from_km"].idxmin().to_numpy(), by_line["to_km"].idxmax().to_numpy()
    lines = spans(problem.segments, problem.own_positions, firsts[short], lasts[short]).assign(
        track="", reason=[_short_of_share(trials[number], share) for number in short]
    )
    return pd.concat([rows, lines], ignore_index=True)


def _short_of_share(trial: Trial, required: float) -> str:
    """The reason for a line, with as many digits as tell its share from the required one."""
    reached, where = trial.nominal.good_share, ""
    if not missing_share(reached, required):
        reached, where = trial.mean.good_share, OVER_THE_DRAWS
    digits = 1
    while f"{reached:.{digits}%}" == f"{required:.{digits}%}" and digits < _MOST_SHARE_DIGITS:
        digits += 1
    return (
        f"the line ends with {reached:.{digits}%} in class C or better{where}, "
        f"not {required:.{digits}%}"
    )
