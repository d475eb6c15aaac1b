"""The tamping planner's entry in the catalog."""

from typing import TYPE_CHECKING

from permway.core.planner import Baseline, Planner
from permway.execution.lazy import deferred_imports
from permway.planners.tamping.inputs import TABLES, TampingSettings
from permway.planners.tamping.outputs import OUTPUTS

# The type checker sees each stage, and a program imports it only when it is first called.
if TYPE_CHECKING:
    from permway.planners.tamping.check.replay import check
    from permway.planners.tamping.example import example
    from permway.planners.tamping.problem.prepare import complete, prepare
    from permway.planners.tamping.results.charts import charts
    from permway.planners.tamping.results.tables import tabulate
    from permway.planners.tamping.solve.outline import solve
    from permway.planners.tamping.solve.warming import warm_up, warm_up_for
else:
    globals().update(deferred_imports(__file__))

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
    complete=complete,
    warm_up=warm_up,
    warm_up_for=warm_up_for,
    solve=solve,
    tabulate=tabulate,
    check=check,
    example=example,
    charts=charts,
    baselines=(
        Baseline(
            "greedy",
            "Tamp each segment in the last open step that still holds its limit.",
            "naive rule",
        ),
        Baseline(
            "age",
            "Tamp what is due, and on the same occasion whatever would soon be due. How soon is "
            "chosen for each line, to cost least.",
        ),
        Baseline(
            "urgent_first",
            "The age rule within the capacity, given only where there is one. The most urgent "
            "work goes first, and the rest is brought forward or put off to fit, with a line's "
            "work kept together.",
        ),
    ),
    main_settings=(
        "limit_mm",
        "steps",
        "start",
        "cost_per_km",
        "occasion_cost",
        "capacity_km",
        "closed_months",
        "budget",
    ),
    shown=("deferred", "work_orders", "changes", "budget"),
)
