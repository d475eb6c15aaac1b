"""The tables of the grinding planner."""

from dataclasses import replace

from permway.execution.lazy import deferred
from permway.railway.stretches import STRETCH
from permway.tables.columns import LINE, MOST_MONEY, TRACK, position
from permway.tables.parsing.dates import WEEKDAYS
from permway.tables.schema import Column, Table

ACTIONS = ("none", "grind", "replace")
NONE, GRIND, REPLACE = range(3)
MOST_MONTHS, MOST_MM = 600, 10_000
DAYS = {name[:3]: (number,) for number, name in enumerate(WEEKDAYS)} | {
    "workday": (0, 1, 2, 3, 4),
    "weekend": (5, 6),
    "daily": tuple(range(7)),
}
HOURS = tuple(f"h{hour:02}" for hour in range(24))

_DAY_WORDS = {name: name for name in DAYS} | {name: name[:3] for name in WEEKDAYS}
_DAY_WORDS |= dict.fromkeys(("workdays", "weekday", "weekdays"), "workday")
MONTH = Column("month", "whole", "From 0, which begins at start.", least=0, most=2 * MOST_MONTHS)
ACTION = Column("action", "text", "What is done.", choices={name: name for name in ACTIONS[1:]})
KM = position("Where it is.")
LENGTH_MM = Column(
    "length_mm",
    "number",
    "Its length on the rail's surface.",
    unit="mm",
    stems=("squat_length",),
    least=0,
    most=MOST_MM,
)

SQUATS = Table(
    "squats",
    "Each squat, as last measured.",
    (LINE, TRACK, KM, LENGTH_MM),
    required=True,
    may_be_empty=True,
)
SECTIONS = Table(
    "sections",
    "What is ground or replaced as one. Default: every section_km, with no grinds.",
    (
        *STRETCH,
        Column("grinds", "whole", "Since the rail was new.", least=0, most=1_000),
        Column(
            "months_since_grinding",
            "whole",
            "For min_interval_months: 1 if it was ground in the month before start.",
            required=False,
            least=1,
            most=10_000,
        ),
    ),
)
DISRUPTION = Table(
    "disruption",
    "What closing a line costs, for every hour of the week. Default: the paper's Table 5.",
    (
        replace(LINE, required=False, description="Blank for every line."),
        Column("day", "text", "mon to sun, workday, weekend or daily.", choices=_DAY_WORDS),
        Column("from", "time", "Such as 22:30.", aliases=("start", "from_time")),
        Column("to", "time", "The next day's, if it is not later.", aliases=("end", "to_time")),
        Column("cost_per_hour", "number", "Of a closure.", least=0, most=MOST_MONEY),
    ),
)
TIMETABLE = Table(
    "timetable",
    "A GTFS feed, as a zip or a folder. Or the table that is made of one:",
    (
        replace(LINE, required=False, description="Blank for every line."),
        Column("date", "date", "A day of the timetable."),
        Column("trips", "whole", "Of that day's service.", required=False, least=0, most=1e7),
        *(Column(name, "whole", "Trains in that hour.", least=0, most=1e7) for name in HOURS),
    ),
    convert=deferred("permway.planners.grinding.problem.trains:as_table"),
)
EFFECTS = Table(
    "effects",
    "A month later, a length is slope times the length plus offset_mm. Default: the paper's.",
    (
        Column("action", "text", "none is growth.", choices={name: name for name in ACTIONS}),
        Column("scenario", "whole", "From 1. Blank for all.", required=False, least=1, most=100),
        Column("from_mm", "number", "Up to the next row's.", least=0, most=MOST_MM),
        Column("slope", "number", "The factor.", least=0, most=2),
        Column("offset_mm", "number", "What is added.", least=-MOST_MM, most=MOST_MM),
        Column(
            "of",
            "text",
            "squat, or mean for the section's mean under prediction=paper. Default: squat.",
            required=False,
            choices={"squat": "squat", "mean": "mean"},
        ),
    ),
)
BOOKED = Table(
    "booked",
    "What earlier plans fixed for the months within lead_months.",
    (
        *STRETCH,
        MONTH,
        ACTION,
        Column(
            "date", "date", "Overrides month, so that the last outlook.csv can be given.", False
        ),
        Column("fixed", "yes/no", "A row with no is left out.", False),
    ),
    may_be_empty=True,
)
TABLES = (SQUATS, SECTIONS, DISRUPTION, TIMETABLE, EFFECTS, BOOKED)
