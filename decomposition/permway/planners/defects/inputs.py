"""The tables and settings of the defects planner."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from permway.core.presets import PlanSettings, Railway
from permway.core.settings import Date, Names, Twin
from permway.fits.defects.inputs import MODEL, ForecastSettings
from permway.railway.defects.inputs import (
    DEFECTS,
    DONE,
    LEAST_REPAIR_HOURS,
    LIMITS,
    MOST_HOURS,
    MOST_RED_DAYS,
    RUNS,
    TYPES,
)
from permway.tables.columns import FARTHEST_KM, LINE, MOST_MONEY, position
from permway.tables.parsing.dates import WEEKDAYS
from permway.tables.schema import Column, Table
from permway.tables.units import KM_PER_MILE

CREWS = Table(
    "crews",
    "The crews. Without it each line has crews_per_line, midway between its outermost defects.",
    (
        Column("crew", "text", "The crew's name.", aliases=("crew_id", "crew_name", "gang")),
        LINE,
        position("Where its depot is."),
        Column(
            "hours",
            "number",
            "The hours that it has for travel and repair together.",
            aliases=("crew_hours",),
            least=0,
            most=MOST_HOURS,
        ),
    ),
)
TABLES = (DEFECTS, CREWS, TYPES, LIMITS, MODEL, RUNS, DONE)
DAY_NAMES = [name[:3] for name in WEEKDAYS]


def _work_days(names: list[str]) -> list[str]:
    given = {name.casefold() for name in names}
    if not given or not given <= {*WEEKDAYS, *DAY_NAMES}:
        raise ValueError("is not a list of weekdays. Write them as in mon,tue,wed,thu,fri.")
    return [short for short, name in zip(DAY_NAMES, WEEKDAYS, strict=True) if given & {short, name}]


class DefectSettings(ForecastSettings, PlanSettings):
    method: Literal["auto", "arcs"] = Field(
        "auto", description="arcs is the paper's model: slow, and kept as a cross-check."
    )
    as_of: Date | None = Field(
        None, description="The day to plan from. Later records are ignored. Default: the last date."
    )
    window_days: int = Field(
        30, ge=0, le=36_500, description="A record this many days before as_of is still open."
    )
    run_gap_km: float = Field(
        50,
        ge=0,
        le=FARTHEST_KM,
        description="Without a runs table, a run covered the track between two of its records "
        "that are at most this far apart.",
    )
    horizon_days: int = Field(
        90, ge=0, le=36_500, description="The forecast looks this far beyond a defect's reading."
    )
    crews_per_line: int = Field(4, ge=0, le=1_000, description="Used without a crews table.")
    crew_hours: float = Field(
        80, ge=0, le=MOST_HOURS, description="Each crew's hours, without a crews table."
    )
    start: Date | None = Field(
        None, description="The first day on which the crews may work. Default: as_of."
    )
    work_days: Annotated[Names, AfterValidator(_work_days)] = Field(
        DAY_NAMES, description="The weekdays on which each crew has a shift."
    )
    shift_hours: float = Field(
        8, ge=1, le=24, description="A crew's hours of travel and repair in one day or night."
    )
    red_days: Annotated[int | None, Railway(30)] = Field(
        None,
        ge=0,
        le=MOST_RED_DAYS,
        description="A red defect is repaired within so many days of being found, where the table "
        "types does not say. Default: no deadline.",
    )
    repair_hours: Annotated[float, Railway(2.0)] = Field(
        6,
        ge=LEAST_REPAIR_HOURS,
        le=MOST_HOURS,
        description="How long a repair takes, where no table says.",
    )
    speed_mph: float = Field(40, ge=0.1, le=1_000, description="How fast a crew travels.")
    speed_kmh: Annotated[float | None, Twin("speed_mph", 1 / KM_PER_MILE)] = Field(
        None, description="speed_mph in km/h."
    )
    travel_cost_per_mile: float = Field(
        10, ge=0, le=1e9, description="What a mile of one crew's travel costs."
    )
    travel_cost_per_km: Annotated[float | None, Twin("travel_cost_per_mile", KM_PER_MILE)] = Field(
        None, description="travel_cost_per_mile in money per km."
    )
    derailment_probability: float = Field(
        0.0015, ge=0, le=1, description="The chance that a defect which is red derails a train."
    )
    derailment_cost: float = Field(
        1_500_000, ge=0, le=MOST_MONEY, description="What one derailment costs."
    )
    min_share: float = Field(
        0, ge=0, le=1, description="Repair at least this share of each line's open defects."
    )
