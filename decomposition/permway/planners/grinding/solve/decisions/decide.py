"""The first level: which sections to grind or replace in each month of the horizon."""

from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Floats
from permway.execution.clock import Clock
from permway.execution.executor import Executor, piece_seed
from permway.planners.grinding.inputs import GrindingSettings
from permway.planners.grinding.solve.decisions import instants, max_sections, schedules
from permway.planners.grinding.solve.decisions.schedules import Outlook, Rails

_SECTIONS_A_PIECE = 200
_NODES, _NODES_IN_HASTE = 300_000, 2_000  # for a section. All of six months are 1,092

_Piece = tuple[Outlook, Rails, int, int]


class Decision(NamedTuple):
    schedules: Bits  # [section, month]
    scores: Floats  # [section, 2]: the breach and the expected cost
    proven: bool


def decide(
    outlook: Outlook,
    rails: Rails,
    settings: GrindingSettings,
    month: int,
    executor: Executor,
    until: float,
) -> Decision:
    """Each section alone, and then together if they pass `max_sections`."""
    count, horizon = len(rails.grinds), settings.horizon_months
    pieces = [
        (outlook, rails.take(first, first + _SECTIONS_A_PIECE), horizon, settings.acting_months)
        for first in range(0, count, _SECTIONS_A_PIECE)
    ]
    seconds = [len(piece[1].grinds) * 2e-5 * (horizon / 6) ** 4 for piece in pieces]
    message = f"Month {month + 1}: deciding"
    if settings.method == "pattern_search":
        seed = piece_seed(settings.seed, "instants", month)
        search = instants.Search(outlook, rails, settings)
        (alone, offers), proven = search.run(executor, seed, until, message), False
    # A pattern search that was cut short may miss work that is due, and enumerating is quick.
    if settings.method == "auto" or executor.stopped_early:
        found = executor.map(_best, pieces, seconds=seconds, until=until, message=message)
        own, scores, proofs = zip(*found, strict=True)
        alone, proven = np.concatenate(own), all(proofs)
        if not _crowded(alone, settings):
            return Decision(alone, np.concatenate(scores), proven)
        more = executor.map(_alternatives, pieces, seconds=seconds, until=until, message=message)
        offers = [each for part, _ in more for each in part]
        proven &= all(whole for _, whole in more)
    if _crowded(alone, settings):
        offers = [np.vstack([own, more]) for own, more in zip(alone, offers, strict=True)]
        alone, solved = max_sections.share(outlook, rails, offers, settings, executor)
        proven &= solved
    return Decision(alone, schedules.scores(outlook, rails, np.arange(count), alone), proven)


def _crowded(chosen: Bits, settings: GrindingSettings) -> bool:
    most = settings.max_sections
    return most is not None and bool(np.count_nonzero(chosen, axis=0).max() > most)


def _best(piece: _Piece, clock: Clock) -> tuple[Bits, Floats, bool]:
    found = schedules.best(*piece, _NODES_IN_HASTE)
    if found[2]:
        return found
    outlook, rails, horizon, acting = piece
    own, scores, proven = found[0], found[1], True
    for section in range(len(own)):
        if clock.expired():
            return own, scores, False
        one = schedules.best(outlook, rails.take(section, section + 1), horizon, acting, _NODES)
        own[section], scores[section], proven = one[0][0], one[1][0], proven and one[2]
    return own, scores, proven


def _alternatives(piece: _Piece, clock: Clock) -> tuple[list[Bits], bool]:
    outlook, rails, horizon, acting = piece
    found = []
    for section in range(len(rails.grinds)):
        one = schedules.alternatives(outlook, rails, section, horizon, acting, _NODES_IN_HASTE)
        if not one[1] and not clock.expired():
            one = schedules.alternatives(outlook, rails, section, horizon, acting, _NODES)
        found.append(one)
    return [own for own, _ in found], all(whole for _, whole in found)
