"""The tables and settings of the defects planner."""

from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from permway.core.settings import Date, Settings, Twin
from permway.tables.columns import LINE, MOST_MONEY, TRACK, position
from permway.tables.parsing import cells
from permway.tables.schema import Column, Table
from permway.tables.units import KM_PER_MILE, MM_PER_INCH

_MOST_HOURS = 100_000
_LEAST_REPAIR_HOURS = 0.001

TYPE = Column(
    "type",
    "text",
    "crosslevel (or XLEVEL), surface, dip, or any type that the table types lists.",
    aliases=("defect_type", "DFCT_TYPE"),
)
TAG = Column(
    "tag",
    "text",
    "red (over the limit: must be repaired) or yellow.",
    aliases=("priority", "DEF_PRTY"),
    choices={"red": "red", "yellow": "yellow", "yel": "yellow"},
)


def _class(*, required: bool) -> Column:
    description = "The track class, which sets the red limit."
    return Column(
        "class", "whole", description, required, aliases=("track_class",), least=0, most=99
    )


def _repair_hours(description: str) -> Column:
    least, most = _LEAST_REPAIR_HOURS, _MOST_HOURS
    return Column("repair_hours", "number", description, False, "hours", least=least, most=most)


def _cost(name: str, description: str) -> Column:
    return Column(name, "number", description, least=0, most=MOST_MONEY)


DEFECTS = Table(
    "defects",
    "Inspection records: the latest run, and earlier ones to learn growth from.",
    (
        Column("id", "text", "Names the defect in the result.", False, aliases=("defect_id",)),
        LINE,
        TRACK,
        position("Where the defect is."),
        Column(
            "date",
            "date",
            "The day of the inspection.",
            aliases=("inspection_date", "test_date", "TEST_DT"),
        ),
        TYPE,
        TAG,
        Column(
            "amplitude_in",
            "number",
            "Signed. A yellow defect needs this and class, or else p_red.",
            required=False,
            unit="in",
            aliases=("DEF_AMPLTD",),
            least=-40,
            most=40,
        ),
        _class(required=False),
        Column(
            "p_red",
            "number",
            "The chance of turning red, in place of the forecast.",
            required=False,
            least=0,
            most=1,
        ),
        Column(
            "length_ft",
            "number",
            "The defect's length, for the forecast.",
            required=False,
            unit="ft",
            aliases=("DEF_LGTH",),
            least=0,
        ),
        _repair_hours("Overrides the type's and the setting."),
    ),
    required=True,
)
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
            "For travel and repair together.",
            aliases=("crew_hours",),
            least=0,
            most=_MOST_HOURS,
        ),
    ),
)
TYPES = Table(
    "types",
    "Repair prices. Rows add to or replace the built-in crosslevel, surface and dip.",
    (
        TYPE,
        _cost("yellow_cost", "The price of repairing a yellow defect."),
        _cost("red_cost", "The price of repairing a red one."),
        _repair_hours("Overrides the setting."),
    ),
)
LIMITS = Table(
    "limits",
    "The amplitude at which a defect turns red. Rows add to or replace the built-in limits.",
    (
        TYPE,
        _class(required=True),
        Column("red_in", "number", "The red limit.", unit="in", positive=True, most=40),
    ),
)
MODEL = Table(
    "model",
    "A saved forecast, in place of learning from defects: model.csv or gamma.csv of a result.",
    (
        replace(LINE, required=False, description="Of a gamma process. Blank for every line."),
        replace(TYPE, required=False, description="Likewise. Blank for any other."),
        Column("c", "number", "The shape after t days is c * t^b.", False, positive=True, most=1e9),
        Column("b", "number", "The power of time.", False, positive=True, most=10),
        Column("u", "number", "The rate, per inch.", False, positive=True, most=1e9),
        Column("pairs", "whole", "How many pairs it was learnt from.", required=False, least=0),
        Column("term", "text", "Of a logistic forecast, in place of all those.", False),
        Column("weight", "number", "On the log odds.", False, least=-1e6, most=1e6),
        Column("centre", "number", "Where the term adds nothing.", False, least=-1e6, most=1e6),
    ),
)
TABLES = (DEFECTS, CREWS, TYPES, LIMITS, MODEL)

# 49 CFR 213.63 for surface and crosslevel. For dip, classes 3 to 5 follow the tags in the public
# BNSF records, and 1 and 2 are assumed equal to surface.
RED_LIMITS_IN = {
    "surface": (3.0, 2.75, 2.25, 2.0, 1.25),
    "crosslevel": (3.0, 2.0, 1.75, 1.25, 1.0),
    "dip": (3.0, 2.75, 2.25, 1.75, 1.5),
}
YELLOW_AND_RED_COSTS = {"crosslevel": (1539, 1710), "surface": (1125, 1250), "dip": (1125, 1250)}


def _twin(of: str, unit: str) -> Any:
    return Field(None, description=f"{of} in {unit}.")


def _power(value: object) -> object:
    try:
        power = value if value == "fit" else cells.number(str(value))
    except cells.CellError:
        power = 0.0
    if isinstance(power, float) and not 0.05 <= power <= 5:
        raise ValueError("is not a power. Give a number from 0.05 to 5, or fit.")
    return power


class ForecastSettings(Settings):
    lot_miles: float = Field(
        0.02, ge=1e-6, le=100, description="Records of one type in one such stretch are one defect."
    )
    lot_km: Annotated[float | None, Twin("lot_miles", 1 / KM_PER_MILE)] = _twin("lot_miles", "km")
    lot_m: Annotated[float | None, Twin("lot_miles", 0.001 / KM_PER_MILE)] = _twin("lot_miles", "m")
    forecast: Literal["auto", "gamma"] = Field(
        "auto", description="auto takes what predicts the history best. gamma is the paper's."
    )
    power: Annotated[float | Literal["fit"], BeforeValidator(_power)] = Field(
        1.0, description="The gamma process's power of time, or fit to learn it."
    )
    resolution_in: float = Field(
        0.01, ge=1e-6, le=1, description="The gauge's smallest step of amplitude."
    )
    resolution_mm: Annotated[float | None, Twin("resolution_in", 1 / MM_PER_INCH)] = _twin(
        "resolution_in", "mm"
    )


class DefectSettings(ForecastSettings):
    method: Literal["auto", "arcs"] = Field(
        "auto", description="The second is the paper's model: slow, and kept as a cross-check."
    )
    as_of: Date | None = Field(
        None, description="The day to plan from. Later records are ignored. Default: the last date."
    )
    window_days: int = Field(
        30, ge=0, le=36_500, description="A record this many days before as_of is still open."
    )
    horizon_days: int = Field(
        90, ge=0, le=36_500, description="The forecast looks this far beyond a defect's reading."
    )
    crews_per_line: int = Field(4, ge=0, le=1_000, description="Used without a crews table.")
    crew_hours: float = Field(
        80, ge=0, le=_MOST_HOURS, description="Each crew's hours, without a crews table."
    )
    repair_hours: float = Field(
        6, ge=_LEAST_REPAIR_HOURS, le=_MOST_HOURS, description="For a repair that has no other."
    )
    speed_mph: float = Field(40, ge=0.1, le=1_000, description="How fast a crew travels.")
    speed_kmh: Annotated[float | None, Twin("speed_mph", 1 / KM_PER_MILE)] = _twin(
        "speed_mph", "km/h"
    )
    travel_cost_per_mile: float = Field(10, ge=0, le=1e9, description="For each crew.")
    travel_cost_per_km: Annotated[float | None, Twin("travel_cost_per_mile", KM_PER_MILE)] = _twin(
        "travel_cost_per_mile", "money per km"
    )
    derailment_probability: float = Field(
        0.0015, ge=0, le=1, description="That a defect which has turned red derails a train."
    )
    derailment_cost: float = Field(1_500_000, ge=0, le=MOST_MONEY, description="Of one derailment.")
    min_share: float = Field(
        0, ge=0, le=1, description="Repair at least this share of each line's open defects."
    )
