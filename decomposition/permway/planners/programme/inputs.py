"""The tables and settings of the programme."""

import datetime
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, TypeAdapter

from permway.core.presets import PlanSettings, Railway
from permway.core.settings import Date, listed, money
from permway.railway.network.points import POINTS
from permway.railway.stretches import FROM_KM, STRETCH, TO_KM
from permway.tables.columns import LINE, MOST_MONEY, TRACK, position
from permway.tables.schema import Column, Table

MOST_NIGHTS, MOST_MACHINES, MOST_TASKS = 1_100, 2_000, 500_000
_DAY_HOURS, _FASTEST_KMH, _MOST_HOURS, _MOST_DAILY_KM = 24, 1_000, 100_000, 100_000
_RANGE_MARK = ".."


def _price(name: str, description: str) -> Column:
    return Column(name, "number", description, False, least=0, most=MOST_MONEY)


def _optional(column: Column, description: str) -> Column:
    return replace(column, required=False, description=description)


def _amount(name: str, description: str, most: float) -> Column:
    return Column(name, "number", description, False, least=0, most=most, positive=True)


WORKS = Table(
    "works",
    "What is to be done. Any further columns are handed on to visits.csv.",
    (
        Column("id", "text", "The work's own name.", aliases=("work_id", "work")),
        LINE,
        TRACK,
        _optional(FROM_KM, "Where it begins."),
        _optional(TO_KM, "Where it ends. It equals from_km for work at one spot."),
        _optional(position(""), "In place of those two, for work at one spot."),
        Column("kind", "text", "Any word, such as tamping. A machine must have it too."),
        Column("earliest", "date", "Its first night.", False, aliases=("earliest_date",)),
        Column(
            "latest",
            "date",
            "Its last night.",
            False,
            aliases=("latest_date", "deadline", "due", "due_date"),
        ),
        Column(
            "hours",
            "number",
            "How long it takes. Default: its length over the machine's work_kmh.",
            False,
            aliases=("work_hours", "duration_h", "duration_hours"),
            least=0,
            most=_MOST_HOURS,
        ),
        Column(
            "after",
            "text",
            "The ids of works that must be finished first.",
            False,
            aliases=("predecessor", "predecessors"),
        ),
        _price("late_cost_per_day", "With this price it may be done after latest."),
        _price("skip_cost", "With this price it may be left out."),
    ),
    required=True,
    may_be_empty=True,
    keeps_other_columns=True,
)
MACHINES = Table(
    "machines",
    "The fleet. A crew is a machine too.",
    (
        Column("machine", "text", "Its name.", aliases=("machine_id", "crew")),
        Column("kinds", "text", "The kinds of work that it can do.", aliases=("kind",)),
        Column("depot", "text", "Its point. Without points: a line, or blank.", False),
        _amount("work_kmh", "Its speed at work. Default: 1.", _FASTEST_KMH),
        _amount("travel_kmh", "Its speed between works. Default: 60.", _FASTEST_KMH),
        _amount("work_mph", "In place of work_kmh.", _FASTEST_KMH),
        _amount("travel_mph", "In place of travel_kmh.", _FASTEST_KMH),
        Column(
            "setup_minutes",
            "number",
            "The time to set up before each task. Default: 20.",
            False,
            unit="minutes",
            least=0,
            most=_DAY_HOURS * 60,
        ),
        _amount("shift_hours", "Its longest shift. Default: 8.", _DAY_HOURS),
        _price("shift_cost", "The cost of each shift. Default: 0."),
        _price("km_cost", "The cost of each kilometre that it travels. Default: 0."),
        Column(
            "transit_km_per_day",
            "number",
            "How far it can go between shifts. Default: 150.",
            False,
            least=0,
            most=_MOST_DAILY_KM,
        ),
        Column("days", "text", "Its nights, as sun-thu, sat sun or workday. Default: all.", False),
        Column("from_date", "date", "Its first night.", False),
        Column("to_date", "date", "Its last night.", False),
        Column("returns", "yes/no", "Whether it stands only at its depot. Default: no.", False),
    ),
    required=True,
)
WINDOWS = Table(
    "windows",
    "When a section may be closed. A blank matches everything, and a later row overrides an "
    "earlier one, column by column. Default: from 23:00 for 6 hours, at no cost.",
    (
        _optional(LINE, "The line."),
        _optional(FROM_KM, "The row holds for each section that this stretch touches."),
        _optional(TO_KM, "Where that stretch ends."),
        Column("days", "text", "Its nights, as sun-thu, sat sun or workday.", False),
        Column("from_date", "date", "Its first night.", False),
        Column("to_date", "date", "Its last night.", False),
        Column(
            "start",
            "time",
            "When the window opens. A time before 06:00 is in the next morning.",
            False,
        ),
        Column("hours", "number", "Its length. 0 forbids work.", False, least=0, most=_DAY_HOURS),
        Column("end", "time", "In place of hours, on a row that has a start.", False),
        replace(TRACK, description="It must be blank: a possession closes every track."),
        _price("cost", "The cost of closing one section for one night."),
    ),
    may_be_empty=True,
)
TIMETABLE = Table(
    "timetable",
    "GTFS feeds, as zips or folders, in place of the windows' start and hours. A section's window "
    "is its longest gap between trains from 20:00 to 08:00, less handover_minutes at both ends.",
    (),
    is_feed=True,
)
CURVES = Table(
    "curves",
    "Curves and their transitions. No tamping is cut into tasks inside one.",
    STRETCH,
    may_be_empty=True,
)
CORRIDORS = Table(
    "corridors",
    "Routes that are each other's diversion. In any night only one of them has possessions.",
    (
        Column("corridor", "text", "Its name."),
        Column("route", "text", "One way through it, which may have several rows."),
        replace(LINE, aliases=tuple(name for name in LINE.aliases if name != "route")),
        _optional(FROM_KM, "Default: the line's start."),
        _optional(TO_KM, "Default: the line's end."),
    ),
    may_be_empty=True,
)
PINS = Table(
    "pins",
    "Works that must be done on a given night, or by a given machine.",
    (
        Column("work", "text", "Its id.", aliases=("id", "work_id")),
        Column("date", "date", "The night of all its tasks.", False),
        Column("machine", "text", "The machine for all its tasks.", False),
    ),
    may_be_empty=True,
)
PREVIOUS = Table(
    "previous",
    "The visits.csv of an earlier programme.",
    (
        Column("work", "text", "Its id."),
        Column("machine", "text", "Who was to do it."),
        Column("date", "date", "The night for which it was planned."),
        Column("stop", "whole", "Its place in that shift.", False, least=1),
        _optional(LINE, "Its line."),
        FROM_KM,
        TO_KM,
        Column("direction", "text", "up or down.", False, choices={"up": "up", "down": "down"}),
    ),
    may_be_empty=True,
)
TABLES = (WORKS, MACHINES, POINTS, WINDOWS, TIMETABLE, CURVES, CORRIDORS, PINS, PREVIOUS)


def _dates(value: object) -> object:
    """A list of dates, in which FIRST..LAST stands for all from the one to the other."""
    parts, found = listed(value), list[object]()
    for part in parts if isinstance(parts, list | tuple) else [parts]:
        if _RANGE_MARK not in str(part):
            found += [part] if part else []
            continue
        first, last = map(TypeAdapter(Date).validate_python, str(part).split(_RANGE_MARK, 1))
        if not 0 <= (last - first).days <= MOST_NIGHTS:
            raise ValueError("runs backwards, or for years. Write 2027-12-24..2027-12-26.")
        found += [first + datetime.timedelta(day) for day in range((last - first).days + 1)]
    return found


class CalendarSettings(PlanSettings):
    start: Date | None = Field(None, description="The first night. Default: today.")
    nights: int = Field(364, ge=1, le=MOST_NIGHTS, description="How many nights are planned.")


class ProgrammeSettings(CalendarSettings):
    method: Literal["auto", "milp", "by_date", "separate"] = Field(
        "auto",
        description="milp is exact, and for small inputs only. The others are the baselines.",
    )
    task_hours: float = Field(
        2, ge=0.05, le=_DAY_HOURS, description="A work is cut into tasks of at most this."
    )
    handover_minutes: float = Field(
        30, ge=0, le=_DAY_HOURS * 60, description="With a timetable: kept free beside each train."
    )
    closed_dates: Annotated[list[Date], BeforeValidator(_dates)] = Field(
        [], description="Nights with no work, as in 2027-01-01,2027-12-24..2027-12-26."
    )
    change_cost: Annotated[float, Railway(500.0)] = money(
        0, "With previous: the cost of each task that leaves its night or machine."
    )
    frozen_nights: int = Field(
        0, ge=0, le=MOST_NIGHTS, description="With previous: tasks stay in so many first nights."
    )
    new_from: Date | None = Field(
        None,
        description="With previous: the first night that is not past. What lay before it stays "
        "as it was, and nothing else is put there.",
    )
    transfer_km: float = Field(
        100, ge=0, le=_MOST_DAILY_KM, description="Without points: how far apart two lines begin."
    )
    iterations: int | None = Field(
        None,
        ge=0,
        le=10**12,
        description="The search's steps. Default: by the number of tasks, or with gap=0 as many "
        "as time_limit allows.",
    )
