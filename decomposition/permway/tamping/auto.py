"""`auto`: each line by itself, and all of them under prices once the capacity binds."""

import numpy as np

from permway.arrays import Flags
from permway.search.executor import Executor, piece_seed
from permway.search.rounds import play, until_proven
from permway.tamping import lines
from permway.tamping.capacity import CapacitySearch
from permway.tamping.merge import Found
from permway.tamping.model import Network
from permway.tamping.problem import TampingProblem
from permway.tamping.rounds import Standing

_FIRST_SWEEPS, _FIRST_SWEEPS_IF_SHARED = 12, 4


def solve(
    problem: TampingProblem, network: Network, simple: dict[str, Flags], executor: Executor
) -> Found:
    settings, plans = problem.settings, list(simple.values())
    unlimited = network._replace(capacity_km=np.full(network.steps, np.inf))
    standings = []
    for number, name in enumerate(problem.lines):
        line, start = unlimited.line(number), simple["age"][network.blocks(number)]
        seed = piece_seed(settings.seed, name)
        standings.append(Standing(line, start, settings.gap, seed, line.cost_grain()))
    sweeps = _FIRST_SWEEPS_IF_SHARED if network.lacking_km(simple["age"]).any() else _FIRST_SWEEPS
    standings = play(lines.first(sweeps), standings, executor, 0.3, "Finding a first plan")
    # The lines go on by themselves for as long as their plans happen to fit together.
    for latest in until_proven(lines.LATER_ROUNDS, standings, executor, 0.5):
        tamped, bounds = np.vstack([s.tamped for s in latest]), [s.bound for s in latest]
        plans.append(tamped)
        if network.lacking_km(tamped).any():
            search = CapacitySearch(
                network, plans, sum(bounds), settings.gap, settings.seed, executor
            )
            search.run()
            return Found(search.best, search.bound, prices=search.prices)
    return Found(tamped, sum(bounds), bounds, np.zeros(network.steps))
