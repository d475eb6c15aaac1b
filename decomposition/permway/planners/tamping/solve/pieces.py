"""From the problem to the arrays that the methods search."""

import numpy as np

from permway.arrays import Flags, Ints
from permway.planners.tamping.problem.limits import Limits
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.problem.practice.budget import BUDGET_TOLERANCE
from permway.planners.tamping.problem.practice.debts import debts
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.planners.tamping.problem.terms import Changes, Funds, Stakes
from permway.railway.geometry.decay import Decay

_MOST_APART = 30  # Segments of one curve are compared only if they are nearer than this many.


def network(
    problem: TampingProblem, limits: Limits | None = None, *, by_segment: bool = False
) -> tuple[Network, Ints]:
    """The whole network, and each segment's block. `by_segment` makes every segment a block.

    It must keep these `limits`, or else the problem's.
    """
    alignment, calendar, limits = problem.alignment, problem.calendar, limits or problem.limits
    is_start = alignment.block_starts | by_segment
    starts, block_of = np.flatnonzero(is_start), np.cumsum(is_start) - 1
    block_of_reading = block_of[problem.segment_of]
    # A debt or an excess is a sum over all readings, and a limit is only up to the worst.
    counts_all = problem.settings.end_value or problem.may_defer
    is_idle = (
        np.zeros(len(block_of_reading), bool)
        if counts_all
        else _dominated(limits.decay, block_of_reading)
    )
    critical = np.flatnonzero(~is_idle)
    stakes = Stakes(
        *debts(problem),
        begins_place=np.diff(problem.segment_of, prepend=-1) > 0,
        km_days=problem.km[problem.segment_of] * problem.settings.step_days,
    )
    found = Network(
        decay=limits.decay.take(critical),
        first_segment=np.searchsorted(block_of_reading[critical], np.arange(len(starts) + 1)),
        curve=alignment.curve[starts],
        joined=alignment.joined[starts],
        km=np.add.reduceat(problem.km, starts),
        block_cost=np.add.reduceat(problem.tamping_cost, starts),
        allowed=problem.possible[starts],
        forced=alignment.drawn_in(problem.booked | problem.any_reading(limits.backlog))[starts],
        first_block=np.searchsorted(problem.line_of[starts], np.arange(len(problem.lines) + 1)),
        cost_factor=calendar.cost_factor * calendar.discount,
        occasion_cost=calendar.occasion_cost * calendar.discount,
        run_cost=problem.settings.run_cost * calendar.discount,
        capacity_km=calendar.capacity_km.astype(float),
        stakes=stakes if counts_all else Stakes.none(len(critical)),
        changes=_changes(problem, starts),
        funds=Funds.none(problem.horizon.periods),
    )
    return found._replace(funds=_funds(problem, found)), block_of


def _changes(problem: TampingProblem, starts: Ints) -> Changes:
    """`starts` has each block's first segment."""
    if not (problem.previous and problem.previous.span_steps and problem.settings.change_cost):
        return Changes.none(len(starts))
    tamped = problem.previous.tamped
    count = tamped.sum(axis=1)
    with_count = count[:, None] == np.arange(count.max() + 1)
    by_block = (np.add.reduceat(own, starts, dtype=np.int64) for own in (tamped, with_count))
    return Changes(float(problem.settings.change_cost), *by_block)


def _funds(problem: TampingProblem, network: Network) -> Funds:
    if not (budget := problem.budget):
        return network.funds
    km_per_money = 1 / network.typical_cost_per_km()
    # Half of what `check` allows leaves the other half for rounding error.
    tolerance = BUDGET_TOLERANCE / 2 * np.maximum(np.nan_to_num(budget.money, posinf=0), 1)
    km_per_cost = km_per_money / problem.calendar.discount
    return Funds(budget.year_of, km_per_cost, km_per_money * budget.money, km_per_money * tolerance)


def _dominated(decay: Decay, block_of: Ints) -> Flags:
    """[segment]: whether it keeps its limit whenever another of its block does."""
    worse_if_larger = decay.sd_mm, decay.factor, decay.rise_mm
    worse_if_smaller = decay.slope, decay.offset_mm, decay.limit_mm, decay.from_step
    badness = np.column_stack([*worse_if_larger, *map(np.negative, worse_if_smaller)])
    dominated = np.zeros(len(block_of), bool)
    for apart in range(1, _MOST_APART):
        earlier = np.flatnonzero(block_of[apart:] == block_of[:-apart])
        if not len(earlier):
            break
        later = earlier + apart
        earlier_is_worse = (badness[earlier] >= badness[later]).all(axis=1)
        dominated[later] |= earlier_is_worse
        # Of two equal segments the earlier must stay.
        dominated[earlier] |= (badness[later] >= badness[earlier]).all(axis=1) & ~earlier_is_worse
    return dominated
