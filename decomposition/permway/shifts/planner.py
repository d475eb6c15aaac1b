"""The shifts planner's entry in the catalog."""

from permway.lazy import deferred
from permway.planner import Planner
from permway.shifts.inputs import TABLES, ShiftsSettings
from permway.shifts.outputs import OUTPUTS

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
    prepare=deferred("permway.shifts.problem:prepare"),
    warm_up=deferred("permway.shifts.plan:warm_up"),
    plan=deferred("permway.shifts.plan:plan"),
    check=deferred("permway.shifts.check:check"),
    example=deferred("permway.shifts.example:example"),
    charts=deferred("permway.shifts.charts:charts"),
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
