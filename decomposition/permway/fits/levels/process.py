"""The fit's entry in the catalog."""

from typing import TYPE_CHECKING

from permway.core.planner import Planner
from permway.execution.lazy import deferred_imports
from permway.fits.levels.inputs import SAMPLES, LevelSettings
from permway.fits.levels.outputs import OUTPUTS

# The type checker sees each stage, and a program imports it only when it is first called.
if TYPE_CHECKING:
    from permway.fits.levels.charts import charts
    from permway.fits.levels.check import check
    from permway.fits.levels.example import example
    from permway.fits.levels.prepare import prepare
    from permway.fits.levels.solve import solve, warm_up
    from permway.fits.levels.tables import tabulate
else:
    globals().update(deferred_imports(__file__))

FIT = Planner(
    name="fit-levels",
    question="How rough the track is, from the measuring car's own samples",
    description="Lines the runs up, and turns them into the measurements that fit geometry takes.",
    tables=(SAMPLES,),
    settings=LevelSettings,
    outputs=OUTPUTS,
    prepare=prepare,
    warm_up=warm_up,
    solve=solve,
    tabulate=tabulate,
    check=check,
    example=example,
    charts=charts,
    main_settings=("segment_m", "filtered", "level_limit_mm", "alignment_limit_mm"),
    example_km=10,
    shown=("runs", "defects"),
)
