"""The tables and settings of a trial: those of tamping, and what the hidden railway does."""

from dataclasses import replace
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from permway.core.settings import Names
from permway.errors import listing
from permway.planners.tamping import inputs as tamping

PLAN, GREEDY, AGE, LOWERED_AGE = "plan", "greedy", "age", "lowered_age"
RULES = (GREEDY, AGE, LOWERED_AGE)

_SEGMENTS, *_OTHERS = tamping.TABLES
TABLES = (
    replace(
        _SEGMENTS,
        description="The track as you know it, such as fit geometry writes it. Each draw takes its "
        "truth from these conditions, growths and recoveries, and their errors.",
    ),
    *_OTHERS,
)


def _rules(names: list[str]) -> list[str]:
    if not names or not {*names} <= {*RULES}:
        raise ValueError(f"is not a list of simple rules. Name one or more of {listing(RULES)}.")
    return [rule for rule in RULES if rule in names]


class TrialSettings(tamping.TampingSettings):
    preset: Literal["paper", "railway"] = Field(
        "railway",
        description="paper plans with the paper's prices, and with no errors and no margin. A "
        "setting that is given overrides it.",
    )
    time_limit: float = Field(
        3_600, ge=0, le=7 * 86_400, description="Seconds for all draws together."
    )
    replan_days: int = Field(
        182, ge=1, le=3_660, description="The track is fitted and planned anew after so many."
    )
    years: float = Field(5, gt=0, le=50, description="How long the trial lasts.")
    draws: int = Field(4, ge=1, le=1_000, description="How many hidden truths are tried.")
    rules: Annotated[Names, AfterValidator(_rules)] = Field(
        list(RULES), description="The simple rules to compare with: greedy, age, lowered_age."
    )
    lowered_by_mm: float = Field(
        0.15, ge=0, le=10, description="lowered_age is age with every limit lower by this."
    )
    search_effort: float = Field(
        1,
        gt=0,
        le=1_000,
        description="Multiplies the work after which auto ends a plan whose gap is not yet proven.",
    )
    growth: Literal["exponential", "linear", "auto"] | None = Field(
        None,
        description="The law that the fits assume. With auto each chooses. Default: linear if the "
        "segments have only linear growth, and otherwise exponential.",
    )
    true_growth: Literal["given", "linear", "exponential"] = Field(
        "given", description="The hidden law: the segments' own, or another of the same speed."
    )
    true_recovery: Literal["given", "curved"] = Field(
        "given",
        description="curved: what a tamping truly leaves follows the root of the condition, so "
        "early tamping gains less than the segments say.",
    )
    settlement_mm: float = Field(
        0, ge=0, le=10, description="What the track truly loses again in the weeks after a tamping."
    )
    unevenness: float = Field(
        0.2,
        ge=0,
        le=2,
        description="The standard deviation of the logarithm of a segment's true growth in each "
        "quarter of a year, round its own mean.",
    )
    runs_per_plan: int = Field(
        2, ge=1, le=100, description="Inspection runs from one plan to the next."
    )
    run_noise_mm: float = Field(
        0.05, ge=0, le=1, description="The standard deviation of a run's readings round the truth."
    )
    spike_share: float = Field(
        0.005, ge=0, le=0.1, description="The share of readings that are 0.3 to 1.5 mm too high."
    )
    history_years: float = Field(
        4, ge=1, le=20, description="The first fit has generated runs and tampings of so many."
    )
