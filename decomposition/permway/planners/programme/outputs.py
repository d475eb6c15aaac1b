"""The tables of a programme, with each column's unit and meaning."""

from dataclasses import replace

from permway.railway.stretches import FROM_KM, STRETCH, TO_KM
from permway.tables.columns import LINE
from permway.tables.schema import COUNT, MONEY, SHARE, informative, replayed, result_table

GEOJSON, CALENDAR = "visits.geojson", "shifts.ics"

_WORK = replayed("work", "text", "", "The work's id.")
_KIND = replayed("kind", "text", "", "The kind of work.")
_MACHINE = replayed("machine", "text", "", "The machine or crew.")
_NIGHT = replayed("date", "date", "", "The night, by the date on which it begins.")
_PLACE = (*STRETCH[:-1], replace(TO_KM, description="Where it ends, which is not below from_km."))

VISITS = replace(
    result_table(
        "visits",
        "Each task, by machine and night. The further columns of works follow, unchanged.",
        _WORK,
        _KIND,
        _MACHINE,
        _NIGHT,
        replayed("stop", "whole", "place from 1", "Its place in its shift."),
        *_PLACE,
        replayed("direction", "text", "", "up is toward higher km, and down toward lower."),
        replayed("start", "moment", "", "When the work begins, after its set-up."),
        replayed("end", "moment", "", "When it is done."),
        replayed("setup_minutes", "number", "minutes", "Just before start. 0 if it continues."),
    ),
    keeps_other_columns=True,
)
SHIFTS = result_table(
    "shifts",
    "Each shift of each machine.",
    _MACHINE,
    _NIGHT,
    replayed("start", "moment", "", "When its first set-up begins."),
    replayed("end", "moment", "", "When its last task is done."),
    replayed("work_hours", "number", "hours", "The time at work."),
    replayed("setup_hours", "number", "hours", "Setting up."),
    replayed("travel_hours", "number", "hours", "The time of travel between its tasks."),
    replayed("travel_km", "number", "km", "The distance travelled between its tasks."),
    replayed("transit_km", "number", "km", "From the shift before, or from the depot."),
    replayed("stables_at", "text", "", "The point where the machine stands after the shift."),
    replayed(
        "return_km", "number", "km", "The way back to the depot, after the machine's last shift."
    ),
    replayed("cost", "number", MONEY, "shift_cost, and km_cost for all three distances."),
)
POSSESSIONS = result_table(
    "possessions",
    "Each section that is closed in a night, for the timetable office.",
    _NIGHT,
    LINE,
    FROM_KM,
    _PLACE[-1],
    replayed("from_point", "text", "", "The point at from_km."),
    replayed("to_point", "text", "", "The point at to_km."),
    replayed("start", "moment", "", "When the first set-up on it begins."),
    replayed("end", "moment", "", "When the last task on it is done."),
    replayed("kinds", "text", "", "The kinds of work in it, with commas between."),
    replayed("machines", "text", "", "The machines in it, with commas between."),
    replayed("cost", "number", MONEY, "The window's cost."),
    informative("window_start", "moment", "", "It could begin as early as this."),
    informative("window_end", "moment", "", "It could end as late as this."),
)
WORKS = result_table(
    "works",
    "Each work, with its dates and why it lies there.",
    replayed("id", "text", "", "As it was given."),
    _KIND,
    *_PLACE,
    replayed("status", "text", "", "placed, left out (at its skip_cost), in part, or not placed."),
    replayed("first_date", "date", "", "The night of its first task.", may_be_blank=True),
    replayed("last_date", "date", "", "The night of its last task.", may_be_blank=True),
    replayed("days_late", "whole", "days", "From latest to its last task."),
    replayed("cost", "number", MONEY, "The cost of its lateness, or of leaving it out."),
    informative("reason", "text", "", "Why it lies where it does."),
)
MACHINES = result_table(
    "machines",
    "Each machine's year.",
    _MACHINE,
    replayed("shifts", "whole", COUNT, "Its shifts."),
    replayed("nights", "whole", COUNT, "The nights on which it could work."),
    replayed("work_hours", "number", "hours", "The time at work."),
    replayed(
        "work_share",
        "number",
        SHARE,
        "The time at work, as a share of its shifts' length from start to end.",
    ),
    replayed("travel_km", "number", "km", "In shifts, between them, and back to the depot."),
    replayed("cost", "number", MONEY, "The cost of its shifts and kilometres."),
)
EXCEPTIONS = result_table(
    "exceptions",
    "Required work that is not placed, wholly or in part.",
    _WORK,
    _KIND,
    *_PLACE,
    replayed("hours", "number", "hours", "What is not placed, as the slowest able machine works."),
    informative("cause", "text", "", "Why not."),
    informative("remedy", "text", "", "What would mend it. It is an estimate, not a new plan."),
)
CHANGES = result_table(
    "changes",
    "Each task that has left its night or machine in previous.",
    _WORK,
    *_PLACE,
    replayed("previous_date", "date", "", "Its night before."),
    replayed("previous_machine", "text", "", "Its machine before."),
    replayed("date", "date", "", "Its night now, if it is placed.", may_be_blank=True),
    replayed("machine", "text", "", "Its machine now.", may_be_blank=True),
    replayed("frozen", "yes/no", "", "Whether it lay in frozen_nights."),
    informative("cause", "text", "", "Why it moved."),
)
OUTPUTS = (VISITS, SHIFTS, POSSESSIONS, WORKS, MACHINES, EXCEPTIONS, CHANGES)
