"""The tables and settings of the renewal planner. The default prices are illustrative."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field

from permway.arrays import Floats
from permway.core.presets import PlanSettings, Railway
from permway.core.settings import listed, money
from permway.railway.materials import MATERIALS, WOOD, Material, MaterialSettings
from permway.railway.stretches import FROM_KM, STRETCH, TO_KM
from permway.tables.columns import LINE, MOST_BUDGET, TRACK
from permway.tables.schema import Column, Table

FIRST_YEAR, LAST_YEAR = 1800, 2500
MOST_YEARS = 250
UNREPORTED_YEARS = 50  # The end of any horizon sees too few renewals to be reported.

# Each component is one bit, and a renewal is the sum of the bits of what it renews.
RAIL, SLEEPERS, BALLAST = 1, 2, 4
NOTHING, ALL = 0, RAIL | SLEEPERS | BALLAST
RENEWAL_KINDS = ALL + 1  # Renewing nothing counts as one.
# An array with an axis [component] has this order, so component c has the bit 1 << c.
COMPONENTS = {"rail": RAIL, "sleepers": SLEEPERS, "ballast": BALLAST}
COMPONENT_COUNT = len(COMPONENTS)
SLEEPERS_INDEX = list(COMPONENTS).index("sleepers")
_OTHER_NAMES = {"rail": ("rails",), "sleepers": ("sleeper", "ties"), "ballast": ()}
YEARS_LAID = ("rail_year", "sleeper_year", "ballast_year")
PRICE_SETTINGS = {
    RAIL: "rail_cost",
    SLEEPERS: "sleepers_cost",
    BALLAST: "ballast_cost",
    RAIL | SLEEPERS: "rail_sleepers_cost",
    RAIL | BALLAST: "rail_ballast_cost",
    SLEEPERS | BALLAST: "sleepers_ballast_cost",
    ALL: "all_three_cost",
}

YEAR = Column("year", "whole", "A calendar year.", least=FIRST_YEAR, most=LAST_YEAR)
_TRAFFIC_MGT = Column(
    "traffic_mgt",
    "number",
    "Million gross tonnes a year on one track.",
    aliases=("mgt", "mgt_per_year", "traffic_mgt_per_year", "mgtpa", "tonnage_mgt"),
    least=0,
    most=1_000,
    worse="higher",
)
_SLEEPER_TYPES = dict.fromkeys(("wood", "wooden", "timber"), "wood") | {"concrete": "concrete"}


def _laid(name: str, *others: str) -> Column:
    return Column(
        f"{name}_year",
        "whole",
        "The year in which it was laid. Blank or 0 if unknown.",
        aliases=(f"{name}_laid", *(f"{other}_year" for other in others)),
        least=0,
        most=LAST_YEAR,
        may_be_blank=True,
        may_be_missing=True,
        worse="lower",
    )


SECTIONS = Table(
    "sections",
    "The track in stretches that are alike in age and traffic.",
    (
        *STRETCH,
        _TRAFFIC_MGT,
        _laid("rail", "rails"),
        _laid("sleeper", "sleepers", "tie"),
        _laid("ballast"),
        Column("sleeper_type", "text", "New ones are concrete.", choices=_SLEEPER_TYPES),
        Column(
            "traffic_growth",
            "number",
            "Overrides the setting.",
            False,
            least=-0.5,
            most=0.25,
            overrides="traffic_growth",
        ),
        Column("tracks", "whole", "How many tracks share the traffic.", False, least=1, most=100),
    ),
    required=True,
    cut_by_layers=True,
)
TRAFFIC = Table(
    "traffic",
    "Past and future traffic. A row with no track, or no ends, holds for all of its line.",
    (
        LINE,
        TRACK,
        replace(FROM_KM, required=False),
        replace(TO_KM, required=False),
        YEAR,
        _TRAFFIC_MGT,
    ),
    may_be_empty=True,
)
BUDGETS = Table(
    "budgets",
    "The most to spend on renewal in single years. A row overrides the setting budget.",
    (
        YEAR,
        Column("budget", "number", "The most to spend, not discounted.", least=0, most=MOST_BUDGET),
    ),
    may_be_empty=True,
)
PINS = Table(
    "pins",
    "Renewals that are booked or forbidden. One with no track holds for every track.",
    (
        *STRETCH,
        replace(YEAR, required=False, description="A calendar year. Give this or the date."),
        Column("date", "date", "Any day of that year. If both are given, they must agree.", False),
        *(
            Column(name, "yes/no", "yes: booked. no: forbidden.", False, aliases=others)
            for name, others in _OTHER_NAMES.items()
        ),
        Column(
            "renew",
            "yes/no",
            "Books (yes) or forbids (no) each component whose own column is blank.",
            False,
        ),
    ),
    may_be_empty=True,
)
PREVIOUS = Table(
    "previous",
    "An earlier plan's renewals.csv, to start from. A row with no track holds for every track.",
    (
        *STRETCH,
        YEAR,
        *(
            Column(name, "yes/no", "Whether it was to be renewed.", False, aliases=others)
            for name, others in _OTHER_NAMES.items()
        ),
    ),
    may_be_empty=True,
    is_in_first_release=False,
)
TABLES = (SECTIONS, TRAFFIC, BUDGETS, PINS, PREVIOUS)
# These columns of `SECTIONS` are each about one component.
COMPONENT_COLUMNS = dict(zip(YEARS_LAID, COMPONENTS, strict=True)) | {"sleeper_type": "sleepers"}


def _components(value: object) -> list[str]:
    """The names as typed, in any order or case, as those of `COMPONENTS`."""
    typed = listed(value)
    words = [str(word).strip().lower() for word in typed] if isinstance(typed, list | tuple) else []
    known = {word: name for name, others in _OTHER_NAMES.items() for word in (name, *others)}
    if not words or not known.keys() >= set(words):
        raise ValueError("does not name components. Give some of rail, sleepers and ballast.")
    return [name for name in COMPONENTS if name in map(known.get, words)]


def tables_under(settings: Mapping[str, Any]) -> tuple[Table, ...]:
    """A register need say nothing of the components that are not planned."""
    try:
        planned = _components(settings.get("components", list(COMPONENTS)))
    except ValueError:  # The fault is told when the settings are read.
        return TABLES
    return TABLES if len(planned) == COMPONENT_COUNT else _tables_of(tuple(planned))


@cache
def _tables_of(planned: tuple[str, ...]) -> tuple[Table, ...]:
    needless = [column for column, name in COMPONENT_COLUMNS.items() if name not in planned]
    columns = (
        replace(column, required=False, may_be_missing=False) if column.name in needless else column
        for column in SECTIONS.columns
    )
    return (replace(SECTIONS, columns=tuple(columns)), *TABLES[1:])


class _PlanSettings(PlanSettings):
    method: Literal["auto", "strategy"] = Field(
        "auto", description="auto finds the optimum. strategy is the paper's rule."
    )
    search: Literal["staged", "exhaustive"] = Field(
        "staged", description="How the parameters of the paper's rule are searched."
    )
    catalogue: bool = Field(False, description="Copy the strategy of a similar section.")
    register_only: bool = Field(
        False, description="Plan only the track of the first table, though layers cover more."
    )
    start_year: int | None = Field(
        None, ge=1900, le=2199, description="The first year of the plan. Default: this year."
    )
    years: int = Field(
        100, ge=1, le=MOST_YEARS, description="The horizon; raised to report_years + 50 if less."
    )
    report_years: int = Field(
        50, ge=1, le=MOST_YEARS - UNREPORTED_YEARS, description="The years of budget.csv."
    )
    discount_rate: float = Field(
        0.04, ge=0, le=0.25, description="The yearly rate of discount: 0.04 is 4 per cent."
    )
    traffic_growth: float = Field(
        0, ge=-0.5, le=0.25, description="The yearly growth of the traffic: 0.01 is 1 per cent."
    )
    budget: float | None = Field(
        None, ge=0, le=MOST_BUDGET, description="The most to spend on renewal in a year."
    )
    components: Annotated[list[str], BeforeValidator(_components)] = Field(
        list(COMPONENTS), description="Those to plan. The others are neither renewed nor costed."
    )
    change_cost: Annotated[float, Railway(2_000)] = money(
        0, "With previous: the cost of each renewal that is moved, dropped or added."
    )
    frozen_years: int = Field(
        0, ge=0, le=MOST_YEARS, description="For so many years the table previous holds as it is."
    )

    rail_cost: float = money(250_000, "The price of renewing a km of rail alone.")
    sleepers_cost: float = money(350_000, "The price of renewing a km of sleepers alone.")
    ballast_cost: float = money(400_000, "The price of renewing a km of ballast alone.")
    rail_sleepers_cost: float = money(580_000, "The price of a km of rail and sleepers together.")
    rail_ballast_cost: float = money(560_000, "The price of a km of rail and ballast together.")
    sleepers_ballast_cost: float = money(
        520_000, "The price of a km of sleepers and ballast together."
    )
    all_three_cost: float = money(667_000, "The price of a km of all three components together.")
    short_surcharge: float = Field(
        0,
        ge=0,
        le=100,
        description="Raises a short section's prices of renewal by this share times 1 - length / "
        "short_km.",
    )
    short_km: float = Field(
        5, gt=0, le=1e3, description="A section of this length or more has no surcharge."
    )
    upkeep_cost: float = money(3_000, "The yearly cost of upkeep for a km of new track.")
    upkeep_cost_per_mgt: float = money(300, "What each MGT of yearly traffic adds to upkeep_cost.")
    upkeep_rise: float = Field(
        0.5, ge=0, le=100, description="The share by which a mean wear of 1 raises the upkeep."
    )
    heavy_traffic_mgt: float = Field(
        10,
        ge=0,
        description="From this traffic on, wooden sleepers are renewed only with the ballast.",
    )


def _most_years(what: str) -> Any:
    return Field(None, ge=1, le=1_000, description=f"{what} renewed at this age at the latest.")


def _most_mgt(what: str) -> Any:
    text = f"{what} renewed before carrying more million gross tonnes than this."
    return Field(None, gt=0, le=1e6, description=text)


class _LimitSettings(BaseModel):
    """How long a component may stay in the track, whatever it would cost to keep it."""

    rail_most_years: int | None = _most_years("Rail is")
    rail_most_mgt: float | None = _most_mgt("Rail is")
    sleepers_most_years: int | None = _most_years("Sleepers are")
    sleepers_most_mgt: float | None = _most_mgt("Sleepers are")
    wood_sleeper_most_years: int | None = _most_years("Wooden ones are instead")
    wood_sleeper_most_mgt: float | None = _most_mgt("Wooden ones are instead")
    ballast_most_years: int | None = _most_years("Ballast is")
    ballast_most_mgt: float | None = _most_mgt("Ballast is")


LIMIT_SETTINGS = tuple(_LimitSettings.model_fields)
COMPONENT_OF = (*range(COMPONENT_COUNT), SLEEPERS_INDEX)  # [material]


# Pydantic lists the last base's fields first, so the materials come at the end of help and forms.
class RenewalSettings(MaterialSettings, _LimitSettings, _PlanSettings):
    @property
    def planned(self) -> int:
        """The bits of the components that are planned."""
        return sum(COMPONENTS[name] for name in self.components)

    @property
    def has_limits(self) -> bool:
        return bool(np.isfinite([self.limits("years"), self.limits("mgt")]).any())

    def limits(self, unit: Literal["years", "mgt"]) -> Floats:
        """The most that each of `MATERIALS` may serve. It is infinite where there is no limit."""
        most = [getattr(self, f"{name}_most_{unit}") or np.inf for name in COMPONENTS]
        most.append(getattr(self, f"{MATERIALS[WOOD]}_most_{unit}") or most[SLEEPERS_INDEX])
        return np.where(self.planned >> np.array(COMPONENT_OF) & 1, most, np.inf)

    def materials(self) -> list[Material]:
        """A component that is not planned lasts for ever, so it gains no wear and costs nothing."""
        return [
            own
            if self.planned >> part & 1
            else own._replace(life_mgt=np.inf, life_years=None, life_slope_years=0)
            for own, part in zip(super().materials(), COMPONENT_OF, strict=True)
        ]

    def prices(self) -> Floats:
        """The price of a km, for each kind of renewal from nothing to all three."""
        names = (PRICE_SETTINGS[bits] for bits in range(1, RENEWAL_KINDS))
        prices = np.array([0, *(getattr(self, name) for name in names)], float)
        return prices.take(np.arange(RENEWAL_KINDS) & self.planned)
