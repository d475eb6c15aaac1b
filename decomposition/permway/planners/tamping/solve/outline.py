"""Split the network into lines, plan each by the policies, and then search by the chosen method."""

from dataclasses import replace

import numpy as np

from permway.arrays import Flags
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.planners.tamping.problem import backlog
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.planners.tamping.solve import auto, pieces, policies, searches
from permway.planners.tamping.solve.baselines import plan_by_policies
from permway.planners.tamping.solve.milp import paper
from permway.planners.tamping.solve.solution import Solution, incumbent_of
from permway.planners.tamping.solve.urgent_first import fit_age_plan
from permway.railway.geometry.decay import Decay

_AGE_CUT_OFF = (
    "The time limit or a stop ended the age policy before it had tried every choice of how soon "
    "is soon. This plan is the cheapest of those tried, and may cost more than the policy's own."
)


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, by planning one segment for one step."""
    backlog.warm_up()
    one, row, yes = np.ones(1), np.ones((1, 1)), np.ones((1, 1), bool)
    decay = Decay(
        sd_mm=one,
        factor=one,
        rise_mm=one,
        slope=one,
        offset_mm=one,
        limit_mm=one,
        from_step=np.ones(1, np.int64),
    )
    line = Network(
        decay=decay,
        first_segment=np.arange(2),
        curve=np.zeros(1, bool),
        joined=np.zeros(1, bool),
        km=one,
        block_cost=one,
        allowed=yes,
        forced=~yes,
        first_block=np.arange(2),
        cost_factor=row,
        occasion_cost=row,
        run_cost=one,
        capacity_km=one,
    )
    age = policies.Policies(line).age(Clock())
    fit_age_plan(line, age, Clock())
    state = searches.first_state(line, age.tamped, target_gap=0.0, seed=0)
    searches.first_search(searches.better_plan(state, Clock(), sweeps=1), Clock(), sweeps=1)


def solve(problem: TampingProblem, executor: Executor, start: Flags | None = None) -> Solution:
    """`start` is a plan `tamped[block, step]` that `auto` and `milp` go on from.

    They end no worse than a start that keeps the rules. Any other start is repaired first.
    """
    settings = problem.settings
    with executor.progress.weighted(baselines=1, search=19):
        with executor.stage("baselines", "Planning by the simple rules"):
            network, block_of = pieces.network(problem)
            starts = [] if start is None else [_repaired_start(network, start)]
            if problem.fitted_plan is not None:
                starts.append(problem.fitted_plan[problem.alignment.block_starts])
            baselines, cut_off = plan_by_policies(network, settings.method, executor)
        with executor.search():
            # A policy's own plan is its answer. The other methods improve on the best so far.
            plan = baselines.get(settings.method)
            if plan is None:
                plan = network.best_of(*baselines.values(), *starts)
            incumbent = incumbent_of(network, plan)
            solution = Solution(incumbent, network, block_of, baselines, baselines_cut_off=cut_off)
            if settings.method == "auto":
                return auto.solve(problem, solution, starts, executor)
            if settings.method == "milp":
                return paper.solve(problem, solution, executor)
            return replace(solution, warnings=[_AGE_CUT_OFF] * (settings.method in cut_off))


def _repaired_start(network: Network, start: Flags) -> Flags:
    if np.shape(start) != network.allowed.shape:
        raise ValueError(
            f"start has the shape {np.shape(start)}, but this problem's blocks and steps make "
            f"{network.allowed.shape}. Use the decisions of a solution for the same segments."
        )
    return policies.greedy(network, np.ascontiguousarray(start, bool) & network.allowed)
