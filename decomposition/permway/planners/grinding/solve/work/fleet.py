"""The grinders that the lines share. A line holds one for the whole of each of its slots."""

import numpy as np

from permway.arrays import Flags, Ints
from permway.planners.grinding.problem.model import State
from permway.tables.parsing.clock_times import DAY_MINUTES


class Fleet:
    """How many grinders are idle in each minute of the state's month."""

    def __init__(self, state: State, grinders: int) -> None:
        dates = state.network.timeline.dates
        days = (dates[state.month + 1] - dates[state.month]).days
        self._idle = np.full(DAY_MINUTES * days, grinders)

    def free(self) -> Ints:
        """The times [stretch, (first minute, end)] in which some grinder is idle."""
        return np.flatnonzero(np.diff(self._idle > 0, prepend=False, append=False)).reshape(-1, 2)

    def has_room(self, starts: Ints, ends: Ints) -> bool:
        """For one line's slots, which never overlap each other."""
        return all(self._idle[start:end].all() for start, end in zip(starts, ends, strict=True))

    def take(self, starts: Ints, ends: Ints) -> None:
        for start, end in zip(starts, ends, strict=True):
            self._idle[start:end] -= 1


def worst_lines_first(state: State, marked: Flags) -> list[int]:
    """The lines with marked sections, by the worst condition among those."""
    own = np.flatnonzero(marked)
    lines = state.network.sections.line[own[np.argsort(-state.condition_mm()[own], kind="stable")]]
    return list(dict.fromkeys(lines.tolist()))
