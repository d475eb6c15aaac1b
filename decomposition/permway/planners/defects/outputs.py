"""The tables of a defects result, with every column in the order that it is written."""

from dataclasses import replace

from permway.fits.defects.inputs import MODEL
from permway.railway.defects.inputs import TAG, TYPE
from permway.tables.columns import LINE, TRACK, position
from permway.tables.schema import COUNT, MONEY, SHARE, Table, informative, replayed, result_table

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
        "Red defects from before the window, where no later run is known to have passed. They may "
        "still be in the track, and this plan does not repair them.",
        *_PLACE,
        *_READING,
        replayed("id", "text", "", "Its id in the records, if it has one.", required=False),
        replayed("reason", "text", "", "Why it may still be there."),
    ),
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
        "No plan that does the required work costs less. Blank where this plan does not do it.",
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
            "When the repair starts, counted from leaving the depot.",
        ),
        replayed("repair_hours", "number", "hours", "How long the repair takes."),
        replayed(
            "cost", "number", MONEY, "The repair's price for its type and tag, without travel."
        ),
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
    Table("model", "The forecast, where one was made.", MODEL.columns, may_be_empty=True),
    Table(
        "gamma",
        "The forecast again, where it is a gamma process.",
        MODEL.columns,
        may_be_empty=True,
    ),
)
