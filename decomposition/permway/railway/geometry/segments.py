"""The table of segments, which every planner of track geometry reads."""

from permway.railway.stretches import FROM_KM, TO_KM
from permway.tables.columns import LINE, MOST_MONEY, TRACK
from permway.tables.schema import Column, Table

MOST_MM = 1_000
MOST_KMH = 1_000
MOST_ERROR_MM = 10
MOST_GROWTH_ERROR = 3
_TOO_FAST = (
    "That is far above the usual growth in a day, and looks like that in a year, or in a thousand "
    "days. For a year, end the header in _per_year."
)

SD_MM = Column(
    "sd_mm",
    "number",
    "The standard deviation of the longitudinal level.",
    unit="mm",
    aliases=("sd",),
    stems=("sigma", "standard_deviation"),
    usual=(20, "That looks like a smaller unit than the millimetre."),
    least=0,
    most=MOST_MM,
    worse="higher",
)
# Of a tamping, in a result.
SD_BEFORE_MM = Column("sd_before_mm", "number", "The condition before it.")
SD_AFTER_MM = Column("sd_after_mm", "number", "The condition after it.")
SEGMENTS = Table(
    "segments",
    "The track in pieces of about 200 m, with their condition and how fast it decays.",
    (
        LINE,
        TRACK,
        FROM_KM,
        TO_KM,
        SD_MM,
        Column(
            "growth_mm_per_day",
            "number",
            "Linear growth. A segment needs this, growth_rate_per_day, or both.",
            required=False,
            unit="per_day",
            least=0,
            most=MOST_MM,
            usual=(0.03, _TOO_FAST),
            worse="higher",
        ),
        Column(
            "growth_rate_per_day",
            "number",
            "Exponential growth.",
            required=False,
            unit="per_day",
            least=0,
            most=10,
            usual=(0.015, _TOO_FAST),
            worse="higher",
        ),
        Column(
            "date", "date", "The day of the reading, from which it is aged to the start.", False
        ),
        Column(
            "curve",
            "yes/no",
            "Whether it has too little straight track to ramp on.",
            False,
            worse="higher",
        ),
        Column(
            "limit_mm",
            "number",
            "Overrides the setting.",
            False,
            "mm",
            positive=True,
            most=MOST_MM,
            is_limit=True,
            worse="lower",
            overrides="limit_mm",
        ),
        Column(
            "cost",
            "number",
            "The cost of tamping it. Overrides the setting.",
            False,
            least=0,
            most=MOST_MONEY,
            overrides="segment_cost",
        ),
        Column(
            "recovery_slope",
            "number",
            "Overrides the setting.",
            False,
            least=0,
            most=1,
            overrides="recovery_slope",
        ),
        Column(
            "recovery_offset_mm",
            "number",
            "Overrides the setting.",
            required=False,
            unit="mm",
            least=-MOST_MM,
            most=MOST_MM,
            overrides="recovery_offset_mm",
        ),
    ),
    required=True,
)

# A planner adds those of these columns to `SEGMENTS` that it can use.
SPEED_KMH = Column(
    "speed_kmh",
    "number",
    "The highest speed on it, by which the table limits gives its limit.",
    required=False,
    aliases=("speed_km_per_h", "max_speed_kmh", "line_speed_kmh"),
    least=0,
    most=MOST_KMH,
    is_limit=True,
    worse="higher",
)
PARAMETER = Column(
    "parameter",
    "text",
    "What sd_mm is of: level, alignment or any word. The rows of one place are tamped together.",
    required=False,
    is_key=True,
)
ERRORS = tuple(
    Column(
        name,
        "number",
        "Overrides the setting.",
        required=False,
        unit=unit,
        least=0,
        most=most,
        worse="higher",
        overrides=name,
    )
    for name, unit, most in (
        ("reading_error_mm", "mm", MOST_ERROR_MM),
        ("growth_error", None, MOST_GROWTH_ERROR),
        ("recovery_error_mm", "mm", MOST_ERROR_MM),
    )
)
