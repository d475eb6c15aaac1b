"""The tables of a grinding result, with the columns that `check` reads back."""

from dataclasses import replace

from permway.planners.grinding.inputs import ACTION, KM, LENGTH_MM, MONTH
from permway.railway.stretches import STRETCH
from permway.tables.columns import LINE, TRACK
from permway.tables.schema import Column, result_table

_SLOT = Column("slot", "whole", "From 1, in its line and month.")
_TIMES = tuple(Column(name, "moment", "By the local clock.") for name in ("start", "end"))

OUTPUTS = (
    result_table("actions", "Each section ground or replaced.", *STRETCH, MONTH, ACTION),
    result_table("outlook", "The rest of the last horizon.", *STRETCH, MONTH, ACTION),
    result_table(
        "slots",
        "When each line is closed for grinding.",
        LINE,
        MONTH,
        _SLOT,
        *_TIMES,
        Column("disruption_cost", "number", "Of the closure."),
    ),
    result_table(
        "clusters", "The work order: what is ground, and when.", *STRETCH, MONTH, _SLOT, *_TIMES
    ),
    result_table(
        "condition",
        "Each section after each month.",
        *STRETCH,
        MONTH,
        Column("condition_mm", "number", "The mean length of its squats."),
    ),
    result_table("severe", "Squats for spot repair.", LINE, TRACK, KM),
    result_table("exceptions", "Where a rule is not held.", *STRETCH, MONTH),
    result_table(
        "new_squats", "Those drawn for the closed loop.", LINE, TRACK, KM, LENGTH_MM, MONTH
    ),
    result_table("disruption", "The costs of closing each line in the first month.", LINE, *_TIMES),
    replace(result_table("policies", "The policies on the same draws."), required=False),
)
