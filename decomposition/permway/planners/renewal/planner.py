"""The renewal planner's entry in the catalog."""

from permway.core.planner import Planner
from permway.execution.lazy import deferred
from permway.planners.renewal.inputs import TABLES
from permway.planners.renewal.outputs import OUTPUTS
from permway.planners.renewal.settings import RenewalSettings

PLANNER = Planner(
    name="renewal",
    question="When to renew rail, sleepers and ballast, and the budget that follows",
    description=(
        "Weighs renewing each section's components, together or apart, against their repairs and "
        "upkeep over a hundred years, within the network's yearly budget."
    ),
    tables=TABLES,
    settings=RenewalSettings,
    outputs=OUTPUTS,
    prepare=deferred("permway.planners.renewal.problem.prepare:prepare"),
    warm_up=deferred("permway.planners.renewal.solve.outline:warm_up"),
    plan=deferred("permway.planners.renewal.solve.outline:plan"),
    check=deferred("permway.planners.renewal.check:check"),
    example=deferred("permway.planners.renewal.example:example"),
    charts=deferred("permway.planners.renewal.results.charts:charts"),
    main_settings=("budget", "start_year", "report_years", "discount_rate", "traffic_growth"),
    shown=("work_sites",),
)
