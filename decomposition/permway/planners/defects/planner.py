"""The defects planner's entry in the catalog."""

from typing import TYPE_CHECKING

from permway.core.planner import Baseline, Planner
from permway.execution.lazy import deferred_imports
from permway.planners.defects.inputs import TABLES, DefectSettings
from permway.planners.defects.outputs import OUTPUTS

# The type checker sees each stage, and a program imports it only when it is first called.
if TYPE_CHECKING:
    from permway.planners.defects.check.replay import check
    from permway.planners.defects.example import example
    from permway.planners.defects.problem.prepare import prepare
    from permway.planners.defects.results.charts import charts
    from permway.planners.defects.results.tables import tabulate
    from permway.planners.defects.solve.outline import solve, warm_up, warm_up_for
else:
    globals().update(deferred_imports(__file__))

PLANNER = Planner(
    name="defects",
    question="Which geometry defects to repair, and each crew's route",
    description=(
        "Forecasts which yellow defects will turn red, repairs the open red ones, and weighs each "
        "yellow one's risk against its repair and the travel to it."
    ),
    tables=TABLES,
    settings=DefectSettings,
    outputs=OUTPUTS,
    prepare=prepare,
    warm_up=warm_up,
    warm_up_for=warm_up_for,
    solve=solve,
    tabulate=tabulate,
    check=check,
    example=example,
    charts=charts,
    baselines=(
        Baseline(
            "red_only",
            "Only the red defects are repaired, routed by the same local search as the plan.",
            "naive rule",
        ),
        Baseline(
            "worst_first",
            "The red defects are repaired, and then the yellow ones likeliest to turn red, "
            "each by the crew with the shortest detour, while hours last, whether it pays or not.",
            "naive rule",
        ),
        Baseline(
            "worthwhile_first",
            "The red defects are repaired, then the yellow ones whose risk outweighs their repair "
            "and travel, most gain an hour first, and then the cheapest that make up min_share.",
        ),
    ),
    main_settings=(
        "as_of",
        "horizon_days",
        "crews_per_line",
        "crew_hours",
        "red_days",
        "min_share",
        "derailment_cost",
    ),
    shown=("lines", "repairs"),
)
