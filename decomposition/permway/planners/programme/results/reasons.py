"""Why each work lies where it does, as far as the plan itself shows it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from permway.errors import counted, listing
from permway.planners.programme.problem.checked import NONE, Problem
from permway.planners.programme.results.itinerary import Itinerary

_MOST_NAMED = 3


def reasons(problem: Problem, itinerary: Itinerary) -> dict[int, str]:
    """By the number of each work that has a task placed."""
    tasks, visits = problem.tasks, itinerary.visits
    own = tasks.iloc[visits["task"].to_numpy()].reset_index(drop=True)
    names = problem.machines["machine"].to_numpy(object)[visits["machine"]]
    stays = (own["old_date"] == problem.nights[visits["night"].to_numpy()]) & (
        own["old_machine"] == names
    )
    visits = visits.assign(work=own["work"], stays=stays, is_held=stays & own["is_frozen"])
    visits["transit_km"] = itinerary.shifts["transit_km"].to_numpy()[visits["shift"]]
    closures = visits.merge(problem.touches, on="task")
    in_possession, in_shift = (
        _companions(problem, closures, ["section", "night"]),
        _companions(problem, visits, ["shift"]),
    )
    found = visits.groupby("work").agg(
        first=("night", "min"),
        last=("night", "max"),
        stays=("stays", "all"),
        is_held=("is_held", "any"),
        transit_km=("transit_km", "first"),
    )
    earlier = _names_by_work(problem, problem.after["work"], problem.after["earlier"])
    rows = problem.works.join(found, how="inner")
    return {
        int(number): "; ".join(
            _clauses(work, earlier.get(number), in_possession.get(number), in_shift.get(number))
        )
        + "."
        for number, work in zip(rows.index, rows.itertuples(), strict=True)
    }


def _clauses(
    work: Any, earlier: str | None, in_possession: str | None, in_shift: str | None
) -> Iterator[str]:
    if work.pinned_night != NONE or work.pinned_machine != NONE:
        yield "It is pinned"
    elif work.is_held:
        yield "It lies in the frozen nights"
    elif work.stays:
        yield "It stays as in the previous programme"
    elif work.last > work.latest:
        yield f"It is {counted(int(work.last - work.latest), 'day')} late, at its price"
    elif work.last == work.latest:
        yield "It ends on its last allowed night"
    elif work.first == work.earliest:
        yield "It begins on its first allowed night"
    elif np.isfinite(work.latest):
        yield f"It is done {counted(int(work.latest - work.last), 'day')} before it is due"
    else:
        yield "It has no last date"
    if earlier:
        yield f"it waits for {earlier}"
    if in_possession:
        yield f"it shares a possession with {in_possession}"
    if in_shift:
        yield f"it shares a shift with {in_shift}"
    else:
        yield f"its machine comes {work.transit_km:,.0f} km for it"


def _companions(problem: Problem, rows: pd.DataFrame, key: list[str]) -> dict[int, str]:
    """For each work, some of the others that have the same key."""
    rows = rows[[*key, "work"]].drop_duplicates()
    both = rows.merge(rows.groupby(key).head(_MOST_NAMED + 1), on=key)
    both = both[both["work_x"] != both["work_y"]].drop_duplicates(["work_x", "work_y"])
    return _names_by_work(problem, both["work_x"], both["work_y"], tells_rest=False)


def _names_by_work(
    problem: Problem, works: "pd.Series[int]", others: "pd.Series[int]", *, tells_rest: bool = True
) -> dict[int, str]:
    names: dict[int, list[str]] = {}
    for work, name in zip(
        works.tolist(), problem.works["id"].to_numpy(object)[others], strict=True
    ):
        names.setdefault(work, []).append(name)
    return {
        work: listing(own if tells_rest else own[:_MOST_NAMED], _MOST_NAMED)
        for work, own in names.items()
    }
