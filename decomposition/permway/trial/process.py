"""The trial's entry in the catalog."""

from typing import TYPE_CHECKING

from permway.core.planner import Planner
from permway.execution.lazy import deferred_imports
from permway.trial.inputs import TABLES, TrialSettings
from permway.trial.outputs import OUTPUTS

# The type checker sees each stage, and a program imports it only when it is first called.
if TYPE_CHECKING:
    from permway.planners.tamping.example import example
    from permway.trial.check import check
    from permway.trial.prepare import prepare
    from permway.trial.results.charts import charts
    from permway.trial.results.tables import tabulate
    from permway.trial.solve import solve, warm_up
else:
    globals().update(deferred_imports(__file__))

TRIAL = Planner(
    name="trial",
    question="What planning would save on your track",
    description="Runs a railway with a hidden true condition through years of measuring, fitting, "
    "planning and tamping, with our plans and with the simple rules.",
    tables=TABLES,
    settings=TrialSettings,
    outputs=OUTPUTS,
    prepare=prepare,
    warm_up=warm_up,
    solve=solve,
    tabulate=tabulate,
    check=check,
    example=example,
    charts=charts,
    main_settings=("years", "draws", "limit_mm", "confidence", "cost_per_km", "occasion_cost"),
    example_settings={"years": 2, "draws": 2},
    example_km=20,
    shown=("policies", "draws"),
)
