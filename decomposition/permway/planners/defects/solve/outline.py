"""Split into lines, search each in rounds until the gap is proven, and merge."""

from permway.core.planner import Plan
from permway.execution.executor import Executor
from permway.planners.defects.problem.prepare import DefectProblem
from permway.planners.defects.results.tables import merge
from permway.planners.defects.solve import rounds
from permway.planners.defects.solve.local_search import improve
from permway.planners.defects.solve.pieces import split


def warm_up() -> None:
    improve.compile_kernels()


def plan(problem: DefectProblem, executor: Executor) -> Plan:
    settings, whole = problem.settings, split(problem)
    with executor.stage("baselines", "Planning by the simple rules"):
        simple = rounds.simple_plans(whole, executor)
    with executor.search(settings.time_limit):
        standings = rounds.solve(whole, simple, settings, executor)
    with executor.stage("baselines", "Counting the hours that are lacking"):
        line_plans = rounds.completed(whole, standings, executor)
    with executor.stage("writing", "Merging the lines"):
        return merge(problem, line_plans, simple, rounds.warnings(standings, settings))
