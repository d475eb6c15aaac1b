"""The table of segments, which every planner of track geometry reads."""

from permway.tables.columns import LINE, MOST_MONEY, TRACK
from permway.tables.schema import Column, Table
from permway.track.stretches import FROM_KM, TO_KM

MOST_MM = 1_000

SEGMENTS = Table(
    "segments",
    "The track in pieces of about 200 m, with their condition and how fast it decays.",
    (
        LINE,
        TRACK,
        FROM_KM,
        TO_KM,
        Column(
            "sd_mm",
            "number",
            "The standard deviation of the longitudinal level.",
            unit="mm",
            aliases=("sd",),
            stems=("sigma", "standard_deviation"),
            least=0,
            most=MOST_MM,
        ),
        Column(
            "growth_mm_per_day",
            "number",
            "Linear growth. A segment needs this, growth_rate_per_day, or both.",
            required=False,
            unit="per_day",
            least=0,
            most=MOST_MM,
        ),
        Column(
            "growth_rate_per_day",
            "number",
            "Exponential growth.",
            required=False,
            unit="per_day",
            least=0,
            most=10,
        ),
        Column("date", "date", "Of the reading, from which it is aged to the start.", False),
        Column("curve", "yes/no", "Whether it has too little straight track to ramp on.", False),
        Column(
            "limit_mm", "number", "Overrides the setting.", False, "mm", positive=True, most=MOST_MM
        ),
        Column(
            "cost",
            "number",
            "Of tamping it. Overrides the setting.",
            False,
            least=0,
            most=MOST_MONEY,
        ),
        Column("recovery_slope", "number", "Overrides the setting.", False, least=0, most=1),
        Column(
            "recovery_offset_mm",
            "number",
            "Overrides the setting.",
            required=False,
            unit="mm",
            least=-MOST_MM,
            most=MOST_MM,
        ),
    ),
    required=True,
)
