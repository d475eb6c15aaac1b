"""Split into lines, search each in rounds until the gap is proven, and merge."""

from permway.defects import heuristic, lines
from permway.defects.merge import merge
from permway.defects.pieces import split
from permway.defects.problem import DefectProblem
from permway.planner import Plan
from permway.search.executor import Executor


def warm_up() -> None:
    heuristic.compile_kernels()


def plan(problem: DefectProblem, executor: Executor) -> Plan:
    settings, whole = problem.settings, split(problem)
    with executor.stage("baselines", "Planning by the simple rules"):
        simple = lines.simple_plans(whole, executor)
    with executor.search(settings.time_limit):
        standings = lines.solve(whole, simple, settings, executor)
    with executor.stage("baselines", "Counting the hours that are lacking"):
        line_plans = lines.completed(whole, standings, executor)
    with executor.stage("writing", "Merging the lines"):
        return merge(problem, line_plans, simple, lines.warnings(standings, settings))
