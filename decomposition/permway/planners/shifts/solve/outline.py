"""Splits the network into lines, plans each one, and merges them into a solution.

Both methods begin with the paper's study of the backlog rule. `auto` then searches further.
"""

from functools import cache

from permway.execution.executor import Executor
from permway.optimize.incumbent import Incumbent
from permway.planners.shifts.inputs import ShiftsSettings
from permway.planners.shifts.problem.model import line_of
from permway.planners.shifts.problem.prepare import ShiftsProblem, prepare
from permway.planners.shifts.solve import auto
from permway.planners.shifts.solve.baselines import recommended, study
from permway.planners.shifts.solve.simulation import MEAN_RECOVERY, simulate
from permway.planners.shifts.solve.solution import Solution
from permway.planners.shifts.solve.start import usable
from permway.planners.shifts.solve.trials import Policy
from permway.railway.geometry.segments import SEGMENTS
from permway.tables.reader import read_table
from permway.tables.sources import Source


@cache
def warm_up() -> None:
    """Compile the kernels, or load them from the cache, by planning one segment."""
    segments = Source("segments", b"line,from_km,to_km,sd_mm,growth_mm_per_day\nA,0,0.2,2,0.1")
    sheets = {"segments": read_table(SEGMENTS, segments)}
    solve(prepare(sheets, ShiftsSettings.read({"days": 2})), Executor())


def solve(
    problem: ShiftsProblem, executor: Executor, start: list[Policy] | None = None
) -> Solution:
    """`auto` is never worse than a `start` that keeps the rules. `backlog` does not use one."""
    settings, is_auto = problem.settings, problem.settings.method == "auto"
    progress = executor.progress.weighted(study=1, search=4 if is_auto else 0)
    with executor.search(), progress:
        lines = [line_of(problem, number) for number in range(len(problem.lines))]
        starts = {} if start is None else usable(start, lines, settings)
        options = study(lines, settings, executor)
        best, bound = [recommended(of_line, settings) for of_line in options], None
        baselines = {"corrective_only": [of_line[0] for of_line in options], "backlog": best}
        if is_auto:
            best, baselines["thresholds"], bound = auto.search(
                problem, lines, options, starts, executor
            )
        policies = [trial.policy for trial in best]
        pairs = zip(lines, policies, strict=True)
        outcomes = [simulate(line, *policy, MEAN_RECOVERY) for line, policy in pairs]
    cost = float(sum(trial.nominal.cost for trial in best))
    keeps_rules = all(trial.keeps_rules(settings.required_share) for trial in best)
    incumbent = Incumbent(policies, cost, bound, keeps_rules and not problem.is_beyond_help.any())
    return Solution(incumbent, best, outcomes, options, baselines)
