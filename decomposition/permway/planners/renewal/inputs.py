"""The tables of the renewal planner."""

from dataclasses import replace

from permway.railway.stretches import FROM_KM, STRETCH, TO_KM
from permway.tables.columns import LINE, TRACK
from permway.tables.schema import Column, Table

FIRST_YEAR, LAST_YEAR = 1800, 2500
MOST_BUDGET = 1e15
COMPONENTS = ("rail", "sleepers", "ballast")
LAID = ("rail_year", "sleeper_year", "ballast_year")

YEAR = Column("year", "whole", "A calendar year.", least=FIRST_YEAR, most=LAST_YEAR)
_TRAFFIC_MGT = Column(
    "traffic_mgt",
    "number",
    "Million gross tonnes a year on one track.",
    aliases=("mgt", "mgt_per_year", "traffic_mgt_per_year", "mgtpa", "tonnage_mgt"),
    least=0,
    most=1_000,
)
_SLEEPER_TYPES = dict.fromkeys(("wood", "wooden", "timber"), "wood") | {"concrete": "concrete"}


def _laid(name: str, *others: str) -> Column:
    return Column(
        f"{name}_year",
        "whole",
        "When laid. Blank or 0 if unknown.",
        aliases=(f"{name}_laid", *(f"{other}_year" for other in others)),
        least=0,
        most=LAST_YEAR,
        may_be_blank=True,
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
        Column("traffic_growth", "number", "Overrides the setting.", False, least=-0.5, most=0.25),
        Column("tracks", "whole", "How many share the traffic.", False, least=1, most=100),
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
    (YEAR, Column("budget", "number", "Not discounted.", least=0, most=MOST_BUDGET)),
    may_be_empty=True,
)
PINS = Table(
    "pins",
    "Renewals that are booked or forbidden. One with no track holds for every track.",
    (
        *STRETCH,
        YEAR,
        *(
            Column(name, "yes/no", "yes: booked. no: forbidden.", False, aliases=others)
            for name, others in zip(COMPONENTS, (("rails",), ("sleeper", "ties"), ()), strict=True)
        ),
        Column("renew", "yes/no", "The same, for each component that is left blank.", False),
    ),
    may_be_empty=True,
)
TABLES = (SECTIONS, TRAFFIC, BUDGETS, PINS)
