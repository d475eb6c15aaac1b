"""The fit's tables and settings, and its entry in the catalog."""

from typing import TYPE_CHECKING, Literal

from pydantic import Field

from permway.core.planner import Planner
from permway.core.settings import Settings
from permway.execution.lazy import deferred
from permway.railway.geometry.segments import SD_MM, SEGMENTS
from permway.railway.stretches import STRETCH
from permway.tables.schema import Column, Table, result_table

_DATE = Column("date", "date", "Of the run.", aliases=("inspection_date", "run_date"))

MEASUREMENTS = Table(
    "measurements",
    "Inspection runs: a row for each segment and run, or a column for each run, headed by its "
    "date.",
    (*STRETCH, _DATE, SD_MM),
    required=True,
    wide=("date", "sd_mm"),
)
TAMPINGS = Table(
    "tampings",
    "What was tamped. One with no track holds for every track. Default: drops beyond the noise.",
    (*STRETCH, Column("date", "date", "Of the tamping.")),
    may_be_empty=True,
)


class GeometrySettings(Settings):
    growth: Literal["exponential", "linear"] = Field(
        "exponential", description="How a segment decays between tampings."
    )


# The type checker sees each stage, and a program imports it only when it is first called.
if TYPE_CHECKING:
    from permway.fits.geometry.charts import charts
    from permway.fits.geometry.example import example
    from permway.fits.geometry.growth import warm_up
    from permway.fits.geometry.readings import prepare
    from permway.fits.geometry.result import check, fit
else:
    prepare = deferred("permway.fits.geometry.readings:prepare")
    warm_up = deferred("permway.fits.geometry.growth:warm_up")
    fit = deferred("permway.fits.geometry.result:fit")
    check = deferred("permway.fits.geometry.result:check")
    example = deferred("permway.fits.geometry.example:example")
    charts = deferred("permway.fits.geometry.charts:charts")

FIT = Planner(
    name="fit-geometry",
    question="How fast track geometry decays, and what tamping gives back",
    description="Turns inspection runs into the segments that tamping and shifts plan from.",
    tables=(MEASUREMENTS, TAMPINGS),
    settings=GeometrySettings,
    outputs=(
        result_table("segments", "Ready for both planners.", *SEGMENTS.columns),
        result_table("tampings", "Each one that was given or found.", *TAMPINGS.columns),
        result_table(
            "backtest",
            "Each segment's last reading, beside its forecast from the earlier ones.",
            *(Column(f"{name}_mm", "number", "sd_mm.") for name in ("read", "forecast", "earlier")),
        ),
        result_table("quality", "How well each segment is known."),
        result_table("histories", "A few segments' readings, beside their fit."),
    ),
    prepare=prepare,
    warm_up=warm_up,
    solve=fit,
    tabulate=lambda _, plan: plan,
    check=check,
    example=example,
    charts=charts,
    main_settings=("growth",),
)
