"""`milp`: the paper's model for each line, or for all of them together."""

import numpy as np

from permway.arrays import Flags, Ints
from permway.errors import listing
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.planners.tamping.results.tables import Found
from permway.planners.tamping.solve import pieces
from permway.planners.tamping.solve.milp import formulation

_MOST_CELLS_TO_BUILD = 60_000  # segments times steps; more take gigabytes before the first bound


def _solve_part(piece: tuple[Network, Flags, float, bool], clock: Clock) -> tuple[Flags, float]:
    network, start, gap, aggregated = piece
    if start.size > _MOST_CELLS_TO_BUILD:
        return start, 0.0
    return formulation.solve(network.writable(), start, 0.0, gap, clock, aggregated=aggregated)


def solve(problem: TampingProblem, start: Flags, block_of: Ints, executor: Executor) -> Found:
    """With a variable for each segment, as in the paper. A capacity makes all lines one model."""
    settings, (network, _) = problem.settings, pieces.network(problem, by_segment=True)
    parts = [(network.line(line), start[network.blocks(line)]) for line in range(network.lines)]
    shared = np.isfinite(network.capacity_km).any()
    parts = [(network, start)] if shared else parts
    options = settings.gap, settings.curve_formulation == "aggregated"
    solved = executor.map(
        _solve_part,
        [(*part, *options) for part in parts],
        seconds=[0.01 * tamped.size for _, tamped in parts],
        until=0.9,
        message="Solving the paper's model",
    )
    bounds = [bound for _, bound in solved]
    tamped = np.vstack([tamped for tamped, _ in solved])[np.diff(block_of, prepend=-1) > 0]
    found = Found(tamped, sum(bounds), None if shared else bounds)
    names = ["all lines together"] if shared else problem.lines
    cells = {name: own.size for name, (_, own) in zip(names, parts, strict=True)}
    if too_large := [name for name, count in cells.items() if count > _MOST_CELLS_TO_BUILD]:
        found.warnings.append(
            f"Over {_MOST_CELLS_TO_BUILD:,} segments times steps is too much for milp, so the "
            f"plan of a simple rule is kept for: {listing(too_large)}. Use method=auto."
        )
    return found
