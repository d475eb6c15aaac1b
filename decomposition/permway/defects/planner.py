"""The defects planner's entry in the catalog."""

from permway.defects.inputs import TABLES, DefectSettings
from permway.defects.outputs import OUTPUTS
from permway.lazy import deferred
from permway.planner import Planner

PLANNER = Planner(
    name="defects",
    question="Which geometry defects to repair, and each crew's route",
    description=(
        "Forecasts which yellow defects will turn red, repairs every red one, and weighs each "
        "yellow one's risk against its repair and the travel to it."
    ),
    tables=TABLES,
    settings=DefectSettings,
    outputs=OUTPUTS,
    prepare=deferred("permway.defects.problem:prepare"),
    warm_up=deferred("permway.defects.plan:warm_up"),
    plan=deferred("permway.defects.plan:plan"),
    check=deferred("permway.defects.check:check"),
    example=deferred("permway.defects.example:example"),
    charts=deferred("permway.defects.charts:charts"),
    main_settings=(
        "as_of",
        "horizon_days",
        "crews_per_line",
        "crew_hours",
        "min_share",
        "derailment_cost",
    ),
    shown=("lines", "repairs"),
)
