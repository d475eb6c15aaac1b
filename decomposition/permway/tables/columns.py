"""Columns that the tables of several planners have."""

from permway.tables.schema import Column

FARTHEST_KM = 100_000
MOST_MONEY = 1e12
MOST_BUDGET = 1e15

LINE = Column(
    "line",
    "text",
    "The line's name or code.",
    aliases=("line_id", "line_name", "line_code", "line_number", "route", "LINE_SEG_NBR"),
)
TRACK = Column(
    "track",
    "text",
    "Which of the line's tracks.",
    required=False,
    aliases=("track_id", "track_name", "track_number", "TRACK_SDTK_NBR"),
)


def position(description: str) -> Column:
    return Column(
        "km",
        "position",
        description,
        unit="km",
        aliases=("kilometre", "kilometer", "kilometre_post", "kp"),
        unit_aliases=dict.fromkeys(("milepost", "mile", "miles", "mp", "mileage"), "mile"),
        stems=("position", "chainage", "location", "depot"),
        least=-FARTHEST_KM,
        most=FARTHEST_KM,
    )
