"""The tables of a tamping result, with the columns that `check` reads back."""

from permway.planners.tamping.inputs import STEP
from permway.railway.geometry.segments import SD_AFTER_MM, SD_BEFORE_MM
from permway.railway.stretches import STRETCH
from permway.tables.columns import LINE
from permway.tables.schema import Column, result_table

_DATE = Column("date", "date", "The first day of the step.")

OUTPUTS = (
    result_table(
        "tampings",
        "Each tamping of a segment, and why.",
        *STRETCH,
        STEP,
        _DATE,
        SD_BEFORE_MM,
        SD_AFTER_MM,
    ),
    result_table("work_orders", "Each unbroken run.", *STRETCH, STEP, _DATE),
    result_table(
        "periods",
        "Each step's work, and what more capacity is worth.",
        STEP,
        Column("tamped_km", "number", "Over the whole network."),
        Column("cost", "number", "Discounted."),
    ),
    result_table(
        "lines", "Each line's work and cost.", LINE, Column("cost", "number", "Discounted.")
    ),
    result_table("exceptions", "Segments that cannot keep their limit all the time.", *STRETCH),
)
