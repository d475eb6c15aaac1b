"""The tables of a defects result, with every column in the order that it is written."""

from dataclasses import replace
from functools import partial

from permway.fits.defects.inputs import MODEL
from permway.railway.defects.inputs import TAG, TYPE
from permway.railway.works import works_table
from permway.tables.columns import LINE, TRACK, position
from permway.tables.schema import COUNT, MONEY, SHARE, Table, informative, replayed, result_table

# Why a repair is late, in exceptions.csv.
PAST = "Repaired late: its deadline is before the crews' first shift"
OUT_OF_REACH = "Repaired late: no crew can get there and finish by its deadline"
CROWDED_OUT = "Repaired late: no plan was found that keeps this deadline with the others"

# Version 0.1.0 did not have these columns.
_later = partial(replayed, is_in_first_release=False)
_IF_DEADLINES = "It is written only where red_days applies."
_DEADLINE = (
    _later(
        "red_since",
        "date",
        "",
        f"The first of its unbroken red readings. Blank for a yellow defect. {_IF_DEADLINES}",
        required=False,
    ),
    _later(
        "due",
        "date",
        "",
        f"The last day for its repair, which is red_days after that. {_IF_DEADLINES}",
        required=False,
    ),
)
_DAYS_LATE = _later(
    "days_late",
    "whole",
    "days",
    f"How long after that day its repair ends, or 0. Blank if it has no deadline or no repair. "
    f"{_IF_DEADLINES}",
    required=False,
)
_CREW = replayed("crew", "text", "", "The crew's name.")
_PLACE = (
    LINE,
    TRACK,
    replace(position("Where the defect is."), result_unit="km"),
    replace(TYPE, description="The type of defect."),
)
_DEFECT = (
    replayed("id", "text", "", "The defect's name, which no other open defect of its line has."),
    *_PLACE,
    replace(TAG, description="red, which must be repaired, or yellow."),
)
_IF_KNOWN = "In defects.csv it is written only if an open defect has one."
_READING = (
    replayed("date", "date", "", "The day of its newest reading."),
    replayed(
        "amplitude_in",
        "number",
        "inches",
        f"That reading, with its sign. {_IF_KNOWN}",
        required=False,
    ),
    replayed(
        "class",
        "whole",
        "track class",
        f"The class that sets its red limit. {_IF_KNOWN}",
        required=False,
    ),
    replayed("length_ft", "number", "feet", f"Its length. {_IF_KNOWN}", required=False),
)

EXCEPTIONS = replace(
    result_table(
        "exceptions",
        "Red defects that are repaired after their deadline, and those from before the window that "
        "no later run is known to have passed. Those may still be in the track, and are not "
        "planned.",
        *_PLACE,
        *_READING,
        replayed("id", "text", "", "Its id in the records, if it has one.", required=False),
        replayed("reason", "text", "", "Why it is late, or may still be there."),
        *_DEADLINE,
        _DAYS_LATE,
    ),
    is_in_first_release=False,
)
ALREADY_REPAIRED = replace(
    result_table(
        "already_repaired",
        "The defects that would be open or exceptions, but that the table done has repaired. It is "
        "written only with that table.",
        *_PLACE,
        replace(TAG, description="red or yellow."),
        _READING[0],
        replayed(
            "id", "text", "", "The defect's name. An older one may have none.", required=False
        ),
        replayed("repaired_on", "date", "", "The day of the first repair after that reading."),
    ),
    required=False,
    is_in_first_release=False,
)
LINES = result_table(
    "lines",
    "Each line that has open defects: its cost, its bound, and what it lacks.",
    LINE,
    replayed("open_defects", "whole", COUNT, "How many defects are open."),
    replayed("red_defects", "whole", COUNT, "How many of those are red."),
    replayed("repaired", "whole", COUNT, "How many defects are repaired."),
    replayed("red_left", "whole", COUNT, "How many open red defects are not repaired."),
    replayed("repair_cost", "number", MONEY, "The price of the repairs."),
    replayed("travel_cost", "number", MONEY, "The cost of the crews' round trips."),
    replayed("risk_cost", "number", MONEY, "The expected cost of the defects left."),
    replayed("cost", "number", MONEY, "Repairs, travel and risk together."),
    informative(
        "bound",
        "number",
        MONEY,
        "No plan that does the required work, and is no later than this one, costs less. Blank "
        "where this plan does not do that work.",
    ),
    informative(
        "hours_lacking",
        "number",
        "hours",
        "The overtime of all its crews with which the required work fits, rounded up to a "
        "tenth. Less may do. For a line with no crew it is the repairs' time, without travel.",
    ),
    informative(
        "crews_lacking",
        "whole",
        COUNT,
        "How many more crews like its own would do in place of that overtime. Blank where no "
        "number was found to be enough.",
    ),
)
OUTPUTS = (
    result_table(
        "repairs",
        "Each crew's stops, in order.",
        _CREW,
        replayed("stop", "whole", "stop number", "Its place in the crew's route, from 1."),
        *_DEFECT,
        replayed(
            "start_hour",
            "number",
            "hours",
            "When the repair starts, in hours of travel and repair since leaving the depot.",
        ),
        replayed("repair_hours", "number", "hours", "How long the repair takes."),
        replayed(
            "cost", "number", MONEY, "The repair's price for its type and tag, without travel."
        ),
        _later("date", "date", "", "The day of the shift in which the repair begins."),
        _later("hour_of_shift", "number", "hours", "When it begins, from the start of that shift."),
        _later(
            "end_date",
            "date",
            "",
            "The day of the shift in which it ends. Only a repair longer than a shift is split.",
        ),
        _later(
            "amplitude_in",
            "number",
            "inches",
            "The defect's newest reading, with its sign. It is written only if an open one has it.",
            required=False,
        ),
        _later(
            "length_ft",
            "number",
            "feet",
            "The defect's length. It is written only if an open one has it.",
            required=False,
        ),
        *_DEADLINE,
        _DAYS_LATE,
    ),
    result_table(
        "defects",
        "Every open defect.",
        *_DEFECT,
        *_READING,
        replayed(
            "p_red",
            "number",
            SHARE,
            "The chance that it is red within horizon_days of its reading.",
        ),
        replayed(
            "risk_cost",
            "number",
            MONEY,
            "The expected cost of leaving it, whether or not the plan does.",
        ),
        replayed("repaired", "yes/no", "", "Whether the plan repairs it."),
        replayed(
            "crew", "text", "", "The crew that repairs it. Blank if it is left.", required=False
        ),
        *_DEADLINE,
    ),
    result_table(
        "crews",
        "Each crew's work.",
        _CREW,
        LINE,
        replace(position("Where its depot is."), result_unit="km"),
        replayed("hours", "number", "hours", "The time that it has."),
        replayed("used_hours", "number", "hours", "The time that its travel and repairs take."),
        replayed("repairs", "whole", COUNT, "How many defects it repairs."),
        replayed("travel_km", "number", "km", "The length of its round trip."),
    ),
    LINES,
    EXCEPTIONS,
    ALREADY_REPAIRED,
    works_table("each open defect. A yellow one may be left out, at its risk."),
    Table("model", "The forecast, where one was made.", MODEL.columns, may_be_empty=True),
    Table(
        "gamma",
        "The forecast again, where it is a gamma process.",
        MODEL.columns,
        may_be_empty=True,
    ),
)
