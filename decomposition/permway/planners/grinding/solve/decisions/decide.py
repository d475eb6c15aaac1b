"""The first level: which sections to grind or replace in each month of the horizon."""

from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Flags, Floats
from permway.execution.clock import Clock
from permway.execution.executor import Executor, piece_seed
from permway.planners.grinding.inputs import GRIND, NONE, GrindingSettings
from permway.planners.grinding.problem.model import DecisionModel, Rails
from permway.planners.grinding.solve.decisions import instants, max_sections, schedules

_SECTIONS_A_PIECE = 200
# An enumeration visits at most so many nodes for a section. Six months have 1,092 in all.
_QUICK_NODES, _MOST_NODES = 2_000, 300_000
# It cannot look at the clock, so a section with many squats gets fewer nodes: about a second's.
_MOST_SQUAT_STEPS = 200_000_000
# A section takes about this long over the usual horizon, and far longer over a longer one.
_SECTION_SECONDS, _USUAL_HORIZON, _HORIZON_POWER = 2e-5, 6, 4


class Decision(NamedTuple):
    schedules: Bits  # [section, month]
    scores: Floats  # [section, (breach, expected cost)]
    proven: bool  # Whether no other schedules have a better score.


def decide(
    model: DecisionModel,
    rails: Rails,
    settings: GrindingSettings,
    month: int,
    executor: Executor,
    start: Bits | None = None,
) -> Decision:
    """Decide for each section alone, and then for all together if they pass `max_sections`.

    The score is no worse than that of a `start` [section, month] which keeps the rules. Once time
    is up, the rule of the policy worst_first decides.
    """
    firsts = range(0, len(rails.grinds), _SECTIONS_A_PIECE)
    pieces = [(model, rails.take(first, first + _SECTIONS_A_PIECE)) for first in firsts]
    each = _SECTION_SECONDS * (model.horizon_months / _USUAL_HORIZON) ** _HORIZON_POWER
    seconds = [each * len(part.grinds) for _, part in pieces]
    message = f"Month {month + 1}: deciding"
    if start is not None:
        may_act = np.arange(model.horizon_months) < model.acting_months
        start = schedules.allowed_or_idle(model, rails, np.where(may_act, start, NONE))
    if settings.policy == "worst_first":
        return _by_rule(model, rails, settings, None)
    if executor.expired():
        return _by_rule(model, rails, settings, start)
    if settings.method == "pattern_search":
        seed = piece_seed(settings.seed, "instants", month)
        chosen, offers = instants.Search(model, rails, settings).run(executor, seed, message, start)
        scores, proven = schedules.section_scores(model, rails, chosen), False
        if executor.stopped_early:  # It may have missed work that is due.
            return _by_rule(model, rails, settings, chosen, start)
    else:
        parts = executor.map(_best, pieces, seconds=seconds, message=message)
        chosen = np.concatenate([part.schedules for part in parts])
        scores = np.concatenate([part.scores for part in parts])
        proven = all(part.proven for part in parts)
    if start is not None and not proven:
        chosen = schedules.better_of(model, rails, chosen, start)
        scores = schedules.section_scores(model, rails, chosen)
    if not settings.is_crowded(chosen):
        return Decision(chosen, scores, proven)
    if settings.method == "auto":
        found = executor.map(_alternatives, pieces, seconds=seconds, message=message)
        offers = [own for part in found for own, _ in part]
        proven &= all(complete for part in found for _, complete in part)
    if executor.stopped_early or executor.expired():
        return _by_rule(model, rails, settings, start)
    offers = [np.vstack(both) for both in zip(chosen, offers, strict=True)]
    chosen, solved = max_sections.choose(model, rails, offers, settings, executor, start)
    return Decision(chosen, schedules.section_scores(model, rails, chosen), proven and solved)


def _by_rule(
    model: DecisionModel, rails: Rails, settings: GrindingSettings, *others: Bits | None
) -> Decision:
    """The schedules of the rule worst_first, unless others are better. Those must be allowed."""
    found = [schedules.worst_first(model, rails, settings.max_sections)]
    found += [own for own in others if own is not None and not settings.is_crowded(own)]
    scored = [Decision(own, schedules.section_scores(model, rails, own), False) for own in found]
    return min(scored, key=lambda decision: schedules.total(decision.scores))


def amended(
    model: DecisionModel, rails: Rails, settings: GrindingSettings, done: Bits, put_off: Flags
) -> Decision:
    """The decision, once some of its first month's grindings have been taken out of `done`.

    Each that was `put_off` goes to the next month that is still open, if it helps and has room.
    """
    rails = rails._replace(booked=done[:, : settings.lead_months].copy())
    if (month := max(settings.lead_months, 1)) < model.acting_months:
        most = len(done) if settings.max_sections is None else settings.max_sections
        room, later = most - np.count_nonzero(done[:, month]), done.copy()
        later[np.flatnonzero(put_off & (done[:, month] == NONE))[:room], month] = GRIND
        done = schedules.better_of(model, rails, done, later)
    return Decision(done, schedules.section_scores(model, rails, done), False)


def _most_nodes(model: DecisionModel, rails: Rails, section: int) -> int:
    steps = int(rails.firsts[section + 1] - rails.firsts[section]) * len(model.chances)
    return min(_MOST_NODES, max(_MOST_SQUAT_STEPS // max(steps, 1), _QUICK_NODES))


def _best(piece: tuple[DecisionModel, Rails], clock: Clock) -> Decision:
    """Enumerate quickly, and if that proves too little, again in full while there is time."""
    model, rails = piece
    if clock.expired():
        due = schedules.worst_first(model, rails, None)
        return Decision(due, schedules.section_scores(model, rails, due), False)
    quick = Decision(*schedules.best(model, rails, _QUICK_NODES))
    if quick.proven:
        return quick
    proven = True
    for section in range(len(rails.grinds)):
        if clock.expired():
            return quick
        nodes = _most_nodes(model, rails, section)
        full = Decision(*schedules.best(model, rails.take(section, section + 1), nodes))
        quick.schedules[section], quick.scores[section] = full.schedules[0], full.scores[0]
        proven &= full.proven
    return quick._replace(proven=proven)


def _alternatives(piece: tuple[DecisionModel, Rails], clock: Clock) -> list[tuple[Bits, bool]]:
    """Each section's schedules that may serve under max_sections, and whether none is missing.

    It leaves out the remaining sections when time is up.
    """
    model, rails = piece
    found = []
    for section in range(len(rails.grinds)):
        if clock.expired():
            break
        offers, complete = schedules.alternatives(model, rails, section, _QUICK_NODES)
        if not complete and not clock.expired():
            nodes = _most_nodes(model, rails, section)
            offers, complete = schedules.alternatives(model, rails, section, nodes)
        found.append((offers, complete))
    return found
