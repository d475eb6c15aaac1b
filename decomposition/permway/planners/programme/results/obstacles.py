"""Why a task has no place, or has left its frozen one, and what would mend that."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Ints
from permway.errors import counted, listing
from permway.planners.programme.problem.checked import NONE, Problem
from permway.planners.programme.problem.model import SAME_KM, nights_allowed, pairs, task_minutes
from permway.planners.programme.problem.records import Model, Records
from permway.railway.network.graph import NO_WAY_KM
from permway.railway.weekdays import week_of

TOO_FEW_SHIFTS, CANNOT_BE_PLACED = "too few shifts", "It cannot be placed"
# These causes do not depend on the other works.
BY_ITSELF = NO_MACHINE, OUTSIDE, TWO_ROUTES, NO_SHIFT, NO_WINDOW, CLOSED = (
    "no able machine",
    "its dates lie outside the programme",
    "it lies on two routes of one corridor",
    "no shift long enough",
    "no window long enough",
    "all its nights are closed",
)
WAITS_FOR = "it waits for"  # This cause goes on with the id of a work that has no place.
_USEFUL_SHARE = 0.7  # About so much of a shift's time goes into work.


class Obstacle(NamedTuple):
    cause: str
    remedy: str


class Obstacles:
    """Takes away a task's nights rule by rule. The rule that takes the last is the cause."""

    def __init__(self, problem: Problem, model: Model, bookings: Records) -> None:
        self.problem, self.model, self.night = problem, model, bookings["night"]
        self.is_worked = np.zeros_like(model.roster)
        placed = bookings[self.night != NONE]
        self.is_worked[placed["machine"], placed["night"]] = True
        task, route = pairs(model, "routes")
        self.route_is_closed = np.zeros((len(model.corridor_of), len(problem.nights)), bool)
        is_placed = self.night[task] != NONE
        self.route_is_closed[route[is_placed], self.night[task[is_placed]]] = True

    def of(self, task: int) -> Obstacle:
        return self.by_itself(task) or self._among_others(task)

    def by_itself(self, task: int) -> Obstacle | None:
        """What would be in its way even if there were no other work."""
        own, kind = self.model.tasks[task], self._work(task)["kind"]
        if not self.model.able[own["trade"]].any():
            return Obstacle(NO_MACHINE, f"Add a machine whose kinds include {kind}.")
        if own["first_night"] > own["last_night"]:
            remedy = "Give it dates within the programme, or a late_cost_per_day if it is overdue."
            return Obstacle(OUTSIDE, remedy)
        if not own["is_possible"]:
            remedy = "Take the track that the routes share out of corridors, or split the work."
            return Obstacle(TWO_ROUTES, remedy)
        machines, nights, is_allowed = nights_allowed(self.model, task)
        if (
            self.problem.nights[nights]
            .isin(pd.to_datetime(self.problem.settings.closed_dates))
            .all()
        ):
            return Obstacle(CLOSED, "Widen its dates, or take one of them out of closed_dates.")
        if not self.model.roster[np.ix_(machines, nights)].any():
            return self._too_few_shifts(task, nights)
        if not is_allowed.any():
            return self._no_window(task, machines, nights)
        if not (is_allowed & self._is_in_reach(task, machines, nights)).any():
            return _out_of_reach(self._depot_km(task, machines).min(), kind)
        return None

    def _is_in_reach(self, task: int, machines: Ints, nights: Ints) -> Flags:
        """[machine, night]: whether it could have come straight from its depot by then."""
        fleet = self.model.machines[machines, None]
        reach_km = (nights - fleet["first_night"] + 1) * fleet["transit_km_per_day"]
        return np.asarray(self._depot_km(task, machines)[:, None] <= reach_km + SAME_KM)

    def _work(self, task: int) -> "pd.Series[Any]":
        return self.problem.works.iloc[int(self.model.tasks["work"][task])]

    def _depot_km(self, task: int, machines: Ints) -> np.ndarray:
        depots, network = self.problem.depots.take(machines), self.problem.network
        return np.asarray(
            np.min(
                [network.distance_km(depots, end.take([task])) for end in self.problem.task_ends],
                axis=0,
            )
        )

    def _no_window(self, task: int, machines: Ints, nights: Ints) -> Obstacle:
        own, fleet = self.model.tasks[task], self.model.machines[machines]
        needed = task_minutes(own, fleet) + fleet["setup_minutes"]
        is_spot = own["from_km"] == own["to_km"]
        shorter = "split the work" if is_spot else "lower task_hours, unless a curve forbids a cut"
        if (needed > fleet["shift_minutes"]).all():
            hours = needed.min() / 60
            remedy = f"It takes {hours:.1f} hours with its set-up. Raise shift_hours, or {shorter}."
            return Obstacle(NO_SHIFT, remedy)
        lengths = self.model.closes[own["window"], nights] - self.model.opens[own["window"], nights]
        longest = lengths[self.model.roster[np.ix_(machines, nights)].any(axis=0)].max(initial=0)
        touches = self.problem.touches
        sections = self.problem.network.sections.iloc[
            touches["section"][touches["task"] == task].to_numpy()
        ]
        where = f"{sections['from_point'].iloc[0]} to {sections['to_point'].iloc[-1]}"
        needs = f"It needs a window of {math.ceil(needed.min() / 6) / 10:g} hours from {where}"
        if longest:
            remedy = (
                f"{needs}, and the longest is {longest / 60:.1f}. Open a longer one, or {shorter}."
            )
        elif lengths.max() > 0:
            remedy = f"{needs}, which is open only on nights that its machines do not work."
        else:
            remedy = (
                f"{needs}, and has none: a section is closed, no trip of the timetable matches it, "
                "or the windows of two sections have no time in common."
            )
        return Obstacle(NO_WINDOW, remedy)

    def _among_others(self, task: int) -> Obstacle:
        """The task could be placed if it were alone."""
        machines, nights, is_allowed = nights_allowed(self.model, task)
        is_allowed &= self._is_in_reach(task, machines, nights)
        own, works = self.model.tasks[task], self.model.works
        work, ids = works[own["work"]], self.problem.works["id"]
        for earlier in self.model.earlier[work["earlier_start"] : work["earlier_end"]]:
            its_nights = self.night[works["tasks_start"][earlier] : works["tasks_end"][earlier]]
            if (its_nights == NONE).any():
                return Obstacle(
                    f"{WAITS_FOR} {ids[earlier]}", f"Make room for {ids[earlier]} first."
                )
            if not (is_allowed := is_allowed & (nights > its_nights.max())).any():
                remedy = (
                    f"Allow it later nights, by latest or nights, or bring {ids[earlier]} forward."
                )
                return Obstacle(f"no night is left after {ids[earlier]}", remedy)
        clashes = self.model.clashes[own["clashes_start"] : own["clashes_end"]]
        if not (is_allowed := is_allowed & ~np.isin(nights, self.night[clashes])).any():
            others = listing(ids[np.unique(self.model.tasks["work"][clashes])], 3)
            return Obstacle(f"its track is taken by {others}", "Widen its dates, or theirs.")
        for route in self.model.routes[own["routes_start"] : own["routes_end"]]:
            rivals = self.model.corridor_of == self.model.corridor_of[route]
            rivals[route] = False
            if not (
                is_allowed := is_allowed & ~self.route_is_closed[rivals][:, nights].any(axis=0)
            ).any():
                remedy = "Widen its dates, or those of the works on the other route."
                return Obstacle("its corridor's other route is closed", remedy)
        if (is_allowed & ~self.is_worked[np.ix_(machines, nights)]).any():
            remedy = (
                "A machine has a free night, but no way there was found between its other "
                "shifts. Raise transit_km_per_day or time_limit, or add a machine."
            )
            return Obstacle("out of reach", remedy)
        return self._too_few_shifts(task, nights)

    def _too_few_shifts(self, task: int, nights: Ints) -> Obstacle:
        weeks, kind = weeks_in_words(self.problem, nights[0], nights[-1]), self._work(task)["kind"]
        return Obstacle(
            f"{TOO_FEW_SHIFTS} of {kind} in {weeks}",
            f"Add shifts of {kind} in {weeks}, or widen its dates.",
        )

    def of_a_move(self, task: int) -> str:
        """Why a task has left its night or machine in the previous programme."""
        own, old = self.model.tasks[task], self.problem.tasks["old_machine"][task]
        machines, nights, is_allowed = nights_allowed(self.model, task)
        machine, night = own["old_machine"], own["old_night"]
        if self.problem.tasks["old_date"][task] not in self.problem.nights:
            return "that night lies outside the programme"
        if self.problem.tasks["old_date"][task].date() in self.problem.settings.closed_dates:
            return "that night is among closed_dates"
        if machine < 0 or not self.model.roster[machine, night]:
            return f"{old} no longer works in that night"
        if machine not in machines:
            return f"{old} may no longer do it"
        if night not in nights:
            return "its dates or its pin no longer allow that night"
        if not is_allowed[machines == machine, nights == night].all():
            return "it no longer fits that night's window or shift"
        if not own["is_frozen"]:
            return "it makes room for other work, or saves more than change_cost"
        return "it does not go with the other frozen tasks, the order of works or the transits"


def _out_of_reach(depot_km: float, kind: str) -> Obstacle:
    if depot_km >= NO_WAY_KM:
        return Obstacle(
            "out of reach",
            f"No track joins it to a depot of {kind}. "
            "Look for a junction whose name differs between lines.",
        )
    remedy = (
        f"The nearest depot is {depot_km:,.0f} km away. Raise transit_km_per_day, widen its "
        "dates, or base a machine nearer."
    )
    return Obstacle("out of reach", remedy)


def weeks_in_words(problem: Problem, first_night: int, last_night: int) -> str:
    first, last = week_of(problem.nights[[first_night, last_night]])
    return f"week {first}" if first == last else f"weeks {first} to {last}"


def shortages(problem: Problem, model: Model, lacking: Ints) -> Iterator[str]:
    """For tasks that lack a shift: about how many more each kind needs, in each run of weeks."""
    tasks = pd.DataFrame(
        model.tasks[lacking][["trade", "first_night", "last_night", "work"]]
    ).assign(hours=problem.tasks["hours"].to_numpy()[lacking])
    for trade, own in tasks.sort_values("last_night").groupby("trade"):
        longest = min(
            model.machines["shift_minutes"][model.able[int(str(trade))]].max(),
            (model.closes - model.opens).max(),
        )
        kind = problem.works["kind"][own["work"].iloc[0]]
        while len(own):
            # The weeks of the most urgent task serve all that are ready by then.
            is_ready = own["first_night"] <= own["last_night"].iloc[0]
            served, own = own[is_ready], own[~is_ready]
            shifts = math.ceil(served["hours"].sum() * 60 / (_USEFUL_SHARE * max(longest, 1)))
            weeks = weeks_in_words(problem, served["first_night"].min(), served["last_night"].max())
            yield f"about {counted(shifts, 'more shift')} of {kind} in {weeks}"
