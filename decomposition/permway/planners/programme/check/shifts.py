"""The shifts that the visits make, and the rules of the transits between them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.core.checking import MOST_TOLD
from permway.planners.programme.check.visits import SLACK_MINUTES
from permway.planners.programme.problem.checked import Problem
from permway.railway.network.graph import Places

_SAME_KM = 1e-6
_DAY_HOURS = 24


def true_shifts(
    problem: Problem,
    rows: pd.DataFrame,
    entries: Places,
    exits: Places,
    stables_at: "pd.Series[str]",
) -> pd.DataFrame:
    """The table shifts.csv as it must be, given the point where each shift says it stables."""
    setup = pd.to_timedelta(rows["setup"], "min")
    shifts = (
        rows.assign(start=rows["start"] - setup)
        .groupby(["machine_number", "night"], as_index=False)
        .agg(
            machine=("machine", "first"),
            date=("date", "first"),
            start=("start", "first"),
            end=("end", "last"),
            work_hours=("minutes", "sum"),
            setup_hours=("setup", "sum"),
            travel_hours=("travel", "sum"),
            travel_km=("approach_km", "sum"),
        )
    )
    shifts[["work_hours", "setup_hours", "travel_hours"]] /= 60
    network, is_first_stop = problem.network, rows["is_first"].to_numpy()
    entries, exits = entries.take(is_first_stop), exits.take(np.roll(is_first_stop, -1))
    machines = problem.machines.iloc[shifts["machine_number"].to_numpy()].reset_index(drop=True)
    is_first, is_last = (
        ~shifts["machine_number"].duplicated(),
        ~shifts["machine_number"].duplicated(keep="last"),
    )
    named = pd.Series(stables_at.to_numpy(object))
    may_stand = named.map(network.points["stabling"]).eq(True) & ~machines["returns"] & ~is_last
    shifts["stables_at"] = named.where(may_stand, machines["depot"])
    stands, depots = (
        network.places_of_points(shifts["stables_at"]),
        problem.depots.take(shifts["machine_number"].to_numpy()),
    )
    to_stand_km, before = network.distance_km(exits, stands), np.arange(len(shifts)) - 1
    between_km = to_stand_km[before] + network.distance_km(stands.take(before), entries)
    shifts["transit_km"] = np.where(is_first, network.distance_km(depots, entries), between_km)
    shifts["return_km"] = np.where(is_last, to_stand_km, 0)
    km = shifts["travel_km"] + shifts["transit_km"] + shifts["return_km"]
    return shifts.assign(km=km, cost=machines["shift_cost"] + machines["km_cost"] * km)


def broken_transits(problem: Problem, shifts: pd.DataFrame) -> Iterator[str]:
    machines = problem.machines.iloc[shifts["machine_number"].to_numpy()].reset_index(drop=True)
    is_first = ~shifts["machine_number"].duplicated()
    at_the_depot = problem.roster.argmax(axis=1)[shifts["machine_number"]] - 1
    days = shifts["night"] - shifts["night"].shift().where(~is_first, at_the_depot)
    hours = ((shifts["start"] - shifts["end"].shift()).dt.total_seconds() / 3600).where(
        ~is_first, _DAY_HOURS * days
    )
    wrong = {
        "it is farther than transit_km_per_day allows": shifts["transit_km"]
        > days * machines["transit_km_per_day"] + _SAME_KM,
        "it cannot be reached in time at travel_kmh": shifts["transit_km"] / machines["travel_kmh"]
        > hours + SLACK_MINUTES / 60,
    }
    for what, is_wrong in wrong.items():
        for machine, date in shifts[is_wrong][["machine", "date"]].to_numpy()[:MOST_TOLD]:
            yield f"The shift of {machine} on {date:%Y-%m-%d}: {what}."
