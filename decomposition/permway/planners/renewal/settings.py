"""The settings of the renewal planner. The default prices and lives are illustrative."""

from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, model_validator

from permway.arrays import Floats
from permway.core.settings import Settings, money
from permway.planners.renewal.inputs import MOST_BUDGET

MOST_YEARS, UNREPORTED_YEARS = 250, 50
# The first three are what new rail, sleepers and ballast are made of.
MATERIALS = ("rail", "concrete_sleeper", "ballast", "wood_sleeper")
WOOD = 3
# A renewal is the sum of its components' bits, and has the price in that place.
RAIL, SLEEPERS, BALLAST, ALL = 1, 2, 4, 7
PRICES = {
    RAIL: "rail_cost",
    SLEEPERS: "sleepers_cost",
    BALLAST: "ballast_cost",
    RAIL | SLEEPERS: "rail_sleepers_cost",
    RAIL | BALLAST: "rail_ballast_cost",
    SLEEPERS | BALLAST: "sleepers_ballast_cost",
    ALL: "all_three_cost",
}


class Material(NamedTuple):
    shape: float
    life_mgt: float | None
    life_years: float | None
    life_slope_years: float
    repair_cost: float
    pieces_per_km: float
    least_life_years: float

    def life(self, traffic_mgt: Floats) -> Floats:
        """The Weibull scale in years, eta(A): v / A, or k1 - k2 ln A."""
        if self.life_mgt is not None:
            years = self.life_mgt / traffic_mgt
        else:
            years = (self.life_years or 0) - self.life_slope_years * np.log(traffic_mgt)
        return np.maximum(years, self.least_life_years)


def _shape() -> Any:
    return Field(3, ge=0.3, le=20, description="Of the Weibull law of a piece's life.")


def _life_mgt(default: float | None = None) -> Any:
    return Field(default, gt=0, le=1e6, description="The life is this over the traffic.")


def _life_years(default: float | None) -> Any:
    text = "Or the life is this, less the slope times the traffic's natural logarithm."
    return Field(default, gt=0, le=1e4, description=text)


def _slope(default: float) -> Any:
    return Field(default, ge=-1e3, le=1e3, description="That slope.")


def _repair(default: float) -> float:
    return money(default, "Of repairing a whole km piece by piece.")


def _pieces(default: float) -> Any:
    return Field(default, gt=0, le=1e6, description="For counting repairs.")


class RenewalSettings(Settings):
    method: Literal["auto", "strategy"] = Field(
        "auto", description="auto finds the optimum. strategy is the paper's rule."
    )
    search: Literal["staged", "exhaustive"] = Field(
        "staged", description="How the strategy's E, A and M are searched."
    )
    catalogue: bool = Field(False, description="Copy the strategy of a similar section.")
    start_year: int | None = Field(None, ge=1900, le=2199, description="Default: this year.")
    years: int = Field(
        100, ge=1, le=MOST_YEARS, description="The horizon; raised to report_years + 50 if less."
    )
    report_years: int = Field(
        50, ge=1, le=MOST_YEARS - UNREPORTED_YEARS, description="The years of budget.csv."
    )
    discount_rate: float = Field(0.04, ge=0, le=0.25, description="A year: 0.04 is 4 per cent.")
    traffic_growth: float = Field(0, ge=-0.5, le=0.25, description="A year: 0.01 is 1 per cent.")
    budget: float | None = Field(
        None, ge=0, le=MOST_BUDGET, description="The most to spend on renewal in a year."
    )

    rail_cost: float = money(250_000, "Of renewing a km of rail alone.")
    sleepers_cost: float = money(350_000, "Likewise.")
    ballast_cost: float = money(400_000, "Likewise.")
    rail_sleepers_cost: float = money(580_000, "Of renewing both in one year.")
    rail_ballast_cost: float = money(560_000, "Likewise.")
    sleepers_ballast_cost: float = money(520_000, "Likewise.")
    all_three_cost: float = money(667_000, "Likewise.")
    short_surcharge: float = Field(
        0, ge=0, le=100, description="Raises those by this share times 1 - length / short_km."
    )
    short_km: float = Field(5, gt=0, le=1e3, description="From this length on, no surcharge.")
    upkeep_cost: float = money(3_000, "Of a km of new track in a year.")
    upkeep_cost_per_mgt: float = money(300, "What each MGT adds to that.")
    upkeep_rise: float = Field(
        0.5, ge=0, le=100, description="The share by which a mean wear of 1 raises the upkeep."
    )
    heavy_traffic_mgt: float = Field(
        10, ge=0, description="From here on, wooden sleepers are renewed only with the ballast."
    )
    least_life_years: float = Field(5, ge=1, le=100, description="However heavy the traffic.")

    rail_shape: float = _shape()
    rail_life_mgt: float | None = _life_mgt(1_500)
    rail_life_years: float | None = _life_years(None)
    rail_life_slope_years: float = _slope(0)
    rail_repair_cost: float = _repair(2_500_000)
    rail_pieces_per_km: float = _pieces(111)

    wood_sleeper_shape: float = _shape()
    wood_sleeper_life_mgt: float | None = _life_mgt()
    wood_sleeper_life_years: float | None = _life_years(60)
    wood_sleeper_life_slope_years: float = _slope(8)
    wood_sleeper_repair_cost: float = _repair(1_500_000)
    wood_sleeper_pieces_per_km: float = _pieces(1_600)

    concrete_sleeper_shape: float = _shape()
    concrete_sleeper_life_mgt: float | None = _life_mgt()
    concrete_sleeper_life_years: float | None = _life_years(130)
    concrete_sleeper_life_slope_years: float = _slope(12)
    concrete_sleeper_repair_cost: float = _repair(1_500_000)
    concrete_sleeper_pieces_per_km: float = _pieces(1_600)

    ballast_shape: float = _shape()
    ballast_life_mgt: float | None = _life_mgt()
    ballast_life_years: float | None = _life_years(75)
    ballast_life_slope_years: float = _slope(12)
    ballast_repair_cost: float = _repair(1_500_000)
    ballast_pieces_per_km: float = _pieces(50)

    @model_validator(mode="before")
    @classmethod
    def _one_form_of_life(cls, values: dict[str, Any]) -> dict[str, Any]:
        """Giving a life in one form clears the default of the other."""
        cleared = {
            f"{material}_life_{other}": None
            for material in MATERIALS
            for form, other in (("mgt", "years"), ("years", "mgt"))
            if values.get(f"{material}_life_{form}") is not None
        }
        return cleared | values

    def materials(self) -> list[Material]:
        own = Material._fields[:-1]
        return [
            Material._make([*(getattr(self, f"{name}_{f}") for f in own), self.least_life_years])
            for name in MATERIALS
        ]

    def prices(self) -> Floats:
        """Of a km, for each renewal from none to all three."""
        return np.array([0, *(getattr(self, PRICES[bits]) for bits in range(1, 8))], float)
