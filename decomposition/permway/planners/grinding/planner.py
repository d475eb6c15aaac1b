"""The grinding planner's entry in the catalog."""

from permway.core.planner import Planner
from permway.execution.lazy import deferred
from permway.planners.grinding.inputs import TABLES
from permway.planners.grinding.outputs import OUTPUTS
from permway.planners.grinding.settings import GrindingSettings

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
    prepare=deferred("permway.planners.grinding.problem.prepare:prepare"),
    warm_up=deferred("permway.planners.grinding.solve.outline:warm_up"),
    plan=deferred("permway.planners.grinding.solve.outline:plan"),
    check=deferred("permway.planners.grinding.check.months:check"),
    example=deferred("permway.planners.grinding.example:example"),
    charts=deferred("permway.planners.grinding.results.charts:charts"),
    main_settings=("start", "months", "limit_mm", "max_sections", "policy", "joint"),
    example_settings={"months": 12, "starts": 10},
    shown=("slots", "clusters"),
)
