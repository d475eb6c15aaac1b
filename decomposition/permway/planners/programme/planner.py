"""The programme's entry in the catalog."""

from typing import TYPE_CHECKING

from permway.core.planner import Baseline, Planner
from permway.execution.lazy import deferred_imports
from permway.planners.programme.inputs import TABLES, ProgrammeSettings
from permway.planners.programme.outputs import CALENDAR, GEOJSON, OUTPUTS

# The type checker sees each stage, and a program imports it only when it is first called.
if TYPE_CHECKING:
    from permway.planners.programme.check.replay import check, check_texts
    from permway.planners.programme.example import example
    from permway.planners.programme.problem.prepare import prepare
    from permway.planners.programme.results.charts import charts
    from permway.planners.programme.results.tables import tabulate
    from permway.planners.programme.solve.outline import solve, warm_up
else:
    globals().update(deferred_imports(__file__))

PLANNER = Planner(
    name="programme",
    question="Which machine does which work on which night",
    description=(
        "Turns a list of works into dated shifts for named machines on a real network, and into "
        "the possessions that they need. Works of different kinds share a possession."
    ),
    tables=TABLES,
    settings=ProgrammeSettings,
    outputs=OUTPUTS,
    prepare=prepare,
    warm_up=warm_up,
    solve=solve,
    tabulate=tabulate,
    check=check,
    check_texts=check_texts,
    texts=(CALENDAR, GEOJSON),
    example=example,
    charts=charts,
    baselines=(
        Baseline(
            "by_date",
            "In order of latest, each task goes to the first night and the nearest machine that "
            "can take it. It does not wait for a full shift, so a careful planner does better.",
        ),
        Baseline(
            "separate",
            "The same search, where no kind knows of the others' possessions. Those that coincide "
            "are paid once. On a large input it gets 8 % of the search's steps, so a part of the "
            "difference comes from that.",
            kind="search",
        ),
    ),
    main_settings=("start", "nights", "task_hours", "closed_dates", "change_cost", "frozen_nights"),
    shown=("machines", "changes", "visits", "shifts", "possessions"),
)
