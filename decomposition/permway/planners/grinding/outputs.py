"""The tables of a grinding result, with every column in the order that it is written."""

from dataclasses import replace
from functools import partial

from permway.planners.grinding.inputs import ACTION, KM, LENGTH_MM, MONTH
from permway.railway.stretches import FROM_KM, TO_KM
from permway.railway.works import works_table
from permway.tables.columns import LINE, TRACK
from permway.tables.schema import COUNT, MONEY, informative, replayed, result_table

# The reasons in exceptions.csv.
WORN = "past max_grinds, and not yet replaced"
UNAVOIDABLE = "no allowed action holds the limit"
UNCOVERED = "squats were left uncovered"
NOT_FOUND = "the schedule that was found does not hold the limit"
UNFORESEEN = "the policy did not foresee it"

# Version 0.1.0 did not replay these columns, or did not have them.
_later = partial(replayed, is_in_first_release=False)
# It is money only if the user's costs of closure are. The paper's are points from 0 to 10.
_WORK_UNIT = "the unit of slot_cost"
_ENDS = (replace(FROM_KM, result_unit="km"), replace(TO_KM, result_unit="km"))
_SECTION = (LINE, TRACK, *_ENDS)
_SQUAT = (LINE, TRACK, replace(KM, result_unit="km"))
_MONTH = replace(MONTH, result_unit="month number")
_DATE = _later("date", "date", "", "The first day of that month.")
_SLOT = replayed("slot", "whole", "slot number", "Counted from 1, within its line and month.")
_TIMES = (
    replayed("start", "moment", "", "When it begins, by the local clock."),
    replayed("end", "moment", "", "When it ends, by the local clock."),
)

_POLICIES = result_table(
    "policies",
    "The policies on the same draws.",
    _later("policy", "text", "", "The plan's own is first. One that was cut off has blanks."),
    informative(
        "cost",
        "number",
        "score",
        "condition_mm_months plus action_cost. It adds millimetres to prices, and is not money.",
    ),
    informative("worst_mm", "number", "mm", "The worst condition of any section after any month."),
    informative("longest_squat_mm", "number", "mm", "The longest single squat after any month."),
    informative(
        "months_over_limit", "whole", COUNT, "The months that end with a section over limit_mm."
    ),
    informative("grinds", "whole", COUNT, "How many times a section is ground."),
    informative("replacements", "whole", COUNT, "How many times a section is replaced."),
    informative("slots", "whole", COUNT, "The slots that are booked, on all lines."),
    informative("slot_hours", "number", "hours", "The length of those slots together."),
    informative(
        "uncovered_mm",
        "number",
        "mm",
        "The length of the squats that lie in a section to be ground, but in no cluster.",
    ),
    informative(
        "work_cost",
        "number",
        _WORK_UNIT,
        "The disruption, slot_cost a slot, and uncovered_cost_per_mm for what is left or put off.",
    ),
    informative(
        "action_cost",
        "number",
        "the unit of grind_cost",
        "grind_cost for each grinding and replace_cost for each replacement.",
    ),
    informative(
        "condition_mm_months",
        "number",
        "mm for a month",
        "The sum of every section's condition after each month.",
    ),
    informative("grinders", "whole", COUNT, "The most slots at one time. Each needs a grinder."),
    informative(
        "grinds_put_off",
        "whole",
        COUNT,
        "The grindings that were due, but that no cluster reached.",
    ),
    informative(
        "spent", "number", MONEY, "The prices of the actions, slot_cost a slot, and the disruption."
    ),
)

_REPLACEMENTS = result_table(
    "replacements",
    "Where and when to replace rail. No slot is booked for it.",
    *_SECTION,
    _MONTH,
    _DATE,
    _later("outlook", "yes/no", "", "Whether it comes after the planned months, in outlook.csv."),
)

_SQUATS_AT_START = result_table(
    "squats_at_start",
    "Each measured squat as the plan finds it. It is written only with the table done, or where "
    "readings are aged.",
    *_SQUAT,
    replace(LENGTH_MM, result_unit="mm", description="Its length as it was measured."),
    _later("start_length_mm", "number", "mm", "Its length at the start, in the worst scenario."),
    _later("grindings", "whole", COUNT, "How often it was surely ground since the reading."),
    _later("replaced", "yes/no", "", "Whether its rail was surely replaced since the reading."),
)

OUTPUTS = (
    result_table(
        "actions",
        "Each section ground or replaced.",
        *_SECTION,
        _MONTH,
        _DATE,
        ACTION,
        _later("spent", "number", MONEY, "Its price: grind_cost or replace_cost."),
    ),
    replace(_REPLACEMENTS, is_in_first_release=False),
    result_table(
        "outlook",
        "The rest of the last horizon.",
        *_SECTION,
        _MONTH,
        _DATE,
        ACTION,
        _later(
            "fixed", "yes/no", "", "Whether it lies within lead_months, and so binds the next plan."
        ),
    ),
    result_table(
        "slots",
        "When each line is closed for grinding.",
        LINE,
        _MONTH,
        _SLOT,
        *_TIMES,
        _later("hours", "number", "hours", "The length of the closure, with its set-up."),
        replayed(
            "disruption_cost", "number", _WORK_UNIT, "What the closure costs, without slot_cost."
        ),
        _later("clusters", "whole", COUNT, "The clusters that are ground in it."),
        _later("spent", "number", MONEY, "slot_cost and the disruption together."),
    ),
    result_table(
        "clusters",
        "The work order: what is ground, and when.",
        LINE,
        TRACK,
        _MONTH,
        _SLOT,
        *_ENDS,
        _later("direction", "text", "", "up if the grinder runs towards higher km, or down."),
        *_TIMES,
        _later(
            "squats",
            "whole",
            COUNT,
            "The squats in it that no earlier cluster of the month grinds.",
        ),
        _later("squat_mm", "number", "mm", "The length of those squats together."),
    ),
    result_table(
        "condition",
        "Each section after each month.",
        *_SECTION,
        _MONTH,
        _DATE,
        replayed("condition_mm", "number", "mm", "The mean length of its squats, or 0 with none."),
        _later("longest_squat_mm", "number", "mm", "The length of its longest squat."),
        _later("squats", "whole", COUNT, "Its squats, including those ground down to 0 mm."),
        _later("grinds", "whole", COUNT, "How often it has been ground since it was new."),
        _later(
            "uncovered_mm",
            "number",
            "mm",
            "The length of the squats that the month's grinding missed, or 0 if it was not ground.",
        ),
        _later(
            "put_off_mm",
            "number",
            "mm",
            "The length of its squats if it was due for grinding but no cluster reached it, or 0.",
        ),
    ),
    result_table(
        "severe",
        "Squats for spot repair.",
        *_SQUAT,
        _later("length_mm", "number", "mm", "Its length at the start, or when it was drawn."),
        _later(
            "month",
            "whole",
            "month number",
            "The first month at whose start it is over severe_mm, or may be in some scenario.",
        ),
        _DATE,
        _later(
            "longest_mm", "number", "mm", "The most that it may reach by the last horizon's end."
        ),
        _later("drawn", "yes/no", "", "Whether the closed loop drew it as a new squat."),
    ),
    result_table(
        "exceptions",
        "Where a rule is not held.",
        *_SECTION,
        _MONTH,
        _DATE,
        _later(
            "condition_mm",
            "number",
            "mm",
            "Its condition after that month. If the row is expected, in the worst scenario.",
        ),
        _later("expected", "yes/no", "", "Whether it is only foreseen, within the last horizon."),
        _later("reason", "text", "", "Why the rule is not held."),
    ),
    result_table(
        "new_squats",
        "Those drawn for the closed loop. Each appears at the end of its month.",
        *_SQUAT,
        replace(LENGTH_MM, result_unit="mm"),
        _MONTH,
    ),
    result_table(
        "disruption",
        "The costs of closing each line in the first month.",
        LINE,
        *_TIMES,
        _later("cost_per_hour", "number", f"{_WORK_UNIT}, per hour", "What a closure costs then."),
        _later(
            "trips_that_day",
            "whole",
            COUNT,
            "The trains on the line that day. It is blank where no timetable gives them.",
            may_be_blank=True,
        ),
    ),
    replace(_POLICIES, required=False),
    replace(_SQUATS_AT_START, required=False, is_in_first_release=False),
    works_table("each cluster, replacement and severe squat of the planned months."),
)
