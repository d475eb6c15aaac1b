"""Lines as chains of blocks, and what a plan for them costs. Nothing here searches.

A block is a straight segment, or a whole curve: a tamped curve's neighbours are tamped too, so a
curve's segments always go together. A plan is an array `tamped[block, step]`. An occasion is a step
in which a line has any tamping, and a run is an unbroken row of blocks that are tamped in one step.
The capacity is the kilometres of each step, and the money of each year where there is a budget.
An array [resource] has the steps and then those years.
docs/tamping.md names the paper that is cited here.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.planners.tamping.problem.terms import Changes, Funds, Stakes
from permway.railway.geometry.decay import SPARE_MM, Decay

_KM_TOLERANCE = 1e-7  # A step that is over its capacity by no more than this still fits.
_EXCESS_DIGITS = 7  # Plans whose excess agrees to this many decimals are compared by cost.
_KM_DIGITS = 6  # Plans whose lacking kilometres agree to this many decimals are compared by cost.
# The common divisor of the costs is sought in thousandths, where that is quick and exact.
_UNITS_PER_MONEY = 1000
_MOST_DISTINCT_COSTS = 100_000
_MOST_UNITS = 1e12
_UNIT_TOLERANCE = 1e-9
_MOST_SMALL_CELLS = 50_000  # A small network has no more segments times steps than this.
_SEGMENTS_PER_LINE = 6  # Setting up a line's search takes as long as so many segments do.


class Thresholds(NamedTuple):
    """[segment, step + 1]: the worst conditions at a step's start that keep the limits after it."""

    savable_mm: Floats  # It keeps them if it is tamped whenever that is allowed.
    safe_mm: Floats  # It keeps them with no more tamping.


class Network(NamedTuple):
    """One line or many, as a tuple of arrays that kernels can take. Costs are discounted."""

    decay: Decay  # It holds only the segments that can be their block's first to pass a limit.
    first_segment: Ints  # [block + 1]: where each block's segments begin in `decay`.
    curve: Flags  # [block]
    joined: Flags  # [block]: whether it touches the block before it.
    km: Floats  # [block]
    block_cost: Floats  # [block]: the cost of tamping it once, before `cost_factor`.
    allowed: Flags  # [block, step]: whether it may be tamped.
    forced: Flags  # [block, step]: whether it must be, as booked work or in the backlog's turn.
    first_block: Ints  # [line + 1]: where each line's blocks begin.
    cost_factor: Floats  # [line, step]
    occasion_cost: Floats  # [line, step]
    run_cost: Floats  # [step]
    capacity_km: Floats  # [step]: infinite where there is no limit.
    stakes: Stakes
    changes: Changes
    funds: Funds

    @property
    def steps(self) -> int:
        return len(self.run_cost)

    @property
    def lines(self) -> int:
        return len(self.cost_factor)

    @property
    def cells(self) -> int:
        """Blocks times steps, which is the number of decisions in a plan."""
        return self.allowed.size

    @property
    def line_of(self) -> Ints:
        """[block]"""
        return np.repeat(np.arange(self.lines), np.diff(self.first_block))

    @property
    def is_small(self) -> bool:
        """Whether a first bound and a first fit take under a second, and so need heed no clock."""
        segments = len(self.decay.sd_mm) + _SEGMENTS_PER_LINE * self.lines
        return segments * self.steps <= _MOST_SMALL_CELLS

    @property
    def has_capacity(self) -> bool:
        return bool(np.isfinite(self.room).any())

    @property
    def room(self) -> Floats:
        """[resource]"""
        return np.append(self.capacity_km, self.funds.budget_km)

    @property
    def block_of(self) -> Ints:
        """[segment]"""
        return np.repeat(np.arange(len(self.km)), np.diff(self.first_segment))

    @property
    def has_debts(self) -> bool:
        return bool(self.stakes.debt_per_mm.any())

    def with_room_of(self, other: "Network") -> "Network":
        return self._replace(capacity_km=other.capacity_km, funds=other.funds)

    def without_capacity(self) -> "Network":
        return self._replace(capacity_km=np.full(self.steps, np.inf))

    def without_budget(self) -> "Network":
        return self._replace(funds=Funds.none(self.steps))

    def blocks(self, line: int) -> slice:
        return slice(self.first_block[line], self.first_block[line + 1])

    def line(self, line: int) -> "Network":
        """One line as a network of its own. It keeps the whole network's capacity."""
        return self.some_lines(line, line + 1)

    def some_lines(self, first_line: int, past_line: int) -> "Network":
        """The lines from the first up to, but not including, `past_line`. See `line`."""
        first_block = self.first_block[first_line : past_line + 1]
        blocks = slice(first_block[0], first_block[-1])
        first = self.first_segment[blocks.start : blocks.stop + 1]
        by_block = ("curve", "joined", "km", "block_cost", "allowed", "forced")
        return self._replace(
            decay=self.decay.take(slice(first[0], first[-1])),
            stakes=self.stakes.take(slice(first[0], first[-1])),
            changes=self.changes.take(blocks),
            first_segment=first - first[0],
            first_block=first_block - first_block[0],
            cost_factor=self.cost_factor[first_line:past_line].copy(),
            occasion_cost=self.occasion_cost[first_line:past_line].copy(),
            **{name: getattr(self, name)[blocks].copy() for name in by_block},
        )

    def each_line(self) -> list["Network"]:
        return [self.line(line) for line in range(self.lines)]

    def split(self, tamped: Flags) -> list[Flags]:
        """Each line's part of a plan, as a view of it."""
        return [tamped[self.blocks(line)] for line in range(self.lines)]

    def savable_mm(self) -> Floats:
        """See `Thresholds`."""
        return self.decay.highest_mm(np.repeat(self.allowed, np.diff(self.first_segment), axis=0))

    def thresholds(self) -> Thresholds:
        never = np.zeros((len(self.decay.sd_mm), self.steps), bool)
        return Thresholds(self.savable_mm(), self.decay.highest_mm(never))

    def run_starts(self, tamped: Flags) -> Flags:
        """[block, step]: whether a run begins there."""
        starts = tamped.copy()
        starts[1:] &= ~(tamped[:-1] & self.joined[1:, None])
        return starts

    def step_costs(self, tamped: Flags) -> Floats:
        """The cost of each step's tampings, occasions and runs: the paper's (12a), with runs."""
        costs = self.run_cost * self.run_starts(tamped).sum(axis=0)
        for line, own in enumerate(self.split(tamped)):
            costs += self.cost_factor[line] * _sum_by_step(self.block_cost[self.blocks(line)], own)
            costs += self.occasion_cost[line] * own.any(axis=0)
        return np.asarray(costs)

    def line_costs_besides(self, tamped: Flags, end_mm: Floats | None = None) -> Floats:
        """[line]: the cost that is not spent: the debt at the end, and the changes.

        `end_mm` [segment] is the condition at the end, if it is known.
        """
        costs = np.zeros(self.lines)
        if self.changes.cost:
            costs += np.add.reduceat(self.changes.costs(tamped), self.first_block[:-1])
        if self.has_debts:
            if end_mm is None:
                segments, steps = np.nonzero(tamped[self.block_of])
                end_mm = self.decay.end_mm(segments, steps, self.steps)
            firsts = self.first_segment[self.first_block[:-1]]
            costs += np.add.reduceat(self.stakes.debts(end_mm), firsts)
        return costs

    def cost(self, tamped: Flags, prices: Floats | None = None) -> float:
        """With `prices` [resource], each kilometre that the plan uses costs that much more."""
        extra = 0.0 if prices is None else (prices * self.used(tamped)).sum()
        return float(self.step_costs(tamped).sum() + extra + self.line_costs_besides(tamped).sum())

    def cost_ceiling(self) -> float:
        """No plan costs more than tamping everything always, with a run for each block, and with
        the debt of tamping nothing and every change.
        """
        always = np.ones_like(self.allowed)
        besides = self.line_costs_besides(~always).sum()
        return self.cost(always) + len(self.km) * float(self.run_cost.sum()) + float(besides)

    def excess(self, tamped: Flags) -> float:
        """The millimetres over the limits at each step's end, times kilometres and days."""
        decay, is_tamped = self.decay, tamped[self.block_of]
        sd_mm, over_mm = decay.sd_mm, np.zeros(len(decay.sd_mm))
        for step in range(self.steps):
            sd_mm = decay.after_step(sd_mm, is_tamped[:, step])
            over_mm += np.maximum(sd_mm - decay.limit_mm - SPARE_MM, 0)
        return round(float((over_mm * self.stakes.km_days).sum()), _EXCESS_DIGITS)

    def used(self, tamped: Flags) -> Floats:
        """[resource]"""
        if not len(self.funds.budget_km):
            return self.used_km(tamped)
        return np.append(self.used_km(tamped), self.funds.used_km(self.step_costs(tamped)))

    def lacking(self, tamped: Flags) -> Floats:
        """[resource]: how far the plan is over the capacity, or 0."""
        over = self.used(tamped) - self.room
        tolerance = np.append(np.full(self.steps, _KM_TOLERANCE), self.funds.tolerance_km)
        return np.where(over > tolerance, over, 0.0)

    def used_km(self, tamped: Flags) -> Floats:
        """[step]: the length that is tamped."""
        return _sum_by_step(self.km, tamped)

    def lacking_km(self, tamped: Flags) -> Floats:
        """[step]: how far the plan is over the capacity, or 0."""
        return self.excess_km(self.used_km(tamped))

    def excess_km(self, used_km: Floats) -> Floats:
        """[step]: how far these kilometres are over the capacity, or 0."""
        over = used_km - self.capacity_km
        return np.where(over > _KM_TOLERANCE, over, 0.0)

    def fits_capacity(self, tamped: Flags) -> bool:
        return not (self.has_capacity and self.lacking(tamped).any())

    def keeps_rules(self, tamped: Flags) -> bool:
        """The shared rounds ask this. It tests only the capacity, since every plan that a search
        hands on keeps the limits, curves and pins.
        """
        return self.fits_capacity(tamped)

    def best_of(self, *plans: Flags) -> Flags:
        """Of the plans that lack the least capacity, the first that costs least."""
        is_one_plan = all(plan is plans[0] for plan in plans)
        return plans[0] if is_one_plan else min(plans, key=self._rank)

    def _rank(self, tamped: Flags) -> tuple[bool, float, float]:
        """A budget is never passed, so that counts before all else."""
        lacking = self.lacking(tamped)
        is_over_budget = bool(lacking[self.steps :].any())
        return is_over_budget, lacking.sum().round(_KM_DIGITS), self.cost(tamped)

    def cost_grain(self) -> float:
        """The greatest common divisor of the costs, and so of every plan's cost, or 0 for none."""
        costs, factors = np.unique(self.block_cost), np.unique(self.cost_factor)
        if len(costs) * len(factors) > _MOST_DISTINCT_COSTS or self.has_debts:
            return 0.0
        amounts = np.outer(costs, factors).ravel(), self.occasion_cost.ravel(), self.run_cost
        units = _UNITS_PER_MONEY * np.concatenate([*amounts, [self.changes.cost]])
        if units.max() > _MOST_UNITS or np.abs(units - units.round()).max() > _UNIT_TOLERANCE:
            return 0.0
        return float(np.gcd.reduce(units.round().astype(np.int64))) / _UNITS_PER_MONEY

    def typical_cost(self) -> float:
        """The cost of a usual tamping, never 0. Temperatures and step sizes are scaled by it."""
        tamping = np.median(self.block_cost) * self.cost_factor.mean()
        return float(tamping or self.run_cost.mean() or self.occasion_cost.mean() or 1.0)

    def typical_cost_per_km(self) -> float:
        return self.typical_cost() / float(np.median(self.km))

    def typical_room(self) -> Floats:
        """[resource]: the median capacity of the steps that have one, and each year's own budget,
        but at least a usual block's length.
        """
        limited = self.capacity_km[np.isfinite(self.capacity_km)]
        step_km = np.full(self.steps, np.median(limited) if len(limited) else 0.0)
        year_km = np.nan_to_num(self.funds.budget_km, posinf=0.0)
        return np.asarray(np.maximum(np.append(step_km, year_km), np.median(self.km)))


def _sum_by_step(weights: Floats, tamped: Flags) -> Floats:
    # This avoids a matrix product, whose last digits depend on how many threads compute it.
    blocks, steps = np.nonzero(tamped)
    return np.bincount(steps, weights[blocks], tamped.shape[1]).astype(float)
