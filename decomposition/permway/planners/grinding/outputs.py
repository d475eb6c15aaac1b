"""The tables of a grinding result, with every column in the order that it is written."""

from dataclasses import replace

from permway.planners.grinding.inputs import ACTION, KM, LENGTH_MM, MONTH
from permway.railway.stretches import FROM_KM, TO_KM
from permway.tables.columns import LINE, TRACK
from permway.tables.schema import COUNT, MONEY, informative, replayed, result_table

_ENDS = (replace(FROM_KM, result_unit="km"), replace(TO_KM, result_unit="km"))
_SECTION = (LINE, TRACK, *_ENDS)
_SQUAT = (LINE, TRACK, replace(KM, result_unit="km"))
_MONTH = replace(MONTH, result_unit="month number")
_DATE = informative("date", "date", "", "The first day of that month.")
_SLOT = replayed("slot", "whole", "slot number", "Counted from 1, within its line and month.")
_TIMES = (
    replayed("start", "moment", "", "When it begins, by the local clock."),
    replayed("end", "moment", "", "When it ends, by the local clock."),
)

_POLICIES = result_table(
    "policies",
    "The policies on the same draws.",
    informative("policy", "text", "", "The first row is the plan's own policy."),
    informative(
        "cost",
        "number",
        "mm of condition for a month",
        "The sum of every section's condition after each month, plus the costs of the actions.",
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
        MONEY,
        "The disruption, plus slot_cost for each slot and uncovered_cost_per_mm for what is left.",
    ),
)

OUTPUTS = (
    result_table("actions", "Each section ground or replaced.", *_SECTION, _MONTH, _DATE, ACTION),
    result_table(
        "outlook",
        "The rest of the last horizon.",
        *_SECTION,
        _MONTH,
        _DATE,
        ACTION,
        informative(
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
        informative("hours", "number", "hours", "The length of the closure, with its set-up."),
        replayed("disruption_cost", "number", MONEY, "What the closure costs, without slot_cost."),
        informative("clusters", "whole", COUNT, "The clusters that are ground in it."),
    ),
    result_table(
        "clusters",
        "The work order: what is ground, and when.",
        LINE,
        TRACK,
        _MONTH,
        _SLOT,
        *_ENDS,
        informative("direction", "text", "", "up if the grinder runs towards higher km, or down."),
        *_TIMES,
        informative(
            "squats", "whole", COUNT, "The squats in it that no earlier slot of the month grinds."
        ),
        informative("squat_mm", "number", "mm", "The length of those squats together."),
    ),
    result_table(
        "condition",
        "Each section after each month.",
        *_SECTION,
        _MONTH,
        _DATE,
        replayed("condition_mm", "number", "mm", "The mean length of its squats, or 0 with none."),
        informative("longest_squat_mm", "number", "mm", "The length of its longest squat."),
        informative("squats", "whole", COUNT, "Its squats, including those ground down to 0 mm."),
        informative("grinds", "whole", COUNT, "How often it has been ground since it was new."),
        informative(
            "uncovered_mm",
            "number",
            "mm",
            "The length of the squats that the month's grinding missed, or 0 if it was not ground.",
        ),
    ),
    result_table(
        "severe",
        "Squats for spot repair.",
        *_SQUAT,
        informative("length_mm", "number", "mm", "Its length when it was measured or drawn."),
        informative(
            "month",
            "whole",
            "month number",
            "The first month at whose start it is over severe_mm, or may be in some scenario.",
        ),
        _DATE,
        informative(
            "longest_mm", "number", "mm", "The most that it may reach by the last horizon's end."
        ),
        informative("drawn", "yes/no", "", "Whether the closed loop drew it as a new squat."),
    ),
    result_table(
        "exceptions",
        "Where a rule is not held.",
        *_SECTION,
        _MONTH,
        _DATE,
        informative(
            "condition_mm",
            "number",
            "mm",
            "Its condition after that month. If the row is expected, in the worst scenario.",
        ),
        informative(
            "expected", "yes/no", "", "Whether it is only foreseen, within the last horizon."
        ),
        informative("reason", "text", "", "Why the rule is not held."),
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
        informative("cost_per_hour", "number", "money per hour", "What a closure costs then."),
        informative(
            "trips_that_day",
            "whole",
            COUNT,
            "The trains on the line that day. It is blank where no timetable gives them.",
        ),
    ),
    replace(_POLICIES, required=False),
)
