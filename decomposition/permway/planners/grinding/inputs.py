"""The tables and settings of the grinding planner. The defaults are the paper's."""

import math
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from permway.arrays import Bits, Flags, Floats
from permway.core.presets import PlanSettings, Railway
from permway.core.settings import LISTED, Date, listed, money
from permway.execution.lazy import deferred
from permway.railway.stretches import STRETCH
from permway.tables.columns import LINE, MOST_MONEY, TRACK, position
from permway.tables.parsing.dates import WEEKDAYS
from permway.tables.schema import Column, Table

ACTIONS = ("none", "grind", "replace")
NONE, GRIND, REPLACE = range(3)
MOST_MONTHS, MOST_MM = 600, 10_000
DAYS_A_MONTH = 365.25 / 12
# The paper prices closures in points. Under preset=railway a point is so much money, which keeps
# its balance of slots, disruption and squats left.
MONEY_A_POINT = 200.0
_SLOT_POINTS, _UNCOVERED_POINTS = 10, 0.1
_TRAIN_POINTS: list[float] = [0, 1, 3, 3, 10]
DAYS = {name[:3]: (number,) for number, name in enumerate(WEEKDAYS)} | {
    "workday": (0, 1, 2, 3, 4),
    "weekend": (5, 6),
    "daily": tuple(range(7)),
}
HOURS = tuple(f"h{hour:02}" for hour in range(24))

_DAY_WORDS = {name: name for name in DAYS} | {name: name[:3] for name in WEEKDAYS}
_DAY_WORDS |= dict.fromkeys(("workdays", "weekday", "weekdays"), "workday")
MONTH = Column("month", "whole", "Month 0 begins on start.", least=0, most=2 * MOST_MONTHS)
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
    (
        LINE,
        TRACK,
        KM,
        LENGTH_MM,
        Column(
            "date",
            "date",
            "The day of the reading, for the table done and for age_readings.",
            required=False,
            aliases=("inspection_date", "measured_on"),
        ),
    ),
    required=True,
    may_be_empty=True,
)
SECTIONS = Table(
    "sections",
    "What is ground or replaced as one. Default: every section_km, with no grinds.",
    (
        *STRETCH,
        Column("grinds", "whole", "Its grindings since the rail was new.", least=0, most=1_000),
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
        Column(
            "cost_per_hour", "number", "What an hour of closure costs.", least=0, most=MOST_MONEY
        ),
    ),
)
TIMETABLE = Table(
    "timetable",
    "GTFS feeds, as zips or folders. Or the table that is made of them:",
    (
        replace(LINE, required=False, description="Blank for every line."),
        Column("date", "date", "A day of the timetable."),
        Column("trips", "whole", "The trains that day.", required=False, least=0, most=1e7),
        *(Column(name, "whole", "Trains in that hour.", least=0, most=1e7) for name in HOURS),
    ),
    convert=deferred("permway.planners.grinding.problem.timetable.trains:as_table"),
)
EFFECTS = Table(
    "effects",
    "A month later, a length is slope times the length plus offset_mm. Default: the paper's.",
    (
        Column(
            "action",
            "text",
            "What is done. none is a month of growth.",
            choices={name: name for name in ACTIONS},
        ),
        Column("scenario", "whole", "From 1. Blank for all.", required=False, least=1, most=100),
        Column(
            "from_mm",
            "number",
            "The row holds from this length to the next row's.",
            least=0,
            most=MOST_MM,
        ),
        Column("slope", "number", "What the length is multiplied by.", least=0, most=2),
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
_DONE_WORDS = dict.fromkeys(("grind", "grinding", "ground"), "grind")
_DONE_WORDS |= dict.fromkeys(("replace", "replacement", "replaced"), "replace")
DONE = Table(
    "done",
    "The rail that was ground or replaced between the reading and the start.",
    (
        *STRETCH,
        Column("date", "date", "The day of the work.", aliases=("done_on",)),
        replace(ACTION, description="What was done.", choices=_DONE_WORDS),
    ),
    may_be_empty=True,
    is_in_first_release=False,
)
TABLES = (SQUATS, SECTIONS, DISRUPTION, TIMETABLE, EFFECTS, BOOKED, DONE)

Policy = Literal["chance", "nominal", "cyclic", "fixed", "worst_first"]
SENSIBLE_RULE: Policy = "worst_first"
_RIVALS: tuple[Policy, ...] = ("chance", "nominal", "cyclic", "fixed", SENSIBLE_RULE)
PAPER_LINE_KM = 25  # Defaults that grow with the network are the paper's for each such length.
MOST_HORIZON = 60  # A schedule's months must fit the bits of one integer.
SPARE_MINUTES = 60  # A slot that is this much longer than it need be is shortened.
_SAME = 1e-9  # Rounding error this small does not pass a limit.
_SAME_MINUTES = 1e-7


def _names(value: object) -> object:
    """The names of routes or stops as text, since codes such as 70011 arrive as numbers."""
    if isinstance(value, dict):
        return {str(line): _names(names) for line, names in value.items()}
    names = listed(value)
    return [str(name) for name in names] if isinstance(names, list) else names


Names = Annotated[list[str] | dict[str, list[str]] | None, BeforeValidator(_names)]
_Share = Annotated[float, Field(ge=0, le=1)]
_Scenario = Annotated[int, Field(ge=1, le=100)]
_Money = Annotated[float, Field(ge=0, le=MOST_MONEY)]


def whole_minutes(hours: float) -> int:
    """The minutes, rounded up."""
    return math.ceil(hours * 60 - _SAME_MINUTES)


class GrindingSettings(PlanSettings):
    method: Literal["auto", "pattern_search"] = Field(
        "auto", description="auto enumerates each decision. pattern_search is the paper's."
    )
    policy: Policy = Field(
        "chance",
        description="How sections are picked. chance heeds every scenario of growth, and nominal "
        "one. cyclic follows an optimised cycle, and fixed a given one. worst_first "
        "does what is due.",
    )
    prediction: Literal["squats", "paper"] = Field(
        "squats",
        description="What a decision forecasts: each squat, or the section's mean as the paper "
        "does.",
    )
    start: Date | None = Field(
        None, description="The first day of the plan. Default: the first of next month."
    )
    months: int = Field(
        1,
        ge=1,
        le=MOST_MONTHS,
        description="How many months to plan. With more than 1, the squats' growth is simulated "
        "from each month's decision to the next.",
    )
    joint: bool = Field(False, description="Choose slots and clusters together.")
    age_readings: Annotated[bool | None, Railway(True)] = Field(
        None,
        description="Let the squats grow from their date to the start. Default: only if the table "
        "done is given.",
    )

    limit_mm: float = Field(
        40, gt=0, le=MOST_MM, description="The limit on a section's mean squat length."
    )
    severe_mm: float = Field(50, ge=0, le=MOST_MM, description="Longer squats need spot repair.")
    max_grinds: int = Field(
        10, ge=0, le=1_000, description="How often a rail can be ground before it must be replaced."
    )
    grind_cost: Annotated[float, Railway(15_000.0)] = money(
        700, "The price of grinding a section. The cost counts 1 as 1 mm for a month."
    )
    replace_cost: Annotated[float, Railway(450_000.0)] = money(
        21_000, "The price of replacing a section, in the unit of grind_cost."
    )
    max_sections: int | None = Field(
        None,
        ge=0,
        le=10**6,
        description="The most sections to grind or replace in a month, over the network.",
    )
    section_km: float = Field(
        5, ge=0.01, le=1e3, description="The length of a section, without the table sections."
    )
    horizon_months: int = Field(
        6, ge=1, le=MOST_HORIZON, description="How far ahead a decision looks."
    )
    control_months: int | None = Field(
        None,
        ge=1,
        le=MOST_HORIZON,
        description="The first months of the horizon, in which it may act. Default: all.",
    )
    lead_months: int = Field(
        0, ge=0, lt=MOST_HORIZON, description="An action is fixed this long ahead."
    )
    min_interval_months: int = Field(
        1,
        ge=1,
        le=MOST_MONTHS,
        description="The least time between a section's actions of one kind.",
    )
    confidence: float = Field(
        0.9, gt=0, le=1, description="The chance with which the limit must hold."
    )
    probabilities: Annotated[list[_Share], LISTED] = Field(
        [0.3, 0.4, 0.3],
        min_length=1,
        max_length=100,
        description="The chance of each scenario of growth, in order.",
    )
    nominal_scenario: _Scenario | None = Field(
        None, description="The scenario that nominal and cyclic plan for. Default: the likeliest."
    )
    fixed_months: int = Field(6, ge=1, le=MOST_MONTHS, description="The cycle of policy=fixed.")
    starts: int = Field(
        100, ge=1, le=10_000, description="The starting points of a pattern search."
    )
    grind_instants: int = Field(
        2, ge=1, le=12, description="The most grindings in a pattern search's horizon."
    )
    replace_instants: int = Field(
        1, ge=1, le=12, description="The most replacements in that horizon."
    )

    growth_sequence: Annotated[list[_Scenario] | None, LISTED] = Field(
        None,
        min_length=1,
        max_length=MOST_MONTHS,
        description="Each month's scenario, repeating: 1 fast, 2 average, 3 slow. Default: drawn.",
    )
    new_squats_per_month: float | None = Field(
        None,
        ge=0,
        le=1e6,
        description="How many squats appear each month on the network, in a plan of several "
        "months. Default: 3 in 25 km.",
    )
    new_squat_mm: float = Field(15, ge=0, le=1e3, description="The mean length of a new squat.")
    new_squat_sd_mm: float = Field(
        5, ge=0, le=1e3, description="The standard deviation of that length."
    )
    new_squat_spread: float = Field(
        0.16,
        gt=0,
        le=100,
        description="The standard deviation of its place, as a share of the track's length.",
    )
    new_rail_clears_squats: bool = Field(
        False, description="Replacing removes squats. Otherwise they grow again from 0."
    )

    max_slots: int | None = Field(
        None,
        ge=1,
        le=200,
        description="The most slots for each line and month. Default: 2 for each 25 km begun.",
    )
    grinders: int | None = Field(
        None,
        ge=1,
        le=10**6,
        description="At most so many lines have a slot at one time. Default: each has its own.",
    )
    slot_cost: Annotated[float, Railway(_SLOT_POINTS * MONEY_A_POINT)] = money(
        _SLOT_POINTS, "The price of booking a slot."
    )
    min_slot_hours: float = Field(5, gt=0, le=168, description="The shortest slot.")
    setup_hours: float = Field(
        1, ge=0, le=24, description="The part of each slot that goes into setting up."
    )
    hours_per_km: float = Field(
        0.5, gt=0, le=100, description="The hours that are first booked for each km to grind."
    )
    max_clusters: int = Field(3, ge=1, le=20, description="The most clusters in a slot.")
    min_cluster_km: float = Field(1, ge=0, le=1e3, description="The shortest cluster.")
    max_cluster_km: float = Field(25, ge=0.001, le=1e5, description="The longest cluster.")
    cluster_cost_mm: float = Field(
        1,
        ge=0,
        le=1e6,
        description="The squat length that a cluster must cover to be worth starting.",
    )
    switch_hours: float = Field(
        0.5, ge=0, le=24, description="The time that it takes to start and end a cluster."
    )
    grinding_kmh: float = Field(2.2, ge=0.01, le=500, description="The speed within a cluster.")
    travel_kmh: float = Field(80, ge=0.01, le=500, description="The speed between clusters.")
    uncovered_cost_per_mm: Annotated[float, Railway(_UNCOVERED_POINTS * MONEY_A_POINT)] = money(
        _UNCOVERED_POINTS,
        "The charge for each mm of squat that is missed in a section to be ground.",
    )

    train_costs: Annotated[
        list[_Money], LISTED, Railway([own * MONEY_A_POINT for own in _TRAIN_POINTS])
    ] = Field(
        _TRAIN_POINTS,
        min_length=1,
        max_length=100,
        description="The cost of closing an hour with 0, 1, 2... trains. The last holds for more.",
    )
    timetable_routes: Names = Field(
        None, description="The feed's routes on the line, or an object of them by line."
    )
    timetable_stops: Names = Field(
        None, description="The feed's stops on the line, in the same form. Default: every train."
    )

    def is_over(self, condition_mm: Floats) -> Flags:
        return condition_mm > self.limit_mm + _SAME

    def at_risk(self, condition_mm: Floats) -> Flags:
        """Where the limit holds with too little confidence, given conditions [scenario, ...]."""
        return np.tensordot(self.chances, ~self.is_over(condition_mm), 1) < self.confidence - _SAME

    def is_crowded(self, actions: Bits) -> bool:
        """Whether any month of the actions [section, month] has more than max_sections."""
        most = self.max_sections
        return most is not None and bool(np.count_nonzero(actions, axis=0).max() > most)

    @property
    def chances(self) -> Floats:
        """The probabilities, scaled to add up to exactly 1."""
        return np.divide(self.probabilities, sum(self.probabilities), dtype=float)

    @property
    def other_policies(self) -> list[Policy]:
        """The baselines. One month has none, since a policy shows its worth only over time."""
        return [name for name in _RIVALS if name != self.policy and self.months > 1]

    @property
    def decides_each_month(self) -> bool:
        """The other policies follow a calendar that is fixed at the start."""
        return self.policy in ("chance", "nominal", "worst_first")

    @property
    def heeds_every_scenario(self) -> bool:
        """The other policies heed only the nominal one."""
        return self.policy in ("chance", "worst_first")

    @property
    def acting_months(self) -> int:
        return self.control_months or self.horizon_months

    @property
    def setup_minutes(self) -> int:
        return whole_minutes(self.setup_hours)

    @property
    def min_slot_minutes(self) -> int:
        return max(whole_minutes(self.min_slot_hours), self.setup_minutes, 1)
