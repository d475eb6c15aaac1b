"""Split into lines, plan each by the policies and then by the method, share capacity, and merge."""

from itertools import chain

import numpy as np

from permway.arrays import Flags, Ints
from permway.errors import listing
from permway.geometry.decay import Decay
from permway.planner import Plan
from permway.search.clock import Clock
from permway.search.executor import Executor, piece_seed
from permway.tamping import lines, milp, pieces, policies, rounds
from permway.tamping.capacity import CapacitySearch
from permway.tamping.merge import Found, merge
from permway.tamping.model import Network
from permway.tamping.problem import TampingProblem
from permway.tamping.rounds import Standing

_MOST_MILP_CELLS = 60_000  # segments times steps; more take gigabytes before the first bound
_POLICY_SECONDS = 2e-8  # for a block, a step and an eta
_FIRST_SWEEPS, _FIRST_SWEEPS_IF_SHARED = 12, 4


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, by planning one segment."""
    one, row, yes = np.ones(1), np.ones((1, 1)), np.ones((1, 1), bool)
    decay, ends = Decay(one, one, one, one, one, one, np.ones(1, np.int64)), np.arange(2)
    line = Network(decay, ends, ~yes[0], ~yes[0], one, one, yes, ~yes, ends, row, row, one, one)
    standing = Standing(line, policies.age(line), gap=0.0, seed=0)
    rounds.first(rounds.better_plan(standing, Clock(), sweeps=1), Clock(), sweeps=1)


def _by_policy(line: Network, _: Clock) -> dict[str, Flags]:
    """These are the yardstick, and the fallback, so no clock cuts them short."""
    line = line.writable()
    return {"greedy": policies.greedy(line), "age": policies.age(line)}


def plan(problem: TampingProblem, executor: Executor) -> Plan:
    settings = problem.settings
    with executor.stage("baselines", "Planning by the simple rules"):
        network, block_of = pieces.network(problem)
        each = [network.line(line) for line in range(network.lines)]
        seconds = [_POLICY_SECONDS * line.allowed.size * line.steps for line in each]
        by_line = executor.map(
            _by_policy, each, seconds=seconds, until=0.05, message="The policies"
        )
        simple = {name: np.vstack([found[name] for found in by_line]) for name in ("greedy", "age")}
    with executor.search(settings.time_limit):
        if settings.method == "auto":
            found = _auto(problem, network, simple, executor)
        elif settings.method == "milp":
            found = _milp(problem, network.best_of(*simple.values())[block_of], block_of, executor)
        else:
            found = Found(simple[settings.method])
    with executor.stage("writing", "Merging the lines"):
        return merge(problem, network, block_of, found, simple)


def _auto(
    problem: TampingProblem, network: Network, simple: dict[str, Flags], executor: Executor
) -> Found:
    settings, plans = problem.settings, list(simple.values())
    unlimited = network._replace(capacity_km=np.full(network.steps, np.inf))
    standings = [
        Standing(
            unlimited.line(number),
            simple["age"][network.blocks(number)],
            settings.gap,
            piece_seed(settings.seed, name),
        )
        for number, name in enumerate(problem.lines)
    ]
    sweeps = _FIRST_SWEEPS_IF_SHARED if network.lacking_km(simple["age"]).any() else _FIRST_SWEEPS
    standings = lines.play(lines.first(sweeps), standings, executor, 0.3, "Finding a first plan")
    # The lines go on by themselves for as long as their plans happen to fit together.
    for latest in chain([standings], lines.later_rounds(standings, executor)):
        tamped, bounds = np.vstack([s.tamped for s in latest]), [s.bound for s in latest]
        plans.append(tamped)
        if network.lacking_km(tamped).any():
            search = CapacitySearch(
                network, plans, sum(bounds), settings.gap, settings.seed, executor
            )
            search.run()
            return Found(search.best, search.bound, prices=search.prices)
    return Found(tamped, sum(bounds), bounds, np.zeros(network.steps))


def _solve_milp(piece: tuple[Network, Flags, float, bool], clock: Clock) -> tuple[Flags, float]:
    network, start, gap, aggregated = piece
    if start.size > _MOST_MILP_CELLS:
        return start, 0.0
    return milp.solve(network.writable(), start, 0.0, gap, clock, aggregated=aggregated)


def _milp(problem: TampingProblem, start: Flags, block_of: Ints, executor: Executor) -> Found:
    """With a variable for each segment, as in the paper. A capacity makes all lines one model."""
    settings, (network, _) = problem.settings, pieces.network(problem, by_segment=True)
    parts = [(network.line(line), start[network.blocks(line)]) for line in range(network.lines)]
    shared = np.isfinite(network.capacity_km).any()
    parts = [(network, start)] if shared else parts
    options = settings.gap, settings.curve_formulation == "aggregated"
    solved = executor.map(
        _solve_milp,
        [(*part, *options) for part in parts],
        seconds=[0.01 * tamped.size for _, tamped in parts],
        until=0.9,
        message="Solving the paper's model",
    )
    bounds = [bound for _, bound in solved]
    tamped = np.vstack([tamped for tamped, _ in solved])[np.diff(block_of, prepend=-1) > 0]
    found = Found(tamped, sum(bounds), None if shared else bounds)
    names = ["all lines together"] if shared else problem.lines
    if too_large := [n for n, p in zip(names, parts, strict=True) if p[1].size > _MOST_MILP_CELLS]:
        found.warnings.append(
            f"Over {_MOST_MILP_CELLS:,} segments times steps is too much for milp, so the plan "
            f"of a simple rule is kept for: {listing(too_large)}. Use method=auto."
        )
    return found
