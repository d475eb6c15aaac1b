"""Try the backlog rule's numbers of shifts, then its thresholds, then each shift's segments."""

from functools import cache

from permway.core.planner import Plan
from permway.execution.executor import Executor
from permway.planners.shifts.inputs import ShiftsSettings
from permway.planners.shifts.problem.model import line_of
from permway.planners.shifts.problem.prepare import ShiftsProblem, prepare
from permway.planners.shifts.results.tables import Found, merge
from permway.planners.shifts.solve import auto, baselines
from permway.railway.geometry.segments import SEGMENTS
from permway.tables.reader import read_table
from permway.tables.sources import Source


@cache
def warm_up() -> None:
    """Compile the kernels, or load them from the cache, on one segment."""
    segments = Source("segments", b"line,from_km,to_km,sd_mm,growth_mm_per_day\nA,0,0.2,2,0.1")
    sheets = {"segments": read_table(SEGMENTS, segments)}
    plan(prepare(sheets, ShiftsSettings.read({"days": 2})), Executor())


def plan(problem: ShiftsProblem, executor: Executor) -> Plan:
    settings = problem.settings
    with executor.search(settings.time_limit):
        lines = [line_of(problem, number) for number in range(len(problem.lines))]
        until = 0.2 if settings.method == "auto" else 0.9
        studied = baselines.study(lines, settings, executor, until)
        found = [
            Found(line, own, baselines.recommended(own, settings))
            for line, own in zip(lines, studied, strict=True)
        ]
        if settings.method == "auto":
            auto.search_further(problem, found, executor)
    with executor.stage("writing", "Merging the lines"):
        return merge(problem, found)
