"""The message of a result, and the warnings that follow from its tables."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from permway.core.checking import place_name
from permway.errors import counted, listing
from permway.planners.tamping.problem import long_runs
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.planners.tamping.solve.solution import Solution
from permway.report.words import money


def message(
    problem: TampingProblem,
    solution: Solution,
    tables: Mapping[str, pd.DataFrame],
    figures: Mapping[str, float],
) -> str:
    fits = solution.incumbent.keeps_rules
    sentences = [_work(problem, figures) if fits else _shortfall_message(problem, solution, tables)]
    never = int(tables["exceptions"]["held_from"].isna().sum())
    if figures.get("deferred"):
        sentences.append(_deferral(solution, int(figures["deferred"]), never))
    elif never:
        sentences.append(
            f"Overdue segments that capacity leaves over their limit to the end: {never:,}."
        )
    if problem.risk.errors.has_any.any():
        sentences.append(
            "With the errors of the data, the number of segments that are expected to pass their "
            f"limit within the plan is {figures['expected_over_limit']:,.1f}, exceptions included."
        )
        settings = problem.settings
        if (
            settings.confidence
            and 0 < (settings.replan_days or 0) < settings.steps * settings.step_days
        ):
            sentences.append(
                f"That is with no new plan: the confidence holds for {settings.replan_days:,} days."
            )
    if "changes" in figures:
        sentences.append(f"Tampings that differ from the previous plan: {figures['changes']:,}.")
    if problem.settings.end_value or figures.get("changes"):
        spent = f"{money(figures['spent'])} {problem.settings.currency}".strip()
        sentences.append(f"The money to spend is {spent}.")
    return " ".join(sentences)


def _work(problem: TampingProblem, figures: Mapping[str, float]) -> str:
    tamped_km, runs, exceptions = figures["tamped_km"], figures["runs"], figures["exceptions"]
    length = f"{tamped_km:,.1f}" if tamped_km >= 1 else f"{tamped_km:.3g}"
    work = f"Tamp {length} km. Occasions: {figures['occasions']:,}. Runs: {runs:,}."
    work = work if runs else "No tamping is planned."
    has_margins = bool(problem.risk.margin_mm.any())
    if exceptions:
        passes = (
            "pass their limit, or come within their margin of it"
            if has_margins
            else "pass their limit"
        )
        what = "Parameters of segments" if problem.has_parameters else "Segments"
        return f"{work} {what} that {passes}, listed in exceptions.csv: {exceptions:,}."
    if problem.risk.errors.has_any.any():
        return f"{work} By the forecast, every segment stays within its limit."
    return f"{work} Every segment stays within its limit."


def _deferral(solution: Solution, deferred: int, never: int) -> str:
    proof = "is proven the least" if solution.is_least_excess else "is not proven the least"
    to_the_end = f", and of those to the end: {never:,}" if never else ""
    return (
        f"Of the exceptions, those whose work is put off are in deferred.csv: {deferred:,}"
        f"{to_the_end}. Their excess over the limits {proof}."
    )


def raised_limits(exceptions: pd.DataFrame) -> Iterator[str]:
    """A date in held_from reads as the end of the excess, which it is not under a raised limit."""
    raised = exceptions[exceptions["planned_limit_mm"] > exceptions["limit_mm"]]
    if len(raised):
        worst = raised.iloc[int((raised["highest_mm"] / raised["limit_mm"]).argmax())]
        yield (
            f"The limit is raised for {counted(len(raised), 'segment')} that tamping cannot hold. "
            "There, held_from in exceptions.csv refers to the raised planned_limit_mm, and does "
            "not mean that the track is within limit_mm from that day. The worst reaches "
            f"{worst['highest_mm']:.4g} mm against a limit of {worst['limit_mm']:g} mm: "
            f"{place_name(worst)}." + " The margins count too." * ("margin_mm" in raised)
        )


def _shortfall_message(
    problem: TampingProblem, solution: Solution, tables: Mapping[str, pd.DataFrame]
) -> str:
    """Why the plan is over the capacity, and in which steps."""
    bound = solution.incumbent.bound
    lacking_km = solution.network.lacking_km(solution.incumbent.decisions)
    # A run that no step can take proves it, unless the segment is an exception and may wait.
    may_wait = problem.segment_of[list(problem.reachable.reasons)]
    is_proven = not problem.defers_for_capacity and bool(
        np.delete(problem.too_long, may_wait).any()
    )
    booked = problem.alignment.drawn_in(problem.booked) if problem.may_defer else problem.booked
    booked_km = problem.km @ booked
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
    if not is_proven and bound is not None and problem.reachable.reasons:
        cause += ", given the turns of the overdue work"
    steps = (
        f"step {step} ({problem.timeline.dates[step]:%Y-%m-%d}) lacks {lacking_km[step]:.6g} km"
        for step in np.flatnonzero(lacking_km).tolist()
    )
    kept = "This one keeps the limits"
    if exceptions := len(tables["exceptions"]):
        kept += f", but for {counted(exceptions, 'segment')} in exceptions.csv"
    too_long = long_runs.told(problem.segments, problem.alignment, problem.too_long)
    return f"{cause}. {kept}, and {listing(steps)}; periods.csv has each step. {too_long}".strip()
