"""A section's schedule, an action for each month ahead: its score (17) and (18), and the best ones.

A score is a breach and then a cost. The breach is the excess over the limit, summed over the
months, that is not passed with the confidence asked for: 0 where (21) holds.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Floats, Ints
from permway.execution.compiled import inline_kernel, kernel
from permway.planners.grinding.inputs import GRIND, NONE, REPLACE

SAME = 1e-9


class Outlook(NamedTuple):
    bands: Floats  # [action, scenario, band, (from_mm, slope, offset_mm)]
    chances: Floats
    confidence: float
    limit_mm: float
    costs: Floats  # [action]
    max_grinds: int
    interval: int
    clears: bool


class Rails(NamedTuple):
    """Some sections, with months counted from now."""

    lengths_mm: Floats
    firsts: Ints  # [section + 1]: where its lengths begin
    grinds: Ints
    free_from: Ints  # [section, action]
    booked: Bits  # [section, month within the lead time]

    def take(self, first: int, end: int) -> "Rails":
        """A copy, since a kernel would be compiled again for arrays that cannot be written."""
        firsts = self.firsts[first : end + 1]
        own = self.grinds[first:end].copy(), self.free_from[first:end].copy()
        lengths_mm = self.lengths_mm[firsts[0] : firsts[-1]].copy()
        return Rails(lengths_mm, firsts - firsts[0], *own, self.booked[first:end].copy())


class _Path(NamedTuple):
    """The state after each month of the schedule that is being tried."""

    lengths_mm: Floats  # [month, scenario, squat]
    excess_mm: Floats  # [month, scenario]
    cost: Floats
    squats: Ints
    grinds: Ints
    free_from: Ints  # [month, action]


@kernel
def _path(outlook: Outlook, rails: Rails, months: int) -> _Path:
    size, scenarios = months + 1, len(outlook.chances)
    lengths_mm = np.empty((size, scenarios, np.diff(rails.firsts).max()))
    count, grinds = np.zeros(size, np.int64), np.zeros(size, np.int64)
    free_from = np.zeros((size, 3), np.int64)
    return _Path(lengths_mm, np.zeros((size, scenarios)), np.zeros(size), count, grinds, free_from)


@inline_kernel
def _begin(rails: Rails, section: int, path: _Path) -> None:
    first = rails.firsts[section]
    path.squats[0], path.grinds[0] = rails.firsts[section + 1] - first, rails.grinds[section]
    for action in range(3):
        path.free_from[0, action] = rails.free_from[section, action]
    for scenario in range(path.lengths_mm.shape[1]):
        for squat in range(path.squats[0]):
            path.lengths_mm[0, scenario, squat] = rails.lengths_mm[first + squat]


@inline_kernel
def _mean_after(bands: Floats, now_mm: Floats, later_mm: Floats, count: int) -> float:
    for band in range(len(bands)):
        from_mm, slope, offset_mm = bands[band, 0], bands[band, 1], bands[band, 2]
        for squat in range(count):
            stepped = max(slope * now_mm[squat] + offset_mm, 0.0)
            later_mm[squat] = stepped if now_mm[squat] >= from_mm else later_mm[squat]
    total = 0.0
    for squat in range(count):
        total += later_mm[squat]
    return total / max(count, 1)


@inline_kernel
def _step(outlook: Outlook, path: _Path, month: int, action: int) -> float:
    """Fills in the state after this month. Returns the breach so far."""
    later, replaced = month + 1, action == REPLACE
    path.squats[later] = 0 if replaced and outlook.clears else path.squats[month]
    path.grinds[later] = 0 if replaced else path.grinds[month] + (action == GRIND)
    for kind in range(3):
        waits = kind == action and kind != NONE
        path.free_from[later, kind] = (
            month + outlook.interval if waits else path.free_from[month, kind]
        )
    cost, excess_mm = path.cost[month] + outlook.costs[action], path.excess_mm[later]
    # Rail that came in past max_grinds counts as a millimetre over, until it is replaced.
    worn = path.grinds[later] > outlook.max_grinds
    for scenario, chance in enumerate(outlook.chances):
        now_mm, later_mm = path.lengths_mm[month, scenario], path.lengths_mm[later, scenario]
        mean_mm = _mean_after(outlook.bands[action, scenario], now_mm, later_mm, path.squats[later])
        over_mm = mean_mm - outlook.limit_mm if mean_mm > outlook.limit_mm + SAME else 0.0
        excess_mm[scenario] = path.excess_mm[month, scenario] + over_mm + worn
        cost += chance * mean_mm
    path.cost[later], breach = cost, np.inf
    for level in excess_mm:
        if level < breach:
            held = 0.0
            for scenario, chance in enumerate(outlook.chances):
                held += chance * (excess_mm[scenario] <= level)
            breach = level if held >= outlook.confidence - SAME else breach
    return breach


@inline_kernel
def _allowed(outlook: Outlook, booked: Bits, path: _Path, month: int, action: int) -> bool:
    if month < len(booked):
        return bool(action == booked[month])
    spent = action == GRIND and path.grinds[month] >= outlook.max_grinds
    return bool(action == NONE or (month >= path.free_from[month, action] and not spent))


@kernel
def scores(outlook: Outlook, rails: Rails, sections: Ints, schedules: Bits) -> Floats:
    """[schedule, 2], each for its section. Infinite for one that is not allowed."""
    count, months = schedules.shape
    path, found = _path(outlook, rails, months), np.full((count, 2), np.inf)
    for place, section in enumerate(sections):
        _begin(rails, section, path)
        for month, action in enumerate(schedules[place]):
            if not _allowed(outlook, rails.booked[section], path, month, action):
                break
            breach = _step(outlook, path, month, action)
            if month == months - 1:
                found[place, 0], found[place, 1] = breach, path.cost[months]
    return found


class _Kept(NamedTuple):
    """Schedules that none beats with only some of their months."""

    schedules: Bits
    scores: Floats
    months: Ints  # as bits


@inline_kernel
def _beaten(kept: _Kept, count: int, months: int, breach: float, cost: float) -> bool:
    for place in range(count):
        if not kept.months[place] & ~months:
            its_breach, its_cost = kept.scores[place, 0], kept.scores[place, 1]
            if breach > its_breach + SAME or (
                breach >= its_breach - SAME and cost >= its_cost - SAME
            ):
                return True
    return False


@kernel
def _enumerate(
    outlook: Outlook,
    booked: Bits,
    path: _Path,
    acting: int,
    most_actions: int,
    kept: _Kept,
    count: int,
    nodes: int,
) -> tuple[int, int, bool]:
    """Depth first, doing nothing first. A branch ends once a kept schedule beats it so far.

    With no `most_actions` (-1) one schedule is kept, and else the best for each set of months.
    Returns how many are kept, the nodes left, and whether `most_actions` ended a branch.
    """
    horizon = len(path.cost) - 1
    tried, used = np.full(horizon, -1), np.zeros((horizon + 1, 2), np.int64)  # bits, and how many
    month, limited = 0, False
    while month >= 0 and nodes > 0:
        tried[month] += 1
        action = tried[month]
        if action > (REPLACE if month < acting else NONE):
            tried[month], month = -1, month - 1
            continue
        if not _allowed(outlook, booked, path, month, action):
            continue
        counts = most_actions >= 0 and action != NONE and month >= len(booked)
        months, actions = used[month, 0] | (counts << month), used[month, 1] + counts
        if _beaten(kept, count, months, 0.0, path.cost[month] + outlook.costs[action]):
            continue
        if counts and actions > most_actions:
            limited = True
            continue
        breach, nodes = _step(outlook, path, month, action), nodes - 1
        if _beaten(kept, count, months, breach, path.cost[month + 1]):
            continue
        if month + 1 < horizon:
            month += 1
            used[month, 0], used[month, 1] = months, actions
            continue
        place = 0
        while place < count and kept.months[place] != months:
            place += 1
        if place == len(kept.months):
            return count, 0, limited
        kept.schedules[place], kept.months[place], count = tried, months, max(count, place + 1)
        kept.scores[place, 0], kept.scores[place, 1] = breach, path.cost[horizon]
    return count, nodes, limited


@kernel
def _kept(count: int, horizon: int) -> _Kept:
    months = np.zeros(count, np.int64)
    return _Kept(np.zeros((count, horizon), np.uint8), np.zeros((count, 2)), months)


@kernel
def best(
    outlook: Outlook, rails: Rails, horizon: int, acting: int, nodes: int
) -> tuple[Bits, Floats, bool]:
    """Each section's best schedule and its score, and whether `nodes` sufficed to prove all."""
    path, kept, proven = _path(outlook, rails, horizon), _kept(1, horizon), True
    found = _kept(len(rails.grinds), horizon)
    for section, booked in enumerate(rails.booked):
        _begin(rails, section, path)
        # To replace whenever that is allowed is dear, but its breach is the one to beat.
        for month in range(horizon):
            may = month < acting and _allowed(outlook, booked, path, month, REPLACE)
            action = booked[month] if month < len(booked) else REPLACE if may else NONE
            kept.schedules[0, month], kept.scores[0, 0] = (
                action,
                _step(outlook, path, month, action),
            )
        kept.scores[0, 1] = path.cost[horizon] + 2 * SAME
        proven &= _enumerate(outlook, booked, path, acting, -1, kept, 1, nodes)[1] > 0
        found.schedules[section], found.scores[section] = kept.schedules[0], kept.scores[0]
    return found.schedules, found.scores, proven


@kernel
def alternatives(
    outlook: Outlook, rails: Rails, section: int, horizon: int, acting: int, nodes: int
) -> tuple[Bits, bool]:
    """For each set of months that is of use, its best schedule. Also whether none is missing."""
    path, kept = _path(outlook, rails, horizon), _kept(1_024, horizon)
    _begin(rails, section, path)
    count, limited, most_actions = 0, True, 0
    while limited and nodes > 0:
        count, nodes, limited = _enumerate(
            outlook, rails.booked[section], path, acting, most_actions, kept, count, nodes
        )
        most_actions += 1
    return kept.schedules[:count].copy(), nodes > 0
