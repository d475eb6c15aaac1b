"""Local search over plans, compiled. Each move is exact for a few steps along a stretch of line.

With k steps free, a block's schedule is one of 2^k subsets. One walk along the stretch, with a cost
for each subset, finds the best of all their combinations: curves and runs tie only neighbours.
"""

import math
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.compiled import kernel, lean_kernel
from permway.planners.tamping.problem.model import Network
from permway.railway.geometry.decay import SPARE_MM

_FIXED, _FREE, _DROPPED = 1, 2, 3


class Congestion(NamedTuple):
    """What a step's kilometres cost beyond their tampings, to steer a plan within capacity."""

    prices: Floats  # a km
    soft_km: Floats  # past this, a cost that grows as a square
    stiffness: float
    wall: float  # a km over capacity


class _Scratch(NamedTuple):
    table: Floats  # [block, subset]: the least cost of the stretch up to and with this block
    state: Floats  # [subset]
    own: Floats  # [subset]
    runs: Floats  # [subset]: the cost of starting a run in each of its steps
    subsets: Ints  # [block]: the answer
    role: Ints  # [step]: 0 for a step in which the line has no work
    steps: Ints  # those that are fixed or free
    free: Ints
    price: Floats  # [step]
    change_km: Floats  # [step]
    blocks: Ints  # [step]: that the line would tamp


@lean_kernel
def _congestion(network: Network, congestion: Congestion, step: int, km: float) -> float:
    soft = max(0.0, km - congestion.soft_km[step])
    over = max(0.0, km - network.capacity_km[step] - 1e-9)
    cost: float = congestion.prices[step] * km + congestion.stiffness / 2 * soft**2
    return cost + congestion.wall * over


@lean_kernel
def _forbid_unsafe(network: Network, tamped: Flags, block: int, count: int, s: _Scratch) -> None:
    """Make infinite the cost of each subset under which one of the block's limits is passed."""
    decay, state, own = network.decay, s.state, s.own
    for segment in range(network.first_segment[block], network.first_segment[block + 1]):
        keep, offset = 1.0 - decay.slope[segment], decay.offset_mm[segment]
        state[0], size, now = decay.sd_mm[segment], 1, 0
        for place in range(count + 1):
            step = s.steps[place] if place < count else len(s.role)
            if place < count and s.role[step] == _FIXED and not tamped[block, step]:
                continue
            factor, rise = 1.0, 0.0  # over the steps in between, by repeated squaring
            unit_factor, unit_rise, gap = decay.factor[segment], decay.rise_mm[segment], step - now
            while gap:
                if gap & 1:
                    factor, rise = factor * unit_factor, rise * unit_factor + unit_rise
                unit_factor, unit_rise = unit_factor**2, unit_rise * (unit_factor + 1.0)
                gap >>= 1
            applies = step >= decay.from_step[segment]
            limit = decay.limit_mm[segment] + SPARE_MM if applies else 1e300
            now = step
            if place == count:
                for subset in range(size):
                    if state[subset] * factor + rise > limit:
                        own[subset] = math.inf
                break
            ahead = size if s.role[step] == _FREE else 0
            for subset in range(size):
                grown = state[subset] * factor + rise
                after = min(grown, max(0.0, keep * grown - offset))
                state[subset] = 1e301 if grown > limit else grown
                state[subset + ahead] = 1e301 if grown > limit else after
            size += ahead


@lean_kernel
def _own_costs(
    network: Network, tamped: Flags, line: int, block: int, low: int, high: int, k: int, s: _Scratch
) -> None:
    """Each subset's cost for the block alone, and against the fixed blocks beside the stretch."""
    curve, own = network.curve, s.own
    own[0] = 0.0
    for bit in range(k):
        step = s.free[bit]
        skip = math.inf if network.forced[block, step] else 0.0
        take = network.block_cost[block] * network.cost_factor[line, step]
        take = (take + s.price[step] * network.km[block]) * (1.0 + 1e-7 * np.random.random())
        if not network.allowed[block, step]:
            take = math.inf
        if not network.joined[block]:
            take += network.run_cost[step]
        elif block == low and not tamped[block - 1, step]:
            take += math.inf if curve[block] else network.run_cost[step]
        elif block == low and curve[block - 1]:
            skip = math.inf
        if block == high - 1 and high < len(curve) and network.joined[high]:
            if tamped[high, step]:
                skip += math.inf if curve[high] else network.run_cost[step]
            elif curve[block]:
                take = math.inf
        size = 1 << bit
        for subset in range(size):
            own[subset + size] = own[subset] + take
            own[subset] += skip


@lean_kernel
def _walk(
    network: Network, tamped: Flags, line: int, low: int, high: int, count: int, k: int, s: _Scratch
) -> bool:
    """The best subsets for the blocks from `low` to before `high`. False if there are none."""
    size, curve, least = 1 << k, network.curve, 0.0
    s.runs[0] = 0.0
    for bit in range(k):
        for subset in range(1 << bit):
            s.runs[subset + (1 << bit)] = s.runs[subset] + network.run_cost[s.free[bit]]
    for block in range(low, high):
        _own_costs(network, tamped, line, block, low, high, k, s)
        _forbid_unsafe(network, tamped, block, count, s)
        row = s.table[block - low]
        tied = block > low and network.joined[block]
        if tied and (curve[block] or curve[block - 1] or s.runs[size - 1] > 0):
            before = s.table[block - low - 1]
            for subset in range(size):
                row[subset] = before[subset]
            end = math.inf if curve[block - 1] else 0.0
            for bit in range(k):
                start = math.inf if curve[block] else network.run_cost[s.free[bit]]
                half = 1 << bit
                for pair in range(size >> 1):
                    off = pair + (pair & -half)
                    without, with_it = row[off], row[off + half]
                    row[off] = min(without, with_it + end)
                    row[off + half] = min(with_it, without + start)
        else:
            for subset in range(size):
                row[subset] = least
        least = math.inf
        for subset in range(size):
            row[subset] += s.own[subset]
            least = min(least, row[subset])
        if least == math.inf:
            return False
    after = 0
    for block in range(high - 1, low - 1, -1):
        row, best, least = s.table[block - low], 0, math.inf
        tied = block < high - 1 and network.joined[block + 1]
        must = after if tied and curve[block + 1] else 0
        must_not = ~after if tied and curve[block] else 0
        for subset in range(size):
            cost = row[subset] + (s.runs[after & ~subset] if tied else 0.0)
            if cost < least and subset & must == must and not subset & must_not:
                best, least = subset, cost
        s.subsets[block - low] = after = best
    return True


@lean_kernel
def _column(
    network: Network,
    tamped: Flags,
    line: int,
    low: int,
    high: int,
    step: int,
    bit: int,
    s: _Scratch,
) -> tuple[float, float, int]:
    """The stretch's cost, km and blocks in a step: as it is, or by a `bit` of the answer."""
    cost, km, blocks = 0.0, 0.0, 0
    before = low > 0 and tamped[low - 1, step]
    for block in range(low, high):
        here = tamped[block, step] if bit < 0 else bool(s.subsets[block - low] >> bit & 1)
        if here:
            cost += network.block_cost[block] * network.cost_factor[line, step]
            cost += 0.0 if before and network.joined[block] else network.run_cost[step]
            km, blocks = km + network.km[block], blocks + 1
        before = here
    if before and high < len(network.km) and network.joined[high] and tamped[high, step]:
        cost -= network.run_cost[step]
    return cost, km, blocks


@lean_kernel
def _propose(counts: Ints, is_open: Flags, booked: Flags, whole: bool, k: int, s: _Scratch) -> None:
    """Give each step its role: move, add or drop occasions, and free up to k of them."""
    role, steps, count = s.role, len(counts), 0
    for step in range(steps):
        role[step] = _FIXED if counts[step] else 0
        if counts[step]:
            s.steps[count] = step
            count += 1
    place = np.random.randint(0, max(1, count))
    centre, kind, freed = s.steps[place] if count else 0, np.random.random(), 0
    if whole and count and kind < 0.75:
        moved = 1 if kind < 0.45 else np.random.randint(2, k + 1)
        shift = int(math.exp(np.random.random() ** 2 * math.log(2 + steps / count)))
        shift = shift if np.random.random() < 0.55 else -shift
        drops, scatters = np.random.random() < 0.25, np.random.random() < 0.3
        for other in range(place, min(count, place + moved)):
            step = s.steps[other]
            if booked[step]:
                continue
            role[step] = _FREE if role[step] == _FREE else _DROPPED
            if scatters:
                shift = np.random.randint(-steps // count, steps // count + 1)
            to = step + shift
            while 0 <= to < steps and not is_open[to]:
                to += 1 if shift > 0 else -1
            if 0 <= to < steps and not (drops and other == place):
                role[to], freed = _FREE, freed + 1
    elif kind > (0.8 if whole else 0.7):
        centre = np.random.randint(0, steps)
        if is_open[centre]:
            role[centre], freed = _FREE, 1
    blur = steps * np.random.random() ** 2
    for _ in range(k - freed):  # the nearest occasions, more or less
        nearest, least = -1, math.inf
        for other in range(count):
            distance = abs(s.steps[other] - centre) + blur * np.random.random()
            if role[s.steps[other]] == _FIXED and distance < least:
                nearest, least = s.steps[other], distance
        if nearest >= 0:
            role[nearest] = _FREE


@lean_kernel
def _move(
    network: Network,
    congestion: Congestion,
    tamped: Flags,
    counts: Ints,
    used_km: Floats,
    line: int,
    low: int,
    high: int,
    allowance: float,
    s: _Scratch,
) -> int:
    """Solve the stretch for the roles proposed, and keep it unless it costs `allowance` more.

    Returns the work that it took.
    """
    count, k, change, largest_km = 0, 0, 0.0, 0.0
    changed = s.blocks
    for step in range(len(used_km)):
        s.change_km[step], changed[step] = 0.0, counts[line, step]
        if s.role[step] >= _FREE:
            cost, km, blocks = _column(network, tamped, line, low, high, step, -1, s)
            change, s.change_km[step], largest_km = change - cost, -km, max(largest_km, km)
            changed[step] -= blocks
        if s.role[step] == _FIXED or s.role[step] == _FREE:
            s.steps[count], count = step, count + 1
        if s.role[step] == _FREE:
            s.free[k], k = step, k + 1
    for bit in range(k):  # congestion is not linear, so its price is a guess
        step = s.free[bit]
        rest_km = used_km[step] + s.change_km[step]
        km = 1e-3 + (-s.change_km[step] or largest_km * np.random.random())
        more = _congestion(network, congestion, step, rest_km + km)
        s.price[step] = (more - _congestion(network, congestion, step, rest_km)) / km
    work = (high - low) * (k + 2) * (60 + (1 << k))
    if not _walk(network, tamped, line, low, high, count, k, s):
        return work // 4
    for bit in range(k):
        cost, km, blocks = _column(network, tamped, line, low, high, s.free[bit], bit, s)
        change += cost
        s.change_km[s.free[bit]] += km
        changed[s.free[bit]] += blocks
    for step in range(len(used_km)):
        if s.role[step] >= _FREE:
            opened = int(changed[step] > 0) - int(counts[line, step] > 0)
            change += opened * network.occasion_cost[line, step]
            change += _congestion(network, congestion, step, used_km[step] + s.change_km[step])
            change -= _congestion(network, congestion, step, used_km[step])
    if change <= allowance + 1e-9:
        bit = 0
        for step in range(len(used_km)):
            if s.role[step] >= _FREE:
                free = s.role[step] == _FREE
                for block in range(low, high):
                    tamped[block, step] = free and bool(s.subsets[block - low] >> bit & 1)
                counts[line, step], bit = changed[step], bit + free
                used_km[step] += s.change_km[step]
    return work


@kernel
def search(
    network: Network,
    congestion: Congestion,
    tamped: Flags,
    work: int,
    most_free: int,
    whole_share: float,
    temperature: float,
    seed: int,
) -> None:
    """Change `tamped` by random moves until `work` is spent, `whole_share` of it on whole lines.

    Only a move on a whole line can shift or drop an occasion. A short stretch is far cheaper.
    """
    np.random.seed(seed)
    lines, steps = network.cost_factor.shape
    counts, used_km = np.zeros((lines, steps), np.int64), np.zeros(steps)
    is_open, booked = np.zeros((lines, steps), np.bool_), np.zeros((lines, steps), np.bool_)
    longest = 0
    for line in range(lines):
        longest = max(longest, network.first_block[line + 1] - network.first_block[line])
        for block in range(network.first_block[line], network.first_block[line + 1]):
            for step in range(steps):
                is_open[line, step] |= network.allowed[block, step]
                booked[line, step] |= network.forced[block, step]
                counts[line, step] += tamped[block, step]
                used_km[step] += tamped[block, step] * network.km[block]
    size = 1 << most_free
    s = _Scratch(
        np.zeros((longest, size)),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(longest, np.int64),
        np.zeros(steps, np.int64),
        np.zeros(steps, np.int64),
        np.zeros(steps, np.int64),
        np.zeros(steps),
        np.zeros(steps),
        np.zeros(steps, np.int64),
    )
    spent, spent_whole = 0, 0
    while spent < work:
        line = np.random.randint(0, lines)
        low, high = network.first_block[line], network.first_block[line + 1]
        whole = spent_whole < whole_share * (spent + 1)
        k = np.random.randint(max(2, most_free - 2), most_free + 1)
        if not whole:
            length = int(math.exp(np.random.random() * math.log(40.0))) + 1
            middle = np.random.randint(low, high)
            low, high = max(low, middle - length // 2), min(high, middle + (length + 1) // 2)
        _propose(counts[line], is_open[line], booked[line], whole, k, s)
        allowance = -temperature * math.log(1.0 - np.random.random()) * (1.0 if whole else 0.2)
        done = _move(network, congestion, tamped, counts, used_km, line, low, high, allowance, s)
        spent += done + 20 * steps
        spent_whole += (done + 20 * steps) * whole
