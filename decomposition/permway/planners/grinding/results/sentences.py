"""The summary's sentences: the gist of a plan, what its cost means, and the warnings."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.core.checking import place_name
from permway.core.costs import at_default, cost_meaning, illustrative, in_money
from permway.core.planner import Tables
from permway.errors import counted, listing
from permway.optimize.gap import relative_gap
from permway.planners.grinding.inputs import GRIND, NONE, SENSIBLE_RULE
from permway.planners.grinding.outputs import UNCOVERED
from permway.planners.grinding.problem.prepare import GrindingProblem
from permway.planners.grinding.results.findings import slots_open
from permway.planners.grinding.solve.solution import History

_PRICES = "grind_cost", "replace_cost", "slot_cost", "uncovered_cost_per_mm"


def _span(problem: GrindingProblem) -> str:
    months = problem.settings.months
    return f"{'the month' if months == 1 else f'{months} months'} from {problem.settings.start}"


def meaning(problem: GrindingProblem) -> str:
    settings = problem.settings
    what = (
        "a score and not money: it adds millimetres (condition_mm_months, each section's mean "
        "squat length after each month) to the prices of grinding and replacing (action_cost)"
    )
    span = f"over {_span(problem)}"
    span += " on one course of growth and new squats" if settings.months > 1 else ""
    return (
        f"{cost_meaning(what, span, placeholders=at_default(settings, *_PRICES))} The cost leaves "
        "out the closures. They are in work_cost, whose unit is that of slot_cost and the "
        "disruption's costs, and which also charges uncovered_cost_per_mm. The money is the "
        f"figure spent, {in_money(settings)}: the prices of grinding and replacing, slot_cost for "
        "each slot, and the disruption."
    )


def message(problem: GrindingProblem, tables: Tables, figures: dict[str, float]) -> str:
    """The summary's message. It opens with the severe squats, since a mean hides them."""
    settings, parts, work = problem.settings, [], []
    if len(severe := tables["severe"]):
        drawn = int(severe["drawn"].sum())
        squats = counted(len(severe), "squat that is", "squats that are")
        parts.append(
            f"For spot repair, severe.csv lists {squats} "
            f"over {settings.severe_mm:g} mm or may be by {problem.timeline.dates[-1]:%Y-%m-%d}"
            + (f", {drawn:,} of them drawn and not measured." if drawn else ".")
        )
    if grinds := figures["grinds"]:
        slots = f"{counted(figures['slots'], 'slot')} of {figures['slot_hours']:,.1f} h in all"
        grinders = f" with {counted(figures['grinders'], 'grinder')}" if figures["slots"] else ""
        work.append(f"{counted(grinds, 'grinding')} of a section, in {slots}{grinders}")
    if replacements := figures["replacements"]:
        work.append(f"{counted(replacements, 'replacement')}, for which no slot is booked")
    is_due = figures["exceptions"] or figures["grinds_put_off"]
    idle = "no work is planned" if is_due else "nothing is due"
    parts.append(f"In {_span(problem)}: {', and '.join(work) or idle}.")
    # With the paper's prices, and nothing said of them, the sum would pass for money.
    if work and (settings.preset == "railway" or settings.currency):
        parts.append(f"That spends {figures['spent']:,.0f} {settings.currency}".rstrip() + ".")
    if len(tables["replacements"]):
        first = tables["replacements"].iloc[0]
        parts.append(
            f"The first rail to replace{', in the outlook,' if first['outlook'] else ''} is in the "
            f"month from {first['date']:%Y-%m-%d}: {place_name(first)}."
        )
    if cases := figures["exceptions"]:
        doubt = ", or may not be," if tables["exceptions"]["expected"].any() else ""
        parts.append(f"A limit is not held{doubt} in {counted(cases, 'case')}: see exceptions.csv.")
    if figures.get("proven_months") == settings.months:
        parts.append(
            "Each month's choice of sections is proven the best over its horizon, by the policy's "
            "own prediction, in which a grinding covers every squat."
        )
    return " ".join(parts)


def warnings(
    problem: GrindingProblem, tables: Tables, history: History, rule_cost: float | None
) -> Iterator[str]:
    """`rule_cost` is that of the sensible rule, if it finished and keeps the limits."""
    settings = problem.settings
    if hurried_months := np.flatnonzero(history.hurried.any(axis=0)).tolist():
        yield _hurried(problem, hurried_months[0])
    yield from illustrative(settings, at_default(settings, *_PRICES))
    if settings.grinders is None:
        yield from _grinders(tables["slots"])
    else:
        yield from _shared_grinders(settings.grinders, tables, history)
    if (tables["actions"]["action"] == "replace").any():
        yield "Replacement books no slot. Its possessions must be booked apart from this plan."
    yield from _left_unground(tables)
    yield from _lowered_by_new_squats(tables, history)
    if problem.booked.any():
        yield from _booked_in_vain(problem, history)
    if settings.max_sections is not None and len(tables["exceptions"]):
        yield "max_sections may be what keeps a limit from being held."
    if rule_cost is not None and history.over_a_limit(settings).any():
        yield "This plan passes a limit that policy=worst_first keeps, on the same draws."
    if rule_cost is not None and history.cost(settings) < rule_cost:
        yield from _dearer_in_part(tables["policies"])
    if settings.lead_months and not problem.booked.any():
        yield "Nothing is done within lead_months, since the table booked fixes nothing there."


def _hurried(problem: GrindingProblem, first_month: int) -> str:
    """A policy that is itself a rule chooses its sections as it would with time to spare."""
    has_search = problem.settings.policy not in ("fixed", SENSIBLE_RULE)
    by_rule = f"the rule {SENSIBLE_RULE} may have chosen the sections, and " if has_search else ""
    return (
        "The time limit or a stop cut the search short, first for the month from "
        f"{problem.timeline.dates[first_month]:%Y-%m-%d}. With no time left, {by_rule}any slots "
        "were filled in one pass. The plan is checked all the same, but may cost more, and close "
        "the line for longer, than it need."
    )


def _dearer_in_part(policies: pd.DataFrame) -> Iterator[str]:
    """A lower score than the sensible rule's need not mean that less is spent."""
    own, rule = policies.iloc[0], policies[policies["policy"] == SENSIBLE_RULE].iloc[0]
    for name in ("action_cost", "work_cost"):
        if relative_gap(own[name], rule[name]):
            yield (
                f"The plan's cost is lower than that of {SENSIBLE_RULE}, but its {name} is higher: "
                f"{own[name]:,.2f} against {rule[name]:,.2f}."
            )
    if own["replacements"] < rule["replacements"]:
        yield (
            f"The plan replaces {counted(own['replacements'], 'section')}, and {SENSIBLE_RULE} "
            f"{rule['replacements']:,}. Those that it spares may merely fall after the end."
        )


def _grinders(slots: pd.DataFrame) -> Iterator[str]:
    open_then = slots_open(slots)
    if len(slots) and (most := int(open_then.max())) > 1:
        when = open_then.idxmax()
        lines = slots.loc[(slots["start"] <= when) & (when < slots["end"]), "line"]
        yield (
            f"The plan takes {most:,} grinders, since each line is planned as if it had its own. "
            f"So many first work at once at {when:%Y-%m-%d %H:%M}, on the lines {listing(lines)}. "
            "No time is allowed for a grinder to go from one line to another."
        )


def _shared_grinders(grinders: int, tables: Tables, history: History) -> Iterator[str]:
    slots = tables["slots"]
    if slots["line"].nunique() > grinders:
        yield (
            f"The lines share {counted(grinders, 'grinder')}. Each month the worst line books its "
            "slots first, which is not proven to disturb the trains least. No time is allowed for "
            "a grinder to go from one line to another."
        )
        if history.put_off_mm.any() or (tables["exceptions"]["reason"] == UNCOVERED).any():
            yield (
                "Too few grinders may be why squats are left unground. The sections are chosen "
                "without regard to them: max_sections spreads the work over the months."
            )


def _left_unground(tables: Tables) -> Iterator[str]:
    condition = tables["condition"]
    put_off, missed = (condition[condition[name] > 0] for name in ("put_off_mm", "uncovered_mm"))
    if len(put_off):
        first = put_off.nsmallest(1, "month").iloc[0]
        yield (
            f"{counted(len(put_off), 'grinding that was due is', 'grindings that were due are')} "
            "put off and not charged, since no cluster reaches the section: see put_off_mm in "
            f"condition.csv. The first is in the month from {first['date']:%Y-%m-%d}: "
            f"{place_name(first)}."
        )
    if len(missed):
        yield (
            f"{counted(len(missed), 'grinding leaves', 'grindings leave')} squats of "
            f"{missed['uncovered_mm'].sum():,.1f} mm in all uncovered: see uncovered_mm in "
            "condition.csv. Each is charged in full, and counts towards max_grinds."
        )
    if len(put_off) or (tables["exceptions"]["reason"] == UNCOVERED).any():
        yield (
            "To cover more squats, raise uncovered_cost_per_mm, hours_per_km or max_slots, or "
            "lower cluster_cost_mm."
        )


def _lowered_by_new_squats(tables: Tables, history: History) -> Iterator[str]:
    """A short new squat lowers its section's mean, though the rail is worse for it."""
    if tables["new_squats"].empty:
        return
    warning = (
        "Drawn squats count in a section's mean, so short ones lower it or slow its rise while the "
        "rail gets worse. Under any policy that can put work off, and make the limit look held. "
        "Read longest_squat_mm in condition.csv too, or set new_squats_per_month=0 to follow the "
        "measured squats alone."
    )
    is_idle = history.actions[:, : history.condition_mm.shape[1]] == NONE
    falls = np.zeros_like(is_idle)
    falls[:, 1:] = (np.diff(history.condition_mm) < 0) & (np.diff(history.squats) > 0)
    if len(fallen := tables["condition"][(falls & is_idle).ravel()]):
        first = fallen.nsmallest(1, "month").iloc[0]
        warning += (
            f" A mean falls with no work in {counted(len(fallen), 'case')} after the first month. "
            f"The earliest is in the month from {first['date']:%Y-%m-%d}: {place_name(first)}."
        )
    yield warning


def _booked_in_vain(problem: GrindingProblem, history: History) -> Iterator[str]:
    """A grinding that the user has booked is charged, even if nothing of it is ground."""
    section, month = np.nonzero(problem.booked[:, : problem.settings.months] == GRIND)
    if count := int((~history.is_ground[section, month]).sum()):
        yield (
            f"No cluster reaches {counted(count, 'grinding')} of the table booked. What is booked "
            "is charged, and counts towards max_grinds, all the same."
        )
