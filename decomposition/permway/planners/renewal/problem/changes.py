"""How a section's plan differs from the previous one. Each difference costs `change_cost` once.

Each previous renewal has a window: the compared years that are nearer to it than to any other,
with a tie going to the earlier. It is kept if the plan has the same work in the same year. If not,
it has moved to the nearest renewal in its window, or is dropped if there is none. The window's
other renewals are added. So

    changes = the renewals that the previous plan lacks + the windows with no renewal

The first term is a price on a year's renewal, and the second depends only on two renewals in a row.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Floats, Ints
from permway.planners.renewal.problem.model import NO_YEAR, Sections


class Drops(NamedTuple):
    """What a km pays for the windows between two renewals: max(0, ended[year] - begun[laid])."""

    ended: Floats  # [year]: the charge for all windows that end before this year
    begun: Floats  # [laid]: the charge for all that begin no later than that renewal


class Changes(NamedTuple):
    """A row for each change. An added renewal has `NO_YEAR` before, and a dropped one after."""

    section: Ints
    year_before: Ints
    year_after: Ints


def drops(previous: Bits, compared_years: int, charge: float) -> Drops:
    planned = np.flatnonzero(previous)
    starts = np.append(0, (planned[:-1] + planned[1:]) // 2 + 1)[: len(planned)]
    ends, years = np.append(starts, compared_years)[1:], np.arange(len(previous) + 1)
    ended, begun = ends.searchsorted(years, "right"), starts.searchsorted(years)
    return Drops(charge * ended.astype(float), charge * begun.astype(float))


def between(sections: Sections, renewed: Bits) -> Changes:
    """The changes, by section. A last renewal may also have moved to after the compared years."""
    old_section, old_year = np.nonzero(sections.previous)
    section, year = np.nonzero(renewed)
    is_compared = year < sections.compared_years[section]
    is_kept = renewed[section, year] == sections.previous[section, year]
    owner = _nearest(old_section, old_year, section, year, renewed.shape[1])
    owned = np.flatnonzero(owner >= 0)
    distance = abs(year[owned] - old_year[owner[owned]])
    owned = owned[np.lexsort((distance, ~is_compared[owned], owner[owned]))]
    heirs = owned[np.diff(owner[owned], prepend=-1) != 0]
    new_year, is_added = np.full(len(old_year), NO_YEAR), is_compared.copy()
    new_year[owner[heirs]], is_added[heirs] = year[heirs], False
    is_changed = np.ones(len(old_year), bool)
    is_changed[owner[is_kept]] = False
    of_old = np.array([old_section, old_year, new_year])[:, is_changed]
    of_new = np.array([section, np.full_like(year, NO_YEAR), year])[:, is_added]
    both = np.hstack([of_old, of_new])
    return Changes(*both[:, both[0].argsort(kind="stable")])


def _nearest(old_section: Ints, old_year: Ints, section: Ints, year: Ints, years: int) -> Ints:
    """For each renewal, the place of the nearest previous one on its section, or -1."""
    if not len(old_section):
        return np.full(len(section), -1)
    # On one scale with the sections so far apart, the nearest is on its own section if any is.
    old, new = 2 * years * old_section + old_year, 2 * years * section + year
    nearest = ((old[:-1] + old[1:]) / 2).searchsorted(new)
    return np.where(old_section[nearest] == section, nearest, -1)
