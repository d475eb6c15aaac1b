"""What track is made of, and how long it lasts. Renewal plans with the lives that a fit learns."""

from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, Field, model_validator

from permway.arrays import Floats
from permway.tables.columns import MOST_MONEY

# The first three are what new rail, sleepers and ballast are made of.
MATERIALS = ("rail", "concrete_sleeper", "ballast", "wood_sleeper")
WOOD = MATERIALS.index("wood_sleeper")


class Material(NamedTuple):
    """A piece of it, such as one rail or one sleeper, fails by a Weibull law."""

    shape: float
    life_mgt: float | None
    life_years: float | None
    life_slope_years: float
    repair_cost: float
    pieces_per_km: float
    least_life_years: float

    def life(self, traffic_mgt: Floats) -> Floats:
        """The Weibull scale in years. In Lévi's paper it is eta(A) = v / A, or k1 - k2 ln A."""
        if self.life_mgt is not None:
            years = self.life_mgt / traffic_mgt
        else:
            years = (self.life_years or 0) - self.life_slope_years * np.log(traffic_mgt)
        return np.maximum(years, self.least_life_years)


def _shape() -> Any:
    return Field(3, ge=0.3, le=20, description="The shape of the Weibull law of a piece's life.")


def _life_mgt(default: float | None = None) -> Any:
    return Field(
        default,
        gt=0,
        le=1e6,
        description="The typical life in years is this over the yearly traffic.",
    )


def _life_years(default: float | None) -> Any:
    text = (
        "In place of the life in MGT: the typical life is so many years, less the "
        "slope times the traffic's natural logarithm."
    )
    return Field(default, gt=0, le=1e4, description=text)


def _slope(default: float) -> Any:
    return Field(
        default, ge=-1e3, le=1e3, description="The slope in the formula for the life in years."
    )


def _repair(default: float) -> Any:
    return Field(
        default,
        ge=0,
        le=MOST_MONEY,
        description="The price of repairing a whole km piece by piece.",
    )


def _pieces(default: float) -> Any:
    return Field(default, gt=0, le=1e6, description="The pieces in a km, for counting repairs.")


class MaterialSettings(BaseModel):
    """Each material's law and repairs, to be mixed into a `Settings`. Defaults are illustrative."""

    least_life_years: float = Field(
        5, ge=1, le=100, description="The shortest typical life, however heavy the traffic."
    )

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
        """The materials come in the order of `MATERIALS`."""
        own_fields = [field for field in Material._fields if field != "least_life_years"]
        values = ([getattr(self, f"{name}_{field}") for field in own_fields] for name in MATERIALS)
        return [Material._make([*own, self.least_life_years]) for own in values]
