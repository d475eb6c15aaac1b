"""The defects planner's entry in the catalog."""

from permway.core.planner import Planner
from permway.execution.lazy import deferred
from permway.planners.defects.inputs import TABLES, DefectSettings
from permway.planners.defects.outputs import OUTPUTS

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
    prepare=deferred("permway.planners.defects.problem.prepare:prepare"),
    warm_up=deferred("permway.planners.defects.solve.outline:warm_up"),
    plan=deferred("permway.planners.defects.solve.outline:plan"),
    check=deferred("permway.planners.defects.check:check"),
    example=deferred("permway.planners.defects.example:example"),
    charts=deferred("permway.planners.defects.results.charts:charts"),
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
