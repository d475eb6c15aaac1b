"""The tamping planner's entry in the catalog."""

from permway.lazy import deferred
from permway.planner import Planner
from permway.tamping.inputs import TABLES, TampingSettings
from permway.tamping.outputs import OUTPUTS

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
    prepare=deferred("permway.tamping.problem:prepare"),
    warm_up=deferred("permway.tamping.plan:warm_up"),
    plan=deferred("permway.tamping.plan:plan"),
    check=deferred("permway.tamping.check:check"),
    example=deferred("permway.tamping.example:example"),
    charts=deferred("permway.tamping.charts:charts"),
    main_settings=("limit_mm", "steps", "start", "occasion_cost", "capacity_km", "closed_months"),
    shown=("work_orders",),
)
