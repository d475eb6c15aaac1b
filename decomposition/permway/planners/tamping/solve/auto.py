"""`auto`: each line by itself, and all of them under prices once the capacity binds."""

import numpy as np

from permway.arrays import Flags
from permway.execution.executor import Executor, piece_seed
from permway.optimize.rounds import first_incumbent, run_round, until_proven
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.planners.tamping.results.tables import Found
from permway.planners.tamping.solve import rounds
from permway.planners.tamping.solve.capacity import CapacitySearch
from permway.planners.tamping.solve.searches import State

_FIRST_SWEEPS, _FIRST_SWEEPS_IF_SHARED = 12, 4


def solve(
    problem: TampingProblem, network: Network, simple: dict[str, Flags], executor: Executor
) -> Found:
    settings, plans = problem.settings, list(simple.values())
    unlimited = network._replace(capacity_km=np.full(network.steps, np.inf))
    states = []
    for number, name in enumerate(problem.lines):
        line, start = unlimited.line(number), simple["age"][network.blocks(number)]
        seed = piece_seed(settings.seed, name)
        states.append(
            State(
                line,
                first_incumbent(line, start),
                settings.gap,
                start.size,
                seed,
                line.cost_grain(),
            )
        )
    sweeps = _FIRST_SWEEPS_IF_SHARED if network.lacking_km(simple["age"]).any() else _FIRST_SWEEPS
    states = run_round(rounds.first(sweeps), states, executor, "Finding a first plan")
    # The lines go on by themselves for as long as their plans happen to fit together.
    for latest in until_proven(rounds.LATER_ROUNDS, states, executor):
        tamped, bounds = (
            np.vstack([s.incumbent.decisions for s in latest]),
            [s.bound for s in latest],
        )
        plans.append(tamped)
        if network.lacking_km(tamped).any():
            search = CapacitySearch(
                network, plans, sum(bounds), settings.gap, settings.seed, executor
            )
            search.run()
            return Found(search.best, search.bound, prices=search.prices)
    return Found(tamped, sum(bounds), bounds, np.zeros(network.steps))
