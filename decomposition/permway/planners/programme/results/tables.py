"""A solution as the tables that a railway issues."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from permway.core.costs import at_default, cost_meaning, in_money
from permway.core.planner import Plan
from permway.planners.programme import outputs
from permway.planners.programme.problem.checked import NONE, Problem
from permway.planners.programme.problem.model import model_of
from permway.planners.programme.results import exports, sentences
from permway.planners.programme.results.itinerary import itinerary_of
from permway.planners.programme.results.obstacles import (
    CANNOT_BE_PLACED,
    TOO_FEW_SHIFTS,
    Obstacles,
    shortages,
)
from permway.planners.programme.results.reasons import reasons
from permway.planners.programme.solve.solution import Solution
from permway.tables.headers.matching import is_known
from permway.tables.hints import Hints
from permway.tables.parsing.clock_times import DAY_MINUTES

_PLACE = ["line", "track", "from_km", "to_km"]


def tabulate(problem: Problem, solution: Solution) -> Plan:
    made = _Tables(problem, solution)
    tables: dict[str, pd.DataFrame] = {own.name: getattr(made, own.name) for own in outputs.OUTPUTS}
    works, changes, exceptions = made.works, made.changes, made.exceptions
    figures: dict[str, float] = {
        "shifts": len(made.shifts),
        "possessions": len(made.possessions),
        "shared_possessions": int(
            (made.closures.groupby(["night", "section"])["trade"].nunique() > 1).sum()
        ),
        "travel_km": round(float(made.machines["travel_km"].sum()), 6),
        "late_works": int((works["days_late"] > 0).sum()),
        "skipped_works": int((works["status"] == "left out").sum()),
        "changes": len(changes),
        "frozen_moved": int(changes["frozen"].sum()),
        "exceptions": len(exceptions),
        "lacking_hours": round(float(exceptions["hours"].sum()), 6),
    }
    short = exceptions["cause"].str.startswith(TOO_FEW_SHIFTS).to_numpy()
    is_short = np.isin(problem.tasks["work"], exceptions.index[short]) & ~made.is_placed
    mends = list(shortages(problem, made.model, np.flatnonzero(is_short)))
    settings = problem.settings
    return Plan(
        tables={name: rows.reset_index(drop=True) for name, rows in tables.items()},
        status="partial" if len(exceptions) else "feasible",
        bound=solution.bound,
        baselines=solution.baselines,
        baselines_cut_off=solution.baselines_cut_off,
        figures=figures,
        message=sentences.message(tables, figures, mends),
        warnings=solution.warnings + sentences.warnings(problem, tables),
        texts=exports.texts(problem, tables),
        cost_meaning=cost_meaning(
            "that of shifts, travel, possessions, lateness, changes and works left out, "
            + in_money(settings),
            f"over {settings.nights:,} nights from {settings.start}",
            placeholders=at_default(settings, "change_cost") if len(changes) else (),
        ),
    )


class _Tables:
    """A property for each table."""

    def __init__(self, problem: Problem, solution: Solution) -> None:
        self.problem, self.bookings, self.model = problem, solution.bookings, model_of(problem)
        self.itinerary = itinerary_of(problem, self.model, self.bookings)
        self.obstacles = Obstacles(problem, self.model, self.bookings)
        self.is_placed = self.bookings["night"] != NONE

    def _moments(self, minutes: ArrayLike) -> Any:
        seconds = np.round(60 * np.asarray(minutes, float)).astype("m8[s]")
        return self.problem.nights.to_numpy()[0] + seconds

    def _names(self, machines: Any) -> Any:
        return self.problem.machines["machine"].array[np.asarray(machines)]

    @cached_property
    def visits(self) -> pd.DataFrame:
        own, problem = self.itinerary.visits, self.problem
        tasks = problem.tasks.iloc[own["task"].to_numpy()].reset_index(drop=True)
        works = problem.works.iloc[tasks["work"].to_numpy()].reset_index(drop=True)
        rows = pd.DataFrame(
            {
                "work": works["id"],
                "kind": works["kind"],
                "machine": self._names(own["machine"]),
                "date": problem.nights[own["night"].to_numpy()],
                "stop": own["stop"],
                **{name: tasks[name] for name in _PLACE},
                "direction": np.where(own["is_down"], "down", "up"),
                "start": self._moments(own["start"]),
                "end": self._moments(own["end"]),
                "setup_minutes": own["setup"],
            }
        )
        for header, values in problem.handed_on.items():
            name = str(header)
            while name in rows or is_known(outputs.VISITS, name, Hints()):
                name = f"own_{name}"
            rows[name] = values.array[tasks["work"].to_numpy()]
        return rows

    @cached_property
    def shifts(self) -> pd.DataFrame:
        own, visits = self.itinerary.shifts, self.itinerary.visits
        by_shift = visits.assign(setup_at=visits["start"] - visits["setup"]).groupby("shift")
        sums, machines = (
            by_shift[["minutes", "setup", "approach_km"]].sum(),
            self.model.machines[own["machine"]],
        )
        km = sums["approach_km"] + own["transit_km"] + own["return_km"]
        return pd.DataFrame(
            {
                "machine": self._names(own["machine"]),
                "date": self.problem.nights[own["night"].to_numpy()],
                "start": self._moments(by_shift["setup_at"].first()),
                "end": self._moments(by_shift["end"].last()),
                "work_hours": sums["minutes"] / 60,
                "setup_hours": sums["setup"] / 60,
                "travel_hours": (
                    sums["approach_km"] * machines["travel_minutes_per_km"] / 60
                ).round(9),
                "travel_km": sums["approach_km"].round(9),
                "transit_km": own["transit_km"].round(9),
                "stables_at": own["stables_at"].astype("str"),
                "return_km": own["return_km"].round(9),
                "cost": machines["shift_cost"] + machines["km_cost"] * km,
            }
        )

    @cached_property
    def closures(self) -> pd.DataFrame:
        """Each visit, once for each section that it touches."""
        own = self.itinerary.visits
        named = own.assign(kind=self.visits["kind"], name=self.visits["machine"])
        named = named.assign(
            trade=self.model.tasks["trade"][own["task"]], setup_at=own["start"] - own["setup"]
        )
        return named.merge(self.problem.touches, on="task")

    @cached_property
    def possessions(self) -> pd.DataFrame:
        key, windows = ["night", "section"], self.problem.windows
        spans = self.closures.groupby(key, as_index=False).agg({"setup_at": "min", "end": "max"})
        night, section = spans["night"].to_numpy(), spans["section"].to_numpy()
        sections, at = (
            self.problem.network.sections.iloc[section].reset_index(drop=True),
            (windows.profile[section], night),
        )
        return pd.DataFrame(
            {
                "date": self.problem.nights[night],
                **{
                    name: sections[name]
                    for name in ("line", "from_km", "to_km", "from_point", "to_point")
                },
                "start": self._moments(spans["setup_at"]),
                "end": self._moments(spans["end"]),
                "kinds": _joined(self.closures, key, "kind"),
                "machines": _joined(self.closures, key, "name"),
                "cost": windows.cost[at],
                "window_start": self._moments(windows.opens[at] + night * DAY_MINUTES),
                "window_end": self._moments(windows.closes[at] + night * DAY_MINUTES),
            }
        )

    @cached_property
    def works(self) -> pd.DataFrame:
        works, night = self.problem.works, self.bookings["night"]
        days_late = np.where(
            self.is_placed, np.maximum(0, night - self.model.tasks["due_night"]), 0
        )
        tasks = pd.DataFrame(
            {
                "night": np.where(self.is_placed, night, np.nan),
                "is_placed": self.is_placed,
                "days_late": days_late,
                "cost": days_late * self.model.tasks["late_cost"],
            }
        ).groupby(self.problem.tasks["work"])
        is_whole, is_begun = tasks["is_placed"].all(), tasks["is_placed"].any()
        is_left_out = works["is_optional"] & ~is_begun
        why = reasons(self.problem, self.itinerary)
        for number in works.index[is_left_out]:
            why[number] = self._why_left_out(number)
        for number, cause in self.exceptions["cause"].items():
            why[int(str(number))] = f"Not all of it could be placed: {cause}."
        return works[["id", "kind", *_PLACE]].assign(
            status=np.select(
                [is_whole, is_begun, is_left_out], ["placed", "in part", "left out"], "not placed"
            ),
            first_date=self.problem.dates(tasks["night"].min().fillna(NONE).to_numpy(int)),
            last_date=self.problem.dates(tasks["night"].max().fillna(NONE).to_numpy(int)),
            days_late=tasks["days_late"].max().astype(int),
            cost=tasks["cost"].sum() + works["skip_cost"].where(is_left_out, 0),
            reason=pd.Series(why, dtype="str"),
        )

    def _why_left_out(self, work: int) -> str:
        task = int(self.model.works["tasks_start"][work])
        if obstacle := self.obstacles.by_itself(task):
            return f"{CANNOT_BE_PLACED}: {obstacle.cause}. {obstacle.remedy}"
        return "No place was found for it that costs less than its skip_cost."

    @cached_property
    def machines(self) -> pd.DataFrame:
        shifts, names = self.shifts, self.problem.machines["machine"]
        sums = shifts.assign(
            shifts=1,
            hours=(shifts["end"] - shifts["start"]).dt.total_seconds() / 3600,
            km=shifts["travel_km"] + shifts["transit_km"] + shifts["return_km"],
        )
        sums = sums.groupby("machine")[["shifts", "hours", "km", "work_hours", "cost"]].sum()
        sums = sums.reindex(names, fill_value=0).reset_index()
        return sums[["machine", "shifts"]].assign(
            nights=self.problem.roster.sum(axis=1),
            work_hours=sums["work_hours"],
            work_share=(sums["work_hours"] / sums["hours"]).clip(upper=1).fillna(0).round(4),
            travel_km=sums["km"],
            cost=sums["cost"],
        )

    @cached_property
    def exceptions(self) -> pd.DataFrame:
        """The required works that are not wholly placed, indexed by their numbers."""
        tasks = self.problem.tasks
        lacking = tasks[~self.is_placed & ~self.problem.of_works("is_optional")].reset_index()
        found = lacking.groupby("work").agg(
            {"index": "first", "hours": "sum", "from_km": "min", "to_km": "max"}
        )
        obstacles = [self.obstacles.of(task) for task in found["index"]]
        works = self.problem.works.reindex(found.index).rename(columns={"id": "work"})
        return works[["work", "kind", "line", "track"]].assign(
            from_km=found["from_km"],
            to_km=found["to_km"],
            hours=found["hours"],
            cause=pd.Series([own.cause for own in obstacles], found.index, "str"),
            remedy=pd.Series([own.remedy for own in obstacles], found.index, "str"),
        )

    @cached_property
    def changes(self) -> pd.DataFrame:
        tasks = self.problem.tasks.assign(
            date=self.problem.dates(self.bookings["night"]),
            machine=pd.Series(self._names(self.bookings["machine"])).where(self.is_placed, ""),
        )
        stays = (tasks["date"] == tasks["old_date"]) & (tasks["machine"] == tasks["old_machine"])
        moved = tasks[tasks["old_date"].notna() & ~stays]
        return pd.DataFrame(
            {
                "work": self.problem.works["id"].array[moved["work"].to_numpy()],
                **{name: moved[name] for name in _PLACE},
                "previous_date": moved["old_date"],
                "previous_machine": moved["old_machine"],
                "date": moved["date"],
                "machine": moved["machine"],
                "frozen": moved["is_frozen"],
                "cause": pd.Series(
                    [self.obstacles.of_a_move(t) for t in moved.index], moved.index, "str"
                ),
            }
        )


def _joined(rows: pd.DataFrame, key: list[str], column: str) -> "pd.Series[str]":
    """For each key in order, its distinct values with commas between."""
    found: dict[tuple[Any, ...], list[str]] = {}
    distinct = rows[[*key, column]].drop_duplicates().sort_values([*key, column])
    for *own, value in distinct.itertuples(index=False):
        found.setdefault(tuple(own), []).append(value)
    return pd.Series([", ".join(own) for own in found.values()], dtype="str")
