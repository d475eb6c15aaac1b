"""Replays a written plan stop by stop. It shares no code with the methods, or with their model."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from permway.core.planner import Replay
from permway.errors import listing
from permway.fits.defects import forecast
from permway.fits.defects.comparison import TOLERANCE, differences, forecast_differences, shown
from permway.planners.defects.check import dates, done, found
from permway.planners.defects.outputs import OUTPUTS
from permway.planners.defects.problem.prepare import DefectProblem
from permway.tables.units import KM_PER_MILE

_HOURS_TOLERANCE = 2e-6  # It is twice the methods', since the hours are added up in another order.
_SHARE_TOLERANCE = 1e-9
_DECLARED = {table.name: table for table in OUTPUTS}

Row = dict[Any, Any]
Key = tuple[str, str]  # A defect is named by its line and its id together.


def check(problem: DefectProblem, tables: Mapping[str, pd.DataFrame]) -> Replay:
    replay = _Replay(problem)
    broken = [
        *replay.routes(tables["repairs"]),
        *replay.crew_table(tables["crews"]),
        *replay.defect_table(tables["defects"]),
        *replay.line_table(tables["lines"]),
        *_forecasts(problem.model, tables),
    ]
    figures: dict[str, float] = {
        "open_defects": len(replay.defects),
        "red_defects": int(problem.defects["red"].sum()),
        "repaired": len(replay.crew_of),
    }
    is_partial = None
    if not problem.settings.is_from_first_release:
        key, each = ("line", "track", "type", "km"), "older red defect that no later run covered"
        true = problem.exceptions
        if problem.has_deadlines:
            each, figures["late_repairs"] = f"late repair and {each}", len(replay.late)
        if replay.late:
            true = pd.concat([pd.DataFrame(replay.late), true])
        broken += differences(_DECLARED["exceptions"], tables["exceptions"], true, key, each=each)
        figures["exceptions"], is_partial = len(true), len(true) > 0
    broken += _already_repaired(problem, tables.get("already_repaired"))
    if problem.readings:
        broken += found.broken(problem, problem.readings)
    if problem.done:
        figures["already_repaired"] = len(problem.done.repaired)
    cost = math.fsum(replay.true_lines["cost"])
    return Replay(cost, figures, broken, list(replay.unmet()), is_partial)


def _already_repaired(problem: DefectProblem, written: pd.DataFrame | None) -> Iterator[str]:
    if problem.done and written is not None:
        key, each = ("line", "track", "type", "km"), "defect that the table done has repaired"
        table = _DECLARED["already_repaired"]
        yield from differences(table, written, problem.done.repaired, key, each=each)
        yield from done.broken(problem, problem.done)
    elif problem.done:
        yield "already_repaired.csv is missing."
    elif written is not None:
        yield "already_repaired.csv is there, but the input has no table done."


def _forecasts(model: pd.DataFrame | None, tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    gamma = None if model is None or forecast.is_logistic(model) else model
    yield from forecast_differences("model", tables.get("model"), model)
    yield from forecast_differences("gamma", tables.get("gamma"), gamma)


def _by_key(table: pd.DataFrame) -> dict[Key, Row]:
    return {(row["line"], row["id"]): row for row in table.to_dict("records")}


def _differences(name: str, written: Row, true: Mapping[str, Any]) -> Iterator[str]:
    for column, value in true.items():
        if pd.isna(value) or pd.isna(written[column]):
            same = pd.isna(value) and pd.isna(written[column])
        elif isinstance(value, float):
            share = _SHARE_TOLERANCE if column == "km" else TOLERANCE
            same = math.isclose(written[column], value, rel_tol=share, abs_tol=TOLERANCE)
        else:
            same = written[column] == value
        if not same:
            yield f"{name} has {column} {shown(written[column])}, but it is {shown(value)}."


def _facts(defect: Row) -> Row:
    return {column: defect[column] for column in ("track", "km", "type", "tag")}


def _price(defect: Row) -> float:
    return float(defect[f"{defect['tag']}_cost"])


class _Replay:
    """Its methods yield the rules that are broken. `routes` comes first, and notes what is done."""

    def __init__(self, problem: DefectProblem) -> None:
        self.problem = problem
        self.settings = problem.settings
        self.defects = _by_key(problem.defects)
        self.crew_of: dict[Key, str] = {}
        self.work_of: dict[str, Row] = {}  # It has only the crews that go out.
        self.late: list[Row] = []  # These are the rows that exceptions.csv must have for repairs.

    def routes(self, repairs: pd.DataFrame) -> Iterator[str]:
        stops: dict[str, list[Row]] = defaultdict(list)
        for repair in repairs.sort_values("stop").to_dict("records"):
            stops[repair["crew"]].append(repair)
        crews = self.problem.crews
        for crew in crews[crews["crew"].isin(stops)].to_dict("records"):
            yield from self._route(crew, stops.pop(crew["crew"]))
        for name in stops:
            yield f"Crew {name} has repairs, but is not in the input."

    def _route(self, crew: Row, stops: list[Row]) -> Iterator[str]:
        name = f"Crew {crew['crew']}"
        km, hour, miles, diary = crew["km"], 0.0, 0.0, dates.Diary(self.settings)
        if [stop["stop"] for stop in stops] != list(range(1, len(stops) + 1)):
            yield f"{name}'s stops are not numbered 1, 2, 3 and so on."
        for stop in stops:
            key = stop["line"], stop["id"]
            label = f"defect {stop['id']} of line {stop['line']}"
            if key not in self.defects:
                yield f"{name} repairs {label}, which is not open."
                continue
            if stop["line"] != crew["line"]:
                yield f"{name} leaves its line for {label}."
            if key in self.crew_of:
                yield f"{name} repairs {label}, which is repaired twice."
            self.crew_of[key] = crew["crew"]
            defect = self.defects[key]
            leg_miles = abs(defect["km"] - km) / KM_PER_MILE
            hour += leg_miles / self.settings.speed_mph
            true = _facts(defect) | {"start_hour": hour, "cost": _price(defect)}
            true["repair_hours"] = defect["repair_hours"]
            if not self.settings.is_from_first_release:
                true |= self._dated(defect, diary, leg_miles / self.settings.speed_mph)
            yield from _differences(f"In repairs.csv, {label}", stop, true)
            km = defect["km"]
            hour += defect["repair_hours"]
            miles += leg_miles
        home_miles = abs(crew["km"] - km) / KM_PER_MILE
        hour += home_miles / self.settings.speed_mph
        miles += home_miles
        if hour > crew["hours"] + _HOURS_TOLERANCE:
            yield f"{name} needs {hour:.6g} hours, but has {crew['hours']:g}."
        work = {"used_hours": hour, "repairs": len(stops), "travel_km": miles * KM_PER_MILE}
        self.work_of[crew["crew"]] = work

    def _dated(self, defect: Row, diary: dates.Diary, travel_hours: float) -> Row:
        """The later columns of repairs.csv. It notes a repair that is late."""
        when = diary.repair(travel_hours, defect["repair_hours"])
        deadline = dates.deadline(defect, when["end_date"])
        if deadline["days_late"] > 0:
            crews = self.problem.crews[self.problem.crews["line"] == defect["line"]]
            reason = dates.why_late(defect | deadline, crews, self.settings)
            self.late.append(defect | deadline | {"reason": reason})
        return when | deadline | {name: defect[name] for name in ("amplitude_in", "length_ft")}

    @cached_property
    def true_crews(self) -> pd.DataFrame:
        crews, columns = self.problem.crews, ["used_hours", "repairs", "travel_km"]
        work = pd.DataFrame(list(self.work_of.values()), list(self.work_of), columns, dtype=float)
        return crews.join(work.reindex(crews["crew"], fill_value=0.0).set_axis(crews.index))

    @cached_property
    def true_defects(self) -> pd.DataFrame:
        defects = self.problem.defects
        harm = self.settings.derailment_probability * self.settings.derailment_cost
        return defects.assign(
            crew=[self.crew_of.get(key, "") for key in self.defects],
            repaired=np.array([key in self.crew_of for key in self.defects], bool),
            risk_cost=defects["p_red"] * (defects["red_cost"] - defects["yellow_cost"] + harm),
        )

    @cached_property
    def true_lines(self) -> pd.DataFrame:
        defects = self.true_defects
        red, repaired = defects["red"], defects["repaired"]
        parts = {
            "open_defects": 1,
            "red_defects": red,
            "repaired": repaired,
            "red_left": red & ~repaired,
            "repair_cost": defects["red_cost"].where(red, defects["yellow_cost"]) * repaired,
            "risk_cost": defects["risk_cost"] * ~repaired,
        }
        lines = pd.DataFrame(parts).groupby(defects["line"]).sum()
        miles = self.true_crews.groupby("line")["travel_km"].sum() / KM_PER_MILE
        travel = miles.reindex(lines.index, fill_value=0.0) * self.settings.travel_cost_per_mile
        cost = lines["repair_cost"] + travel + lines["risk_cost"]
        return lines.assign(travel_cost=travel, cost=cost).reset_index()

    def crew_table(self, table: pd.DataFrame) -> Iterator[str]:
        return differences(_DECLARED["crews"], table, self.true_crews, ["crew"], each="crew")

    def defect_table(self, table: pd.DataFrame) -> Iterator[str]:
        key, each = ("line", "id"), "open defect"
        declared = _DECLARED["defects"].replayed(first_release=self.settings.is_from_first_release)
        return differences(declared, table, self.true_defects, key, each=each)

    def line_table(self, table: pd.DataFrame) -> Iterator[str]:
        each = "line with open defects"
        return differences(_DECLARED["lines"], table, self.true_lines, ["line"], each=each)

    def unmet(self) -> Iterator[str]:
        """The required work that is left undone."""
        reds_left = defaultdict(list)
        for (line, name), defect in self.defects.items():
            if defect["tag"] == "red" and (line, name) not in self.crew_of:
                reds_left[line].append(name)
        for line, names in reds_left.items():
            yield f"Every red defect must be repaired, but line {line} leaves {listing(names)}."
        repairs = Counter(line for line, _ in self.crew_of)
        for line, count in Counter(line for line, _ in self.defects).items():
            if repairs[line] < self.settings.min_share * count - _SHARE_TOLERANCE:
                yield f"Line {line} repairs {repairs[line]} of {count} defects: below min_share."
