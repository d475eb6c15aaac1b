"""What the reader of a plan must know: severe squats, limits that are not held, and the gist."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.arrays import Ints
from permway.errors import counted, listing
from permway.planners.grinding.inputs import Policy
from permway.planners.grinding.problem.prepare import GrindingProblem
from permway.planners.grinding.solve.solution import NEVER, History
from permway.railway.places import places

_UNCOVERED = "squats were left uncovered"


def section_months(problem: GrindingProblem, section: Ints, month: Ints) -> pd.DataFrame:
    """The first columns of a table that has a row for each of these sections and months."""
    found = places(problem.sections, problem.own_ends, section)
    return found.assign(month=month, date=problem.timeline.dates.take(month))


def by_month(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values("month", kind="stable", ignore_index=True)


def severe(problem: GrindingProblem, squats: pd.DataFrame, history: History) -> pd.DataFrame:
    """The squats that pass severe_mm: the soonest first, and of those the longest."""
    own = history.severe_month < NEVER
    found = squats.loc[own, ["line", "track", "km", *problem.own_position, "length_mm"]].assign(
        month=history.severe_month[own],
        date=problem.timeline.dates.take(history.severe_month[own]),
        longest_mm=history.peak_mm[own],
        drawn=squats.loc[own, "month"].notna(),
    )
    return by_month(found.sort_values("length_mm", ascending=False, kind="stable"))


def exceptions(problem: GrindingProblem, history: History) -> pd.DataFrame:
    """Each month that ends over a limit, and the first that is expected to in the last horizon."""
    settings, last = problem.settings, problem.settings.months - 1
    broken = history.over_a_limit(settings)
    section, month = np.nonzero(broken)
    unsafe = np.flatnonzero(history.unsafe(settings) & ~broken[:, last])
    months_ahead = history.at_risk_ahead(settings)[unsafe].argmax(axis=1)
    expected_mm = history.ahead_mm.max(axis=1)[unsafe, months_ahead]
    # The reason for an expected row lies in the last planned month.
    sections = np.append(section, unsafe)
    cause = sections, np.append(month, np.full(len(unsafe), last))
    only_worn = broken & ~settings.is_over(history.condition_mm)
    reasons = {
        "past max_grinds, and not yet replaced": only_worn[cause],
        "no allowed action holds the limit": history.breach_mm[cause] > 0,
        _UNCOVERED: history.uncovered_mm[cause] > 0,
    }
    found = section_months(problem, sections, np.append(month, last + months_ahead)).assign(
        condition_mm=np.append(history.condition_mm[broken], expected_mm),
        expected=np.arange(len(sections)) >= len(section),
        reason=np.select(list(reasons.values()), list(reasons), "the policy did not foresee it"),
    )
    return by_month(found)


def message(problem: GrindingProblem, figures: dict[str, float]) -> str:
    """The summary's message. It opens with the severe squats, since a mean hides them."""
    settings, parts, work = problem.settings, [], []
    if severe_squats := figures["severe_squats"]:
        parts.append(
            f"For spot repair, severe.csv lists {counted(severe_squats, 'squat')} over "
            f"{settings.severe_mm:g} mm now or within the horizon."
        )
    if grinds := figures["grinds"]:
        slots = f"{counted(figures['slots'], 'slot')} of {figures['slot_hours']:,.1f} h in all"
        work.append(f"{counted(grinds, 'grinding')} of a section, in {slots}")
    if replacements := figures["replacements"]:
        work.append(f"{counted(replacements, 'replacement')}, for which no slot is booked")
    span = "the month" if settings.months == 1 else f"{settings.months} months"
    idle = "no work is planned" if figures["exceptions"] else "nothing is due"
    parts.append(f"In {span} from {settings.start}: {', and '.join(work) or idle}.")
    if cases := figures["exceptions"]:
        parts.append(f"A limit is not held in {counted(cases, 'case')}: see exceptions.csv.")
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
    if (tables["exceptions"]["reason"] == _UNCOVERED).any():
        yield "To cover more squats, raise uncovered_cost_per_mm, hours_per_km or max_slots."
    if problem.settings.max_sections is not None and len(tables["exceptions"]):
        yield "max_sections may be what keeps a limit from being held."
    if problem.settings.lead_months and not problem.booked.any():
        yield "Nothing is done within lead_months, since the table booked fixes nothing there."
    if unfinished:
        yield f"The stop left these policies without a result: {listing(unfinished)}."
