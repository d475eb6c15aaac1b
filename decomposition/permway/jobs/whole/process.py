"""The whole railway's entry in the catalog. Its stages are its steps, which `steps.py` lists."""

from typing import Any, NoReturn

from permway import catalog
from permway.core.planner import Baseline, Planner, no_kernels
from permway.execution.lazy import deferred
from permway.jobs.whole.inputs import OTHER_NAMES, TABLES, WholeSettings
from permway.jobs.whole.outputs import OUTPUTS


def _by_its_steps(*_: Any) -> NoReturn:
    raise TypeError("The whole railway is run by its steps. See permway.jobs.steps.")


WHOLE = Planner(
    name=catalog.ALL,
    question="The whole railway: next year's programme and its budget",
    description=(
        "Runs the fits, the planners and the programme in one job, so that no track is tamped "
        "just before its renewal and the trades share their possessions."
    ),
    tables=TABLES,
    other_table_names=OTHER_NAMES,
    settings=WholeSettings,
    outputs=OUTPUTS,
    prepare=deferred("permway.jobs.whole.prepare:prepare"),
    warm_up=no_kernels,
    solve=_by_its_steps,
    tabulate=_by_its_steps,
    check=_by_its_steps,
    charts=_by_its_steps,
    example=deferred("permway.jobs.whole.example:example"),
    example_km=600,
    baselines=(
        Baseline(
            "separate",
            "The same planners with as much time, none of which knows of a renewal, and each kind "
            "of work booked as if it had the track to itself.",
        ),
    ),
    main_settings=("start", "nights", "currency"),
)
