"""What it costs to close each line, minute by minute."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from permway.arrays import Floats
from permway.errors import Fault, InputError, listing, refuse
from permway.planners.grinding.inputs import DAYS, HOURS, MONEY_A_POINT, GrindingSettings
from permway.planners.grinding.problem.timetable.hours import LATEST_TRAIN_HOUR
from permway.railway.timeline import Timeline
from permway.railway.timetable.coverage import usual_week
from permway.tables.parsing.clock_times import DAY_MINUTES, as_text, minutes
from permway.tables.parsing.dates import WEEKDAYS
from permway.tables.reader import Sheet

_WEEK_MINUTES = 7 * DAY_MINUTES
# Where rows overlap, the higher precedence holds. Naming the line outweighs any number of days.
_OWN_LINE_PRECEDENCE, _NO_PRECEDENCE = 10, -99
_MOST_GAPS_TOLD, _MOST_DAYS_TOLD = 7, 5
# The paper's Table 5 gives the cost of closing the line for each hour of the day.
_WORKDAY = [1, 0, 0, 0, 0, 0, 3] + [10] * 13 + [3] * 4
_SATURDAY = [1, 0, 0, 0, 0, 0, 0] + [10] * 13 + [3] * 4
_SUNDAY = [1, 0, 0, 0, 0, 0, 0, 1] + [10] * 12 + [3] * 4
_TABLE_5 = np.repeat(np.array([_WORKDAY] * 5 + [_SATURDAY, _SUNDAY], float), 60, axis=1)


@dataclass(frozen=True, eq=False)
class Disruption:
    """A line's cost of an hour's closure. Lines with the same costs share one of these."""

    week: Floats  # [weekday, minute]
    # These come from a timetable: the costs [hour] of each of its days, and the day's trains.
    dated: Mapping[pd.Timestamp, Floats] = field(default_factory=dict)
    trips: Mapping[pd.Timestamp, float] = field(default_factory=dict)

    def by_minute(self, first: pd.Timestamp, end: pd.Timestamp) -> Floats:
        """The cost for each minute of the days from `first` up to, but not including, `end`."""
        days = pd.date_range(first, end, inclusive="left")
        return np.concatenate([self._on(day) for day in days])

    def in_month(self, timeline: Timeline, month: int) -> Floats:
        return self.by_minute(timeline.dates[month], timeline.dates[month + 1])

    def first_month(self, timeline: Timeline) -> pd.DataFrame:
        """The rows of disruption.csv. A row ends where the cost changes, and at midnight."""
        cost = self.in_month(timeline, 0)
        first = np.union1d(np.flatnonzero(np.diff(cost)) + 1, np.arange(0, len(cost), DAY_MINUTES))
        edges = timeline.dates[0] + pd.to_timedelta(np.append(first, len(cost)), "min")
        trips = np.array([self.trips.get(day) for day in edges[:-1].normalize()], float)
        times = {"start": edges[:-1], "end": edges[1:]}
        return pd.DataFrame({**times, "cost_per_hour": cost[first], "trips_that_day": trips})

    def _on(self, day: pd.Timestamp) -> Floats:
        return np.repeat(self.dated[day], 60) if day in self.dated else self.week[day.day_of_week]


def by_line(
    lines: list[str],
    sheets: Mapping[str, Sheet],
    settings: GrindingSettings,
    days: pd.DatetimeIndex,
) -> tuple[list[Disruption], list[str]]:
    """Each line's costs, and warnings about the planned `days`.

    A line's own rows come first, then the timetable, then the rows for every line.
    """
    table, timetable = sheets.get("disruption"), sheets.get("timetable")
    if table is None and timetable is None:
        text = "No disruption table or timetable was given, so slots follow the paper's Dutch line."
        if settings.preset == "railway":
            text += f" Its costs of closure are illustrative: {MONEY_A_POINT:g} for each point."
            return [Disruption(MONEY_A_POINT * _TABLE_5)] * len(lines), [text]
        return [Disruption(_TABLE_5)] * len(lines), [text]
    own = set(table.frame["line"]) if table else set()
    timed = _timetabled(timetable, lines, settings) if timetable else {}
    timed = {line: costs for line, costs in timed.items() if line not in own}
    if table is None and (left := [line for line in lines if line not in timed]):
        assert timetable
        message = f"has no train on these lines: {listing(left)}"
        remedy = "Name their routes in timetable_routes, or give them a disruption table."
        raise InputError(Fault(message, remedy, timetable.file))
    # Lines with no rows of their own share the week of the blank line, which is made only once.
    keys = {line: line if line in own else "" for line in lines if line not in timed}
    users: dict[str, list[str]] = {}
    for line, key in keys.items():
        users.setdefault(key, []).append(line)
    weeks = {key: Disruption(_week(table, key, named)) for key, named in users.items() if table}
    warnings = list(_doubts(timed, days))
    for sheet in filter(None, (table, timetable)):
        if stray := sorted(set(sheet.frame["line"]) - {"", *lines}):
            warnings.append(f"{sheet.file}: these lines have no section: {listing(stray)}.")
    if table and timetable and not timed:
        warnings.append(f"{timetable.file} has no effect, since {table.file} costs every line.")
    if table and "" in own and timed:
        warnings.append(
            f"{table.file}: the timetable takes the place of the rows for every line, on "
            f"{listing(timed)}."
        )
    return [timed.get(line) or weeks[keys[line]] for line in lines], warnings


def _week(sheet: Sheet, line: str, users: list[str]) -> Floats:
    """The costs [weekday, minute] of a line. `users` are the lines that an error names.

    A row for the line overrides one for all, and a row for one day overrides one for several.
    """
    rows, clashes = sheet.frame[sheet.frame["line"].isin(("", line))], set()
    cost, held_by = np.full(_WEEK_MINUTES, np.nan), np.full(_WEEK_MINUTES, _NO_PRECEDENCE)
    day_counts = np.array([len(DAYS[day]) for day in rows["day"]], int)
    precedences = _OWN_LINE_PRECEDENCE * (rows["line"] != "") - day_counts
    for label in precedences.sort_values(kind="stable").index:
        row, precedence = rows.loc[label], precedences[label]
        first = minutes(row["from"])
        length = (minutes(row["to"]) - first) % DAY_MINUTES or DAY_MINUTES
        starts = first + DAY_MINUTES * np.array(DAYS[row["day"]])
        cells = np.add.outer(starts, np.arange(length)) % _WEEK_MINUTES
        if ((held_by[cells] == precedence) & (cost[cells] != row["cost_per_hour"])).any():
            clashes.add(label)
        cost[cells], held_by[cells] = row["cost_per_hour"], precedence
    refuse(sheet.faults(clashes, "from", "overlaps a row with another cost", "Mend the times."))
    week = cost.reshape(7, DAY_MINUTES)
    if gaps := list(_gaps(week)):
        message = f"gives line {listing(users)} no cost for {listing(gaps, _MOST_GAPS_TOLD)}"
        raise InputError(Fault(message, "Cost every hour: 0 where no train runs.", sheet.file))
    return week


def _gaps(week: Floats) -> Iterator[str]:
    """The times of the week that have no cost, in words."""
    for name, day in zip(WEEKDAYS, week, strict=True):
        edges = np.flatnonzero(np.diff(np.isnan(day), prepend=False, append=False))
        for first, end in edges.reshape(-1, 2):
            yield f"{name[:3]} {as_text(first)} to {as_text(end)}"


def _timetabled(
    sheet: Sheet, lines: list[str], settings: GrindingSettings
) -> dict[str, Disruption]:
    """The costs from the trains in each hour. Rows with no line serve any line that has none."""
    refuse(sheet.repeats("line", "date"))
    found, prices = {}, np.array(settings.train_costs, float)
    for line, rows in sheet.frame.groupby("line"):
        trains = rows[list(HOURS)].to_numpy(int)
        costs, dates = prices[np.minimum(trains, len(prices) - 1)], pd.DatetimeIndex(rows["date"])
        week = usual_week(costs, dates)
        # The feed does not have the late trains of the day before its first.
        first, night = int(dates.argmin()), slice(LATEST_TRAIN_HOUR)
        costs[first, night] = np.maximum(costs[first], week[dates[first].day_of_week])[night]
        found[str(line)] = Disruption(
            np.repeat(week, 60, axis=1),
            dict(zip(dates, costs, strict=True)),
            dict(zip(dates, rows["trips"], strict=True)),
        )
    return {line: costs for line in lines if (costs := found.get(line) or found.get(""))}


def _doubts(timed: Mapping[str, Disruption], days: pd.DatetimeIndex) -> Iterator[str]:
    beyond = {day for costs in timed.values() for day in days if day not in costs.dated}
    if beyond:
        yield (
            f"The timetable does not cover {len(beyond):,} planned days, the first of them "
            f"{min(beyond):%Y-%m-%d}. They are costed as its usual week."
        )
    if idle := {day for costs in timed.values() for day in days if costs.trips.get(day) == 0}:
        dates = listing((f"{day:%Y-%m-%d}" for day in sorted(idle)), _MOST_DAYS_TOLD)
        yield f"On these days the timetable has no train on a line, which draws slots: {dates}."
