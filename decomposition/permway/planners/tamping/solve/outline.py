"""Split the network into lines, plan each by the policies, and then search by the chosen method.

Where work may be put off and no policy fits, that is settled first, and gives the limits to keep.
"""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Ints
from permway.execution.executor import Executor
from permway.planners.tamping.problem.limits import Limits, kept_by
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.planners.tamping.solve import auto, pieces, policies
from permway.planners.tamping.solve.baselines import plan_by_policies
from permway.planners.tamping.solve.deferral.least_excess import least_excess
from permway.planners.tamping.solve.milp import paper
from permway.planners.tamping.solve.solution import Solution, incumbent_of

_AGE_CUT_OFF = (
    "The time limit or a stop ended the age policy before it had tried every choice of how soon "
    "is soon. This plan is the cheapest of those tried, and may cost more than the policy's own."
)
_SHARE_WITHOUT_BUDGET = 0.5  # A plan that heeds only the capacity gets this share of the time.


class _Task(NamedTuple):
    network: Network
    block_of: Ints  # [segment]
    limits: Limits  # These are the network's.
    starts: list[Flags]  # They keep those limits.


def solve(problem: TampingProblem, executor: Executor, start: Flags | None = None) -> Solution:
    """`start` is a plan `tamped[block, step]` that `auto` and `milp` go on from.

    They end no worse than a start that keeps the rules. Any other start is repaired first.
    """
    with executor.progress.open_ended(usual_parts=2) if problem.may_defer else nullcontext():
        with executor.stage("baselines", "Planning by the simple rules"):
            network, block_of = pieces.network(problem)
            starts = [_repaired_start(network, own) for own in _starts(problem, network, start)]
            if problem.fitted_plan is not None:
                starts.append(problem.fitted_plan[problem.alignment.block_starts])
        task = _Task(network, block_of, problem.limits, starts)
        if not problem.may_defer:
            return _within_limits(problem, task, executor)
        if problem.defers_for_capacity or np.isinf(network.capacity_km).all():
            return _deferring(problem, task, executor)
        return _deferring_for_money(problem, task, executor)


def _starts(problem: TampingProblem, network: Network, start: Flags | None) -> Iterator[Flags]:
    if start is not None:
        yield start
    if problem.previous:
        tamped = problem.previous.over(network.steps)
        yield np.logical_or.reduceat(tamped, np.flatnonzero(problem.alignment.block_starts))


def _by_policies(problem: TampingProblem, task: _Task, executor: Executor) -> Solution:
    """A policy's own plan is its answer. The other methods improve on the best so far."""
    network, method = task.network, problem.settings.method
    with executor.stage("baselines", "Planning by the simple rules"):
        baselines, cut_off = plan_by_policies(network, method, executor)
    plan = baselines.get(method)
    if plan is None:
        plan = network.best_of(*baselines.values(), *task.starts)
    return Solution(
        incumbent_of(network, plan),
        network,
        task.block_of,
        baselines,
        task.limits,
        baselines_cut_off=cut_off,
        warnings=[_AGE_CUT_OFF] * (method in cut_off),
    )


def _searched(
    problem: TampingProblem, known: Solution, starts: list[Flags], executor: Executor
) -> Solution:
    with executor.search():
        if problem.settings.method == "auto":
            return auto.solve(problem, known, starts, executor)
        return paper.solve(problem, known, executor) if problem.settings.method == "milp" else known


def _within_limits(problem: TampingProblem, task: _Task, executor: Executor) -> Solution:
    with executor.progress.weighted(baselines=1, search=19):
        return _searched(problem, _by_policies(problem, task, executor), task.starts, executor)


def _deferring(problem: TampingProblem, task: _Task, executor: Executor) -> Solution:
    """Put off what does not fit, and then plan at least cost within the limits that this leaves."""
    known, settings = _by_policies(problem, task, executor), problem.settings
    if known.incumbent.keeps_rules:
        return _searched(problem, known, task.starts, executor)
    only_booked = replace(problem.reachable, backlog=np.zeros_like(problem.reachable.backlog))
    network = pieces.network(problem, only_booked)[0].with_room_of(task.network)
    wanted = [known.incumbent.decisions, *task.starts]
    with executor.search():
        plan, is_least = least_excess(network, wanted, settings, executor)
    limits = kept_by(problem.reachable, plan[task.block_of[problem.segment_of]])
    network = pieces.network(problem, limits)[0].with_room_of(task.network)
    known = _by_policies(problem, _Task(network, task.block_of, limits, [plan]), executor)
    if settings.method in known.baselines:
        baselines = known.baselines | {settings.method: plan}
        return replace(known, incumbent=incumbent_of(network, plan), baselines=baselines)
    return replace(_searched(problem, known, [plan], executor), is_least_excess=is_least)


def _deferring_for_money(problem: TampingProblem, task: _Task, executor: Executor) -> Solution:
    """A budget puts work off, but with shortage=infeasible too small a capacity does not."""
    network = task.network
    with executor.allowance(_SHARE_WITHOUT_BUDGET):
        found = _within_limits(problem, task._replace(network=network.without_budget()), executor)
    if network.lacking(found.incumbent.decisions)[network.steps :].any():
        fitting = network if found.incumbent.keeps_rules else network.without_capacity()
        found = _deferring(problem, task._replace(network=fitting), executor)
    network = found.network.with_room_of(network)
    incumbent = incumbent_of(network, found.incumbent.decisions, found.incumbent.bound)
    return replace(found, network=network, incumbent=incumbent)


def _repaired_start(network: Network, start: Flags) -> Flags:
    if np.shape(start) != network.allowed.shape:
        raise ValueError(
            f"start has the shape {np.shape(start)}, but this problem's blocks and steps make "
            f"{network.allowed.shape}. Use the decisions of a solution for the same segments."
        )
    return policies.greedy(network, np.ascontiguousarray(start, bool) & network.allowed)
