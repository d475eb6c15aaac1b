"""From each line's best trial to the tables of one result."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from permway.arrays import Floats, Ints, writable
from permway.core.planner import Plan
from permway.errors import counted, listing
from permway.planners.shifts.inputs import CORRECTIVE, MACHINES, PREVENTIVE, SHARES
from permway.planners.shifts.problem.model import Line
from permway.planners.shifts.problem.prepare import ShiftsProblem
from permway.planners.shifts.solve import baselines
from permway.planners.shifts.solve.simulation import (
    CLASSES,
    COST,
    DIRECT,
    HOURS,
    MEAN_RECOVERY,
    SHIFTS,
    Run,
    simulate,
)
from permway.planners.shifts.solve.trials import Trial, good_share
from permway.railway.places import places


@dataclass
class Found:
    line: Line
    options: list[Trial]
    best: Trial
    thresholds: Trial | None = None
    bound: float | None = None


def merge(problem: ShiftsProblem, found: list[Found]) -> Plan:
    settings = problem.settings
    runs = [
        simulate(own.line, own.best.policy.rule, writable(own.best.policy.booked), MEAN_RECOVERY)
        for own in found
    ]
    shifts, tampings = _work(problem, runs)
    today_mm, untamped_mm, reaches_on = _untamped(problem)
    tables = {
        "shifts": shifts,
        "tampings": tampings,
        "lines": _lines(problem, found),
        "options": _options(problem, found),
        "classes": _classes(problem, runs, {"today": today_mm, "no_tamping": untamped_mm}),
        "exceptions": _exceptions(problem, found, runs, reaches_on),
    }
    totals, km = sum(run.totals for run in runs), [own.line.km.sum() for own in found]
    figures = {
        "preventive_shifts": int((shifts["machine"] == "preventive").sum()),
        "corrective_shifts": int((shifts["machine"] == "corrective").sum()),
        "hours": float(shifts["hours"].sum()),
        "tampings": len(tampings),
        "direct_cost": float(np.sum(np.asarray(totals)[DIRECT : DIRECT + 2])),
        "share_c_or_better": 100
        * float(np.average([good_share(r.totals) for r in runs], weights=km)),
        "exceptions": len(tables["exceptions"]),
    }
    if settings.recovery_spread_mm:
        figures["mean_cost"] = float(sum(own.best.mean[COST] for own in found))
        figures["mean_hours"] = float(sum(own.best.mean[HOURS] for own in found))
    rivals = {
        "corrective_only": [own.options[0] for own in found],
        "backlog": [baselines.recommended(own.options, settings) for own in found],
        "thresholds": [own.thresholds for own in found if own.thresholds],
    }
    bounds = [own.bound for own in found if own.bound is not None]
    proven = len(bounds) == len(found) and not figures["exceptions"]
    return Plan(
        tables=tables,
        status="partial" if figures["exceptions"] else "feasible",
        bound=sum(bounds) if proven else None,
        baselines={
            name: float(sum(trial.nominal[COST] for trial in own))
            if all(trial.meets(settings.required_share) for trial in own)
            else None
            for name, own in rivals.items()
            if own
        },
        figures=figures,
        message=_message(problem, figures),
        warnings=list(_warnings(shifts)),
    )


def _work(problem: ShiftsProblem, runs: list[Run]) -> tuple[pd.DataFrame, pd.DataFrame]:
    counts = [len(run.hours) for run in runs]
    firsts = np.cumsum([1, *counts])
    day = np.concatenate([run.work.day for run in runs])
    shift = np.concatenate([run.work.shift + n for run, n in zip(runs, firsts, strict=False)])
    starts = zip(runs, problem.line_starts, strict=False)
    segment = np.concatenate([run.work.segment + first for run, first in starts])
    dates = pd.Timestamp(str(problem.settings.start)) + pd.to_timedelta(day, "D")
    tampings = places(problem.segments, problem.own_positions, segment).assign(
        day=day[shift - 1],
        date=dates[shift - 1],
        sd_before_mm=np.concatenate([run.before_mm for run in runs]),
        sd_after_mm=np.concatenate([run.after_mm for run in runs]),
    )
    tampings.insert(0, "shift", shift)
    own = tampings.groupby("shift")
    shifts = pd.DataFrame(
        {
            "shift": np.arange(len(day)) + 1,
            "line": np.repeat(problem.lines, counts),
            "day": day,
            "machine": np.array(MACHINES)[np.concatenate([run.work.machine for run in runs])],
            "hours": np.concatenate([run.hours for run in runs]),
            "date": dates,
            "track": own["track"].first().to_numpy(),
            "from_km": own["from_km"].min().to_numpy(),
            "to_km": own["to_km"].max().to_numpy(),
            "segments": own.size().to_numpy(),
        }
    )
    return shifts, tampings


def _columns(totals: Floats) -> dict[str, float]:
    return {
        "used": totals[SHIFTS + PREVENTIVE],
        "corrective_shifts": totals[SHIFTS + CORRECTIVE],
        "hours": totals[HOURS],
        "direct_cost": totals[DIRECT] + totals[DIRECT + 1],
        "cost": totals[COST],
        **dict(zip(SHARES, 100 * totals[CLASSES:], strict=True)),
        "preventive_direct_cost": totals[DIRECT + PREVENTIVE],
        "corrective_direct_cost": totals[DIRECT + CORRECTIVE],
    }


def _bands(problem: ShiftsProblem, trial: Trial) -> dict[str, float]:
    """Of those columns that are one total each."""
    low, high = map(_columns, trial.band)
    names = (
        ("corrective_shifts", "hours", "cost", *SHARES)
        if problem.settings.recovery_spread_mm
        else ()
    )
    return {
        f"{name}_{end}": own[name] for name in names for end, own in (("p5", low), ("p95", high))
    }


def _options(problem: ShiftsProblem, found: list[Found]) -> pd.DataFrame:
    settings, rows = problem.settings, []
    for name, own in zip(problem.lines, found, strict=True):
        best = baselines.recommended(own.options, settings)
        rows += [
            {"line": name, "preventive_shifts": trial.policy.rule.preventive_shifts}
            | _columns(trial.mean)
            | {"meets_rules": trial.meets(settings.required_share), "best": trial is best}
            | _bands(problem, trial)
            for trial in (own.options if settings.preventive_shifts is None else [best])
        ]
    return pd.DataFrame(rows)


def _lines(problem: ShiftsProblem, found: list[Found]) -> pd.DataFrame:
    rows = []
    for name, own in zip(problem.lines, found, strict=True):
        best, totals = own.best, _columns(own.best.nominal)
        row = {"line": name, "km": own.line.km.sum(), "preventive_shifts": int(totals["used"])}
        row |= {"corrective_shifts": int(totals["corrective_shifts"])}
        row |= {column: totals[column] for column in ("hours", "direct_cost", "cost")}
        row["share_c_or_better"] = 100 * good_share(best.nominal)
        by_rule = "thresholds" if best.policy.rule.insists else "backlog"
        row["planned_by"] = "choice" if np.isinf(best.policy.rule.corrective_mm) else by_rule
        if own.thresholds:
            rule = own.thresholds.policy.rule._asdict()
            row |= {f"rule_{key}": value for key, value in rule.items() if key != "insists"}
            row["rule_cost"] = own.thresholds.nominal[COST]
        if problem.settings.recovery_spread_mm:
            row |= {"mean_hours": best.mean[HOURS], "mean_cost": best.mean[COST]}
        rows.append(row | _bands(problem, best))
    return pd.DataFrame(rows)


def _untamped(problem: ShiftsProblem) -> tuple[Floats, Floats, Ints]:
    """The condition today and at the end, and the first day at whose start it is urgent, or 0."""
    decay, days = problem.decay, problem.settings.days
    sd_mm, safe_days = decay.sd_mm, np.zeros(len(decay.sd_mm), np.int64)
    for _ in range(days):
        sd_mm = decay.grown(sd_mm)
        safe_days += sd_mm < decay.limit_mm
    return decay.sd_mm, sd_mm, np.where(safe_days < days, safe_days + 1, 0)


def _classes(problem: ShiftsProblem, runs: list[Run], others: dict[str, Floats]) -> pd.DataFrame:
    rows = []
    for number, (name, run) in enumerate(zip(problem.lines, runs, strict=True)):
        own, limits_mm = problem.rows(number), problem.settings.class_limits_mm
        shares = {
            scenario: np.bincount(np.digitize(sd_mm[own], limits_mm), problem.km[own], 5)
            for scenario, sd_mm in others.items()
        } | {"plan": run.totals[CLASSES:]}
        rows += [(name, scenario, *(100 * km / km.sum())) for scenario, km in shares.items()]
    return pd.DataFrame(rows, columns=["line", "scenario", *SHARES])


def _exceptions(
    problem: ShiftsProblem, found: list[Found], runs: list[Run], reaches_on: Ints
) -> pd.DataFrame:
    can_tamp, too_far = problem.can_tamp.any(axis=0), ~problem.reaches.any(axis=0)
    day = np.where(can_tamp, np.concatenate([run.urgent_day for run in runs]), reaches_on)
    listed = np.flatnonzero(too_far | (day > 0))
    reasons = np.select(
        [too_far, ~can_tamp],
        [
            "too far from any parking to be tamped within a shift",
            "tamping cannot keep it under the urgent limit",
        ],
        "reaches the urgent limit before a shift can mend it",
    )
    rows = places(problem.segments, problem.own_positions, listed).assign(
        urgent_from_day=np.where(day > 0, day, np.nan)[listed], reason=reasons[listed]
    )
    short = []
    for number, own in enumerate(found):
        if lacking := own.best.rank(problem.settings.required_share)[1]:
            segments, share = (
                problem.segments[problem.rows(number)],
                problem.settings.required_share,
            )
            ends = {"from_km": segments["from_km"].min(), "to_km": segments["to_km"].max()}
            reason = (
                f"the line ends with {share - lacking:.1%} in class C or better, not {share:.1%}"
            )
            short.append({"line": problem.lines[number], "track": "", **ends, "reason": reason})
    return pd.concat([rows, pd.DataFrame(short)], ignore_index=True) if short else rows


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
    if len(crowded):
        days = listing(
            (f"{line} on day {day}" for line, day in crowded[["line", "day"]].to_numpy()), 5
        )
        yield f"More than one corrective shift, and so a further machine, is needed for {days}."
