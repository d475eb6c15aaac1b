"""The fit's tables and settings, and its entry in the catalog."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from permway.core.planner import Planner
from permway.core.presets import PresetSettings, Railway
from permway.core.settings import Date
from permway.execution.lazy import deferred_imports
from permway.railway.geometry.segments import PARAMETER, SD_MM, SEGMENTS
from permway.railway.stretches import STRETCH
from permway.tables.schema import COUNT, SHARE, Column, Kind, Table, replayed, result_table

_DATE = Column("date", "date", "The day of the run.", aliases=("inspection_date", "run_date"))

MEASUREMENTS = Table(
    "measurements",
    "Inspection runs: a row for each segment and run, or a column for each run, headed by its "
    "date.",
    (
        *STRETCH,
        _DATE,
        SD_MM,
        replace(
            PARAMETER,
            description="What sd_mm is of: level (also if blank), alignment or any word. Each is "
            "fitted by itself, and the tampings of a place are common to all.",
        ),
    ),
    required=True,
    wide=("date", "sd_mm"),
)
TAMPINGS = Table(
    "tampings",
    "What was tamped. One with no track holds for every track. Default: drops beyond the noise.",
    (*STRETCH, Column("date", "date", "The day of the tamping.")),
    may_be_empty=True,
)


def _refitted(name: str, kind: Kind, unit: str, meaning: str) -> Column:
    """A column that `check` demands of every folder but those of version 0.1.0."""
    return replayed(name, kind, unit, meaning, is_in_first_release=False)


_READ_ON = _refitted("date", "date", "", "The day of the reading.")
_PARAMETER = replayed(
    "parameter",
    "text",
    "",
    "What the row is of. It is written only if the measurements name one.",
    required=False,
    is_in_first_release=False,
)
_READ = "The condition as it was read."
_SEGMENT = {column.name: column for column in SEGMENTS.columns}
# The planners' own declarations are used, which shows that the planners can read the table.
_FITTED = {
    "sd_mm": (
        "mm",
        "The fitted condition on the date, or the reading if that is suspect and worse.",
    ),
    "date": ("", "The day of the last reading, or of the last tamping since."),
    "growth_mm_per_day": ("mm a day", "The growth, with growth=linear."),
    "growth_rate_per_day": ("a day", "The exponent of the growth, with growth=exponential."),
    "recovery_slope": (SHARE, "The network's, where there are enough tampings to fit it."),
    "recovery_offset_mm": ("mm", "A tamping removes recovery_slope times sd_mm, plus this."),
}
OUTPUTS = (
    result_table(
        "segments",
        "Ready for both planners.",
        *STRETCH,
        *(
            replace(_SEGMENT[name], result_unit=unit, description=meaning)
            for name, (unit, meaning) in _FITTED.items()
        ),
        _refitted(
            "reading_error_mm",
            "number",
            "mm",
            "The standard deviation of the true condition on the date, round sd_mm.",
        ),
        _refitted(
            "growth_error",
            "number",
            "logarithm",
            "The standard deviation of the logarithm of the true growth over the written one.",
        ),
        _refitted(
            "recovery_error_mm", "number", "mm", "The standard deviation of what a tamping removes."
        ),
        _refitted(
            "safe_side_mm",
            "number",
            "mm",
            "The part of sd_mm that is likely to be a spike of the last reading.",
        ),
        _PARAMETER,
    ),
    result_table(
        "tampings",
        "Each one that was found, and each recorded one that the fit used.",
        *STRETCH,
        replayed("date", "date", "", "As recorded, or else midway between the runs that show it."),
        _refitted("sd_before_mm", "number", "mm", "The fitted condition just before it."),
        _refitted("sd_after_mm", "number", "mm", "The fitted condition just after it."),
        _refitted("recorded", "yes/no", "", "Whether it was given, and not found from a drop."),
        _refitted(
            "after_last_reading",
            "yes/no",
            "",
            "Whether no reading shows it yet, so that the usual recovery is assumed.",
        ),
        _PARAMETER,
    ),
    result_table(
        "backtest",
        "Each segment's last reading, beside its forecast from the earlier ones.",
        *STRETCH,
        _READ_ON,
        replayed("read_mm", "number", "mm", _READ),
        replayed("forecast_mm", "number", "mm", "Its forecast, from the earlier readings alone."),
        replayed("earlier_mm", "number", "mm", "The reading before it."),
        _refitted("low_mm", "number", "mm", "The errors put 5 % of such readings below this."),
        _refitted("high_mm", "number", "mm", "They put 5 % above this."),
        _PARAMETER,
    ),
    result_table(
        "quality",
        "How well each segment is known.",
        *STRETCH,
        _refitted("readings", "whole", COUNT, "How many runs cover it."),
        _refitted("own_weight", "number", SHARE, "How much of its rate is not its line's."),
        _refitted("last_is_suspect", "yes/no", "", "Whether its last reading may be a spike."),
        _refitted("offset_mm", "number", "mm", "How much its last run reads too high."),
        _refitted(
            "may_hide_tampings",
            "yes/no",
            "",
            "Whether it reads so level that it may be tamped between every two runs. It then has "
            "the rate which that would take, whatever own_weight says.",
        ),
        _PARAMETER,
    ),
    result_table(
        "histories",
        "A few segments' readings, beside their fit.",
        *STRETCH,
        _READ_ON,
        _refitted("read_mm", "number", "mm", _READ),
        _refitted("fitted_mm", "number", "mm", "The fitted condition on that day."),
        _refitted("spike", "yes/no", "", "Whether the fit left the reading out."),
        _refitted("offset_mm", "number", "mm", "How much the run reads too high."),
        _PARAMETER,
    ),
    replace(
        result_table(
            "effort",
            "How far the fit got, so that check can make it again. It has one row.",
            replayed("steps", "whole", COUNT, "The steps of its search that it took."),
            replayed("cut_short", "yes/no", "", "Whether the time limit or a stop ended it."),
        ),
        is_in_first_release=False,
    ),
)


class GeometrySettings(PresetSettings):
    growth: Annotated[Literal["exponential", "linear", "auto"], Railway("auto")] = Field(
        "exponential",
        description="How a segment decays between tampings. auto is linear where the readings fit "
        "that clearly better.",
    )
    as_of: Date | None = Field(
        None,
        description="A tamping after this day, and after the last reading, is not done yet. "
        "Default: today, or the last date of all if the runs themselves lie in the future.",
    )


# The type checker sees each stage, and a program imports it only when it is first called.
if TYPE_CHECKING:
    from permway.fits.geometry.check import check
    from permway.fits.geometry.estimate.growth import warm_up
    from permway.fits.geometry.example import example
    from permway.fits.geometry.parameters import solve
    from permway.fits.geometry.prepare import prepare
    from permway.fits.geometry.results.charts import charts
    from permway.fits.geometry.results.together import tabulate
else:
    globals().update(deferred_imports(__file__))

FIT = Planner(
    name="fit-geometry",
    question="How fast track geometry decays, and what tamping gives back",
    description="Turns inspection runs into the segments that tamping and shifts plan from.",
    tables=(MEASUREMENTS, TAMPINGS),
    settings=GeometrySettings,
    outputs=OUTPUTS,
    prepare=prepare,
    warm_up=warm_up,
    solve=solve,
    tabulate=tabulate,
    check=check,
    example=example,
    charts=charts,
    main_settings=("growth",),
)
