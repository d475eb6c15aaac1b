"""The renewal planner's entry in the catalog."""

from typing import TYPE_CHECKING

from permway.core.planner import Baseline, Planner
from permway.execution.lazy import deferred_imports
from permway.planners.renewal.inputs import TABLES, RenewalSettings, tables_under
from permway.planners.renewal.outputs import OUTPUTS

# The type checker sees each stage, and a program imports it only when it is first called.
if TYPE_CHECKING:
    from permway.planners.renewal.check.replay import check
    from permway.planners.renewal.example import example
    from permway.planners.renewal.problem.prepare import prepare
    from permway.planners.renewal.results.charts import charts
    from permway.planners.renewal.results.tables import tabulate
    from permway.planners.renewal.solve.outline import solve, warm_up
else:
    globals().update(deferred_imports(__file__))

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
    prepare=prepare,
    warm_up=warm_up,
    solve=solve,
    tabulate=tabulate,
    check=check,
    example=example,
    charts=charts,
    baselines=(
        Baseline("fixed_life", "Each component is renewed at the age that is best for it alone."),
        Baseline("all_together", "All three components always go together, in the best years."),
        Baseline(
            "never", "Nothing is renewed but what is booked or at its limit.", kind="naive rule"
        ),
        Baseline(
            "urgent_first",
            "The better of fixed life and all together, brought forward or put off to fit each "
            "year's budget, the most urgent first.",
        ),
        Baseline(
            "strategy",
            "Each section follows the paper's rule, at its best wear limits.",
            kind="search",
        ),
    ),
    main_settings=("budget", "start_year", "report_years", "discount_rate", "traffic_growth"),
    shown=("work_sites", "changes", "deferred", "renewals"),
    tables_under=tables_under,
)
