"""The tables and settings of the shifts planner. The defaults are the paper's."""

from dataclasses import replace
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from permway.core.presets import PlanSettings, Railway
from permway.core.settings import LISTED, Date, money
from permway.railway.geometry.done import DONE
from permway.railway.geometry.segments import MOST_MM, PARAMETER, SEGMENTS, SPEED_KMH
from permway.railway.geometry.speed_limits import LIMITS
from permway.railway.months import ClosedMonths
from permway.tables.columns import LINE, position
from permway.tables.schema import Table

MACHINES = ("preventive", "corrective")
PREVENTIVE, CORRECTIVE = range(2)
SHARES = tuple(f"share_{letter}" for letter in "abcde")
GOOD_CLASSES = 3  # Classes A to C count towards the required share.
PRICES = (
    *(f"{name}_{price}" for price in ("cost", "cost_per_km") for name in MACHINES),
    "possession_cost_per_hour",
)
MOST_DAYS = 7_305  # Twenty years.

PARKINGS = Table(
    "parkings",
    "Where a machine can stand. Default: four on a line, evenly spaced, its ends among them.",
    (LINE, position("Where it is.")),
    may_be_empty=True,
)
_PARAMETER = replace(
    PARAMETER, description="What sd_mm is of. Of several, only the rows of level are planned."
)
SHIFTS_SEGMENTS = replace(SEGMENTS, columns=(*SEGMENTS.columns, SPEED_KMH, _PARAMETER))
TABLES = (SHIFTS_SEGMENTS, PARKINGS, DONE, LIMITS)


def _rising(limits: list[float]) -> list[float]:
    if len(limits) != len(SHARES) - 1 or limits != sorted(set(limits)):
        raise ValueError("is not four rising limits. Write them as [0.75, 1.1, 1.8, 2.5].")
    return limits


def _mm(default: float, description: str) -> float:
    return Field(default, gt=0, le=MOST_MM, description=description)


def _kmh(default: float, description: str) -> float:
    return Field(default, ge=0.01, le=500, description=description)


class ShiftsSettings(PlanSettings):
    method: Literal["auto", "backlog"] = Field(
        "auto", description="backlog is the paper's rule. auto searches further."
    )
    preventive_shifts: int | None = Field(
        None,
        ge=0,
        le=MOST_DAYS,
        description="The most that each line may have. A plan may book fewer. Default: no limit.",
    )
    required_share: float = Field(
        0.9, ge=0, le=1, description="This share of each line must end in class C or better."
    )
    days: int = Field(730, ge=1, le=MOST_DAYS, description="How many days to plan.")
    start: Date | None = Field(None, description="Day 0. Default: today.")
    closed_months: ClosedMonths = Field(
        [], description="Neither machine works in these, such as [12, 1, 2]."
    )
    shift_hours: float = Field(6, gt=0, le=24, description="The longest shift.")
    setup_minutes: float = Field(
        10, ge=0, le=1_440, description="The time to set a machine down, or to lift it."
    )
    possession_cost_per_hour: Annotated[float, Railway(1_300)] = money(
        2, "The cost of each hour that a shift lasts."
    )
    urgent_mm: float = _mm(
        2.5,
        "No segment may reach this, or its own limit_mm. "
        "With the table limits, the default is the loosest that a segment has.",
    )

    preventive_mm: float = _mm(1.8, "The big machine tamps segments at or over this.")
    preventive_kmh: float = _kmh(1.4, "Its speed at work.")
    preventive_travel_kmh: float = _kmh(90, "Its speed between runs.")
    preventive_cost: Annotated[float, Railway(0)] = money(
        1, "Its cost for a segment, times the column cost if given."
    )
    preventive_cost_per_km: Annotated[float, Railway(4_500)] = money(
        0, "What it costs besides, for each kilometre tamped."
    )
    corrective_mm: float = _mm(2.1, "The small machine tamps segments at or over this.")
    corrective_kmh: float = _kmh(0.8, "Its speed at work.")
    corrective_travel_kmh: float = _kmh(80, "Its speed between runs.")
    corrective_cost: Annotated[float, Railway(0)] = money(
        1, "Its cost for a segment, times the column cost if given."
    )
    corrective_cost_per_km: Annotated[float, Railway(4_500)] = money(
        0, "What it costs besides, for each kilometre tamped."
    )

    recovery_slope: float = Field(
        0.8893, ge=0, le=1, description="Tamping removes this share of sd_mm, plus the offset."
    )
    recovery_offset_mm: float = Field(
        -0.5445,
        ge=-MOST_MM,
        le=MOST_MM,
        description="Tamping removes this, plus the slope's share.",
    )
    recovery_spread_mm: float = Field(
        0, ge=0, le=MOST_MM, description="Each recovery is drawn evenly within this of its mean."
    )
    draws: int = Field(200, ge=1, le=10_000, description="How often to simulate, with a spread.")
    class_limits_mm: Annotated[
        list[Annotated[float, Field(gt=0, le=MOST_MM)]], LISTED, AfterValidator(_rising)
    ] = Field([0.75, 1.1, 1.8, 2.5], description="Where the classes B to E begin.")

    @property
    def most_preventive_shifts(self) -> int:
        """The most that a line may have. The machine works no more than one a day."""
        return self.days if self.preventive_shifts is None else self.preventive_shifts

    @property
    def fixed_preventive_shifts(self) -> int | None:
        """The one option that the method backlog is asked for, if there is one."""
        return self.preventive_shifts if self.method == "backlog" else None
