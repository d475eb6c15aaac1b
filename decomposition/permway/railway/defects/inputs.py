"""The tables of inspection records, prices and red limits, which the planner and the fit share."""

from dataclasses import replace

from permway.railway.stretches import FROM_KM, STRETCH, TO_KM
from permway.tables.columns import LINE, MOST_MONEY, TRACK, position
from permway.tables.schema import Column, Table

MOST_HOURS = 100_000
LEAST_REPAIR_HOURS = 0.001
MOST_RED_DAYS = 3_650

TYPE = Column(
    "type",
    "text",
    "crosslevel (or XLEVEL), surface, dip, alignment, or any type that the table types lists.",
    aliases=("defect_type", "DFCT_TYPE"),
)
_DATE = Column(
    "date",
    "date",
    "The day of the inspection.",
    aliases=("inspection_date", "test_date", "TEST_DT"),
)
TAG = Column(
    "tag",
    "text",
    "red (over the limit: must be repaired) or yellow.",
    aliases=("priority", "DEF_PRTY"),
    choices={"red": "red", "yellow": "yellow", "yel": "yellow"},
)


def _class(*, required: bool) -> Column:
    description = "The track class, which sets the red limit."
    return Column(
        "class", "whole", description, required, aliases=("track_class",), least=0, most=99
    )


def _repair_hours(description: str) -> Column:
    least, most = LEAST_REPAIR_HOURS, MOST_HOURS
    return Column("repair_hours", "number", description, False, "hours", least=least, most=most)


def _cost(name: str, description: str) -> Column:
    return Column(name, "number", description, least=0, most=MOST_MONEY)


DEFECTS = Table(
    "defects",
    "Inspection records: the latest run, and earlier ones to learn growth from.",
    (
        Column("id", "text", "Names the defect in the result.", False, aliases=("defect_id",)),
        LINE,
        TRACK,
        position("Where the defect is."),
        _DATE,
        TYPE,
        TAG,
        Column(
            "amplitude_in",
            "number",
            "The deviation, with its sign. A yellow defect needs this and class, or else p_red.",
            required=False,
            unit="in",
            aliases=("DEF_AMPLTD",),
            least=-40,
            most=40,
        ),
        _class(required=False),
        Column(
            "p_red",
            "number",
            "The chance of turning red, in place of the forecast.",
            required=False,
            least=0,
            most=1,
        ),
        Column(
            "length_ft",
            "number",
            "The defect's length, for the forecast.",
            required=False,
            unit="ft",
            aliases=("DEF_LGTH",),
            least=0,
        ),
        _repair_hours("How long its repair takes. It overrides the table types and the setting."),
    ),
    required=True,
)
RUNS = Table(
    "runs",
    "What each inspection run covered, whether or not it found a defect. Without it, a run's cover "
    "is taken from its records.",
    (*STRETCH, _DATE),
    is_in_first_release=False,
)
TYPES = Table(
    "types",
    "Repair prices. Rows add to or replace the built-in crosslevel, surface, dip and alignment.",
    (
        TYPE,
        _cost("yellow_cost", "The price of repairing a yellow defect."),
        _cost("red_cost", "The price of repairing a red one."),
        _repair_hours("How long a repair of this type takes. It overrides the setting."),
        Column(
            "red_days",
            "whole",
            "The days within which a red one must be repaired. It overrides the setting.",
            required=False,
            aliases=("deadline_days",),
            least=0,
            most=MOST_RED_DAYS,
        ),
    ),
)
DONE = Table(
    "done",
    "Repairs that were made after a defect was read, each at a point or over a stretch. An earlier "
    "repairs.csv will do.",
    (
        LINE,
        TRACK,
        replace(position("Where a single defect was repaired."), required=False),
        replace(FROM_KM, required=False, description="Where a repaired stretch begins."),
        replace(TO_KM, required=False),
        Column("date", "date", "The day of the repair.", aliases=("repair_date", "done_on")),
        replace(TYPE, required=False, description="What was repaired. Blank for any type."),
    ),
    may_be_empty=True,
    is_in_first_release=False,
)
LIMITS = Table(
    "limits",
    "The amplitude at which a defect turns red. Rows add to or replace the built-in limits.",
    (
        TYPE,
        _class(required=True),
        Column("red_in", "number", "The red limit.", unit="in", positive=True, most=40),
    ),
)

# The limits are for track classes 1 to 5. Those of surface and crosslevel are from 49 CFR 213.63.
# For dip, classes 3 to 5 follow the tags in the public BNSF records, and 1 and 2 are assumed equal
# to surface.
RED_LIMITS_IN = {
    "surface": (3.0, 2.75, 2.25, 2.0, 1.25),
    "crosslevel": (3.0, 2.0, 1.75, 1.25, 1.0),
    "dip": (3.0, 2.75, 2.25, 1.75, 1.5),
}
YELLOW_AND_RED_COSTS = {"crosslevel": (1539, 1710), "surface": (1125, 1250), "dip": (1125, 1250)}
# The levels fit finds these too. One machine lifts and lines, so the price is assumed equal.
YELLOW_AND_RED_COSTS["alignment"] = YELLOW_AND_RED_COSTS["surface"]
