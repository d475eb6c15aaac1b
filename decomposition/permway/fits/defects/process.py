"""The fit's tables and settings, and its entry in the catalog."""

from dataclasses import replace
from typing import TYPE_CHECKING

from pydantic import Field

from permway.core.planner import Planner, no_kernels
from permway.core.settings import Date
from permway.execution.lazy import deferred
from permway.planners.defects.inputs import DEFECTS, LIMITS, MODEL, ForecastSettings
from permway.tables.schema import Column, result_table


class RiskSettings(ForecastSettings):
    test_from: Date | None = Field(
        None, description="The backtest learns before this day. Default: it tests the last quarter."
    )


# The type checker sees each stage, and a program imports it only when it is first called.
if TYPE_CHECKING:
    from permway.fits.defects.backtest import check, example, fit, prepare
    from permway.fits.defects.charts import charts
else:
    prepare = deferred("permway.fits.defects.backtest:prepare")
    fit = deferred("permway.fits.defects.backtest:fit")
    check = deferred("permway.fits.defects.backtest:check")
    example = deferred("permway.fits.defects.backtest:example")
    charts = deferred("permway.fits.defects.charts:charts")

FIT = Planner(
    name="fit-defects",
    question="Will a yellow defect turn red",
    description="Learns the defects planner's forecast from inspection records, and backtests it.",
    tables=(replace(DEFECTS, description="Inspection records of several runs."), LIMITS),
    settings=RiskSettings,
    outputs=(
        result_table("model", "The forecast, learnt from all records.", *MODEL.columns),
        result_table("gamma", "The paper's process for each line and type.", *MODEL.columns),
        result_table(
            "backtest",
            "Each tested pair.",
            Column("p_red", "number", "The forecast.", least=0, most=1),
            Column("turned_red", "yes/no", "What came."),
        ),
        result_table("candidates", "How each forecast did, before the test and in it."),
    ),
    prepare=prepare,
    warm_up=no_kernels,
    solve=fit,
    tabulate=lambda _, plan: plan,
    check=check,
    example=example,
    charts=charts,
    main_settings=("test_from", "forecast"),
    shown=("candidates",),
)
