"""The first level: which sections to grind or replace in each month of the horizon."""

from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Floats
from permway.execution.clock import Clock
from permway.execution.executor import Executor, piece_seed
from permway.planners.grinding.inputs import NONE, GrindingSettings
from permway.planners.grinding.problem.model import DecisionModel, Rails
from permway.planners.grinding.solve.decisions import instants, max_sections, schedules

_SECTIONS_A_PIECE = 200
# An enumeration visits at most so many nodes for a section. Six months have 1,092 in all.
_QUICK_NODES, _MOST_NODES = 2_000, 300_000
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

    The score is no worse than that of a `start` [section, month] which keeps the rules.
    """
    firsts = range(0, len(rails.grinds), _SECTIONS_A_PIECE)
    pieces = [(model, rails.take(first, first + _SECTIONS_A_PIECE)) for first in firsts]
    each = _SECTION_SECONDS * (model.horizon_months / _USUAL_HORIZON) ** _HORIZON_POWER
    seconds = [each * len(part.grinds) for _, part in pieces]
    message = f"Month {month + 1}: deciding"
    if start is not None:
        may_act = np.arange(model.horizon_months) < model.acting_months
        start = schedules.allowed_or_idle(model, rails, np.where(may_act, start, NONE))
    if settings.method == "pattern_search":
        seed = piece_seed(settings.seed, "instants", month)
        chosen, offers = instants.Search(model, rails, settings).run(executor, seed, message, start)
        scores, proven = schedules.section_scores(model, rails, chosen), False
    # A pattern search that was cut short may miss work that is due, and enumerating is quick.
    if enumerates := settings.method == "auto" or executor.stopped_early:
        parts = executor.map(_best, pieces, seconds=seconds, message=message)
        chosen = np.concatenate([part.schedules for part in parts])
        scores = np.concatenate([part.scores for part in parts])
        proven = all(part.proven for part in parts)
    if start is not None and not proven:
        chosen = schedules.better_of(model, rails, chosen, start)
        scores = schedules.section_scores(model, rails, chosen)
    if not settings.is_crowded(chosen):
        return Decision(chosen, scores, proven)
    if enumerates:
        found = executor.map(_alternatives, pieces, seconds=seconds, message=message)
        offers = [own for part in found for own, _ in part]
        proven &= all(complete for part in found for _, complete in part)
    offers = [np.vstack(both) for both in zip(chosen, offers, strict=True)]
    chosen, solved = max_sections.choose(model, rails, offers, settings, executor, start)
    return Decision(chosen, schedules.section_scores(model, rails, chosen), proven and solved)


def _best(piece: tuple[DecisionModel, Rails], clock: Clock) -> Decision:
    """Enumerate quickly, and if that proves too little, again in full while there is time."""
    model, rails = piece
    quick = Decision(*schedules.best(model, rails, _QUICK_NODES))
    if quick.proven:
        return quick
    proven = True
    for section in range(len(rails.grinds)):
        if clock.expired():
            return quick
        full = Decision(*schedules.best(model, rails.take(section, section + 1), _MOST_NODES))
        quick.schedules[section], quick.scores[section] = full.schedules[0], full.scores[0]
        proven &= full.proven
    return quick._replace(proven=proven)


def _alternatives(piece: tuple[DecisionModel, Rails], clock: Clock) -> list[tuple[Bits, bool]]:
    """Each section's schedules that may serve under max_sections, and whether none is missing."""
    model, rails = piece
    found = []
    for section in range(len(rails.grinds)):
        offers, complete = schedules.alternatives(model, rails, section, _QUICK_NODES)
        if not complete and not clock.expired():
            offers, complete = schedules.alternatives(model, rails, section, _MOST_NODES)
        found.append((offers, complete))
    return found
