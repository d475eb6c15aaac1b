"""The renewal planner's entry in the catalog."""

from permway.lazy import deferred
from permway.planner import Planner
from permway.renewal.inputs import TABLES
from permway.renewal.outputs import OUTPUTS
from permway.renewal.settings import RenewalSettings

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
    prepare=deferred("permway.renewal.problem:prepare"),
    warm_up=deferred("permway.renewal.plan:warm_up"),
    plan=deferred("permway.renewal.plan:plan"),
    check=deferred("permway.renewal.check:check"),
    example=deferred("permway.renewal.example:example"),
    charts=deferred("permway.renewal.charts:charts"),
    main_settings=("budget", "start_year", "report_years", "discount_rate", "traffic_growth"),
    shown=("work_sites",),
)
