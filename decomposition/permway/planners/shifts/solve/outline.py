"""Splits the network into lines, plans each one, and merges them into a solution.

Each line first gets a fallback, whatever the clock says. Both methods then make the paper's study
of the backlog rule, and `auto` searches further.
"""

from contextlib import nullcontext
from functools import cache

from permway.execution.executor import Executor
from permway.execution.side_by_side import compiling_ahead
from permway.optimize.incumbent import Incumbent
from permway.planners.shifts.inputs import SHIFTS_SEGMENTS, ShiftsSettings
from permway.planners.shifts.problem.model import lines_of
from permway.planners.shifts.problem.prepare import ShiftsProblem, prepare
from permway.planners.shifts.solve import auto, fallback
from permway.planners.shifts.solve.baselines import Study, study
from permway.planners.shifts.solve.local_search import improve
from permway.planners.shifts.solve.simulation import MEAN_RECOVERY, simulate
from permway.planners.shifts.solve.solution import Solution
from permway.planners.shifts.solve.start import usable
from permway.planners.shifts.solve.trials import Policy, Trial
from permway.tables.reader import read_table
from permway.tables.sources import Source


@cache
def warm_up() -> None:
    """Compile the kernels, or load them from the cache, by planning one segment."""
    with compiling_ahead(_anneal_one_segment):
        solve(_one_segment(), Executor())


def _anneal_one_segment() -> None:
    problem = _one_segment()
    improve.compile_kernels(lines_of(problem)[0], problem.settings)


def _one_segment() -> ShiftsProblem:
    segments = Source("segments", b"line,from_km,to_km,sd_mm,growth_mm_per_day\nA,0,0.2,2,0.1")
    sheets = {"segments": read_table(SHIFTS_SEGMENTS, segments)}
    return prepare(sheets, ShiftsSettings.read({"days": 2}))


def solve(
    problem: ShiftsProblem, executor: Executor, start: list[Policy] | None = None
) -> Solution:
    """`auto` is never worse than a `start` that keeps the rules. `backlog` does not use one."""
    settings, is_auto = problem.settings, problem.settings.method == "auto"
    with executor.progress.weighted(study=1, search=4 if is_auto else 0):
        with executor.stage("baselines", "Trying the simple rules"):
            lines = lines_of(problem)
            starts = {} if start is None else usable(start, lines, settings)
            fallbacks = [fallback.plan(line, settings) for line in lines]
        # The study is the method backlog itself, but for auto it is only a baseline.
        with executor.search(), executor.allowance() if is_auto else nullcontext():
            studied = study(lines, settings, executor)
        with executor.search():
            baselines, spares = studied.baselines(settings), [own.trial for own in fallbacks]
            if is_auto:
                best, baselines["thresholds"], bound = auto.search(
                    problem, lines, studied, spares, starts, executor
                )
            else:
                best, bound = baselines["backlog"] or _best_so_far(studied, spares, settings), None
            outcomes = [
                own.outcome if trial is own.trial else simulate(line, *trial.policy, MEAN_RECOVERY)
                for line, trial, own in zip(lines, best, fallbacks, strict=True)
            ]
    policies = [trial.policy for trial in best]
    cost = float(sum(trial.nominal.cost for trial in best))
    keeps_rules = all(trial.keeps_rules(settings.required_share) for trial in best)
    incumbent = Incumbent(policies, cost, bound, keeps_rules and not problem.is_beyond_help.any())
    return Solution(incumbent, best, outcomes, studied.options, baselines)


def _best_so_far(studied: Study, fallbacks: list[Trial], settings: ShiftsSettings) -> list[Trial]:
    """Each line's best option of a study that was cut off, or its fallback."""
    best, fixed = [], settings.fixed_preventive_shifts
    for options, spare in zip(studied.options, fallbacks, strict=True):
        asked_for = [own for own in options if fixed in (None, own.policy.rule.preventive_shifts)]
        best.append(min([*asked_for, spare], key=lambda own: own.rank(settings.required_share)))
    return best
