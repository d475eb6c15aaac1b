"""The tables of a defects result, with the columns that `check` reads back."""

from permway.defects.inputs import MODEL, TAG, TYPE
from permway.tables.columns import LINE, TRACK
from permway.tables.schema import Column, Table


def _number(name: str, description: str) -> Column:
    return Column(name, "number", description)


def _table(name: str, description: str, *columns: Column) -> Table:
    return Table(name, description, columns, required=True, may_be_empty=True)


_ID = Column("id", "text", "The defect.")
_CREW = Column("crew", "text", "The crew.")
_KM = _number("km", "Where the defect is.")

OUTPUTS = (
    _table(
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
        _number("cost", "The repair's price."),
    ),
    _table(
        "defects",
        "Every open defect.",
        _ID,
        LINE,
        TRACK,
        _KM,
        TYPE,
        TAG,
        _number("p_red", "The chance that it is red within the horizon."),
        Column("repaired", "yes/no", "Whether the plan repairs it."),
    ),
    _table(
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
    _table(
        "lines",
        "Each line's cost, its bound, and what it lacks.",
        LINE,
        _number("cost", "Repairs, travel and risk."),
    ),
    Table("gamma", "The forecast, where one was made.", MODEL.columns, may_be_empty=True),
)
