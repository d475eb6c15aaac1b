"""The grinding planner's entry in the catalog."""

from typing import TYPE_CHECKING

from permway.core.planner import Baseline, Planner
from permway.execution.lazy import deferred_imports
from permway.planners.grinding.inputs import TABLES, GrindingSettings
from permway.planners.grinding.outputs import OUTPUTS

# The type checker sees each stage, and a program imports it only when it is first called.
if TYPE_CHECKING:
    from permway.planners.grinding.check.months import check
    from permway.planners.grinding.example import example
    from permway.planners.grinding.problem.prepare import prepare
    from permway.planners.grinding.results.charts import charts
    from permway.planners.grinding.results.tables import tabulate
    from permway.planners.grinding.solve.outline import solve, warm_up
else:
    globals().update(deferred_imports(__file__))

_BASELINES = (
    Baseline(
        "chance",
        "Decides anew each month, and holds the limit with the confidence over every scenario.",
        kind="search",
    ),
    Baseline(
        "nominal",
        "Decides anew each month, as if squats always grew as in the nominal scenario.",
        kind="search",
    ),
    Baseline(
        "cyclic",
        "Follows each section's best cycle for the nominal scenario, chosen once at the start.",
        kind="search",
    ),
    Baseline(
        "fixed",
        "Grinds every section with squats every fixed_months, whatever its condition, and "
        "replaces it after max_grinds such turns.",
        kind="naive rule",
    ),
    Baseline(
        "worst_first",
        "Grinds the sections that would otherwise pass the limit, worst first and earlier where "
        "max_sections calls for it. It replaces when grinding is not allowed, or not enough.",
        kind="sensible rule",
    ),
)

PLANNER = Planner(
    name="grinding",
    question="What to grind or replace, in which night, from where to where",
    description=(
        "Decides which sections to grind or replace as their squats grow, books the slots that "
        "disturb the fewest trains, and gives the grinder its clusters."
    ),
    tables=TABLES,
    settings=GrindingSettings,
    outputs=OUTPUTS,
    prepare=prepare,
    warm_up=warm_up,
    solve=solve,
    tabulate=tabulate,
    check=check,
    example=example,
    charts=charts,
    baselines=_BASELINES,
    main_settings=("start", "months", "limit_mm", "max_sections", "grinders", "policy", "joint"),
    example_settings={"months": 12, "starts": 10},
    shown=("replacements", "slots", "clusters"),
)
