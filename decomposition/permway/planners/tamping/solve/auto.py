"""The method `auto`: each line by itself, and all lines together once the capacity binds."""

from dataclasses import replace

import numpy as np

from permway.arrays import Flags
from permway.execution.executor import Executor, piece_seed
from permway.optimize.rounds import run_round, until_proven
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.planners.tamping.solve import rounds
from permway.planners.tamping.solve.capacity import CapacitySearch
from permway.planners.tamping.solve.lagrangian.branching import State
from permway.planners.tamping.solve.searches import first_state
from permway.planners.tamping.solve.solution import Solution, incumbent_of


def solve(
    problem: TampingProblem, known: Solution, starts: list[Flags], executor: Executor
) -> Solution:
    """Improve on the baselines of `known`, and on any further plans in `starts`."""
    network, progress = known.network, executor.progress
    if not network.is_small and executor.expired():
        return replace(known, incumbent=replace(known.incumbent, bound=0.0))
    plans = [known.baselines["greedy"], known.baselines["age"], *starts]
    with progress.weighted(first_round=1, later_rounds=2, capacity=6 * network.has_capacity):
        capacity_binds = not network.fits_capacity(known.baselines["age"])
        first = rounds.first(
            capacity_binds=capacity_binds, lines=network.lines, must_bound=network.is_small
        )
        states = _first_states(problem, known, starts)
        states = run_round(first, states, executor, "Finding a first plan")
        # The lines go on by themselves for as long as their plans happen to fit together.
        later = rounds.ROUNDS_WITH_DEBTS if network.has_debts else rounds.LATER_ROUNDS
        with progress.open_ended(usual_parts=2):
            for latest in until_proven(later, states, executor):
                plans.append(np.vstack([state.incumbent.decisions for state in latest]))
                if not network.fits_capacity(plans[-1]):
                    break
        bounds = [state.bound for state in latest]
        best = network.best_of(plans[-1], known.incumbent.decisions)
        incumbent = incumbent_of(network, best, sum(bounds))
        if network.fits_capacity(plans[-1]):
            prices = np.zeros(len(network.room))
            return replace(known, incumbent=incumbent, line_bounds=bounds, prices=prices)
        if not network.is_small and executor.expired():
            return replace(known, incumbent=incumbent)
        search = CapacitySearch(network, plans, incumbent, problem.settings, executor)
        with progress.open_ended(usual_parts=100):
            search.run()
        return replace(known, incumbent=search.incumbent, prices=search.prices)


def _first_states(problem: TampingProblem, known: Solution, starts: list[Flags]) -> list[State]:
    """Each line without the capacity, at the best of its age plan and its part of each start."""
    network, settings = known.network, problem.settings
    unlimited = network.without_capacity().without_budget()
    by_line = map(network.split, (known.baselines["age"], *starts))
    return [
        first_state(line, line.best_of(*plans), settings.gap, piece_seed(settings.seed, name))
        for name, line, *plans in zip(problem.lines, unlimited.each_line(), *by_line, strict=True)
    ]
