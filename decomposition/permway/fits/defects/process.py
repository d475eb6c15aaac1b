"""The fit's result tables, and its entry in the catalog."""

from dataclasses import replace
from typing import TYPE_CHECKING

from permway.core.planner import Planner, no_kernels
from permway.execution.lazy import deferred_imports
from permway.fits.defects.inputs import MODEL, TABLES, RiskSettings
from permway.tables.columns import position
from permway.tables.schema import SHARE, informative, replayed, result_table

# The type checker sees each stage, and a program imports it only when it is first called.
if TYPE_CHECKING:
    from permway.fits.defects.backtest import solve
    from permway.fits.defects.charts import charts
    from permway.fits.defects.prepare import example, prepare
    from permway.fits.defects.tables import check, tabulate
else:
    globals().update(deferred_imports(__file__))

_SCORE = "mean squared error of a chance"
_OUTPUTS = (
    result_table("model", "The forecast, learnt from all records.", *MODEL.columns),
    result_table("gamma", "The paper's process for each line and type.", *MODEL.columns),
    result_table(
        "backtest",
        "Each pair of readings from test_from on, forecast by what was learnt before that day.",
        informative("line", "text", "", "The defect's line."),
        informative("track", "text", "", "Its track. Blank where the records name none."),
        informative("type", "text", "", "Its type."),
        replace(position("Where it is."), required=False, result_unit="km", is_replayed=False),
        informative("date", "date", "", "The day of the first reading, which was yellow."),
        informative("days", "whole", "days", "The time until the second reading."),
        replayed(
            "p_red",
            "number",
            SHARE,
            "The forecast chance that the second reading is red.",
            least=0,
            most=1,
        ),
        replayed("turned_red", "yes/no", "", "Whether the second reading was red."),
    ),
    result_table(
        "candidates",
        "How each forecast did, before the test and in it.",
        informative("candidate", "text", "", "The way of forecasting."),
        informative("chosen", "yes/no", "", "Whether the records before test_from chose it."),
        informative(
            "brier_before",
            "number",
            _SCORE,
            "Its Brier score on unseen pairs before test_from. Blank where the runs were too few.",
        ),
        informative(
            "brier", "number", _SCORE, "Its Brier score from test_from on. Lower is better."
        ),
    ),
)

FIT = Planner(
    name="fit-defects",
    question="Will a yellow defect turn red",
    description="Learns the defects planner's forecast from inspection records, and backtests it.",
    tables=TABLES,
    settings=RiskSettings,
    outputs=_OUTPUTS,
    prepare=prepare,
    warm_up=no_kernels,
    solve=solve,
    tabulate=tabulate,
    check=check,
    example=example,
    charts=charts,
    main_settings=("test_from", "forecast"),
    shown=("candidates",),
)
