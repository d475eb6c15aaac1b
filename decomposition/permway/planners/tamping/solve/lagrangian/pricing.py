"""A network's bound under its capacity: prices for the lines' relaxations, and how they move.

At any prices, the lines' bounds less the capacity's worth bound the network's cost. The prices move
as the multipliers of `primal_dual.py` do: up where the lines' mixes ask for more than there is, and
down where they ask for less.
"""

from dataclasses import dataclass, replace

import numpy as np

from permway.arrays import Flags, Floats
from permway.execution.clock import Clock
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve.lagrangian.master import Ascent
from permway.planners.tamping.solve.lagrangian.relaxation import (
    Relaxation,
    WarmStart,
    with_dummy_block,
)

# A price moves in proportion to itself plus a typical one, and to its gain. That grows while the
# price keeps its direction, and shrinks when it turns.
_FIRST_GAIN, _LEAST_GAIN, _MOST_GAIN = 0.1, 0.03, 1.5
_GAIN_GROWTH, _GAIN_FALL = 1.3, 0.7
_STIFFNESS_PER_RATE = 0.5


@dataclass(frozen=True)
class LineBound:
    """What a line's relaxation keeps between updates of the prices."""

    line: Network  # Once it has a start, it ends in its dummy block.
    plan: Flags  # The first mix is this.
    share: float  # Of the network's length.
    asked: Floats  # [resource]: what the mix uses.
    start: WarmStart | None = None
    bound: float = 0.0
    # [resource]: what one more kilometre would save the line in occasions, beside its price.
    worth: Floats | float = 0.0


def first_line_bounds(network: Network, plan: Flags) -> list[LineBound]:
    if network.fits_capacity(plan):
        # No plan tamps a block in a step that is too short for it, though a mix could in part.
        lengths_km = np.broadcast_to(network.km[:, None], plan.shape)
        network = network._replace(allowed=network.allowed & (network.excess_km(lengths_km) == 0))
    return [
        LineBound(line, own, line.km.sum() / network.km.sum(), line.used(own))
        for line, own in zip(network.each_line(), network.split(plan), strict=True)
    ]


def ascend_at(
    before: LineBound, clock: Clock, *, prices: Floats, ascent: Ascent, must_bound: bool
) -> LineBound:
    """A piece. With `must_bound`, it finds a bound whatever the clock says.

    The ascent's stiffness is the network's, so that of a short line is higher.
    """
    if not must_bound and clock.expired():
        return replace(before, bound=0.0)
    line = before.line if before.start else with_dummy_block(before.line)
    per_km, by_year, funds = prices[: line.steps], prices[line.steps :], line.funds
    # A price on money makes all that is spent dearer.
    dearness = 1 + funds.km_per_cost * (by_year[funds.year_of] if len(by_year) else 0.0)
    spent = ("cost_factor", "occasion_cost", "run_cost")
    dearer = line._replace(**{name: getattr(line, name) * dearness for name in spent})
    relaxation, bound = Relaxation(dearer, before.start, per_km), 0.0
    if not before.start:
        relaxation.start_mix_at(before.plan)
        bound = max(bound, relaxation.counting_bound(clock))
    own = ascent._replace(stiffness=ascent.stiffness / before.share)
    bound = max(bound, relaxation.ascend(own, clock))
    if not (reached := relaxation.warm_start()):
        return replace(before, bound=bound)
    asked = _used(line, reached.mean_schedules(line))
    # A multiplier is for a whole capacity, and the line opens the share of it that it fills.
    worth = np.zeros(len(asked))
    full = np.flatnonzero((relaxation.filling > 0) & (line.capacity_km > 0))
    worth[full] = relaxation.filling[full] * asked[full] / line.capacity_km[full] ** 2
    return replace(before, line=line, asked=asked, start=reached, bound=bound, worth=worth)


def _used(line: Network, mean: Floats) -> Floats:
    """`Network.used`, for the shares of tampings `mean` [block, step]."""
    km = (line.km[:, None] * mean).sum(axis=0)
    if not len(line.funds.budget_km):
        return np.asarray(km)
    starts = np.maximum(mean - np.roll(mean, 1, axis=0) * line.joined[:, None], 0)
    costs = line.cost_factor[0] * (line.block_cost[:, None] * mean).sum(axis=0)
    costs += line.run_cost * starts[line.km > 0].sum(axis=0)
    costs += line.occasion_cost[0] * mean.max(axis=0)
    return np.append(km, line.funds.used_km(costs))


class Prices:
    """`values` [resource] are the prices, for each kilometre."""

    def __init__(self, network: Network, values: Floats) -> None:
        self._network, self.values = network, values
        self._gains, self._last_over_km = np.full(len(values), _FIRST_GAIN), np.zeros(len(values))

    def stiffness(self) -> Floats:
        """[step]: see `Ascent`. The faster a price moves, the more its step must be held."""
        return _STIFFNESS_PER_RATE * self._rates()[: self._network.steps]

    def move(self, before: list[LineBound], after: list[LineBound], window_steps: int) -> None:
        over_km = _overload(self._network, before, after, window_steps)
        self.values = np.maximum(0, self.values + self._rates() * over_km)
        keeps_on = (over_km * self._last_over_km > 0) & (self.values > 0)
        gains = self._gains * np.where(keeps_on, _GAIN_GROWTH, _GAIN_FALL)
        self._gains, self._last_over_km = np.clip(gains, _LEAST_GAIN, _MOST_GAIN), over_km

    def _rates(self) -> Floats:
        """[resource]: how far each kilometre of overload moves its price."""
        scale = self._network.typical_cost_per_km() + self.values
        return np.asarray(self._gains * scale / self._network.typical_room())


def _overload(
    network: Network, before: list[LineBound], after: list[LineBound], window_steps: int
) -> Floats:
    """[resource]: how much more than there is the lines would ask, if they went as far again.

    The lines do not heed which step of a window they take, so its open steps get their mean.
    """
    asked = sum(2 * new.asked - old.asked for old, new in zip(before, after, strict=True))
    typical_km = network.typical_room()
    over_km = np.maximum(asked - network.room, -typical_km)
    is_limited = network.allowed.any(axis=0) & np.isfinite(network.capacity_km)
    window_of, by_step = np.arange(network.steps) // window_steps, over_km[: network.steps]
    counts = np.maximum(np.bincount(window_of, is_limited), 1)
    by_step[:] = (np.bincount(window_of, by_step * is_limited) / counts)[window_of] * is_limited
    return np.asarray(np.minimum(over_km, typical_km))
