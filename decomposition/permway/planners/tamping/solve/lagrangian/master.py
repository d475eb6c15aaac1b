"""The multipliers of a line's relaxation, and the master problem that moves them.

The master is the linear programme that mixes each block's schedules as cheaply as the rules of
occasions, runs and curves allow, and the multipliers are its duals. It is solved by the primal-dual
hybrid gradient method of Chambolle and Pock. With x the mix and K the rules, a move is

    x'           = the mix that minimises  cost(x') + multipliers . K x' + |x' - x|^2 / (2 * stride)
    multipliers' = multipliers + rate * K (2 x' - x),  brought back into their ranges.

Many schedules are nearly as cheap as each other, so the cheapest alone would zigzag. A mix can rest
between them, which is why this settles where the subgradient method does not.

The steps of a window share their multipliers, each in proportion to its weight, which is about
its discount. Fewer multipliers settle sooner, at a bound that is a little lower.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.compiled import inline_kernel, lean_kernel
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve.lagrangian.pool import Pool

_EXCHANGES = 4  # In a move, a block shifts share from its dearest to its cheapest so many times.
# At a pace of 1 the rates are this share of a tamping's typical cost, and these of a run's and an
# occasion's. One block's share of an occasion is small, but the dummy block's may be all of it.
_RATE_PER_TAMPING_COST, _RATE_PER_RUN_COST, _RATE_PER_OCCASION_COST = 0.1, 0.25, 0.01
_DUMMY_RATE = 10.0
_MOVING_SHARE = 0.2  # No more than about this share of a line can move to or from one window.
_MOVES_TO_STRAIN = 5  # The spring takes about so many to answer a change.
_NEIGHBOUR_NORM = 4  # The squared norm of the differences between neighbours is less than this.
_LEAST_CAPACITY_KM = 1e-9  # A capacity of 0 is divided by as this.
_LEAST_WEIGHT = 0.1
_LEAST_GAIN = 1e-12  # An exchange that gains less, as a share of the cost, is not made.


class Ascent(NamedTuple):
    iterations: int
    window_steps: int = 1  # So many steps in a row share their multipliers.
    pace: float = 0.1  # A high pace takes the multipliers far, and a low one lets them settle.
    moves: int = 15  # The master makes so many in an iteration.
    # [step]: the mix pays stiffness / 2 * km^2 for tamping km more or less than at the start. That
    # keeps the lines of a network from rushing to a step whose price has just fallen.
    stiffness: Floats | float = 0.0


class Multipliers(NamedTuple):
    """The Lagrange multipliers. Any within the ranges given here yield a valid bound."""

    # [block, step]: the block's share of the occasion's cost, for the rule that a tamping needs an
    # occasion.
    occasion: Floats
    # [step]: a share that is paid by the kilometre, for the rule that an occasion tamps at most the
    # capacity. No share is negative, and a step's add up to at most its occasion's cost.
    filling: Floats
    # [block, step]: cost that is moved to the block from the one before it, for the rules of curves
    # and runs. It is from 0 to the cost of a run, with no lower end after a curve and no upper end
    # on one. It is 0 where the blocks do not touch.
    neighbour: Floats

    def charges(self, line: Network) -> Floats:
        """[block, step]: what they add to the cost of a tamping."""
        charges = self.occasion + self.neighbour
        charges[:-1] -= self.neighbour[1:]
        if self.filling.any():
            per_km = self.filling / np.maximum(line.capacity_km, _LEAST_CAPACITY_KM)
            charges += np.outer(line.km, per_km)
        return charges


class Place(NamedTuple):
    """Where a master has got to. A step's multiplier is its window's times its weight."""

    window_steps: int
    shares: Floats  # [block + 1, window]: `occasion`, and in the last row `filling`.
    neighbour: Floats  # [block, window]
    # [block, window]: tampings that the mix has beyond its schedules, as where a block only fills a
    # run. One more tamping breaks no limit. Without these the multipliers would make tampings pay,
    # and it would take many schedules to teach them better.
    spare: Floats

    @staticmethod
    def at(line: Network, start: Multipliers) -> "Place":
        weight = _weights(line)
        shares = np.vstack([start.occasion, start.filling]) / weight
        return Place(1, shares, start.neighbour / weight, np.zeros_like(start.neighbour))

    def spare_by_step(self, line: Network) -> Floats:
        """[block, step]"""
        firsts = np.arange(0, line.steps, self.window_steps)
        weights = np.add.reduceat(line.allowed * _weights(line), firsts, axis=1)
        each = self.spare / np.maximum(weights, _LEAST_WEIGHT)
        return np.take(each, np.arange(line.steps) // self.window_steps, axis=1) * line.allowed


class _Rules(NamedTuple):
    """A window's rules are the weighted sums of its steps'. These are their multipliers' ranges."""

    window_of: Ints  # [step]
    weight: Floats  # [step]
    km: Floats  # [block]
    fill_per_km: Floats  # [window]: the share of the capacity that a kilometre takes.
    occasion_cost: Floats  # [window]
    run_cost: Floats  # [window]
    # [block]: `neighbour` is at least `least`, and at most `most` more than the cost of a run.
    least: Floats
    most: Floats


class _Speeds(NamedTuple):
    moves: int
    occasion_rate: Floats  # [block + 1, window]: the last row is that of `filling`.
    neighbour_rate: Floats  # [block]: it is 0 where the blocks do not touch.
    stride: Floats  # [block]
    strain_rate: Floats  # [window]
    strain_kept: float  # This share of the strain outlasts a move.


class _Costs(NamedTuple):
    tamping: Floats  # [block, step]
    spare: Floats  # [block, window]: it is infinite where no step is allowed.


class _Spring(NamedTuple):
    """It pulls the kilometres that the mix tamps back to where they were. All are [window]."""

    rest_km: Floats
    strain: Floats  # It is charged for each kilometre, but in the master alone.


class _Scratch(NamedTuple):
    mean: Floats  # [block, window]: the mix, which is x above.
    ahead: Floats  # [block + 1, window]: 2 x' - x, and in the last row its kilometres.
    slope: Floats  # [window]: what one more tamping adds to the block's objective, but its cost.
    difference: Floats  # [window]: between two schedules. It is 0 between exchanges.
    cost: Floats  # [block, place]: of each schedule, without multipliers.


class Master:
    """For one line `with_dummy_block`, whose tampings have `costs` [block, step].

    The start may be from other costs, and is not changed.
    """

    def __init__(self, line: Network, costs: Floats, start: Place, ascent: Ascent) -> None:
        firsts = np.arange(0, line.steps, ascent.window_steps)
        self._rules = rules = _rules(line, firsts)
        self._speeds = _speeds(line, rules, ascent)
        self._spring: _Spring | None = None
        spare_costs = np.where(line.allowed, np.maximum(costs, 0) / rules.weight, np.inf)
        self._costs = _Costs(costs, np.minimum.reduceat(spare_costs, firsts, axis=1))
        # A step's `filling` is this share of its window's, so that a kilometre pays alike in each.
        capacity_km = np.where(np.isfinite(line.capacity_km), line.capacity_km, 0.0)
        self._filling_share = np.minimum(capacity_km * rules.fill_per_km[rules.window_of], 1.0)

        old_window_of = np.arange(line.steps) // start.window_steps
        shares, neighbour = (
            np.add.reduceat(own[:, old_window_of], firsts, axis=1) / np.bincount(rules.window_of)
            for own in (start.shares, start.neighbour)
        )
        spare = np.add.reduceat(start.spare_by_step(line) * rules.weight, firsts, axis=1)
        shares[-1] *= rules.fill_per_km > 0
        place = Place(ascent.window_steps, *map(np.ascontiguousarray, (shares, neighbour, spare)))
        self.place = _within_ranges(rules, place, line.joined)
        self.multipliers = self._by_step(self.place, 1)

    def move(self, pool: Pool) -> None:
        """Change the pool's shares, and set `multipliers` to the mean of those of the moves."""
        _, shares, neighbour, spare = self.place
        total = self.place._replace(shares=np.zeros_like(shares), neighbour=np.zeros_like(spare))
        scratch = _Scratch(
            spare.copy(),
            np.empty_like(shares),
            np.zeros(neighbour.shape[1]),
            np.zeros(neighbour.shape[1]),
            np.empty_like(pool.share),
        )
        rules = self._rules
        if self._spring is None:
            rest_km = (rules.km[:, None] * spare).sum(axis=0)
            if self._speeds.strain_rate.any():
                km = (rules.km[:, None] * pool.mean(len(rules.weight))).sum(axis=0)
                rest_km += np.bincount(rules.window_of, km * rules.weight)
            self._spring = _Spring(rest_km, np.zeros_like(rest_km))
        _move(rules, self._speeds, pool, self._costs, self._spring, self.place, total, scratch)
        self.multipliers = self._by_step(total, self._speeds.moves)

    def _by_step(self, total: Place, count: int) -> Multipliers:
        shares, neighbour = (
            np.take(own, self._rules.window_of, axis=1) * (self._rules.weight / count)
            for own in (total.shares, total.neighbour)
        )
        return Multipliers(shares[:-1], shares[-1] * self._filling_share, neighbour)


def _weights(line: Network) -> Floats:
    """[step]: they fall from 1 as the costs usually do from step to step, which is by the discount.

    So a window of years loses little by it. A calendar's jumps are left out, as they would make
    some rules far stiffer than the rates allow for.
    """
    money = line.occasion_cost[0] + line.run_cost + np.median(line.block_cost) * line.cost_factor[0]
    is_priced = (money[1:] > 0) & (money[:-1] > 0)
    kept = np.median(money[1:][is_priced] / money[:-1][is_priced]) if is_priced.any() else 1.0
    return np.asarray(np.maximum(min(kept, 1.0) ** np.arange(line.steps), _LEAST_WEIGHT))


def _rules(line: Network, firsts: Ints) -> _Rules:
    weight, is_open = _weights(line), line.allowed.any(axis=0)
    capacity_km = np.maximum.reduceat(np.where(is_open, line.capacity_km, 0.0), firsts)
    # Where the whole line fits the capacity, that rule adds nothing to the others.
    binds = (line.km.sum() > capacity_km) & np.logical_or.reduceat(is_open, firsts)
    return _Rules(
        window_of=firsts.searchsorted(np.arange(line.steps), "right") - 1,
        weight=weight,
        km=line.km,
        fill_per_km=binds / np.maximum(capacity_km, _LEAST_CAPACITY_KM),
        occasion_cost=np.minimum.reduceat(line.occasion_cost[0] / weight, firsts),
        run_cost=np.minimum.reduceat(line.run_cost / weight, firsts),
        least=np.where(line.joined & np.roll(line.curve, 1), -np.inf, 0.0),
        most=np.where(line.joined & line.curve, np.inf, 0.0),
    )


def _speeds(line: Network, rules: _Rules, ascent: Ascent) -> _Speeds:
    pace, window_of = ascent.pace, rules.window_of
    least_rate = _RATE_PER_TAMPING_COST * line.typical_cost()
    rate = pace * (least_rate + _RATE_PER_OCCASION_COST * rules.occasion_cost.mean())
    neighbour_rate = pace * (least_rate + _RATE_PER_RUN_COST * rules.run_cost.mean())
    rates = np.full((len(line.km) + 1, len(rules.run_cost)), rate)
    rates[-2] *= _DUMMY_RATE
    norm = (line.km**2).sum() * rules.fill_per_km**2
    rates[-1] = np.divide(rate, norm, out=np.zeros_like(norm), where=norm > 0)
    by_step = np.broadcast_to(ascent.stiffness, line.steps)
    stiffness = np.bincount(window_of, by_step) / np.bincount(window_of) ** 2
    strain_rate, kept = stiffness / _MOVES_TO_STRAIN, _MOVES_TO_STRAIN / (_MOVES_TO_STRAIN + 1)
    # The method converges if the stride times the squared norm of the rated rules is at most 1.
    squared = rate * (1 + norm.any()) + neighbour_rate * _NEIGHBOUR_NORM
    squared += _MOVING_SHARE * strain_rate.max() * (line.km**2).sum()
    stride = np.append(np.full(len(line.km) - 1, 1 / squared), 1 / (rate * _DUMMY_RATE))
    return _Speeds(ascent.moves, rates, line.joined * neighbour_rate, stride, strain_rate, kept)


def _within_ranges(rules: _Rules, place: Place, joined: Flags) -> Place:
    total = place.shares.sum(axis=0)
    is_over = total > rules.occasion_cost
    kept = np.divide(rules.occasion_cost, total, out=np.ones_like(total), where=is_over)
    most = np.add.outer(rules.most, rules.run_cost)
    neighbour = np.clip(place.neighbour, rules.least[:, None], most) * joined[:, None]
    return place._replace(shares=place.shares * kept, neighbour=neighbour)


@inline_kernel
def _add_to(values: Floats, rules: _Rules, pool: Pool, block: int, place: int, more: float) -> None:
    """Add `more` to `values` [window] for each tamping of a schedule, by its weight."""
    for turn in range(pool.tampings[block, place]):
        step = pool.steps[block, place, turn]
        values[rules.window_of[step]] += more * rules.weight[step]


@inline_kernel
def _sum_over(values: Floats, rules: _Rules, pool: Pool, block: int, place: int) -> float:
    total = 0.0
    for turn in range(pool.tampings[block, place]):
        step = pool.steps[block, place, turn]
        total += values[rules.window_of[step]] * rules.weight[step]
    return total


@inline_kernel
def _remix(rules: _Rules, pool: Pool, block: int, stride: float, scratch: _Scratch) -> None:
    """Go towards the block's x' by the pairwise Frank-Wolfe method: shift share from the dearest
    schedule in the mix to the cheapest in the pool, until the two cost the same.
    """
    slope, difference = scratch.slope, scratch.difference
    for _ in range(_EXCHANGES):
        cheapest, dearest, least, most = 0, 0, np.inf, -np.inf
        for place in range(pool.held[block]):
            cost = scratch.cost[block, place] + _sum_over(slope, rules, pool, block, place)
            if cost < least:
                cheapest, least = place, cost
            if cost > most and pool.share[block, place] > 0:
                dearest, most = place, cost
        if not most - least > _LEAST_GAIN * abs(least):
            return
        exchange = (cheapest, 1.0), (dearest, -1.0)
        for place, sign in exchange:
            _add_to(difference, rules, pool, block, place, sign)
        squares, moved = 0.0, pool.share[block, dearest]
        for place, sign in exchange:
            squares += sign * _sum_over(difference, rules, pool, block, place)
        if squares > 0:
            moved = min(moved, stride * (most - least) / squares)
        for place, sign in exchange:
            pool.share[block, place] += sign * moved
            _add_to(difference, rules, pool, block, place, -sign)
            _add_to(scratch.mean[block], rules, pool, block, place, sign * moved)
            _add_to(slope, rules, pool, block, place, sign * moved / stride)


@inline_kernel
def _project(shares: Floats, rates: Floats, window: int, most: float) -> None:
    """Michelot's projection on a simplex, of a window's column: shares = max(0, shares - level *
    rates), with the least level of 0 or more at which their sum is at most `most`.
    """
    level, count_before = 0.0, len(shares) + 1
    while True:
        total, total_rate, count = 0.0, 0.0, 0
        for row in range(len(shares)):
            share, rate = shares[row, window], rates[row, window]
            if share > level * rate:
                total, total_rate, count = total + share, total_rate + rate, count + 1
        if total <= most or count >= count_before:
            break
        level, count_before = (total - most) / total_rate, count
    for row in range(len(shares)):
        shares[row, window] = max(0.0, shares[row, window] - level * rates[row, window])


@inline_kernel
def _move_mix(
    rules: _Rules,
    stride: float,
    pool: Pool,
    spare_costs: Floats,
    strain: Floats,
    place: Place,
    block: int,
    scratch: _Scratch,
) -> None:
    """Take the block from x to x', and leave 2 x' - x in `scratch.ahead`."""
    (_, shares, neighbour, spare), (mean, ahead, slope, _, _) = place, scratch
    (blocks, windows), km = mean.shape, rules.km[block]
    after = (block + 1) % blocks  # The first has no neighbour before it, so its multipliers are 0.
    for window in range(windows):
        per_km = shares[blocks, window] * rules.fill_per_km[window] + strain[window]
        passed = neighbour[block, window] - neighbour[after, window]
        slope[window] = shares[block, window] + km * per_km + passed
        ahead[block, window] = -mean[block, window]
    _remix(rules, pool, block, stride, scratch)
    for window in range(windows):
        more = max(-stride * (spare_costs[block, window] + slope[window]), -spare[block, window])
        spare[block, window] += more
        mean[block, window] += more
        ahead[block, window] += 2 * mean[block, window]
        ahead[blocks, window] += ahead[block, window] * km


@lean_kernel
def _move(
    rules: _Rules,
    speeds: _Speeds,
    pool: Pool,
    costs: _Costs,
    spring: _Spring,
    place: Place,
    total: Place,
    scratch: _Scratch,
) -> None:
    """Make the moves of this file's docstring, and add up their multipliers in `total`."""
    shares, neighbour, ahead = place.shares, place.neighbour, scratch.ahead
    blocks, windows = neighbour.shape
    for block in range(blocks):
        for own in range(pool.held[block]):
            _add_to(scratch.mean[block], rules, pool, block, own, pool.share[block, own])
            scratch.cost[block, own] = pool.end_cost[block, own]
            for turn in range(pool.tampings[block, own]):
                scratch.cost[block, own] += costs.tamping[block, pool.steps[block, own, turn]]
    for _ in range(speeds.moves):
        for window in range(windows):
            ahead[blocks, window] = 0.0
        for block in range(blocks):
            stride = speeds.stride[block]
            _move_mix(rules, stride, pool, costs.spare, spring.strain, place, block, scratch)
            rate = speeds.neighbour_rate[block]
            for window in range(windows if rate else 0):
                rise = rate * (ahead[block, window] - ahead[block - 1, window])
                most = rules.most[block] + rules.run_cost[window]
                value = min(most, max(rules.least[block], neighbour[block, window] + rise))
                neighbour[block, window] = value
                total.neighbour[block, window] += value
        for window in range(windows):
            rise = speeds.strain_rate[window] * (ahead[blocks, window] - spring.rest_km[window])
            spring.strain[window] = speeds.strain_kept * (spring.strain[window] + rise)
            ahead[blocks, window] *= rules.fill_per_km[window]
        for row in range(blocks + 1):
            for window in range(windows):
                shares[row, window] += speeds.occasion_rate[row, window] * ahead[row, window]
        for window in range(windows):
            _project(shares, speeds.occasion_rate, window, rules.occasion_cost[window])
        for row in range(blocks + 1):
            for window in range(windows):
                total.shares[row, window] += shares[row, window]
