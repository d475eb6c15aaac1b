"""One line's marked track in one month, with what the searches for its shifts share."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from permway.arrays import Flags, Floats
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.planners.grinding.solve.work import clusters, ranges
from permway.planners.grinding.solve.work.marked_track import Machine, Path
from permway.planners.grinding.solve.work.slots import Calendar, Slot

NO_CLUSTERS = np.zeros((0, 2))
PASSES = 3  # How often a local search goes over the slots, planning each anew.
MINUTE_TIE = 1e-7  # Each minute costs this much more, so that the quicker of two equals wins.
COST_DIGITS = 9  # Plans whose values agree to so many decimals count as equal.
_SQUAT_SECONDS = 4.5e-5  # A guess at the time of one local search, for each squat.

Answer = TypeVar("Answer")


class Shift(NamedTuple):
    """A slot, and the clusters [cluster, (FIRST, LAST)] that are ground in it."""

    slot: Slot
    clusters: Floats


class Site:
    """With an executor, its searches that need nothing from each other are pieces."""

    def __init__(
        self, path: Path, calendar: Calendar, clock: Clock, executor: Executor | None = None
    ) -> None:
        self.path, self.calendar, self.clock = path, calendar, clock
        self.settings, self.machine = calendar.settings, Machine.of(calendar.settings)
        self._executor = executor

    def each(self, searches: Sequence[Callable[["Site"], Answer]]) -> list[Answer]:
        """What each search finds on this site."""
        if self._executor is None:
            return [search(self) for search in searches]
        return self._executor.map(
            _search,
            [(search, self.path, self.calendar) for search in searches],
            seconds=[_SQUAT_SECONDS * len(self.path.at_mm)] * len(searches),
            message=self._executor.progress.message,
        )

    def uncovered(self, shifts: list[Shift]) -> Flags:
        """Which squats none of the shifts covers."""
        return ~self.path.covered(np.vstack([NO_CLUSTERS, *(shift.clusters for shift in shifts)]))

    def work_cost(self, shifts: list[Shift]) -> float:
        """The slots' disruption and slot_cost, plus the cost of the squats that they leave."""
        left_mm = self.path.length_mm[self.uncovered(shifts)].sum()
        booked = self.calendar.cost([shift.slot for shift in shifts])
        return booked + self.settings.uncovered_cost_per_mm * float(left_mm)

    def work_minutes(self, slot: Slot) -> int:
        """The minutes that the slot has after its set-up."""
        return slot.end - slot.start - self.settings.setup_minutes

    def minutes_needed(self, own: Floats) -> int:
        """The whole minutes that one slot's clusters take."""
        return int(np.ceil(self.machine.minutes(own).max(initial=0) - clusters.SLACK_MINUTES))

    def best_clusters(
        self, free: Flags, worth: Floats, costs: clusters.Costs, to_beat: float
    ) -> Floats:
        """The best clusters over the `free` squats, or none if their value does not beat that."""
        targets, _ = self.path.targets(free & (worth > 0), worth).thinned()
        # The narrowest beam is always searched, and each wider one while there is time.
        narrowest = clusters.FULL[0]
        widths = (own for own in clusters.FULL if own == narrowest or not self.clock.expired())
        found, _, _ = clusters.best(self.path.runs, targets, self.machine, costs, widths, to_beat)
        return found

    def divide(self, worth: Floats, time_costs: Floats) -> list[Flags]:
        """Which squats are in each slot's range, given its costs [slot, minutes]."""
        places, found = np.flatnonzero(worth > 0), np.zeros((len(time_costs), len(worth)), bool)
        targets, kept = self.path.targets(places, worth).thinned()
        edges = np.append(kept, len(places))[ranges.divide(targets, self.machine, time_costs)]
        for slot, (first, end) in enumerate(edges):
            found[slot, places[first:end]] = True
        return list(found)


def _search(piece: tuple[Callable[[Site], Answer], Path, Calendar], clock: Clock) -> Answer:
    search, path, calendar = piece
    return search(Site(path, calendar, clock))
