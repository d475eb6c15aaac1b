"""The Lagrangian bound of one line, compiled.

What ties the blocks together becomes prices. Each block then picks its own cheapest safe schedule,
a shortest path through the steps, and their costs add up to a bound, whatever the prices are:

- `tolls[block, step]` shares out the occasion's cost, for "a tamping needs an occasion". Its last
  row is for "an occasion does at most the capacity", and is paid by the kilometre.
- `shifts[block, step]` moves cost to the block from the one before it, for "a curve's neighbours
  are tamped too" and for the run that the two may share.
"""

import math
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.compiled import kernel, lean_kernel
from permway.planners.tamping.problem.model import Network

_MOST_LABELS = 250
_MEMORY = 0.9


class Thresholds(NamedTuple):
    """[segment, step]: the worst condition at the start of a step that is still..."""

    savable_mm: Floats  # ...kept within limits by tamping whenever it is allowed
    safe_mm: Floats  # ...kept within limits with no more tamping


class Multipliers(NamedTuple):
    tolls: Floats
    shifts: Floats


class _Labels(NamedTuple):
    """Partial schedules in order of cost, for this step and the next."""

    cost: Floats  # [2, label]
    sd_mm: Floats  # [2, label, segment of the block]
    parent: Ints  # [step, label]: twice the label before, plus one if it tamps


@lean_kernel
def _cheapest(
    network: Network, limits: Thresholds, block: int, costs: Floats, labels: _Labels, taken: Flags
) -> float:
    """The cost of the block's cheapest safe schedule, which is written to `taken`.

    A label that is dearer and no better than another is dropped. Past the most labels the dearest
    are merged into one that is as good as each, so the cost is still a lower bound.
    """
    decay, first, steps = network.decay, network.first_segment[block], len(costs)
    width = network.first_segment[block + 1] - first
    cost, sd_mm, parent = labels
    savable, safe = limits
    sure = 0.0
    for step in range(steps):  # a tamping never harms, so one that is paid for is taken
        taken[step] = network.forced[block, step] or (
            network.allowed[block, step] and costs[step] < 0
        )
        sure += costs[step] if taken[step] else 0.0
    cost[0, 0], count, unharmed = 0.0, 1, True
    for k in range(width):
        sd_mm[0, 0, k] = decay.sd_mm[first + k]
        unharmed &= sd_mm[0, 0, k] <= safe[first + k, 0]
    if unharmed:
        return sure
    best, best_step, best_parent = math.inf, -1, 0
    for step in range(steps):
        old, new, made = step & 1, 1 - (step & 1), 0
        price = 0.0 if taken[step] else costs[step]
        skipping = count if taken[step] else 0
        tamping = 0 if network.allowed[block, step] else count
        while skipping < count or tamping < count:
            tamps = skipping == count or (
                tamping < count and cost[old, tamping] + price < cost[old, skipping]
            )
            label = tamping if tamps else skipping
            tamping, skipping = tamping + tamps, skipping + (not tamps)
            total = cost[old, label] + (price if tamps else 0.0)
            if total >= best:
                break
            lost, done = False, True
            for k in range(width):
                segment, sd = first + k, sd_mm[old, label, k]
                if tamps:
                    sd = min(
                        sd, max(0.0, (1.0 - decay.slope[segment]) * sd - decay.offset_mm[segment])
                    )
                sd = sd * decay.factor[segment] + decay.rise_mm[segment]
                sd_mm[new, made, k] = sd
                lost |= sd > savable[segment, step + 1]
                done &= sd <= safe[segment, step + 1]
            if done:
                best, best_step, best_parent = total, step, 2 * label + tamps
                break
            other, beaten = made - 1, lost
            while not beaten and other >= (made - 1 if width == 1 else 0) and other >= 0:
                beaten = True
                for k in range(width):
                    beaten &= sd_mm[new, other, k] <= sd_mm[new, made, k]
                other -= 1
            if beaten:
                continue
            if made == _MOST_LABELS:
                for k in range(width):
                    sd_mm[new, made - 1, k] = min(sd_mm[new, made - 1, k], sd_mm[new, made, k])
                continue
            if made and cost[new, made - 1] == total:
                beats = True
                for k in range(width):
                    beats &= sd_mm[new, made, k] <= sd_mm[new, made - 1, k]
                if beats:
                    made -= 1
                    for k in range(width):
                        sd_mm[new, made, k] = sd_mm[new, made + 1, k]
            cost[new, made], parent[step, made] = total, 2 * label + tamps
            made += 1
        count = made
        if count == 0:
            break
    for step in range(best_step, -1, -1):
        taken[step] = bool(best_parent & 1)
        best_parent = parent[step - 1, best_parent >> 1]
    return best + sure


@kernel
def _relax(
    network: Network,
    limits: Thresholds,
    prices: Floats,
    at: Multipliers,
    labels: _Labels,
    taken: Flags,
) -> float:
    """The bound at these multipliers."""
    blocks, steps = taken.shape
    costs, bound = np.zeros(steps), 0.0
    for block in range(blocks):
        for step in range(steps):
            per_km = prices[step] + at.tolls[blocks, step] / max(network.capacity_km[step], 1e-9)
            cost = network.block_cost[block] * network.cost_factor[0, step]
            cost += per_km * network.km[block] + at.tolls[block, step]
            if network.joined[block]:
                cost += at.shifts[block, step]
            elif block < blocks - 1:  # the last is the whole line's stand-in, and starts no run
                cost += network.run_cost[step]
            if block + 1 < blocks and network.joined[block + 1]:
                cost -= at.shifts[block + 1, step]
            costs[step] = cost
        bound += _cheapest(network, limits, block, costs, labels, taken[block])
    return bound


@lean_kernel
def _step_shifts(network: Network, shifts: Floats, mean: Floats, stride: float) -> None:
    """Move the shifts along the subgradient, within the limits that keep the bound valid."""
    for block in range(1, len(mean)):
        if network.joined[block]:
            least = -math.inf if network.curve[block - 1] else 0.0
            for step in range(mean.shape[1]):
                most = math.inf if network.curve[block] else network.run_cost[step]
                shift = shifts[block, step] + stride * (mean[block, step] - mean[block - 1, step])
                shifts[block, step] = min(most, max(least, shift))


@lean_kernel
def _step_tolls(network: Network, tolls: Floats, mean: Floats, stride: float, pace: Floats) -> None:
    """Move the tolls along the subgradient, so that no step's exceed its occasion's cost."""
    blocks, steps = mean.shape
    for step in range(steps):
        km = 0.0
        for block in range(blocks):
            tolls[block, step] += stride * pace[block] * mean[block, step]
            km += network.km[block] * mean[block, step]
        tolls[blocks, step] += stride * pace[blocks] * km / max(network.capacity_km[step], 1e-9)
        level, above = 0.0, blocks + 2
        while True:  # Michelot's projection on the simplex
            total, paces, count = 0.0, 0.0, 0
            for row in range(blocks + 1):
                if tolls[row, step] > level * pace[row]:
                    total, paces, count = total + tolls[row, step], paces + pace[row], count + 1
            if count == 0 or count >= above:
                break
            level, above = max(0.0, (total - network.occasion_cost[0, step]) / paces), count
        for row in range(blocks + 1):
            tolls[row, step] = max(0.0, tolls[row, step] - level * pace[row])


@kernel
def ascend(
    network: Network,
    limits: Thresholds,
    prices: Floats,
    at: Multipliers,
    mean: Floats,
    strides: Floats,
    pace: Floats,
    enough: float,
    taken: Flags,
) -> float:
    """The best bound of one subgradient step for each stride, or of fewer if it is `enough`.

    `mean` is a running mean of the blocks' schedules. Following it, not the last ones alone, damps
    the zigzag. It and `at` are changed in place, and `taken` holds the last schedules.
    """
    blocks, steps = mean.shape
    width = 1
    for block in range(blocks):
        width = max(width, network.first_segment[block + 1] - network.first_segment[block])
    labels = _Labels(
        np.zeros((2, _MOST_LABELS + 1)),
        np.zeros((2, _MOST_LABELS + 1, width)),
        np.zeros((steps, _MOST_LABELS + 1), np.int64),
    )
    best = -math.inf
    for stride in strides:
        best = max(best, _relax(network, limits, prices, at, labels, taken))
        if best >= enough:
            break
        for block in range(blocks):
            for step in range(steps):
                mean[block, step] = _MEMORY * mean[block, step] + (1 - _MEMORY) * taken[block, step]
        _step_shifts(network, at.shifts, mean, stride)
        _step_tolls(network, at.tolls, mean, stride, pace)
    return best
