"""The grinding planner's entry in the catalog."""

from permway.grinding.inputs import TABLES
from permway.grinding.outputs import OUTPUTS
from permway.grinding.settings import GrindingSettings
from permway.lazy import deferred
from permway.planner import Planner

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
    prepare=deferred("permway.grinding.problem:prepare"),
    warm_up=deferred("permway.grinding.plan:warm_up"),
    plan=deferred("permway.grinding.plan:plan"),
    check=deferred("permway.grinding.check:check"),
    example=deferred("permway.grinding.example:example"),
    charts=deferred("permway.grinding.charts:charts"),
    main_settings=("start", "months", "limit_mm", "max_sections", "policy", "joint"),
    example_settings={"months": 12, "starts": 10},
    shown=("slots", "clusters"),
)
