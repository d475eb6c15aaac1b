"""The tables and settings of the tamping planner."""

import calendar
import re
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from permway.core.presets import PlanSettings
from permway.core.settings import Date, money
from permway.railway.geometry.segments import MOST_MM, SEGMENTS
from permway.railway.stretches import STRETCH
from permway.tables.columns import LINE, MOST_MONEY
from permway.tables.schema import Column, Table

MOST_STEPS = 520

STEP = Column("step", "whole", "The number of the step. The first is 0.", least=0, most=1e6)
_STEP_OR_DATE = (
    replace(STEP, description=f"{STEP.description} A row needs this or date.", required=False),
    Column("date", "date", "Any day of the step. Beside a step, it must lie in that one.", False),
)

CURVES = Table(
    "curves",
    "Curves and their transitions. One with no track lies on every track of its line.",
    STRETCH,
    may_be_empty=True,
)
PERIODS = Table(
    "periods",
    "What differs in single steps. A row for a line overrides a row for all.",
    (
        *_STEP_OR_DATE,
        replace(LINE, description="Blank for every line.", required=False),
        Column("open", "yes/no", "Whether tamping is possible. Overrides closed_months.", False),
        Column(
            "occasion_cost", "number", "Overrides the setting.", False, least=0, most=MOST_MONEY
        ),
        Column(
            "cost_factor", "number", "Multiplies the segments' costs.", False, least=0, most=1e6
        ),
        Column(
            "capacity_km",
            "number",
            "The most that the whole network can tamp in the step.",
            False,
            "km",
            least=0,
            most=1e9,
        ),
    ),
    may_be_empty=True,
)
PINS = Table(
    "pins",
    "Tampings that are booked or forbidden. One with no track holds for every track.",
    (*STRETCH, *_STEP_OR_DATE, Column("tamp", "yes/no", "yes: booked. no: forbidden.")),
    may_be_empty=True,
)
TABLES = (SEGMENTS, CURVES, PERIODS, PINS)

_MONTH_OF = {str(number): number for number in range(1, 13)}
_MONTH_OF |= {name.casefold(): n for n, name in enumerate(calendar.month_abbr) if name}
_MONTH_OF |= {name.casefold(): n for n, name in enumerate(calendar.month_name) if name}


def _months(value: object) -> list[int]:
    listed = value if isinstance(value, list | tuple | set) else [] if value is None else [value]
    words = re.findall(r"[^\s,;\[\]]+", " ".join(map(str, listed)).casefold())
    if not all(word.lstrip("0") in _MONTH_OF for word in words):
        raise ValueError("is not a list of months. Write their numbers, such as [12, 1, 2].")
    return sorted({_MONTH_OF[word.lstrip("0")] for word in words})


class TampingSettings(PlanSettings):
    method: Literal["auto", "greedy", "age", "milp"] = Field(
        "auto", description="The last three are the paper's two policies and its model."
    )
    curve_formulation: Literal["disaggregated", "aggregated"] = Field(
        "disaggregated", description="For milp: the paper's (10), or the weaker (9)."
    )
    steps: int = Field(52, ge=1, le=MOST_STEPS, description="How many steps to plan.")
    step_days: int = Field(14, ge=1, le=3_660, description="The length of a step.")
    start: Date | None = Field(None, description="The first day of step 0. Default: today.")
    limit_mm: float = Field(2.4, gt=0, le=MOST_MM, description="The highest sd_mm allowed.")
    recovery_slope: float = Field(
        0.4257, ge=0, le=1, description="Tamping removes this share of sd_mm, plus the offset."
    )
    recovery_offset_mm: float = Field(
        -0.153,
        ge=-MOST_MM,
        le=MOST_MM,
        description="What tamping removes besides recovery_slope's share.",
    )
    segment_cost: float = money(1, "The cost of tamping one segment once.")
    occasion_cost: float = money(10, "The cost for each line and step with any tamping.")
    run_cost: float = money(0, "The cost of each unbroken run of tamped segments.")
    discount_rate: float = Field(
        0, ge=0, le=1, description="The yearly rate at which later costs are discounted."
    )
    capacity_km: float | None = Field(
        None, ge=0, le=1e9, description="The most that the whole network can tamp in a step."
    )
    closed_months: Annotated[list[int], BeforeValidator(_months)] = Field(
        [], description="No tamping in a step that starts in these, such as [12, 1, 2]."
    )
    ramp_m: float = Field(
        30, gt=0, le=10_000, description="With curves: a segment with less straight is a curve."
    )
