"""The tables of a shifts result, with the columns that `check` reads back."""

from permway.planners.shifts.inputs import MACHINES, SHARES
from permway.railway.geometry.segments import SD_AFTER_MM, SD_BEFORE_MM
from permway.railway.stretches import STRETCH
from permway.tables.columns import LINE
from permway.tables.schema import Column, result_table

_SHIFT = Column("shift", "whole", "From 1, in the order of the work on each line.")
_SHARES = tuple(Column(name, "number", "Of the length, in per cent.") for name in SHARES)

OUTPUTS = (
    result_table(
        "shifts",
        "Each shift, at mean recovery.",
        _SHIFT,
        LINE,
        Column("day", "whole", "From 0.", least=0, most=1e6),
        Column("machine", "text", "Which of the two.", choices={name: name for name in MACHINES}),
        Column("hours", "number", "Of possession."),
    ),
    result_table(
        "tampings",
        "Each segment of each shift.",
        _SHIFT,
        *STRETCH,
        SD_BEFORE_MM,
        SD_AFTER_MM,
    ),
    result_table(
        "lines",
        "What to book for each line.",
        LINE,
        Column("preventive_shifts", "whole", "To book."),
        Column("cost", "number", "At mean recovery."),
    ),
    result_table("options", "The backlog rule for each number of preventive shifts.", LINE),
    result_table(
        "classes",
        "The quality classes today, and at the end.",
        LINE,
        Column("scenario", "text", "today, no_tamping or plan."),
        *_SHARES,
    ),
    result_table("exceptions", "Segments and lines that cannot meet a rule.", *STRETCH),
)
