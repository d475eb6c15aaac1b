"""The shifts planner's entry in the catalog."""

from typing import TYPE_CHECKING

from permway.core.planner import Baseline, Planner
from permway.execution.lazy import deferred_imports
from permway.planners.shifts.inputs import TABLES, ShiftsSettings
from permway.planners.shifts.outputs import OUTPUTS

# The type checker sees each stage, and a program imports it only when it is first called.
if TYPE_CHECKING:
    from permway.planners.shifts.check import check
    from permway.planners.shifts.example import example
    from permway.planners.shifts.problem.prepare import prepare
    from permway.planners.shifts.results.charts import charts
    from permway.planners.shifts.results.tables import tabulate
    from permway.planners.shifts.solve.outline import solve, warm_up
else:
    globals().update(deferred_imports(__file__))

PLANNER = Planner(
    name="shifts",
    question="How many preventive tamping shifts to book",
    description=(
        "Plans the shifts of a big preventive tamper and a small corrective one, for the least "
        "cost of tamping and possession that keeps the track's quality."
    ),
    tables=TABLES,
    settings=ShiftsSettings,
    outputs=OUTPUTS,
    prepare=prepare,
    warm_up=warm_up,
    solve=solve,
    tabulate=tabulate,
    check=check,
    example=example,
    charts=charts,
    baselines=(
        Baseline(
            "corrective_only", "The backlog rule, with no preventive shifts.", kind="naive rule"
        ),
        Baseline(
            "backlog",
            "The backlog rule, with the best number of preventive shifts that is allowed. "
            "The method backlog takes a given number as it is.",
            kind="sensible rule",
        ),
        Baseline(
            "thresholds",
            "The backlog rule, with the best thresholds that a grid search finds.",
            kind="search",
        ),
    ),
    main_settings=(
        "days",
        "required_share",
        "closed_months",
        "shift_hours",
        "possession_cost_per_hour",
        "preventive_shifts",
        "recovery_spread_mm",
    ),
    shown=("shifts",),
)
