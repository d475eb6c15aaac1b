"""The tables of a tamping result, with every column in the order that it is written."""

from dataclasses import replace

from permway.planners.tamping.inputs import STEP
from permway.railway.geometry.segments import SD_AFTER_MM, SD_BEFORE_MM
from permway.railway.stretches import STRETCH
from permway.tables.columns import LINE
from permway.tables.schema import COUNT, MONEY, informative, replayed, result_table

_STEP = replace(STEP, result_unit="step number")
_DATE = replayed("date", "date", "", "The first day of the step.")
_RAMP_NOTE = "It is written only if curves is given, and is blank where that segment is a curve."

_TAMPINGS = result_table(
    "tampings",
    "Each tamping of a segment, and why.",
    *STRETCH,
    _STEP,
    _DATE,
    replace(SD_BEFORE_MM, result_unit="mm"),
    replace(SD_AFTER_MM, result_unit="mm"),
    replayed(
        "reason",
        "text",
        "",
        "The first of these that holds: pinned, due, follows a curve, joins two runs, or shares "
        "an occasion, which is any that is brought forward to save money or to find capacity.",
    ),
)
_WORK_ORDERS = result_table(
    "work_orders",
    "Each unbroken run.",
    *STRETCH,
    _STEP,
    _DATE,
    replayed("length_km", "number", "km", "The length of the run."),
    replayed("segments", "whole", COUNT, "How many segments the run tamps."),
    replayed(
        "ramp_in_km",
        "number",
        "km",
        f"Where the first usable straight of the run's first segment begins. {_RAMP_NOTE}",
        required=False,
    ),
    replayed(
        "ramp_out_km",
        "number",
        "km",
        f"Where the last usable straight of the run's last segment ends. {_RAMP_NOTE}",
        required=False,
    ),
)
_PERIODS = result_table(
    "periods",
    "Each step's work, and what more capacity is worth.",
    _STEP,
    _DATE,
    replayed("open", "yes/no", "", "Whether any line may be tamped in the step."),
    replayed("tamped_km", "number", "km", "The length tamped over the whole network."),
    replayed(
        "capacity_km",
        "number",
        "km",
        "The most that may be tamped. It is blank for no limit.",
        may_be_blank=True,
    ),
    replayed("lacking_km", "number", "km", "How far tamped_km is over the capacity, or 0."),
    replayed("occasions", "whole", COUNT, "How many lines have any tamping in the step."),
    replayed("cost", "number", MONEY, "The discounted cost of its tampings, occasions and runs."),
    informative(
        "capacity_worth_per_km",
        "number",
        "money per km",
        "The price of capacity behind the bound, which estimates what one more kilometre would "
        "save. It is blank unless the method is auto and the plan fits the capacity.",
    ),
)
_LINES = result_table(
    "lines",
    "Each line's work and cost.",
    LINE,
    replayed("length_km", "number", "km", "The length of its segments, on all its tracks."),
    replayed("tamped_km", "number", "km", "The length tamped, summed over all steps."),
    replayed("occasions", "whole", COUNT, "How many steps have any tamping on the line."),
    replayed("runs", "whole", COUNT, "How many unbroken runs the line has, over all steps."),
    replayed("cost", "number", MONEY, "The discounted cost of its tampings, occasions and runs."),
    informative(
        "bound",
        "number",
        MONEY,
        "No plan for the line costs less. It is blank for greedy and age, and where the capacity "
        "ties the lines together.",
    ),
)
_EXCEPTIONS = result_table(
    "exceptions",
    "Segments that cannot keep their limit all the time. held_from refers to planned_limit_mm, "
    "which may be above the limit that was asked for.",
    *STRETCH,
    replayed("sd_mm", "number", "mm", "The standard deviation at the start of the plan."),
    replayed("limit_mm", "number", "mm", "The limit that was asked for."),
    replayed("over_from", "date", "", "The start of the first step at which it is over that."),
    replayed("highest_mm", "number", "mm", "The highest standard deviation under the plan."),
    replayed(
        "planned_limit_mm",
        "number",
        "mm",
        "The limit that the plan keeps. It is above limit_mm if tamping cannot hold the segment.",
    ),
    replayed(
        "held_from_step",
        "whole",
        "step number",
        "From the start of this step on, it keeps the planned limit. It is blank if capacity "
        "leaves it over the limit to the end.",
        may_be_blank=True,
    ),
    replayed(
        "held_from",
        "date",
        "",
        "The first day of held_from_step, or blank as that is. Where planned_limit_mm is raised, "
        "the segment may be over limit_mm after this day.",
        may_be_blank=True,
    ),
    replayed("reason", "text", "", "Why it cannot keep its limit all the time."),
)

OUTPUTS = (_TAMPINGS, _WORK_ORDERS, _PERIODS, _LINES, _EXCEPTIONS)
