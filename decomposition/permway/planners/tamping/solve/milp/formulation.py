"""The paper's model (12) in Pyomo, with runs, capacity, pins and the clipped recovery added.

docs/tamping.md names the paper. The numbers in brackets are those of its equations.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from permway.arrays import Flags, Floats
from permway.execution.clock import Clock
from permway.optimize import highs
from permway.optimize.highs import pyo
from permway.optimize.incumbent import Incumbent
from permway.planners.tamping.problem.curves import Alignment
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve import policies
from permway.planners.tamping.solve.solution import incumbent_of

_TERMS_BETWEEN_CLOCK_CHECKS = 200
# HiGHS's tolerances are absolute, so it is to be trusted only with numbers of a moderate size.
_MOST_MM = 1e5
_LEAST_COST, _MOST_COST = 2.0**-4, 2.0**24
_MOST_PRICE_IN_PLANS = 1_000
_TOLERANCE_SHARE = 1e-6  # HiGHS's bound may be above the best cost by this share of a price.

_OUT_OF_SCALE = (
    "Some segments grow too fast for the solver HiGHS to compute with, so the search went on "
    "without it. Check growth_rate_per_day."
)
_WRONG_BOUND = (
    "The solver HiGHS ruled out a plan that keeps the rules, so its bound is not used. Look for a "
    "price or a quantity that is far out of scale."
)


class _OutOfTimeError(Exception):
    """The clock expired while a model was being built."""


def cost_unit(cost: float) -> float:
    """The amount to count as 1, so that this cost has a size that suits HiGHS.

    It is 1 for usual costs, and otherwise a power of 2, which divides without rounding error.
    """
    if cost == 0 or _LEAST_COST <= cost <= _MOST_COST:
        return 1.0
    return 2.0 ** math.ceil(math.log2(cost / math.sqrt(_MOST_COST)))


def _highest_mm(network: Network) -> Floats:
    """[segment, step + 1]: the worst condition in any plan that keeps the rules."""
    forced = np.repeat(network.forced, np.diff(network.first_segment), axis=0)
    return np.minimum(network.decay.course_mm(forced), network.savable_mm())


def _has_limit(network: Network) -> Flags:
    """[segment]: whether its limit ever applies. If not, it needs no rules, however bad it gets."""
    return network.decay.from_step <= network.steps


def is_in_scale(network: Network) -> bool:
    """Whether the model's big Ms and growth factors are small enough for HiGHS."""
    largest = np.maximum(_highest_mm(network).max(axis=1), network.decay.factor)
    return bool((largest[_has_limit(network)] <= _MOST_MM).all())


def _on_the_clock(terms: Iterable[Any], clock: Clock) -> Iterator[Any]:
    for count, term in enumerate(terms):
        if count % _TERMS_BETWEEN_CLOCK_CHECKS == 0 and clock.expired():
            raise _OutOfTimeError
        yield term


class TampingModel:
    """Each family of rules is a method. `aggregated` picks the paper's (9) in place of (10).

    A curve may be one block of the network, or several in a row. No price counts as more than
    `most_price`, and the objective is in multiples of `unit`.
    """

    def __init__(
        self,
        network: Network,
        clock: Clock | None = None,
        *,
        aggregated: bool = False,
        most_price: float = math.inf,
    ) -> None:
        self.network, self.steps, clock = network, range(network.steps), clock or Clock()
        tamping = network.block_cost.max() * network.cost_factor.max()
        dearest = max(tamping, network.occasion_cost.max(), network.run_cost.max())
        self.most_price = float(min(most_price, dearest))
        self.unit = cost_unit(self.most_price)
        self.model: highs.Model = pyo.ConcreteModel()
        model, blocks = self.model, range(len(network.km))

        def bounds(_: Any, block: int, step: int) -> tuple[int, int]:
            return int(network.forced[block, step]), int(network.allowed[block, step])

        model.tamps = pyo.Var(blocks, self.steps, domain=pyo.Binary, bounds=bounds)
        model.occasion = pyo.Var(range(network.lines), self.steps, domain=pyo.Binary)
        # These are the conditions, the starts of runs, and the binaries that clip a recovery.
        model.extra = pyo.VarList(domain=pyo.NonNegativeReals)
        model.rules = pyo.ConstraintList()
        self._run_starts: dict[tuple[int, int], Any] = {}  # By block and step, where runs cost.
        families = self._conditions(), self._curves(aggregated), self._capacity()
        for rule in _on_the_clock(itertools.chain(*families, self._occasions_and_runs()), clock):
            model.rules.add(rule)
        model.cost = pyo.Objective(expr=sum(_on_the_clock(self._costs(), clock)))

    def _conditions(self) -> Iterator[Any]:
        """Growth, recovery and the limit: (12b) to (12f), with the smallest big M that is right.

        This restates `Decay` in linear rules, which test_decay.py ties to it. `after` is at least
        the condition after any tamping at the step's start, and its upper bound holds the limit.
        """
        network, decay = self.network, self.network.decay
        block_of = np.repeat(np.arange(len(network.km)), np.diff(network.first_segment))
        lowest_mm = decay.course_mm(network.allowed[block_of]).tolist()
        highest_mm = _highest_mm(network)
        for segment in np.flatnonzero(_has_limit(network)).tolist():
            block = int(block_of[segment])
            factor, rise = float(decay.factor[segment]), float(decay.rise_mm[segment])
            slope, offset = float(decay.slope[segment]), float(decay.offset_mm[segment])
            sd, highest = float(decay.sd_mm[segment]), highest_mm[segment].tolist()
            for step in self.steps:
                recovers, after = self.model.tamps[block, step], self.model.extra.add()
                after.setub(max(0.0, (highest[step + 1] - rise) / factor))
                tamped = (1 - slope) * sd - offset
                # Where the recovery can be negative, a further binary lets it be clipped to none.
                if (most_harm := -(slope * lowest_mm[segment][step] + offset)) > 0:
                    recovers = self.model.extra.add()
                    recovers.domain = pyo.Binary
                    yield recovers <= self.model.tamps[block, step]
                    tamped = tamped - most_harm * (1 - recovers)
                yield after >= tamped
                yield after >= sd - max(0.0, slope * highest[step] + offset) * recovers
                sd = factor * after + rise

    def _curves(self, aggregated: bool) -> Iterator[Any]:
        """A tamped curve draws in its neighbours: one rule for them all, or one for each."""
        tamps = self.model.tamps
        first, past = Alignment(self.network.curve, self.network.joined).reaches
        for block in np.flatnonzero(self.network.curve).tolist():
            others = [other for other in range(first[block], past[block]) if other != block]
            for step in self.steps if others else ():
                drawn_in = [tamps[other, step] for other in others]
                if aggregated:
                    yield sum(drawn_in) >= len(others) * tamps[block, step]
                else:
                    yield from (other >= tamps[block, step] for other in drawn_in)

    def _capacity(self) -> Iterator[Any]:
        """A step tamps no more than its capacity, over all lines."""
        km = self.network.km.tolist()
        for step in np.flatnonzero(np.isfinite(self.network.capacity_km)).tolist():
            used = sum(length * self.model.tamps[block, step] for block, length in enumerate(km))
            yield used <= float(self.network.capacity_km[step])

    def _occasions_and_runs(self) -> Iterator[Any]:
        """A tamping needs an occasion, (12h), and starts a run unless it goes on with one."""
        network, model = self.network, self.model
        for line, step in model.occasion:
            for block in range(network.first_block[line], network.first_block[line + 1]):
                tamps = model.tamps[block, step]
                yield tamps <= model.occasion[line, step]
                if network.run_cost[step]:
                    starts = self._run_starts[block, step] = model.extra.add()
                    before = model.tamps[block - 1, step] if network.joined[block] else 0
                    yield starts >= tamps - before

    def _costs(self) -> Iterator[Any]:
        """The terms of (12a), and the runs."""
        network, model = self.network, self.model
        for line, step in model.occasion:
            yield self._price(network.occasion_cost[line, step]) * model.occasion[line, step]
            for block in range(network.first_block[line], network.first_block[line + 1]):
                tamps = model.tamps[block, step]
                price = network.block_cost[block] * network.cost_factor[line, step]
                yield self._price(price) * tamps
                if network.run_cost[step]:
                    yield self._price(network.run_cost[step]) * self._run_starts[block, step]

    def _price(self, price: float) -> float:
        return min(float(price), self.most_price) / self.unit

    def start_from(self, tamped: Flags) -> None:
        for (block, step), tamps in self.model.tamps.items():
            tamps.value = int(tamped[block, step])
        for (line, step), occasion in self.model.occasion.items():
            occasion.value = int(tamped[self.network.blocks(line), step].any())

    def plan(self) -> Flags:
        values = [tamps.value for tamps in self.model.tamps.values()]
        return np.array(values, dtype=bool).reshape(self.network.allowed.shape)


def solve(
    network: Network, known: Incumbent[Flags], gap: float, clock: Clock, *, aggregated: bool = False
) -> Incumbent[Flags]:
    """Improve on the known plan and bound. The bound is infinite if no plan fits the capacity."""
    if clock.expired():
        return known
    if not is_in_scale(network):
        clock.warnings.add(_OUT_OF_SCALE)
        return known
    # No better plan pays a price that is far above the known plan's cost, so it can be capped.
    most_price = _MOST_PRICE_IN_PLANS * known.cost if known.keeps_rules and known.cost else math.inf
    try:
        model = TampingModel(network, clock, aggregated=aggregated, most_price=most_price)
    except _OutOfTimeError:
        return known
    best, bound = known.decisions, known.bound or 0.0
    if known.keeps_rules:
        model.start_from(best)
    outcome = highs.solve(model.model, clock, gap=gap, enough_cost=bound * (1 + gap) / model.unit)
    if outcome.found:
        # The solver's tolerance can leave a limit a hair over. The policy then adds a tamping.
        repaired = policies.greedy(network, model.plan())
        best = network.best_of(best, Alignment(network.curve, network.joined).drawn_in(repaired))
    proven = outcome.bound * model.unit
    if network.fits_capacity(best) and proven > (cost := network.cost(best)):
        if proven <= cost + _TOLERANCE_SHARE * max(cost, model.most_price, model.unit):
            proven = cost
        elif proven == math.inf or proven <= network.cost_ceiling():
            # A tolerance can rule out a plan that just keeps a limit. None can explain a finite
            # bound above the dearest plan, which is left to be raised as the fault that it is.
            clock.warnings.add(_WRONG_BOUND)
            proven = 0.0
    return incumbent_of(network, best, max(bound, proven))
