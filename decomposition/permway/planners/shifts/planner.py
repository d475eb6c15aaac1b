"""The shifts planner's entry in the catalog."""

from permway.core.planner import Planner
from permway.execution.lazy import deferred
from permway.planners.shifts.inputs import TABLES, ShiftsSettings
from permway.planners.shifts.outputs import OUTPUTS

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
    prepare=deferred("permway.planners.shifts.problem.prepare:prepare"),
    warm_up=deferred("permway.planners.shifts.solve.outline:warm_up"),
    plan=deferred("permway.planners.shifts.solve.outline:plan"),
    check=deferred("permway.planners.shifts.check:check"),
    example=deferred("permway.planners.shifts.example:example"),
    charts=deferred("permway.planners.shifts.results.charts:charts"),
    main_settings=(
        "days",
        "required_share",
        "shift_hours",
        "possession_cost_per_hour",
        "preventive_shifts",
        "recovery_spread_mm",
    ),
    shown=("shifts",),
)
