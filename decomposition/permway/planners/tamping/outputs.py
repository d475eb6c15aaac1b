"""The tables of a tamping result, with every column in the order that it is written."""

from dataclasses import replace

from permway.planners.tamping.inputs import STEP
from permway.railway.geometry.segments import SD_AFTER_MM, SD_BEFORE_MM
from permway.railway.stretches import STRETCH
from permway.railway.works import works_table
from permway.tables.columns import LINE
from permway.tables.schema import (
    COUNT,
    MONEY,
    Column,
    Kind,
    Table,
    informative,
    replayed,
    result_table,
)

_STEP = replace(STEP, result_unit="step number")
_DATE = replayed("date", "date", "", "The first day of the step.")
_RAMP_NOTE = "It is written only if curves is given, and is blank where that segment is a curve."


def _newer(name: str, kind: Kind, unit: str, meaning: str, **rules: bool) -> Column:
    """A column that the first release did not write."""
    return replayed(name, kind, unit, meaning, is_in_first_release=False, **rules)


def _where_it_applies(name: str, description: str, *columns: Column) -> Table:
    table = result_table(name, description, *columns)
    return replace(table, required=False, is_in_first_release=False)


_OF_A_READING = (
    _newer(
        "parameter",
        "text",
        "",
        "The parameter that the row is about. It is written only if segments names any.",
        required=False,
    ),
    _newer(
        "margin_mm",
        "number",
        "mm",
        "How far under its limit the forecast is kept. It is written only with a confidence.",
        required=False,
    ),
)
_TAMPINGS = result_table(
    "tampings",
    "Each tamping of a segment, and why. Of several parameters, a row has the most urgent.",
    *STRETCH,
    _STEP,
    _DATE,
    replace(SD_BEFORE_MM, result_unit="mm"),
    replace(SD_AFTER_MM, result_unit="mm"),
    replayed(
        "reason",
        "text",
        "",
        "The first of these that holds: pinned, frozen, due, follows a curve, clears an asset, "
        "joins two runs, stays as planned, or shares an occasion, which is any that is brought "
        "forward to save money or to find capacity.",
    ),
    _newer(
        "limit_date",
        "date",
        "",
        "When the forecast would pass a limit with no more tamping, or date if it already has. It "
        "is blank if that is over 50 years away.",
        may_be_blank=True,
    ),
    *_OF_A_READING,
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
    _newer(
        "cost",
        "number",
        MONEY,
        "Its tampings, its assets, its run, and its share by length of the occasion. It is not "
        "discounted, and the rows add up to the figure spent.",
    ),
    _newer("reason", "text", "", "The most pressing of its tampings' reasons."),
    _newer(
        "latest_date",
        "date",
        "",
        "The plan's last open day before one of its segments would pass its limit, counting the "
        "margin. It is date if one already has, or is booked.",
    ),
    _newer(
        "assets",
        "text",
        "",
        "The assets on it, and any to avoid beside it. It is written only if assets is given.",
        required=False,
    ),
    _newer("asset_hours", "number", "hours", "The hours given for its assets.", required=False),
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
    replayed("cost", "number", MONEY, "Its part of the plan's cost, with any debt and changes."),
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
    replayed(
        "over_from",
        "date",
        "",
        "The start of the first step at which it is over that, counting any margin.",
    ),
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
    *_OF_A_READING,
)
_OF_AN_EXCEPTION = {column.name: column for column in _EXCEPTIONS.columns}
_DEFERRED = _where_it_applies(
    "deferred",
    "The exceptions whose work is put off. It is written where a budget or shortage=defer applies.",
    *STRETCH,
    _OF_AN_EXCEPTION["limit_mm"],
    _OF_AN_EXCEPTION["over_from"],
    replayed("held_from", "date", "", "When it is within it again, or blank.", may_be_blank=True),
    _OF_AN_EXCEPTION["highest_mm"],
    replayed(
        "over_by_mm",
        "number",
        "mm",
        "The most that it is over, with margin_mm and any margin on recovery.",
    ),
    replayed(
        "complies_at_kmh",
        "number",
        "km/h",
        "The highest speed in the table limits at which the segment would keep its limits, margins "
        "and all. It is blank if there is none.",
        may_be_blank=True,
    ),
    _OF_AN_EXCEPTION["reason"],
    *_OF_A_READING,
)
_CHANGES = _where_it_applies(
    "changes",
    "Each segment's tamping that differs from the previous plan. It is written if that is given.",
    *STRETCH,
    replayed("change", "text", "", "moved, dropped or added."),
    replayed("previous_date", "date", "", "It is blank for an added one.", may_be_blank=True),
    replayed("date", "date", "", "It is blank for a dropped one.", may_be_blank=True),
    replayed("why", "text", "", "What rules out the previous date, or else the new one's reason."),
)
_ASSET_WORKS = _where_it_applies(
    "asset_works",
    "Each tamping of an asset. It is written if assets is given.",
    *STRETCH,
    _STEP,
    _DATE,
    replayed("kind", "text", "", "The asset's kind."),
    replayed("name", "text", "", "Its name, if it has one.", required=False),
    replayed("rule", "text", "", "whole or own."),
    replayed("work", "text", "", "The kind of work: its own kind for the rule own, else tamping."),
    replayed("cost", "number", MONEY, "It is part of its work order's cost."),
    replayed("hours", "number", "hours", "As given, or blank.", may_be_blank=True),
)
_BUDGET = _where_it_applies(
    "budget",
    "Each year's money. It is written if there is a budget.",
    replayed("year", "whole", "calendar year", "The year in which this year of the plan begins."),
    replayed("date", "date", "", "Its first day."),
    replayed("budget", "number", MONEY, "The most to spend, or blank.", may_be_blank=True),
    replayed(
        "spent", "number", MONEY, "The money of the steps that begin in this year, not discounted."
    ),
)

OUTPUTS = (
    _TAMPINGS,
    _WORK_ORDERS,
    _PERIODS,
    _LINES,
    _EXCEPTIONS,
    _DEFERRED,
    _CHANGES,
    _ASSET_WORKS,
    _BUDGET,
    works_table(
        "each run, with the widest dates that keep every limit and its margin, whichever dates "
        "the other runs get. An asset with a kind or hours of its own is a work too."
    ),
)
