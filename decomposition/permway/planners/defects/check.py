"""Replays a written plan stop by stop. It shares no code with the methods, or with their model."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from permway.core.planner import Replay
from permway.errors import listing
from permway.planners.defects.problem.prepare import DefectProblem
from permway.tables.units import KM_PER_MILE

_HOURS_TOLERANCE = 2e-6  # It is twice the methods', since the hours are added up in another order.
_TOLERANCE = 1e-6  # A written number may differ from the true one by this much, or this share.
_SHARE_TOLERANCE = 1e-9

Row = dict[Any, Any]
Key = tuple[str, str]  # A defect is named by its line and its id together.


def check(problem: DefectProblem, tables: Mapping[str, pd.DataFrame]) -> Replay:
    replay = _Replay(problem)
    broken = [
        *replay.routes(tables["repairs"], tables["crews"]),
        *replay.defect_table(tables["defects"]),
        *replay.line_table(tables["lines"]),
    ]
    figures: dict[str, float] = {
        "open_defects": len(replay.defects),
        "red_defects": sum(defect["tag"] == "red" for defect in replay.defects.values()),
        "repaired": len(replay.crew_of),
    }
    cost = math.fsum(replay.line_costs().values())
    return Replay(cost, figures, broken, list(replay.unmet()))


def _by_key(table: pd.DataFrame) -> dict[Key, Row]:
    return {(row["line"], row["id"]): row for row in table.to_dict("records")}


def _differences(name: str, written: Row, true: Mapping[str, Any]) -> Iterator[str]:
    for column, value in true.items():
        if isinstance(value, float):
            same = math.isclose(written[column], value, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
        else:
            same = written[column] == value
        if not same:
            yield f"{name} has {column} {written[column]}, but it is {value}."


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
        self.miles_by_line: dict[str, float] = defaultdict(float)

    def routes(self, repairs: pd.DataFrame, crew_table: pd.DataFrame) -> Iterator[str]:
        stops: dict[str, list[Row]] = defaultdict(list)
        for repair in repairs.sort_values("stop").to_dict("records"):
            stops[repair["crew"]].append(repair)
        written = {row["crew"]: row for row in crew_table.to_dict("records")}
        if sorted(crew_table["crew"]) != sorted(self.problem.crews["crew"]):
            yield "crews.csv does not list each of the input's crews once."
        for crew in self.problem.crews.to_dict("records"):
            yield from self._route(crew, stops.pop(crew["crew"], []), written.get(crew["crew"]))
        for name in stops:
            yield f"Crew {name} has repairs, but is not in the input."

    def _route(self, crew: Row, stops: list[Row], written: Row | None) -> Iterator[str]:
        name = f"Crew {crew['crew']}"
        km, hour, miles = crew["km"], 0.0, 0.0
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
            yield from _differences(f"In repairs.csv, {label}", stop, true)
            km = defect["km"]
            hour += defect["repair_hours"]
            miles += leg_miles
        home_miles = abs(crew["km"] - km) / KM_PER_MILE
        hour += home_miles / self.settings.speed_mph
        miles += home_miles
        self.miles_by_line[crew["line"]] += miles
        if hour > crew["hours"] + _HOURS_TOLERANCE:
            yield f"{name} needs {hour:.6g} hours, but has {crew['hours']:g}."
        if written:
            work = {"used_hours": hour, "repairs": len(stops), "travel_km": miles * KM_PER_MILE}
            yield from _differences(f"In crews.csv, crew {crew['crew']}", written, crew | work)

    def defect_table(self, table: pd.DataFrame) -> Iterator[str]:
        written = _by_key(table)
        if len(table) != len(written) or written.keys() != self.defects.keys():
            yield "defects.csv does not list each open defect once."
        for key, defect in self.defects.items():
            if key in written:
                true = _facts(defect) | {"p_red": defect["p_red"], "repaired": key in self.crew_of}
                true |= {"crew": self.crew_of.get(key, ""), "risk_cost": self._risk(defect)}
                name = f"In defects.csv, defect {defect['id']} of line {defect['line']}"
                yield from _differences(name, written[key], true)

    def line_table(self, table: pd.DataFrame) -> Iterator[str]:
        costs = self.line_costs()
        repairs = Counter(line for line, _ in self.crew_of)
        for row in table.to_dict("records"):
            true = {"cost": costs.get(row["line"], 0.0), "repaired": repairs[row["line"]]}
            yield from _differences(f"In lines.csv, line {row['line']}", row, true)

    def line_costs(self) -> dict[str, float]:
        costs: dict[str, float] = defaultdict(float)
        for line, miles in self.miles_by_line.items():
            costs[line] += miles * self.settings.travel_cost_per_mile
        for key, defect in self.defects.items():
            costs[defect["line"]] += _price(defect) if key in self.crew_of else self._risk(defect)
        return costs

    def _risk(self, defect: Row) -> float:
        harm = self.settings.derailment_probability * self.settings.derailment_cost
        return float(defect["p_red"] * (defect["red_cost"] - defect["yellow_cost"] + harm))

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
