"""The method `auto`: each line by itself, and all lines together once the capacity binds."""

from dataclasses import replace

import numpy as np

from permway.arrays import Flags
from permway.execution.executor import Executor, piece_seed
from permway.optimize.gap import relative_gap
from permway.optimize.rounds import Search, run_round, until_proven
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
        executor.expect(rounds.usual_seconds(first, network.cells))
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
            found = replace(known, incumbent=search.incumbent, prices=search.prices)
            return _with_own_bounds(found, later, latest, executor)


def _with_own_bounds(
    found: Solution, later: list[list[Search[State]]], states: list[State], executor: Executor
) -> Solution:
    """Spend the time that is left on the lines' bounds without the capacity, which hold with it.

    Their branching may pass the bound from prices, but never the cost of their own plans.
    """
    for latest in until_proven(later, states, executor):
        plan, known = found.incumbent.decisions, found.incumbent.bound or 0.0
        if (bound := sum(state.bound for state in latest)) > known:
            found = replace(found, incumbent=incumbent_of(found.network, plan, bound))
        highest = sum(state.incumbent.cost for state in latest)
        is_over = found.incumbent.is_within(states[0].target_gap) or not found.incumbent.keeps_rules
        if is_over or not relative_gap(highest, max(known, bound)):
            break
    return found


def _first_states(problem: TampingProblem, known: Solution, starts: list[Flags]) -> list[State]:
    """Each line without the capacity, at the best of its age plan and its part of each start."""
    network, settings = known.network, problem.settings
    unlimited = network.without_capacity().without_budget()
    by_line = map(network.split, (known.baselines["age"], *starts))
    return [
        first_state(line, line.best_of(*plans), settings.gap, piece_seed(settings.seed, name))
        for name, line, *plans in zip(problem.lines, unlimited.each_line(), *by_line, strict=True)
    ]
