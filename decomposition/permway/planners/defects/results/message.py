"""A plan in words: its message, and what its cost is."""

import math
from collections.abc import Iterator

import pandas as pd

from permway.core import costs
from permway.errors import counted, listing
from permway.planners.defects.outputs import CROWDED_OUT, OUT_OF_REACH, PAST
from permway.planners.defects.problem.model import LEFT
from permway.planners.defects.problem.prepare import DefectProblem
from permway.planners.defects.solve.shortage import Shortage
from permway.planners.defects.solve.solution import LineSolution, Solution

_MOST_LINES_TOLD = 10
_MOST_DEFECTS_TOLD = 10
_PRICES = ("travel_cost_per_mile", "derailment_cost")
_WHY_LATE = {
    PAST: "due before the first shift",
    OUT_OF_REACH: "out of every crew's reach in the time",
    CROWDED_OUT: "for want of crews in the days before",
}


def message(problem: DefectProblem, solution: Solution, late: pd.DataFrame) -> str:
    exceptions = [*_late(late, solution.lines), *_exceptions(problem)]
    if not solution.incumbent.keeps_rules:
        return " ".join([*_too_few_crews(solution.lines), *exceptions])
    repaired = int((solution.incumbent.decisions != LEFT).sum())
    return " ".join([*exceptions, _work(problem, repaired), *_already_repaired(problem)])


def warnings(problem: DefectProblem, defects: pd.DataFrame) -> Iterator[str]:
    settings = problem.settings
    yield from _reds_left(defects)
    if len(split := defects["id"][defects["end_date"] > defects["repair_date"]]):
        yield (
            f"These repairs take longer than a shift of {settings.shift_hours:g} hours "
            f"(shift_hours), and go on in the next: {listing(split)}."
        )
    yield from costs.illustrative(settings, costs.at_default(settings, *_PRICES))
    if settings.preset == "railway" and (kinds := problem.types_at_built_in_prices):
        yield (
            f"The prices of repairing these types are illustrative, and not your railway's: "
            f"{listing(kinds)}. Give your own in the table types."
        )


def _late(late: pd.DataFrame, lines: list[LineSolution]) -> Iterator[str]:
    if late.empty:
        return
    counts = late["reason"].value_counts()
    causes = ", ".join(f"{counts[own]:,} {why}" for own, why in _WHY_LATE.items() if own in counts)
    yield (
        f"{counted(len(late), 'red defect is', 'red defects are')} repaired after the deadline, by "
        f"up to {counted(late['days_late'].max(), 'day')} ({causes}): see exceptions.csv. Protect "
        "the traffic there until the repair is done."
    )
    if names := [own.piece.line.name for own in lines if not own.is_least_late]:
        yield f"It is not proven that no plan is less late on these lines: {listing(names)}."


def _already_repaired(problem: DefectProblem) -> Iterator[str]:
    if problem.done and (count := len(problem.done.repaired)):
        defects = counted(count, "defect was", "defects were")
        yield f"{defects} repaired already: see already_repaired.csv."


def _reds_left(defects: pd.DataFrame) -> list[str]:
    """A warning that says where the plan leaves red defects in the track, if it leaves any."""
    left = defects[(defects["tag"] == "red") & ~defects["repaired"]]
    if left.empty:
        return []
    places = []
    for row in left.head(_MOST_DEFECTS_TOLD).to_dict("records"):
        track = f", track {row['track']}" if row["track"] else ""
        places.append(f"{row['id']} (line {row['line']}{track}, km {row['km']:.3f})")
    if others := len(left) - len(places):
        places.append(f"and {others:,} more in defects.csv")
    return [
        f"The plan leaves {counted(len(left), 'red defect')} in the track: {', '.join(places)}. "
        "Protect the traffic there, as your rules require, until the repair is done."
    ]


def cost_meaning(problem: DefectProblem) -> str:
    placeholders = costs.at_default(problem.settings, *_PRICES)
    kinds = problem.types_at_built_in_prices
    unit = costs.in_money(problem.settings)
    is_papers = len(placeholders) == len(_PRICES) and set(kinds) == set(problem.defects["type"])
    if is_papers and not problem.settings.currency:
        unit = "in US dollars at the paper's prices"
    elif placeholders or kinds:
        unit += ", of which the default ones are the paper's, in US dollars"
    what = "the repairs and the travel, plus the expected risk of the open defects that are left"
    ahead = f"the {counted(problem.settings.horizon_days, 'day')} after each reading"
    if problem.model is None:
        ahead = "as far ahead as the given p_red looks"
    meaning = costs.cost_meaning(
        f"{what}, {unit}",
        f"for one trip of each crew and {ahead}",
        placeholders=[*placeholders, *(f"the repair of {kind}" for kind in kinds)],
    )
    older = "older " * problem.has_deadlines  # The late repairs are there too, and are costed.
    left_out = f" It leaves out the {older}defects in exceptions.csv."
    return meaning + left_out * bool(len(problem.exceptions))


def _exceptions(problem: DefectProblem) -> list[str]:
    if not (count := len(problem.exceptions)):
        return []
    return [
        f"{counted(count, 'older red defect is', 'older red defects are')} not planned, and may "
        "still be in the track, since no later run is known to have passed there: see "
        "exceptions.csv. Inspect there, or raise window_days to plan the repair."
    ]


def _work(problem: DefectProblem, repaired: int) -> str:
    count, reds = len(problem.defects), int(problem.defects["red"].sum())
    if not count and problem.done and len(problem.done.repaired):
        return "No defect is open, so no repair is planned."
    if not count:
        return "No record falls within window_days of as_of, so no repair is planned."
    if len(problem.exceptions):
        of_reds = f"{reds:,} red"
    else:
        of_reds = f"every red one ({reds:,})" if reds else "none is red"
    return (
        f"Repair {repaired:,} of the {counted(count, 'open defect')}: "
        f"{repaired - reds:,} yellow, and {of_reds}."
    )


def _too_few_crews(lines: list[LineSolution]) -> list[str]:
    short = [(own, own.shortage) for own in lines if own.shortage]
    cause = "No plan was found in which the crews do all that is required"
    if any(own.incumbent.bound == math.inf for own, _ in short):
        cause = "The crews cannot do all that is required"
    told = [_shortage(own, shortage) for own, shortage in short[:_MOST_LINES_TOLD]]
    if others := len(short) - len(told):
        told.append(
            f"{counted(others, 'more line falls', 'more lines fall')} short: see lines.csv."
        )
    if any(len(own.piece.line.depot_km) for own, _ in short):
        told.append("Fewer hours are not proven to be too few.")
    return [f"{cause}, so the hours go to the most urgent work that fits.", *told]


def _shortage(own: LineSolution, shortage: Shortage) -> str:
    line = own.piece.line
    left = own.incumbent.decisions == LEFT
    if reds_left := (left & line.red).sum():
        verb = "is" if reds_left == 1 else "are"
        undone = f"{reds_left} of its {counted(line.red.sum(), 'red defect')} {verb} left"
    else:
        fit = counted((~left).sum(), "repair fits", "repairs fit")
        undone = f"{fit}, and min_share needs {line.least_repairs}"
    if not len(line.depot_km):
        undone += "; it has no crew, and travel is not counted"
    elif shortage.more_crews:
        undone += f"; {counted(shortage.more_crews, 'more crew')} would do"
    if own.incumbent.bound != math.inf:
        undone += "; the search ended before it proved that no plan fits"
    return f"Line {line.name} lacks {shortage.hours_lacking:.1f} crew hours ({undone})."
