"""The tamping planner's entry in the catalog."""

from typing import TYPE_CHECKING

from permway.core.planner import Baseline, Planner
from permway.execution.lazy import deferred
from permway.planners.tamping.inputs import TABLES, TampingSettings
from permway.planners.tamping.outputs import OUTPUTS

# The type checker sees each stage, and a program imports it only when it is first called.
if TYPE_CHECKING:
    from permway.planners.tamping.check import check
    from permway.planners.tamping.example import example
    from permway.planners.tamping.problem.prepare import prepare
    from permway.planners.tamping.results.charts import charts
    from permway.planners.tamping.solve.outline import plan, warm_up
else:
    prepare = deferred("permway.planners.tamping.problem.prepare:prepare")
    warm_up = deferred("permway.planners.tamping.solve.outline:warm_up")
    plan = deferred("permway.planners.tamping.solve.outline:plan")
    check = deferred("permway.planners.tamping.check:check")
    example = deferred("permway.planners.tamping.example:example")
    charts = deferred("permway.planners.tamping.results.charts:charts")

PLANNER = Planner(
    name="tamping",
    question="Which segments to tamp, and when",
    description=(
        "Keeps every segment within its limit at the least cost of tampings, occasions and runs, "
        "starting and ending each run on a straight, within the network's machine capacity."
    ),
    tables=TABLES,
    settings=TampingSettings,
    outputs=OUTPUTS,
    prepare=prepare,
    warm_up=warm_up,
    solve=plan,
    tabulate=lambda _, plan: plan,
    check=check,
    example=example,
    charts=charts,
    baselines=(
        Baseline("greedy", ""),
        Baseline("age", ""),
    ),
    main_settings=("limit_mm", "steps", "start", "occasion_cost", "capacity_km", "closed_months"),
    shown=("work_orders",),
)
