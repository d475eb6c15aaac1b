"""What a shifts plan says of itself: its message, its warnings and the meaning of its cost."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.core.costs import at_default, cost_meaning, in_money
from permway.core.planner import Tables
from permway.errors import counted, listing
from permway.planners.shifts.inputs import PRICES
from permway.planners.shifts.problem.prepare import ShiftsProblem
from permway.planners.shifts.solve.solution import Solution

_MOST_LISTED = 5
_NEARLY_ALL_PER_CENT = 99.9  # A share short of the whole is never rounded up past this.


def meaning_of_cost(problem: ShiftsProblem) -> str:
    settings, dates = problem.settings, problem.timeline.dates
    what = f"that of tamping and possession at mean recovery, {in_money(settings)}"
    span = f"from {dates[0]:%Y-%m-%d} to {dates[settings.days - 1]:%Y-%m-%d}"
    return cost_meaning(what, span, placeholders=at_default(settings, *PRICES))


def message(problem: ShiftsProblem, solution: Solution, figures: dict[str, float]) -> str:
    """The figure `preventive_shifts` is a sum over the lines, and the setting a limit on each."""
    settings, lines, share = problem.settings, len(problem.lines), figures["share_c_or_better"]
    if not np.isclose(share, 100):
        share = min(share, _NEARLY_ALL_PER_CENT)
    in_all = f" in all on {lines:,} lines" if lines > 1 else ""
    parts = [
        f"Book {counted(figures['preventive_shifts'], 'preventive shift')}{in_all}, and expect "
        f"{counted(figures['corrective_shifts'], 'corrective one')}: {figures['hours']:,.1f} "
        f"hours of possession in {counted(settings.days, 'day')}.",
        f"{share:.1f} % of the track ends in class C or better.",
    ]
    if settings.preventive_shifts is not None:
        most = settings.preventive_shifts
        parts.append(f"The setting preventive_shifts allows a line at most {most:,}.")
    if "mean_cost" in figures:
        mean = (
            f"Over {counted(settings.draws, 'draw')} the mean cost is {figures['mean_cost']:,.2f}"
        )
        rivals = solution.comparable("backlog", settings.required_share)
        if rivals and settings.method == "auto":
            mean += f", and the backlog rule's is {sum(own.mean.cost for own in rivals):,.2f}"
        parts.append(f"{mean}.")
        parts.append(
            "The shifts, hours and share above are at mean recovery. Over the draws the plan's "
            f"possession is {figures['mean_hours']:,.1f} hours on average."
        )
    return " ".join([*parts, *_misses(problem, solution, figures["exceptions"])])


def _misses(problem: ShiftsProblem, solution: Solution, exceptions: float) -> Iterator[str]:
    faults = [trial.faults(problem.settings.required_share) for trial in solution.trials]
    urgent = sum(own.urgent_segments for own in faults) + (problem.unaided_urgent_day > 0).sum()
    if urgent:
        yield f"{counted(int(urgent), 'segment reaches', 'segments reach')} the urgent limit."
    if short := sum(bool(own.missing_share) for own in faults):
        yield f"{counted(short, 'line misses', 'lines miss')} required_share."
    if exceptions:
        yield f"Rows in exceptions.csv: {exceptions:,}."


def warnings(problem: ShiftsProblem, solution: Solution, tables: Tables) -> Iterator[str]:
    yield from _of_quality(problem, solution)
    yield from _of_time(problem, solution)
    yield from _of_late_readings(problem, solution)
    yield from _of_further_machines(tables["shifts"])


def _named(problem: ShiftsProblem, flags: list[bool]) -> str:
    """The names of the flagged lines. It is empty if there are none."""
    return listing(np.array(problem.lines)[flags], _MOST_LISTED)


def _of_quality(problem: ShiftsProblem, solution: Solution) -> Iterator[str]:
    settings, trials = problem.settings, solution.trials
    if lines := _named(problem, [not own.keeps_rules(settings.required_share) for own in trials]):
        remedy = " Try method=auto." if settings.method == "backlog" else ""
        yield (
            f"The plan misses a rule of quality on {lines}. It is not proven that every plan "
            f"must.{remedy}"
        )
    only_in_draws = [own.is_urgent_in_draws and not own.nominal.urgent_segments for own in trials]
    if lines := _named(problem, only_in_draws):
        yield (
            f"In some draws a poor recovery lets a segment reach the urgent limit on {lines}. "
            "exceptions.csv lists only the segments that do so at mean recovery."
        )


def _of_time(problem: ShiftsProblem, solution: Solution) -> Iterator[str]:
    if solution.baselines["backlog"] is None:
        yield "The time limit or a stop cut off the study, so options.csv lacks some options."
    if lines := _named(problem, [trial.lacks_draws for trial in solution.trials]):
        yield (
            f"The time limit or a stop cut off the draws on {lines}, so the plan there is tried "
            "only at mean recovery, and has no means or bands. Raise time_limit, or lower draws."
        )


def _of_late_readings(problem: ShiftsProblem, solution: Solution) -> Iterator[str]:
    """A reading shows what its segment was like after all the tamping before its date."""
    read_on = problem.segments["date"]
    read_day = (read_on - problem.timeline.dates[0]).dt.days.fillna(0).to_numpy()
    early = sum(
        int((work.day[work.shift] < read_day[first + work.segment]).sum())
        for first, work in zip(
            problem.line_starts, (outcome.work for outcome in solution.outcomes), strict=False
        )
    )
    if early:
        yield (
            f"{counted(early, 'tamping is', 'tampings are')} planned for a day before the "
            "segment was read, and cannot mend what that reading found. Do not work to this "
            f"plan: mend the dates, or set start to {read_on.max():%Y-%m-%d} or later."
        )


def _of_further_machines(shifts: pd.DataFrame) -> Iterator[str]:
    crowded = shifts[shifts.duplicated(["line", "day", "machine"])].drop_duplicates(["line", "day"])
    if names := [f"{line} on day {day}" for line, day in crowded[["line", "day"]].to_numpy()]:
        days = listing(names, _MOST_LISTED)
        yield f"More than one corrective shift, and so a further machine, is needed for {days}."
