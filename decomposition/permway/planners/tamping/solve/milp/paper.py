"""The method `milp`: the paper's model for each line, or for all of them together.

docs/tamping.md names the paper.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from permway.arrays import Flags
from permway.errors import listing
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.optimize.incumbent import Incumbent
from permway.planners.tamping.inputs import TampingSettings
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.planners.tamping.solve import pieces
from permway.planners.tamping.solve.milp import formulation
from permway.planners.tamping.solve.solution import Solution, incumbent_of

MOST_CELLS_TO_BUILD = 60_000  # A model with more takes gigabytes before its first bound.
_SECONDS_PER_CELL = 0.01  # This is only a guess, by which pieces are ordered.


def _solve_part(
    piece: tuple[Network, Flags], clock: Clock, *, settings: TampingSettings
) -> Incumbent[Flags]:
    network, start = piece
    known = incumbent_of(network, start, bound=0.0)
    if network.cells > MOST_CELLS_TO_BUILD:
        return known
    aggregated = settings.curve_formulation == "aggregated"
    return formulation.solve(network, known, settings.gap, clock, aggregated=aggregated)


def solve(problem: TampingProblem, known: Solution, executor: Executor) -> Solution:
    """Improve on `known` with a variable for each segment and step, as in the paper.

    A capacity ties the lines together, so they then make one model.
    """
    network, _ = pieces.network(problem, known.limits, by_segment=True)
    network = network.with_room_of(known.network)
    start = known.incumbent.decisions[known.block_of]
    if network.has_capacity:
        names, parts, starts = ["all lines together"], [network], [start]
    else:
        names, parts, starts = problem.lines, network.each_line(), network.split(start)
    solved = executor.map(
        partial(_solve_part, settings=problem.settings),
        list(zip(parts, starts, strict=True)),
        seconds=[_SECONDS_PER_CELL * part.cells for part in parts],
        message="Solving the paper's model",
    )
    bounds = [found.bound or 0.0 for found in solved]
    is_first_of_block = np.diff(known.block_of, prepend=-1) > 0
    tamped = np.vstack([found.decisions for found in solved])[is_first_of_block]
    too_large = [names[n] for n, part in enumerate(parts) if part.cells > MOST_CELLS_TO_BUILD]
    warning = (
        f"Over {MOST_CELLS_TO_BUILD:,} segments times steps is too much for milp, so the "
        f"plan of a simple rule is kept for: {listing(too_large)}. Use method=auto."
    )
    return replace(
        known,
        incumbent=incumbent_of(known.network, tamped, sum(bounds)),
        line_bounds=None if network.has_capacity else bounds,
        warnings=[warning] if too_large else [],
    )
