"""The tables of a shifts result, with every column in the order that it is written."""

from dataclasses import replace

from permway.planners.shifts.inputs import MACHINES, SHARES
from permway.railway.geometry.segments import SD_AFTER_MM, SD_BEFORE_MM
from permway.railway.stretches import FROM_KM, TO_KM
from permway.tables.columns import LINE, TRACK
from permway.tables.schema import COUNT, MONEY, informative, replayed, result_table

_PER_CENT, _DAY = "per cent", "day number"
_STRETCH = (LINE, TRACK, replace(FROM_KM, result_unit="km"), replace(TO_KM, result_unit="km"))
_SHIFT = replayed(
    "shift", "whole", "shift number", "The shift, counted from 1, by line and then by day."
)
_DATE = replayed("date", "date", "", "The date of the shift.")
_CLASSES = {name: name[-1].upper() for name in SHARES}

# The reasons in exceptions.csv. A line's reason gives two shares, and `SHORT_OF_SHARE` reads them.
TOO_FAR = "too far from any parking to be tamped within a shift"
NO_RECOVERY = "tamping cannot keep it under the urgent limit"
TOO_LATE = "reaches the urgent limit before a shift can mend it"
WHILE_CLOSED = "reaches the urgent limit in a closed month"
OVER_THE_DRAWS = " on average over the draws"
SHORT_OF_SHARE = (
    r"^the line ends with (?P<reached>\d+\.\d+)% in class C or better"
    rf"(?P<drawn>{OVER_THE_DRAWS})?, not (?P<required>\d+\.\d+)%$"
)

# The columns that have a band over the draws, with their units.
BANDED = {
    "corrective_shifts": COUNT,
    "hours": "hours",
    "cost": MONEY,
    **dict.fromkeys(SHARES, _PER_CENT),
}
_BANDS = tuple(
    informative(
        f"{name}_p{percentile}",
        "number",
        unit,
        f"The {percentile}th percentile over the draws of "
        + (f"the share that ends in class {_CLASSES[name]}" if name in SHARES else name)
        + ". It needs a recovery spread, and time for every draw.",
    )
    for name, unit in BANDED.items()
    for percentile in (5, 95)
)

_SHIFTS = result_table(
    "shifts",
    "Each shift, at mean recovery.",
    _SHIFT,
    LINE,
    replayed("day", "whole", _DAY, "The day of the shift. The start is day 0.", least=0, most=1e6),
    replayed(
        "machine",
        "text",
        "",
        "The machine that works it: preventive or corrective.",
        choices={name: name for name in MACHINES},
    ),
    replayed("hours", "number", "hours", "The possession: travel, setting up and tamping."),
    _DATE,
    replayed(
        "track",
        "text",
        "",
        "The track that it works. It is blank if the input has none.",
        required=False,
    ),
    replace(FROM_KM, result_unit="km", description="Where its first segment begins."),
    replace(TO_KM, result_unit="km", description="Where its last segment ends."),
    replayed("segments", "whole", COUNT, "How many segments it tamps."),
)
_TAMPINGS = result_table(
    "tampings",
    "Each segment of each shift.",
    _SHIFT,
    *_STRETCH,
    replayed("day", "whole", _DAY, "The day of the shift. The start is day 0."),
    _DATE,
    replace(SD_BEFORE_MM, result_unit="mm"),
    replace(SD_AFTER_MM, result_unit="mm"),
)
_LINES = result_table(
    "lines",
    "What to book for each line. The figures are at mean recovery, unless they say otherwise.",
    LINE,
    replayed("km", "number", "km", "The length of its segments, on all tracks."),
    replayed("preventive_shifts", "whole", COUNT, "The preventive shifts to book."),
    replayed("corrective_shifts", "whole", COUNT, "The corrective shifts to expect."),
    replayed("hours", "number", "hours", "The possession that all its shifts take."),
    replayed("direct_cost", "number", MONEY, "The cost of the tampings, without possession."),
    replayed("cost", "number", MONEY, "The direct cost plus the cost of possession."),
    replayed(
        "share_c_or_better", "number", _PER_CENT, "The length that ends in class C or better."
    ),
    informative(
        "planned_by",
        "text",
        "",
        "What found the plan: backlog, thresholds, or choice for the annealing.",
    ),
    informative(
        "rule_preventive_shifts",
        "whole",
        COUNT,
        "The most preventive shifts of the best threshold rule. Only auto writes rule_ columns, "
        "which are blank if that search was cut off, or if on this line its rule misses the "
        "quality that the plan keeps.",
    ),
    informative("rule_preventive_mm", "number", "mm", "That rule's preventive threshold on day 0."),
    informative("rule_corrective_mm", "number", "mm", "That rule's corrective threshold on day 0."),
    informative("rule_rise_mm", "number", "mm", "How far both thresholds rise over the plan."),
    informative("rule_cost", "number", MONEY, "What the line would cost under that rule."),
    informative(
        "mean_hours", "number", "hours", "The mean possession over the draws, if there is a spread."
    ),
    informative(
        "mean_cost", "number", MONEY, "The mean cost over the draws, if there is a spread."
    ),
    *_BANDS,
    replayed(
        "options",
        "whole",
        COUNT,
        "How many rows it has in options.csv. A time limit or a stop may leave it none.",
        is_in_first_release=False,
    ),
)
_OPTIONS = result_table(
    "options",
    "The backlog rule for each number of preventive shifts. With a spread, the figures are means.",
    LINE,
    informative(
        "preventive_shifts", "whole", COUNT, "The most preventive shifts that it may call out."
    ),
    informative("used", "number", COUNT, "How many of them the rule calls out."),
    informative("corrective_shifts", "number", COUNT, "The corrective shifts that it calls out."),
    informative("hours", "number", "hours", "The possession that all the shifts take."),
    informative("direct_cost", "number", MONEY, "The cost of the tampings, without possession."),
    informative("cost", "number", MONEY, "The direct cost plus the cost of possession."),
    *(
        informative(name, "number", _PER_CENT, f"The length that ends in class {letter}.")
        for name, letter in _CLASSES.items()
    ),
    *(
        informative(f"{name}_direct_cost", "number", MONEY, f"The {name} machine's direct cost.")
        for name in MACHINES
    ),
    informative(
        "meets_rules",
        "yes/no",
        "",
        "Whether it keeps the required share, and at mean recovery no segment that can be tamped "
        "becomes urgent.",
    ),
    informative("best", "yes/no", "", "Whether it is the one asked for, or else the best here."),
    *_BANDS,
    informative("urgent_segments", "number", COUNT, "Those that can be tamped, yet become urgent."),
)
_QUALITY_CLASSES = result_table(
    "classes",
    "The quality classes at the start, and at the end.",
    LINE,
    replayed(
        "scenario",
        "text",
        "",
        "It is today for the start, or the end with no_tamping or under the plan.",
    ),
    *(
        replayed(name, "number", _PER_CENT, f"The line's length that is in class {letter}.")
        for name, letter in _CLASSES.items()
    ),
)
_EXCEPTIONS = result_table(
    "exceptions",
    "Segments and lines that miss a rule in this plan.",
    *_STRETCH,
    replayed(
        "urgent_from_day",
        "whole",
        _DAY,
        "The first day at whose start it is urgent. It is blank if there is none, and for a line.",
        may_be_blank=True,
    ),
    replayed("reason", "text", "", "The rule that is not met, and why."),
)

OUTPUTS = (_SHIFTS, _TAMPINGS, _LINES, _OPTIONS, _QUALITY_CLASSES, _EXCEPTIONS)
