"""What the summary says of a programme."""

from collections.abc import Mapping

import pandas as pd

from permway.core.planner import Tables
from permway.errors import counted, listing
from permway.planners.programme.problem.checked import Problem
from permway.planners.programme.results.obstacles import CANNOT_BE_PLACED, TOO_FEW_SHIFTS

_MOST_NAMED = 4


def message(tables: Tables, figures: Mapping[str, float], shortages: list[str]) -> str:
    works, exceptions, parts = tables["works"], tables["exceptions"], []
    if len(exceptions):
        causes = exceptions["cause"].mask(
            exceptions["cause"].str.startswith(TOO_FEW_SHIFTS), TOO_FEW_SHIFTS
        )
        told = (f"{cause} ({count:,})" for cause, count in causes.value_counts().items())
        parts.append(
            f"Required work is not placed: {figures['lacking_hours']:,.1f} hours of "
            f"{counted(len(exceptions), 'work')}. Causes: {listing(told, _MOST_NAMED)}."
        )
        if shortages:
            parts.append(f"It would take {listing(shortages, _MOST_NAMED)}.")
        parts.append("exceptions.csv says what would mend each.")
    parts.append(
        f"It places {(works['status'] == 'placed').sum():,} of {counted(len(works), 'work')}, in "
        f"{counted(figures['shifts'], 'shift')} and {counted(figures['possessions'], 'possession')}"
        f", of which {figures['shared_possessions']:,} serve two or more kinds."
    )
    counts = {"Left out at their skip_cost": "skipped_works", "Late": "late_works"}
    parts += [
        f"{words}: {counted(figures[name], 'work')}."
        for words, name in counts.items()
        if figures[name]
    ]
    if figures["changes"]:
        parts.append(f"Moved from the previous programme: {counted(figures['changes'], 'task')}.")
    return " ".join(parts)


def warnings(problem: Problem, tables: Tables) -> list[str]:
    found, changes, visits = [], tables["changes"], tables["visits"]
    if len(moved := changes[changes["frozen"]]):
        found.append(
            f"{counted(len(moved), 'frozen task')} could not stay, of these works: "
            f"{listing(moved['work'].unique())}. changes.csv says why."
        )
    if problem.tasks["old_date"].notna().any():
        thaw = problem.nights[0] + pd.Timedelta(days=problem.settings.frozen_nights)
        stayed = problem.tasks["is_frozen"].sum() - len(moved)
        if added := int((visits["date"] < thaw).sum() - stayed):
            found.append(
                f"The frozen nights get {counted(added, 'task')} that they did not have. Check "
                "that those can still be booked. If some of those nights are past, set new_from."
            )
    left_out = tables["works"][tables["works"]["status"] == "left out"]
    cannot = left_out["id"][left_out["reason"].str.startswith(CANNOT_BE_PLACED)]
    if len(cannot):
        found.append(
            "These works are left out because they cannot be placed, and not to save money. "
            f"works.csv says why: {listing(cannot)}."
        )
    return found
