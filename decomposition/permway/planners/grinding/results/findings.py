"""What the reader of a plan must know: severe squats, limits that are not held, and the gist."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.arrays import Ints
from permway.errors import counted, listing
from permway.planners.grinding.inputs import Policy
from permway.planners.grinding.problem.prepare import GrindingProblem
from permway.planners.grinding.solve.closed_loop import NEVER, History
from permway.railway.places import places


def section_months(problem: GrindingProblem, section: Ints, month: Ints) -> pd.DataFrame:
    found = places(problem.sections, problem.own_positions, section)
    return found.assign(month=month, date=pd.DatetimeIndex(problem.month_starts).take(month))


def severe(problem: GrindingProblem, squats: pd.DataFrame, history: History) -> pd.DataFrame:
    """The soonest first, and of those the longest."""
    own = history.severe_month < NEVER
    found = squats.loc[own, ["line", "track", "km", *problem.own_position, "length_mm"]].assign(
        month=history.severe_month[own],
        date=pd.DatetimeIndex(problem.month_starts).take(history.severe_month[own]),
        longest_mm=history.severe_mm[own],
        drawn=squats.loc[own, "month"].notna(),
    )
    return found.sort_values(
        ["month", "length_mm"], ascending=[True, False], kind="stable", ignore_index=True
    )


def exceptions(problem: GrindingProblem, history: History) -> pd.DataFrame:
    """Each month that ends over a limit, and the first that is expected to in the last horizon."""
    settings, last = problem.settings, problem.settings.months - 1
    over, worn = settings.is_over(history.condition_mm), history.grinds > settings.max_grinds
    left, foreseen = history.uncovered_mm > 0, history.breach_mm > 0
    ahead_mm = np.moveaxis(history.ahead_mm, 2, 0)
    risky = settings.at_risk(np.maximum.accumulate(ahead_mm, axis=2))
    # Whatever the draw, the last month may have gone otherwise.
    unsafe = foreseen[:, last] | (left[:, last] & risky[:, 0])
    exposed = np.flatnonzero(unsafe & ~(over | worn)[:, last])
    section, month = np.nonzero(over | worn)
    then = risky[exposed].argmax(axis=1)
    condition_mm = np.append(
        history.condition_mm[section, month], ahead_mm.max(axis=0)[exposed, then]
    )
    is_expected = np.arange(len(condition_mm)) >= len(section)
    cell: tuple[Ints, Ints] = np.r_[section, exposed], np.r_[month, np.full(len(exposed), last)]
    reasons = {
        "past max_grinds, and not yet replaced": worn[cell] & ~over[cell],
        "no allowed action holds the limit": foreseen[cell],
        "squats were left uncovered": left[cell],
    }
    other = "the policy did not foresee it"
    found = section_months(problem, cell[0], np.append(month, last + then)).assign(
        condition_mm=condition_mm,
        expected=is_expected,
        reason=np.select(list(reasons.values()), list(reasons), other),
    )
    return found.sort_values("month", kind="stable", ignore_index=True)


def message(problem: GrindingProblem, figures: dict[str, float]) -> str:
    settings, parts = problem.settings, []
    if figures["severe_squats"]:
        parts.append(
            f"For spot repair, severe.csv lists {counted(figures['severe_squats'], 'squat')} over "
            f"{settings.severe_mm:g} mm now or within the horizon."
        )
    span = "the month" if settings.months == 1 else f"{settings.months} months"
    work = []
    if figures["grinds"]:
        slots = f"{counted(figures['slots'], 'slot')} of {figures['slot_hours']:,.1f} h in all"
        work.append(f"{counted(figures['grinds'], 'grinding')} of a section, in {slots}")
    if figures["replacements"]:
        work.append(
            f"{counted(figures['replacements'], 'replacement')}, for which no slot is booked"
        )
    idle = "no work is planned" if figures["exceptions"] else "nothing is due"
    parts.append(f"In {span} from {settings.start}: {', and '.join(work) or idle}.")
    if figures["exceptions"]:
        parts.append(
            f"A limit is not held in {counted(figures['exceptions'], 'case')}: see exceptions.csv."
        )
    if figures.get("proven_months") == settings.months:
        parts.append("Each decision is proven the best over its horizon.")
    return " ".join(parts)


def warnings(
    problem: GrindingProblem, tables: dict[str, pd.DataFrame], unfinished: list[Policy]
) -> Iterator[str]:
    if (tables["actions"]["action"] == "replace").any():
        yield "Replacement books no slot. Its possessions must be booked apart from this plan."
    if empty := (tables["slots"]["clusters"] == 0).sum():
        yield f"{counted(empty, 'slot')} found nothing to grind."
    condition = tables["condition"]
    whole_mm = condition["condition_mm"] * condition["squats"]
    if missed := (condition["uncovered_mm"] > whole_mm / 2).sum():
        yield (
            f"{counted(missed, 'grinding')} of a section cover less than half its squat length. "
            "Each still counts towards max_grinds."
        )
    if (tables["exceptions"]["reason"] == "squats were left uncovered").any():
        yield "To cover more squats, raise uncovered_cost_per_mm, hours_per_km or max_slots."
    if problem.settings.max_sections is not None and len(tables["exceptions"]):
        yield "max_sections may be what keeps a limit from being held."
    if problem.settings.lead_months and not problem.booked.any():
        yield "Nothing is done within lead_months, since the table booked fixes nothing there."
    if unfinished:
        yield f"The stop left these policies without a result: {listing(unfinished)}."
