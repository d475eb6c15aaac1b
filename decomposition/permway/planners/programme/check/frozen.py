"""Finds frozen tasks that have moved, although no rule forbids them to stay."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.planners.programme.check.visits import broken_assignments, windows_of, with_ways
from permway.planners.programme.problem.checked import NONE, Problem, nights_of

_DAY_HOURS = 24


def needless_moves(problem: Problem, changes: pd.DataFrame) -> Iterator[str]:
    """If the frozen tasks keep every rule as they were, none may move.

    Where they do not, which of them had to go is a matter of search, and is taken on trust.
    """
    moved = changes["work"][changes["frozen"]]
    if len(moved) and _could_all_stay(problem):
        yield f"A frozen task of {moved.iloc[0]} has moved, though no rule forbids it to stay."


def _could_all_stay(problem: Problem) -> bool:
    """Walk through the frozen shifts as they were, each at its earliest, and test each rule."""
    tasks = problem.tasks[problem.tasks["is_frozen"]]
    rows = pd.DataFrame(
        {
            "task": tasks.index,
            "machine_number": pd.Index(problem.machines["machine"]).get_indexer(
                pd.Index(tasks["old_machine"])
            ),
            "night": nights_of(tasks["old_date"], problem.nights).astype(int),
            "stop": tasks["old_stop"],
            "direction": np.where(tasks["was_down"], "down", "up"),
        }
    ).sort_values(["machine_number", "night", "stop", "task"])
    if (rows["machine_number"] == NONE).any() or any(
        own.any() for own in broken_assignments(problem, rows).values()
    ):
        return False
    rows, entries, exits = with_ways(problem, rows)
    rows = rows.join(windows_of(problem, rows))
    stands = problem.network.places_of_points(
        problem.network.points.index[problem.network.points["stabling"]]
    )
    machines, last = problem.machines.to_dict("records"), None
    end = shift_start = -np.inf
    for at, row in enumerate(rows.to_dict("records")):
        machine, depot = (
            machines[row["machine_number"]],
            problem.depots.take([row["machine_number"]]),
        )
        travel = row["travel"]
        if row["is_first"]:
            if last is None or last["machine_number"] != row["machine_number"]:
                km, end = problem.network.distance_km(depot, entries.take([at]))[0], -np.inf
                days = row["night"] - problem.roster[row["machine_number"]].argmax() + 1
            else:
                ways = depot if machine["returns"] else depot.joined(depot, stands)
                out_km = problem.network.distance_km(exits.take([at - 1]), ways)
                km, days = (
                    (out_km + problem.network.distance_km(ways, entries.take([at]))).min(),
                    row["night"] - last["night"],
                )
            travel = 60 * km / machine["travel_kmh"]
            if km > days * min(machine["transit_km_per_day"], _DAY_HOURS * machine["travel_kmh"]):
                return False
            shift_start = max(end + travel, row["opens"])
        end, last = max(end + travel, row["opens"]) + row["setup"] + row["minutes"], row
        if end > min(row["closes"], shift_start + 60 * machine["shift_hours"]):
            return False
    return True
