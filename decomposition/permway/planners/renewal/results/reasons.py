"""Why each renewal is made."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from permway.arrays import Bits, Ints
from permway.planners.renewal.outputs import AT_LIMIT, BOOKED, FROZEN, REASONS, WORN
from permway.planners.renewal.problem.limits import Limits
from permway.planners.renewal.problem.model import Batch
from permway.planners.renewal.problem.prepare import RenewalProblem
from permway.planners.renewal.problem.track import Track, parts_of


def of_renewals(
    problem: RenewalProblem, batch: Batch, limits: Limits, renewed: Bits
) -> tuple[Ints, Ints]:
    """Each renewal's place in `REASONS`, and its first deadline. They run by year and section."""
    year, section = np.nonzero(renewed.T)
    deadlines = limits.deadlines_met(renewed, section, year)
    booked, latest = problem.booked[section, year], deadlines.min(axis=0)
    reason = np.select(
        [booked & problem.pinned[section, year] > 0, booked > 0, latest <= year],
        [
            REASONS.index(BOOKED),
            REASONS.index(FROZEN),
            REASONS.index(AT_LIMIT[0]) + deadlines.argmin(axis=0),
        ],
        REASONS.index(WORN[0]) + _most_worn(batch, renewed),
    )
    return reason, latest


def _most_worn(batch: Batch, renewed: Bits) -> Ints:
    """Of each renewal's components, the one with the most wear."""
    track, found = Track(batch), []
    for year, bits in enumerate(renewed.T):
        track.begin(year)
        parts, rows = parts_of(bits), np.flatnonzero(bits)
        found.append(np.where(parts[:, rows], track.wear[:, rows], -np.inf).argmax(axis=0))
        track.renew(parts)
    return np.concatenate(found)


def in_words(sets: Ints | Bits, words: Sequence[str], joint: str) -> "pd.Series[str]":
    """Write out sets of bits, in which bit n stands for words[n]."""
    texts = {
        own: joint.join(word for place, word in enumerate(words) if own >> place & 1)
        for own in np.unique(sets).tolist()
    }
    return pd.Series(sets).map(texts).astype("str")
