"""A section's schedule is an action for each month ahead. This scores them, and finds the best.

A score is a breach and then a cost, and the breach is compared first. By (17) and (18):

    cost      = sum over months of (action's cost + sum over scenarios of chance * condition)
    excess[s] = sum over months of max(condition in scenario s - limit, 0)
    breach    = the least x for which the scenarios with excess[s] <= x reach the confidence

So the breach is 0 exactly where the chance constraint (21) holds. The numbers are those of the
equations in the paper that docs/grinding.md names.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Floats, Ints
from permway.execution.compiled import inline_kernel, kernel
from permway.planners.grinding.inputs import ACTIONS, GRIND, NONE, REPLACE
from permway.planners.grinding.problem.effects import Effects
from permway.planners.grinding.problem.model import DecisionModel, Rails

BREACH, COST = range(2)  # The places in a score.
_ACTION_COUNT = len(ACTIONS)
_SAME = 1e-9
_TOTAL_DIGITS = 6  # Sums of scores that agree to so many decimals count as equal.
_MOST_ALTERNATIVES = 1_024
_ONLY_THE_BEST = -1  # As `most_actions`, it asks for one schedule with any number of actions.
_UNTRIED = -1  # It comes before every action.


class _Trial(NamedTuple):
    """The state at the start of each month of the schedule that is being tried."""

    lengths_mm: Floats  # [month, scenario, squat]
    excess_mm: Floats  # [month, scenario]: summed over the months so far.
    cost: Floats  # [month]: summed over the months so far.
    squats: Ints  # [month]: how many of the lengths are in use.
    grinds: Ints  # [month]
    free_from: Ints  # [month, action]: the first month in which it is allowed again.


@kernel
def _new_trial(model: DecisionModel, rails: Rails, months: int) -> _Trial:
    """Room for any one of the sections, over so many months."""
    size, scenarios = months + 1, len(model.chances)
    most_squats = 0
    for section in range(len(rails.firsts) - 1):
        most_squats = max(most_squats, rails.firsts[section + 1] - rails.firsts[section])
    lengths_mm = np.empty((size, scenarios, most_squats))
    excess_mm, cost = np.zeros((size, scenarios)), np.zeros(size)
    squats, grinds = np.zeros(size, np.int64), np.zeros(size, np.int64)
    free_from = np.zeros((size, _ACTION_COUNT), np.int64)
    return _Trial(lengths_mm, excess_mm, cost, squats, grinds, free_from)


@inline_kernel
def _begin(rails: Rails, section: int, trial: _Trial) -> None:
    """Make the section's present state that of month 0, in every scenario."""
    first = rails.firsts[section]
    trial.squats[0], trial.grinds[0] = rails.firsts[section + 1] - first, rails.grinds[section]
    for action in range(_ACTION_COUNT):
        trial.free_from[0, action] = rails.free_from[section, action]
    for scenario in range(trial.lengths_mm.shape[1]):
        for squat in range(trial.squats[0]):
            trial.lengths_mm[0, scenario, squat] = rails.lengths_mm[first + squat]


@inline_kernel
def _grow(effects: Effects, trial: _Trial, month: int, action: int, scenario: int) -> float:
    """Fill in the lengths after the month, as `Effects.after` does, and return their mean.

    later = max(slope * now + offset, 0), in the last band that begins at or below the length. Each
    band overwrites the one before, which needs no branch, so several squats are taken at a time.
    """
    now_mm, later_mm = trial.lengths_mm[month, scenario], trial.lengths_mm[month + 1, scenario]
    count = trial.squats[month + 1]
    for band in range(effects.from_mm.shape[-1]):
        at = action, scenario, band
        from_mm, slope, offset_mm = effects.from_mm[at], effects.slope[at], effects.offset_mm[at]
        for squat in range(count):
            grown_mm = max(slope * now_mm[squat] + offset_mm, 0.0)
            later_mm[squat] = grown_mm if now_mm[squat] >= from_mm else later_mm[squat]
    total_mm = 0.0
    for squat in range(count):
        total_mm += later_mm[squat]
    return float(total_mm / max(count, 1))


@inline_kernel
def _breach(model: DecisionModel, excess_mm: Floats) -> float:
    """The least of the excesses [scenario] that is not passed, with the confidence asked for."""
    breach = np.inf
    for level in excess_mm:
        if level < breach:
            held = 0.0
            for scenario, chance in enumerate(model.chances):
                held += chance * (excess_mm[scenario] <= level)
            breach = level if held >= model.confidence - _SAME else breach
    return breach


@inline_kernel
def _step(model: DecisionModel, trial: _Trial, month: int, action: int) -> float:
    """Fill in the state after this month's action, and return the breach so far."""
    later, replaced = month + 1, action == REPLACE
    trial.squats[later] = 0 if replaced and model.new_rail_clears_squats else trial.squats[month]
    trial.grinds[later] = 0 if replaced else trial.grinds[month] + (action == GRIND)
    for kind in range(_ACTION_COUNT):
        trial.free_from[later, kind] = trial.free_from[month, kind]
    trial.free_from[later, action] = month + model.min_interval_months
    cost = trial.cost[month] + model.action_costs[action]
    # Rail that came in past max_grinds counts as a millimetre over, until it is replaced.
    worn = trial.grinds[later] > model.max_grinds
    for scenario, chance in enumerate(model.chances):
        mean_mm = _grow(model.effects, trial, month, action, scenario)
        over_mm = mean_mm - model.limit_mm if mean_mm > model.limit_mm + _SAME else 0.0
        trial.excess_mm[later, scenario] = trial.excess_mm[month, scenario] + over_mm + worn
        cost += chance * mean_mm
    trial.cost[later] = cost
    return _breach(model, trial.excess_mm[later])


@inline_kernel
def _allowed(model: DecisionModel, booked: Bits, trial: _Trial, month: int, action: int) -> bool:
    """Whether the action keeps what is booked, min_interval_months and max_grinds."""
    if month < len(booked):
        return bool(action == booked[month])
    spent = action == GRIND and trial.grinds[month] >= model.max_grinds
    return bool(action == NONE or (month >= trial.free_from[month, action] and not spent))


@kernel
def scores(model: DecisionModel, rails: Rails, sections: Ints, schedules: Bits) -> Floats:
    """The score [row, (breach, cost)] of each schedule [row, month] on that row's section.

    It is infinite for a schedule that is not allowed.
    """
    rows, months = schedules.shape
    trial, found = _new_trial(model, rails, months), np.full((rows, 2), np.inf)
    for row, section in enumerate(sections):
        _begin(rails, section, trial)
        for month, action in enumerate(schedules[row]):
            if not _allowed(model, rails.booked[section], trial, month, action):
                break
            breach = _step(model, trial, month, action)
            if month == months - 1:
                found[row, BREACH], found[row, COST] = breach, trial.cost[months]
    return found


def section_scores(model: DecisionModel, rails: Rails, schedules: Bits) -> Floats:
    """The scores of one schedule for each section."""
    return scores(model, rails, np.arange(len(schedules)), schedules)


def total(own_scores: Floats) -> tuple[float, ...]:
    """The score of several sections together, in a form that can be compared."""
    return tuple(own_scores.sum(axis=0).round(_TOTAL_DIGITS))


def better_of(model: DecisionModel, rails: Rails, first: Bits, second: Bits) -> Bits:
    """For each section, the schedule with the better score. The first wins a tie."""
    both = np.stack([section_scores(model, rails, own) for own in (first, second)], axis=1)
    second_wins = np.lexsort((both[..., COST], both[..., BREACH]))[:, :1] == 1
    return np.where(second_wins, second, first)


def allowed_or_idle(model: DecisionModel, rails: Rails, schedules: Bits) -> Bits:
    """The schedules with what is booked put in. One that still breaks a rule becomes idle."""
    schedules = np.hstack([rails.booked, schedules[:, rails.booked.shape[1] :]])
    allowed = np.isfinite(section_scores(model, rails, schedules)[:, [BREACH]])
    return np.where(allowed, schedules, rails.idle(schedules.shape[1]))


def nearest(points: Floats) -> Ints:
    """The whole numbers that a pattern search's points stand for. A half goes up."""
    return np.floor(points + 0.5).astype(np.int64)


@inline_kernel
def _passes_limit(model: DecisionModel, trial: _Trial, month: int) -> bool:
    """Whether the month that was last stepped holds the limit with too little confidence."""
    held = 0.0
    for scenario, chance in enumerate(model.chances):
        held += chance * (trial.excess_mm[month + 1, scenario] <= trial.excess_mm[month, scenario])
    return bool(held < model.confidence - _SAME)


@kernel
def when_due(model: DecisionModel, rails: Rails, order: Ints, most_sections: int) -> Bits:
    """Schedules by a simple rule: act in the last month that keeps a section within the limit.

    It grinds if that is allowed and enough, and otherwise replaces. The sections choose in the
    given order. Work is brought forward from a month that has `most_sections` already, and put off
    if no earlier month has room.
    """
    horizon, lead = model.horizon_months, rails.booked.shape[1]
    trial, room = _new_trial(model, rails, horizon), np.full(horizon, most_sections)
    found = np.zeros((len(rails.grinds), horizon), np.uint8)
    for section in order:
        _begin(rails, section, trial)
        booked, schedule = rails.booked[section], found[section]
        for month in range(lead):
            schedule[month] = booked[month]
        month, earliest = 0, lead
        while month < horizon:
            _step(model, trial, month, schedule[month])
            is_due = _passes_limit(model, trial, month)
            if is_due and month == earliest - 1 >= lead and schedule[month] == GRIND:
                if _allowed(model, booked, trial, month, REPLACE):  # Grinding was not enough.
                    schedule[month] = REPLACE
                    continue
            elif is_due:
                for at in range(min(month, model.acting_months - 1), earliest - 1, -1):
                    action = GRIND if _allowed(model, booked, trial, at, GRIND) else REPLACE
                    if room[at] and _allowed(model, booked, trial, at, action):
                        schedule[at], room[at] = action, room[at] - 1
                        month, earliest = at - 1, at + 1  # It steps on again from the action.
                        break
            month += 1
    return found


def worst_first(model: DecisionModel, rails: Rails, max_sections: int | None) -> Bits:
    """The schedules of `when_due`. Those with the worst breach if left alone choose first."""
    count = len(rails.grinds)
    if max_sections is None:
        return when_due(model, rails, np.arange(count), count)
    idle = section_scores(model, rails, rails.idle(model.horizon_months))
    return when_due(model, rails, np.argsort(-idle[:, BREACH], kind="stable"), max_sections)


class _Kept(NamedTuple):
    """The schedules that an enumeration has kept so far.

    Only max_sections sections may be worked on in a month, so the sections compete for the months.
    A schedule claims each month in which it acts, other than those that are booked already.
    """

    schedules: Bits  # [place, month]
    scores: Floats  # [place, (breach, cost)]
    claim_bits: Ints  # [place]: bit m is set if it claims month m.


@kernel
def _new_kept(room: int, horizon: int) -> _Kept:
    return _Kept(np.zeros((room, horizon), np.uint8), np.zeros((room, 2)), np.zeros(room, np.int64))


@inline_kernel
def _dominated(kept: _Kept, count: int, claim_bits: int, breach: float, cost: float) -> bool:
    """Whether one of the first `count` kept schedules is as good, and claims no other months."""
    for place in range(count):
        if not kept.claim_bits[place] & ~claim_bits:
            its_breach, its_cost = kept.scores[place, BREACH], kept.scores[place, COST]
            if breach > its_breach + _SAME:
                return True
            if breach >= its_breach - _SAME and cost >= its_cost - _SAME:
                return True
    return False


@kernel
def _enumerate(
    model: DecisionModel,
    booked: Bits,
    trial: _Trial,
    kept: _Kept,
    count: int,
    most_actions: int,
    nodes: int,
) -> tuple[int, int, bool]:
    """Branch and bound over one section's schedules: depth first, and doing nothing first.

    A score only grows with the months, so a branch ends once a kept schedule dominates it so far.
    To the `count` schedules in `kept` it adds the best for each set of at most `most_actions`
    months. Returns how many are kept, how many `nodes` are left, and whether `most_actions` ended
    any branch.

    If `most_actions` is _ONLY_THE_BEST, no schedule claims a month. They then all compete for one
    place in `kept`, which ends up with the best of them, however many actions it has.
    """
    horizon = model.horizon_months
    schedule = np.full(horizon, _UNTRIED)
    # The months that the branch has claimed before each month: as bits, and how many.
    bits_before, actions_before = np.zeros(horizon, np.int64), np.zeros(horizon, np.int64)
    month, limited = 0, False
    while month >= 0 and nodes > 0:
        schedule[month] += 1
        action = schedule[month]
        if action > (REPLACE if month < model.acting_months else NONE):
            schedule[month] = _UNTRIED
            month -= 1
            continue
        if not _allowed(model, booked, trial, month, action):
            continue
        is_claim = most_actions != _ONLY_THE_BEST and action != NONE and month >= len(booked)
        claim_bits = bits_before[month] | (is_claim << month)
        actions = actions_before[month] + is_claim
        # The action's own cost may settle it, before any squat is grown.
        if _dominated(kept, count, claim_bits, 0.0, trial.cost[month] + model.action_costs[action]):
            continue
        if is_claim and actions > most_actions:
            limited = True
            continue
        nodes -= 1
        breach = _step(model, trial, month, action)
        if _dominated(kept, count, claim_bits, breach, trial.cost[month + 1]):
            continue
        if month + 1 < horizon:
            month += 1
            bits_before[month], actions_before[month] = claim_bits, actions
            continue
        # The schedule is whole. It takes the place of any that claims the same months.
        place = 0
        while place < count and kept.claim_bits[place] != claim_bits:
            place += 1
        if place == len(kept.claim_bits):
            return count, 0, limited  # Running out of room counts as running out of nodes.
        count = max(count, place + 1)
        for at in range(horizon):
            kept.schedules[place, at] = schedule[at]
        kept.claim_bits[place] = claim_bits
        kept.scores[place, BREACH], kept.scores[place, COST] = breach, trial.cost[horizon]
    return count, nodes, limited


@inline_kernel
def _replace_always(model: DecisionModel, booked: Bits, trial: _Trial, kept: _Kept) -> None:
    """Keep the schedule that replaces whenever it may. It is dear, but has a low breach."""
    for month in range(model.horizon_months):
        action = booked[month] if month < len(booked) else NONE
        if month < model.acting_months and _allowed(model, booked, trial, month, REPLACE):
            action = REPLACE
        kept.schedules[0, month] = action
        kept.scores[0, BREACH] = _step(model, trial, month, action)
    # It is made to lose a tie, so that the enumeration's order decides among equals.
    kept.scores[0, COST] = trial.cost[model.horizon_months] + 2 * _SAME


@kernel
def best(model: DecisionModel, rails: Rails, nodes: int) -> tuple[Bits, Floats, bool]:
    """Each section's best schedule and its score, and whether `nodes` for each proved them all."""
    trial, proven = _new_trial(model, rails, model.horizon_months), True
    kept = _new_kept(1, model.horizon_months)
    found = _new_kept(len(rails.grinds), model.horizon_months)
    for section in range(len(rails.booked)):
        booked = rails.booked[section]
        _begin(rails, section, trial)
        _replace_always(model, booked, trial, kept)
        _, nodes_left, _ = _enumerate(model, booked, trial, kept, 1, _ONLY_THE_BEST, nodes)
        proven &= nodes_left > 0
        for month in range(model.horizon_months):
            found.schedules[section, month] = kept.schedules[0, month]
        for part in (BREACH, COST):
            found.scores[section, part] = kept.scores[0, part]
    return found.schedules, found.scores, proven


@kernel
def alternatives(model: DecisionModel, rails: Rails, section: int, nodes: int) -> tuple[Bits, bool]:
    """The best schedule for each set of months that is of use, and whether none is missing.

    It allows one more action each time, since schedules with few months dominate most others.
    """
    trial, booked = _new_trial(model, rails, model.horizon_months), rails.booked[section]
    kept = _new_kept(_MOST_ALTERNATIVES, model.horizon_months)
    _begin(rails, section, trial)
    count, limited, most_actions = 0, True, 0
    while limited and nodes > 0:
        count, nodes, limited = _enumerate(model, booked, trial, kept, count, most_actions, nodes)
        most_actions += 1
    return kept.schedules[:count].copy(), nodes > 0
