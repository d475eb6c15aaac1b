"""The tables of a renewal result, with the columns that `check` reads back."""

from permway.planners.renewal.inputs import COMPONENTS, YEAR
from permway.railway.stretches import STRETCH
from permway.tables.schema import Column, result_table

_RENEWED = tuple(Column(name, "yes/no", "Whether it is renewed.") for name in COMPONENTS)
_KM = tuple(Column(f"{name}_km", "number", "Renewed.") for name in COMPONENTS)
_COST = Column("cost", "number", "Not discounted.")

OUTPUTS = (
    result_table("renewals", "Each renewal of a section.", *STRETCH, YEAR, *_RENEWED, _COST),
    result_table(
        "work_sites", "Neighbours renewed in one year, joined.", *STRETCH, YEAR, *_KM, _COST
    ),
    result_table(
        "budget",
        "Each reported year's spending, work, ages and repairs.",
        YEAR,
        *(Column(name, "number", "Not discounted.") for name in ("renewal", "repairs", "upkeep")),
        Column("lacking", "number", "By how much the renewal passes the budget."),
        *_KM,
        *(Column(f"{name}_age_years", "number", "The mean, by length.") for name in COMPONENTS),
        *(Column(f"{name}_repairs", "number", "Expected.") for name in COMPONENTS),
    ),
    result_table(
        "sections",
        "Each section's cost, strategy and what-ifs.",
        *STRETCH,
        Column("cost", "number", "Discounted, over the whole horizon."),
    ),
)
