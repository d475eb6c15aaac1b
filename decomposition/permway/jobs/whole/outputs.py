"""The tables at the top of the whole railway's result."""

from permway.railway.stretches import STRETCH
from permway.tables.columns import LINE
from permway.tables.schema import MONEY, replayed, result_table

_STEP = replayed("step", "text", "", "The step whose result says more.")
_KIND = replayed("kind", "text", "", "The kind of work.")
_WORK = replayed("work", "text", "", "Its id in the programme, if it has one.")
# The items of costs.csv. The first three are money, and the others prices that steer the plan.
SPENT = MACHINES, POSSESSIONS, MATERIALS = "machines", "possessions", "materials and repairs"
RISK, LEFT_OUT, LATENESS, CHANGED = "risk of defects left", "work left out", "lateness", "changes"

COSTS = result_table(
    "costs",
    "The cost by month, line and kind. The rows add up to it.",
    replayed("month", "text", "", "As 2027-03. What is not done counts in the first month."),
    LINE,
    _KIND,
    replayed(
        "item",
        "text",
        "",
        f"{', '.join(SPENT)}, which are spent; or {RISK}, {LEFT_OUT}, {LATENESS} or {CHANGED}.",
    ),
    replayed(
        "cost", "number", MONEY, "A shift is shared by its tasks' time, and a possession equally."
    ),
)
EXCEPTIONS = result_table(
    "exceptions",
    "Everything that the programme leaves unsafe or undone, by the visits' own dates.",
    _STEP,
    replayed("what", "text", "", "over the limit, not placed, late, or a planner's own exception."),
    *STRETCH,
    replayed("date", "date", "", "From when, if that is known.", may_be_blank=True),
    _WORK,
    replayed("detail", "text", "", "How bad it is, or why, and what would mend it."),
)
AVOIDED = result_table(
    "avoided",
    "The work that its planner would do by itself, and that is left out because of a renewal.",
    _STEP,
    _KIND,
    *STRETCH,
    replayed("date", "date", "", "When it was due."),
    replayed("renewal", "text", "", "The renewal's id."),
    replayed("renewed_on", "date", "", "Its last night, if it is all placed.", may_be_blank=True),
)
CHANGES = result_table(
    "changes",
    "What differs from the table previous, from the start on. It has no rows without that.",
    replayed("change", "text", "", "moved, dropped or added."),
    _WORK,
    _KIND,
    *STRETCH,
    replayed("previous_date", "date", "", "Blank if it is added.", may_be_blank=True),
    replayed("previous_machine", "text", "", "Blank if it is added."),
    replayed("date", "date", "", "Blank if it is dropped.", may_be_blank=True),
    replayed("machine", "text", "", "Blank if it is dropped."),
)
OUTPUTS = (COSTS, EXCEPTIONS, AVOIDED, CHANGES)
