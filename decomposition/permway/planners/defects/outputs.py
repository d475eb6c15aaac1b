"""The tables of a defects result, with the columns that `check` reads back."""

from dataclasses import replace

from permway.planners.defects.inputs import MODEL, TAG, TYPE
from permway.tables.columns import LINE, TRACK, position
from permway.tables.schema import Column, Table, result_table


def _number(name: str, description: str) -> Column:
    return Column(name, "number", description)


_ID = Column("id", "text", "The defect.")
_CREW = Column("crew", "text", "The crew.")
_KM = position("Where the defect is.")

OUTPUTS = (
    result_table(
        "repairs",
        "Each crew's stops, in order.",
        _CREW,
        Column("stop", "whole", "From 1."),
        _ID,
        LINE,
        TRACK,
        _KM,
        TYPE,
        TAG,
        _number("start_hour", "When the repair starts, in hours from leaving the depot."),
        _number("repair_hours", "How long it takes."),
        _number("cost", "The repair's price."),
    ),
    result_table(
        "defects",
        "Every open defect.",
        _ID,
        LINE,
        TRACK,
        _KM,
        TYPE,
        TAG,
        _number("p_red", "The chance that it is red within the horizon."),
        _number("risk_cost", "The expected cost of leaving it."),
        Column("repaired", "yes/no", "Whether the plan repairs it."),
        replace(_CREW, required=False),
    ),
    result_table(
        "crews",
        "Each crew's work.",
        _CREW,
        LINE,
        _number("km", "Where its depot is."),
        _number("hours", "The hours that it has."),
        _number("used_hours", "Travel and repair."),
        Column("repairs", "whole", "How many defects it repairs."),
        _number("travel_km", "Its round trip."),
    ),
    result_table(
        "lines",
        "Each line's cost, its bound, and what it lacks.",
        LINE,
        Column("repaired", "whole", "How many defects are repaired."),
        _number("cost", "Repairs, travel and risk."),
    ),
    Table("model", "The forecast, where one was made.", MODEL.columns, may_be_empty=True),
    Table("gamma", "The same, where it is a gamma process.", MODEL.columns, may_be_empty=True),
)
