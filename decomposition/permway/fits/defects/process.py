"""The fit's entry in the catalog."""

from typing import TYPE_CHECKING

from permway.core.planner import Planner, no_kernels
from permway.execution.lazy import deferred_imports
from permway.fits.defects.inputs import TABLES, RiskSettings
from permway.fits.defects.outputs import OUTPUTS

# The type checker sees each stage, and a program imports it only when it is first called.
if TYPE_CHECKING:
    from permway.fits.defects.backtest import solve
    from permway.fits.defects.charts import charts
    from permway.fits.defects.check import check
    from permway.fits.defects.prepare import example, prepare
    from permway.fits.defects.tables import tabulate
else:
    globals().update(deferred_imports(__file__))

FIT = Planner(
    name="fit-defects",
    question="Will a yellow defect turn red",
    description="Learns the defects planner's forecast from inspection records, and backtests it.",
    tables=TABLES,
    settings=RiskSettings,
    outputs=OUTPUTS,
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
