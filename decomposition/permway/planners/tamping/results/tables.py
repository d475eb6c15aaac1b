"""From a solution to the tables, figures and message of a result."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.core.checking import place_name
from permway.core.planner import Plan
from permway.errors import counted, listing
from permway.planners.tamping.problem import long_runs, reasons
from permway.planners.tamping.problem.limits import after_last
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.planners.tamping.results.costs import cost_meaning_of
from permway.planners.tamping.solve.solution import Solution
from permway.railway.geometry.decay import SPARE_MM
from permway.railway.places import places, spans
from permway.railway.stretches import lengths_km

# Sums of lengths are rounded, to hide the error of adding them up.
_TABLE_KM_DIGITS = 9
_FIGURE_KM_DIGITS = 6


def tabulate(problem: TampingProblem, solution: Solution) -> Plan:
    network, incumbent = solution.network, solution.incumbent
    tamped = incumbent.decisions[solution.block_of]  # [segment, step]
    course_mm = problem.limits.decay.course_mm(tamped)
    from_step = _held_from_step(problem, course_mm)
    tables = {
        "tampings": _tampings(problem, from_step, tamped, course_mm),
        "work_orders": _work_orders(problem, tamped),
        "periods": _periods(problem, solution),
        "lines": _lines(problem, solution),
        "exceptions": _exceptions(problem, from_step, course_mm),
    }
    figures = {
        "segments": len(tamped),
        "tampings": len(tables["tampings"]),
        "tamped_km": round(float(network.used_km(incumbent.decisions).sum()), _FIGURE_KM_DIGITS),
        "occasions": int(tables["lines"]["occasions"].sum()),
        "runs": len(tables["work_orders"]),
        "exceptions": len(tables["exceptions"]),
    }
    fits = incumbent.keeps_rules
    message = _work_message(**figures) if fits else _shortfall_message(problem, solution)
    if never := int(tables["exceptions"]["held_from"].isna().sum()):
        message += f" Overdue segments that capacity leaves over their limit to the end: {never:,}."
    return Plan(
        tables={name: table.reset_index(drop=True) for name, table in tables.items()},
        status="infeasible" if not fits else "partial" if figures["exceptions"] else "feasible",
        bound=incumbent.proven_bound,
        baselines=solution.baseline_costs(),
        baselines_cut_off=solution.baselines_cut_off,
        cost_meaning=cost_meaning_of(problem),
        figures=figures,
        message=message,
        warnings=[*_raised_limits(tables["exceptions"]), *solution.warnings],
    )


def _held_from_step(problem: TampingProblem, course_mm: Floats) -> Ints:
    """[segment]: from when the plan keeps its limit, which may be sooner than it had to."""
    decay = problem.limits.decay
    kept_from = after_last(course_mm > decay.limit_mm[:, None] + SPARE_MM)
    return np.clip(kept_from, problem.reachable.decay.from_step, decay.from_step)


def _tampings(
    problem: TampingProblem, from_step: Ints, tamped: Flags, course_mm: Floats
) -> pd.DataFrame:
    segments, steps = np.nonzero(tamped)
    before_mm = course_mm[segments, steps]
    table = places(problem.segments, problem.own_positions, segments).assign(
        step=steps,
        date=problem.timeline.dates[steps],
        sd_before_mm=before_mm,
        sd_after_mm=problem.limits.decay.take(segments).tamped(before_mm),
        reason=reasons.of_tampings(problem, from_step, tamped, before_mm),
    )
    return table.take(np.lexsort((segments, steps, problem.line_of[segments])))


def _work_orders(problem: TampingProblem, tamped: Flags) -> pd.DataFrame:
    joined, curve = problem.alignment.joined[:, None], problem.alignment.curve
    continues_run = tamped & np.roll(tamped, 1, axis=0) & joined
    # Taken step by step, the first and the last segments of the runs pair up.
    steps, firsts = np.nonzero((tamped & ~continues_run).T)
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
    return table.take(np.lexsort((firsts, steps, problem.line_of[firsts])))


def _periods(problem: TampingProblem, solution: Solution) -> pd.DataFrame:
    network, tamped = solution.network, solution.incumbent.decisions
    is_priced = solution.prices is not None and solution.incumbent.keeps_rules
    return pd.DataFrame(
        {
            "step": np.arange(network.steps),
            "date": problem.timeline.dates[:-1],
            "open": problem.calendar.is_open.any(axis=0),
            "tamped_km": network.used_km(tamped).round(_TABLE_KM_DIGITS),
            "capacity_km": np.where(np.isinf(network.capacity_km), np.nan, network.capacity_km),
            "lacking_km": network.lacking_km(tamped).round(_TABLE_KM_DIGITS),
            "occasions": sum(own.any(axis=0) for own in network.split(tamped)),
            "cost": network.step_costs(tamped),
            "capacity_worth_per_km": solution.prices if is_priced else np.nan,
        }
    )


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


def _exceptions(problem: TampingProblem, from_step: Ints, course_mm: Floats) -> pd.DataFrame:
    segments = np.array(sorted(problem.limits.reasons), dtype=np.int64)
    decay, dates = problem.limits.decay.take(segments), pd.Series(problem.timeline.dates)
    limit_mm = problem.segments["limit_mm"].to_numpy()[segments]
    over = course_mm[segments] > limit_mm[:, None] + SPARE_MM
    never_held = from_step[segments] >= len(dates)
    return places(problem.segments, problem.own_positions, segments).assign(
        sd_mm=decay.sd_mm,
        limit_mm=limit_mm,
        over_from=dates.to_numpy()[over.argmax(axis=1)],
        highest_mm=course_mm[segments].max(axis=1),
        planned_limit_mm=decay.limit_mm,
        held_from_step=pd.Series(from_step[segments], dtype="Int64").mask(never_held),
        held_from=dates.reindex(from_step[segments]).to_numpy(),
        reason=pd.Series(reasons.of_exceptions(problem, from_step), dtype="str"),
    )


def _raised_limits(exceptions: pd.DataFrame) -> Iterator[str]:
    """A date in held_from reads as the end of the excess, which it is not under a raised limit."""
    raised = exceptions[exceptions["planned_limit_mm"] > exceptions["limit_mm"]]
    if len(raised):
        worst = raised.iloc[int((raised["highest_mm"] / raised["limit_mm"]).argmax())]
        yield (
            f"The limit is raised for {counted(len(raised), 'segment')} that tamping cannot hold. "
            "There, held_from in exceptions.csv refers to the raised planned_limit_mm, and does "
            "not mean that the track is within limit_mm from that day. The worst reaches "
            f"{worst['highest_mm']:.4g} mm against a limit of {worst['limit_mm']:g} mm: "
            f"{place_name(worst)}."
        )


def _work_message(
    tamped_km: float, occasions: float, runs: float, exceptions: float, **_: float
) -> str:
    length = f"{tamped_km:,.1f}" if tamped_km >= 1 else f"{tamped_km:.3g}"
    work = f"Tamp {length} km. Occasions: {occasions:,}. Runs: {runs:,}."
    work = work if runs else "No tamping is planned."
    if exceptions:
        return f"{work} Segments that pass their limit, listed in exceptions.csv: {exceptions:,}."
    return f"{work} Every segment stays within its limit."


def _shortfall_message(problem: TampingProblem, solution: Solution) -> str:
    """Why the plan is over the capacity, and in which steps."""
    bound = solution.incumbent.bound
    lacking_km = solution.network.lacking_km(solution.incumbent.decisions)
    # A run that no step can take proves it, unless the segment is an exception and may wait.
    is_proven = bool(np.delete(problem.too_long, list(problem.limits.reasons)).any())
    booked_km = problem.km @ problem.booked
    overbooked = np.flatnonzero(solution.network.excess_km(booked_km)).tolist()
    if overbooked and not is_proven:
        is_proven = True
        cause = (
            "No plan fits capacity_km, since the booked tampings alone pass it in "
            f"{'step' if len(overbooked) == 1 else 'steps'} {listing(overbooked)}"
        )
    elif is_proven:
        cause = "No plan fits capacity_km"
    elif bound is None:
        cause = f"The {problem.settings.method} policy ignores capacity_km; method=auto heeds it"
    elif bound == math.inf:
        cause = "No plan fits capacity_km"
    else:
        cause = "No plan that fits capacity_km was found, though none is proven impossible"
    if not is_proven and bound is not None and problem.limits.reasons:
        cause += ", given the turns of the overdue work"
    steps = (
        f"step {step} ({problem.timeline.dates[step]:%Y-%m-%d}) lacks {lacking_km[step]:.6g} km"
        for step in np.flatnonzero(lacking_km).tolist()
    )
    kept = "This one keeps the limits"
    if exceptions := len(problem.limits.reasons):
        kept += f", but for {counted(exceptions, 'segment')} in exceptions.csv"
    too_long = long_runs.told(problem.segments, problem.alignment, problem.too_long)
    return f"{cause}. {kept}, and {listing(steps)}; periods.csv has each step. {too_long}".strip()
