"""The master problem, which moves the multipliers of a line's relaxation.

It is the linear programme that mixes each block's schedules as cheaply as the rules of occasions,
runs and curves allow, and the multipliers are its duals. This file sets it up, and
`primal_dual.py` solves it.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve.lagrangian.multipliers import (
    LEAST_CAPACITY_KM,
    Multipliers,
    Place,
    weights_of,
)
from permway.planners.tamping.solve.lagrangian.pool import Pool
from permway.planners.tamping.solve.lagrangian.primal_dual import (
    Costs,
    Rules,
    Scratch,
    Speeds,
    Spring,
    make_moves,
)

# At a pace of 1 the rates are this share of a tamping's typical cost, and these of a run's and an
# occasion's. One block's share of an occasion is small, but the dummy block's may be all of it.
_RATE_PER_TAMPING_COST, _RATE_PER_RUN_COST, _RATE_PER_OCCASION_COST = 0.1, 0.25, 0.01
_DUMMY_RATE = 10.0
_MOVING_SHARE = 0.2  # No more than about this share of a line can move to or from one window.
_MOVES_TO_STRAIN = 5  # The spring takes about so many to answer a change.
_NEIGHBOUR_NORM = 4  # The squared norm of the differences between neighbours is less than this.


class Ascent(NamedTuple):
    iterations: int
    window_steps: int = 1  # So many steps in a row share their multipliers.
    pace: float = 0.1  # A high pace takes the multipliers far, and a low one lets them settle.
    moves: int = 15  # The master makes so many in an iteration.
    filling_pace: float = 1.0  # The multiplier `filling` moves this many times as fast.
    # [step]: the mix pays stiffness / 2 * km^2 for tamping km more or less than at the start. That
    # keeps the lines of a network from rushing to a step whose price has just fallen.
    stiffness: Floats | float = 0.0


class Master:
    """For one line `with_dummy_block`, whose tampings have `costs` [block, step].

    The start may be from other costs, and is not changed.
    """

    def __init__(self, line: Network, costs: Floats, start: Place, ascent: Ascent) -> None:
        firsts = np.arange(0, line.steps, ascent.window_steps)
        self._rules = rules = _rules(line, firsts)
        self._speeds = _speeds(line, rules, ascent)
        self._spring: Spring | None = None
        spare_costs = np.where(line.allowed, np.maximum(costs, 0) / rules.weight, np.inf)
        self._costs = Costs(costs, np.minimum.reduceat(spare_costs, firsts, axis=1))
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
        scratch = Scratch(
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
            self._spring = Spring(rest_km, np.zeros_like(rest_km))
        make_moves(rules, self._speeds, pool, self._costs, self._spring, self.place, total, scratch)
        self.multipliers = self._by_step(total, self._speeds.moves)

    def _by_step(self, total: Place, count: int) -> Multipliers:
        shares, neighbour = (
            np.take(own, self._rules.window_of, axis=1) * (self._rules.weight / count)
            for own in (total.shares, total.neighbour)
        )
        return Multipliers(shares[:-1], shares[-1] * self._filling_share, neighbour)


def _rules(line: Network, firsts: Ints) -> Rules:
    weight, is_open = weights_of(line), line.allowed.any(axis=0)
    capacity_km = np.maximum.reduceat(np.where(is_open, line.capacity_km, 0.0), firsts)
    # Where the whole line fits the capacity, that rule adds nothing to the others.
    binds = (line.km.sum() > capacity_km) & np.logical_or.reduceat(is_open, firsts)
    return Rules(
        window_of=firsts.searchsorted(np.arange(line.steps), "right") - 1,
        weight=weight,
        km=line.km,
        fill_per_km=binds / np.maximum(capacity_km, LEAST_CAPACITY_KM),
        occasion_cost=np.minimum.reduceat(line.occasion_cost[0] / weight, firsts),
        run_cost=np.minimum.reduceat(line.run_cost / weight, firsts),
        least=np.where(line.joined & np.roll(line.curve, 1), -np.inf, 0.0),
        most=np.where(line.joined & line.curve, np.inf, 0.0),
    )


def _speeds(line: Network, rules: Rules, ascent: Ascent) -> Speeds:
    pace, window_of = ascent.pace, rules.window_of
    least_rate = _RATE_PER_TAMPING_COST * line.typical_cost()
    rate = pace * (least_rate + _RATE_PER_OCCASION_COST * rules.occasion_cost.mean())
    neighbour_rate = pace * (least_rate + _RATE_PER_RUN_COST * rules.run_cost.mean())
    rates = np.full((len(line.km) + 1, len(rules.run_cost)), rate)
    rates[-2] *= _DUMMY_RATE
    norm = (line.km**2).sum() * rules.fill_per_km**2
    rates[-1] = np.divide(rate * ascent.filling_pace, norm, out=np.zeros_like(norm), where=norm > 0)
    by_step = np.broadcast_to(ascent.stiffness, line.steps)
    stiffness = np.bincount(window_of, by_step) / np.bincount(window_of) ** 2
    strain_rate, kept = stiffness / _MOVES_TO_STRAIN, _MOVES_TO_STRAIN / (_MOVES_TO_STRAIN + 1)
    # The method converges if the stride times the squared norm of the rated rules is at most 1.
    squared = rate * (1 + ascent.filling_pace * norm.any()) + neighbour_rate * _NEIGHBOUR_NORM
    squared += _MOVING_SHARE * strain_rate.max() * (line.km**2).sum()
    stride = np.append(np.full(len(line.km) - 1, 1 / squared), 1 / (rate * _DUMMY_RATE))
    return Speeds(ascent.moves, rates, line.joined * neighbour_rate, stride, strain_rate, kept)


def _within_ranges(rules: Rules, place: Place, joined: Flags) -> Place:
    total = place.shares.sum(axis=0)
    is_over = total > rules.occasion_cost
    kept = np.divide(rules.occasion_cost, total, out=np.ones_like(total), where=is_over)
    most = np.add.outer(rules.most, rules.run_cost)
    neighbour = np.clip(place.neighbour, rules.least[:, None], most) * joined[:, None]
    return place._replace(shares=place.shares * kept, neighbour=neighbour)
