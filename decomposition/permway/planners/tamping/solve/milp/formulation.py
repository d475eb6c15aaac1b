"""The paper's model (12) in Pyomo, with the clipped recovery and our further rules added.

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


class OutOfTimeError(Exception):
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


def _matters(network: Network) -> Flags:
    """[segment]: whether its limit ever applies, or it owes a debt. If not, it needs no rules."""
    return (network.decay.from_step <= network.steps) | (network.stakes.debt_per_mm > 0)


def is_in_scale(network: Network, *, every_segment: bool = False) -> bool:
    """Whether the model's big Ms and growth factors are small enough for HiGHS."""
    largest = np.maximum(_highest_mm(network).max(axis=1), network.decay.factor)
    return bool((largest[_matters(network) | every_segment] <= _MOST_MM).all())


def _on_the_clock(terms: Iterable[Any], clock: Clock) -> Iterator[Any]:
    for count, term in enumerate(terms):
        if count % _TERMS_BETWEEN_CLOCK_CHECKS == 0 and clock.expired():
            raise OutOfTimeError
        yield term


class TampingModel:
    """Each family of rules is a method. `aggregated` picks the paper's (9) in place of (10).

    A curve may be one block of the network, or several in a row. No price counts as more than
    `most_price`, and the objective is in multiples of `unit`. `with_excess` states `excess`, which
    is `Network.excess`.
    """

    def __init__(
        self,
        network: Network,
        clock: Clock | None = None,
        *,
        aggregated: bool = False,
        most_price: float = math.inf,
        with_excess: bool = False,
    ) -> None:
        self.network, self.steps, clock = network, range(network.steps), clock or Clock()
        tamping = network.block_cost.max() * network.cost_factor.max()
        dearest = max(
            tamping, network.occasion_cost.max(), network.run_cost.max(), network.changes.cost
        )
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
        self._sd_mm: dict[int, list[Any]] = {}  # By segment, its condition at each step's end.
        self._costs_besides: list[Any] = []  # The terms of the debts and the changes.
        self.excess: Any = 0
        families = (
            self._conditions(_matters(network) | with_excess),
            self._curves(aggregated),
            self._capacity(),
            self._occasions_and_runs(),
            self._budgets(),
            self._debts(),
            self._changes(),
            self._excess() if with_excess else (),
        )
        for rule in _on_the_clock(itertools.chain(*families), clock):
            model.rules.add(rule)
        spent = (self._price(price) * term for _, price, term in self._spending())
        model.cost = pyo.Objective(expr=sum(_on_the_clock(spent, clock)) + sum(self._costs_besides))

    def _conditions(self, matters: Flags) -> Iterator[Any]:
        """Growth, recovery and the limit: (12b) to (12f), with the smallest big M that is right.

        This restates `Decay` in linear rules, which test_decay.py ties to it. `after` is at least
        the condition after any tamping at the step's start, and its upper bound holds the limit.
        """
        network, decay = self.network, self.network.decay
        block_of = network.block_of
        lowest_mm = decay.course_mm(network.allowed[block_of]).tolist()
        highest_mm = _highest_mm(network)
        for segment in np.flatnonzero(matters).tolist():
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
                self._sd_mm.setdefault(segment, []).append(sd)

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

    def _spending(self) -> Iterator[tuple[int, float, Any]]:
        """The terms of (12a), and the runs: each one's step, its price and its variable."""
        network, model = self.network, self.model
        for line, step in model.occasion:
            yield step, network.occasion_cost[line, step], model.occasion[line, step]
            for block in range(network.first_block[line], network.first_block[line + 1]):
                price = network.block_cost[block] * network.cost_factor[line, step]
                yield step, price, model.tamps[block, step]
                if network.run_cost[step]:
                    yield step, network.run_cost[step], self._run_starts[block, step]

    def _budgets(self) -> Iterator[Any]:
        """A year spends no more than its budget."""
        funds = self.network.funds
        for year in np.flatnonzero(np.isfinite(funds.budget_km)).tolist():
            terms = [
                float(price * funds.km_per_cost[step]) * term
                for step, price, term in self._spending()
                if funds.year_of[step] == year and price
            ]
            if terms:
                yield sum(terms) <= float(funds.budget_km[year])

    def _debts(self) -> Iterator[Any]:
        """A place owes at least what each of its parameters has worn since it was fresh."""
        stakes, debts = self.network.stakes, dict[int, Any]()
        place_of = stakes.begins_place.cumsum().tolist()
        for segment in np.flatnonzero(stakes.debt_per_mm).tolist():
            if place_of[segment] not in debts:
                debts[place_of[segment]] = self.model.extra.add()
            worn_mm = self._sd_mm[segment][-1] - float(stakes.fresh_mm[segment])
            yield (
                debts[place_of[segment]] >= float(stakes.debt_per_mm[segment] / self.unit) * worn_mm
            )
        self._costs_besides += debts.values()

    def _changes(self) -> Iterator[Any]:
        """The changes of a segment that had P tampings are max(P, N) - K, as `Changes` says."""
        (cost, previous, with_count), tamps = self.network.changes, self.model.tamps
        price, span = self._price(cost), range(previous.shape[1])
        for block, before in np.argwhere(with_count).tolist():
            longer = self.model.extra.add()
            longer.setlb(before)
            yield longer >= sum(tamps[block, step] for step in span)
            self._costs_besides.append(price * int(with_count[block, before]) * longer)
        for block, step in np.argwhere(previous).tolist():
            self._costs_besides.append(-price * int(previous[block, step]) * tamps[block, step])

    def _excess(self) -> Iterator[Any]:
        """Each segment's excess at each step's end is at least what it is over its limit."""
        network, terms = self.network, []
        for segment, course in self._sd_mm.items():
            for sd in course:
                over_mm = self.model.extra.add()
                yield over_mm >= sd - float(network.decay.limit_mm[segment])
                terms.append(float(network.stakes.km_days[segment]) * over_mm)
        self.excess = sum(terms)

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
    except OutOfTimeError:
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
