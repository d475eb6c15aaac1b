"""The tables and settings of the tamping planner."""

from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from permway.core.presets import PlanSettings, Railway
from permway.core.settings import Date, money
from permway.railway.geometry.done import DONE
from permway.railway.geometry.segments import (
    ERRORS,
    MOST_ERROR_MM,
    MOST_GROWTH_ERROR,
    MOST_MM,
    PARAMETER,
    SEGMENTS,
    SPEED_KMH,
)
from permway.railway.geometry.speed_limits import LIMITS
from permway.railway.months import ClosedMonths
from permway.railway.stretches import FROM_KM, STRETCH, TO_KM
from permway.tables.columns import LINE, MOST_BUDGET, MOST_MONEY, TRACK, position
from permway.tables.schema import Column, Table

_MOST_DAYS = 100_000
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
PREVIOUS = Table(
    "previous",
    "An earlier plan: its tampings.csv or work_orders.csv. It is matched by place and date.",
    (*STRETCH, Column("date", "date", "The day for which the tamping was planned.")),
    may_be_empty=True,
    is_in_first_release=False,
)
ASSETS = Table(
    "assets",
    "Switches, crossings, bridges and the like. One with no track lies on every track of its line.",
    (
        LINE,
        TRACK,
        replace(FROM_KM, description="Where it begins. Give both ends, or km.", required=False),
        replace(TO_KM, required=False),
        replace(position("Where it is, if it is taken as a point."), required=False),
        Column("kind", "text", "Any word, such as switch.", aliases=("type", "asset_type")),
        Column("name", "text", "For the work order.", False, aliases=("asset_id", "asset_name")),
        Column(
            "rule",
            "text",
            "whole: no run ends on it. own: that, and it is a work of its own kind. avoid: it is "
            "never tamped. Default: own for a switch, turnout or crossover, and otherwise whole.",
            required=False,
            choices={rule: rule for rule in ("whole", "own", "avoid")},
        ),
        Column("cost", "number", "Paid each time it is tamped.", False, least=0, most=MOST_MONEY),
        Column("hours", "number", "How long its tamping takes.", False, least=0, most=1e4),
    ),
    may_be_empty=True,
    is_in_first_release=False,
)
BUDGETS = Table(
    "budgets",
    "The most to spend in single years of the plan. A row overrides the setting budget.",
    (
        Column("year", "whole", "The calendar year in which that year begins.", least=0, most=9999),
        Column("budget", "number", "The most to spend, not discounted.", least=0, most=MOST_BUDGET),
    ),
    may_be_empty=True,
    is_in_first_release=False,
)
_SAFE_SIDE_MM = Column(
    "safe_side_mm",
    "number",
    "A part of sd_mm that is likely not real. It is planned for, but not in expected_over_limit.",
    required=False,
    unit="mm",
    least=0,
    most=MOST_MM,
    worse="lower",
)
TABLES = (
    replace(SEGMENTS, columns=(*SEGMENTS.columns, SPEED_KMH, PARAMETER, *ERRORS, _SAFE_SIDE_MM)),
    CURVES,
    PERIODS,
    PINS,
    # A file that fits both is taken for a plan, since work that is taken for done may be missed.
    PREVIOUS,
    DONE,
    LIMITS,
    ASSETS,
    BUDGETS,
)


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
    cost_per_km: Annotated[float, Railway(4_500)] = money(
        0, "The cost of tamping a kilometre once."
    )
    segment_cost: Annotated[float, Railway(0)] = money(
        1, "The cost of tamping one segment once, besides cost_per_km."
    )
    occasion_cost: Annotated[float, Railway(8_000)] = money(
        10, "The cost for each line and step with any tamping."
    )
    run_cost: Annotated[float, Railway(300)] = money(
        0, "The cost of each unbroken run of tamped segments."
    )
    discount_rate: float = Field(
        0, ge=0, le=1, description="The yearly rate at which later costs are discounted."
    )
    capacity_km: float | None = Field(
        None, ge=0, le=1e9, description="The most that the whole network can tamp in a step."
    )
    closed_months: ClosedMonths = Field(
        [], description="No tamping in a step that starts in these, such as [12, 1, 2]."
    )
    ramp_m: float = Field(
        30, gt=0, le=10_000, description="The straight that a run needs to begin or end on."
    )
    confidence: Annotated[float | None, Railway(0.95)] = Field(
        None, ge=0.5, le=0.999, description="The chance with which each segment keeps its limit."
    )
    reading_error_mm: Annotated[float, Railway(0.05)] = Field(
        0, ge=0, le=MOST_ERROR_MM, description="The standard deviation of sd_mm's error."
    )
    growth_error: Annotated[float, Railway(0.2)] = Field(
        0,
        ge=0,
        le=MOST_GROWTH_ERROR,
        description="The standard deviation of the logarithm of the true growth over the given "
        "one.",
    )
    recovery_error_mm: Annotated[float, Railway(0.15)] = Field(
        0,
        ge=0,
        le=MOST_ERROR_MM,
        description="The standard deviation of what each tamping removes.",
    )
    replan_days: Annotated[int | None, Railway(182)] = Field(
        None,
        ge=1,
        le=_MOST_DAYS,
        description="When the plan will be made anew. The confidence is held until then. Default: "
        "to the end.",
    )
    end_value: Annotated[bool, Railway(True)] = Field(
        False,
        description="Count in the cost what the track owes at the end, and keep the limits until "
        "tamping is next possible.",
    )
    usual_run_km: Annotated[float | None, Railway(0.5)] = Field(
        None, ge=0.01, le=1e6, description="With end_value: the debt has a run_cost for so many km."
    )
    usual_occasion_km: Annotated[float | None, Railway(10)] = Field(
        None,
        ge=0.01,
        le=1e6,
        description="With end_value: the debt has an occasion_cost for so many km.",
    )
    change_cost: float = money(
        0, "With previous: the cost of each tamping of a segment that is moved, dropped or added."
    )
    frozen_days: int = Field(
        0,
        ge=0,
        le=_MOST_DAYS,
        description="With previous: steps that begin so soon stay as planned.",
    )
    budget: float | None = Field(
        None,
        ge=0,
        le=MOST_BUDGET,
        description="The most to spend in each year from start. What it cannot pay for is put off.",
    )
    shortage: Annotated[Literal["infeasible", "defer"], Railway("defer")] = Field(
        "infeasible",
        description="Where the capacity is too small: pass it and say so, or put work off.",
    )
