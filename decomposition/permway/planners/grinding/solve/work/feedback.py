"""One line's month of grinding: the paper's loop between booking slots and filling them."""

from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats
from permway.execution.clock import Clock
from permway.planners.grinding.inputs import whole_minutes
from permway.planners.grinding.problem.sections import MM_PER_KM
from permway.planners.grinding.solve.work import clusters, ranges, set_packing
from permway.planners.grinding.solve.work.marked_track import Machine, Path
from permway.planners.grinding.solve.work.slots import Calendar, Slot

NO_CLUSTERS = np.zeros((0, 2))
PASSES = 3  # over the slots, planning each anew
TIE = 1e-7  # for each minute, so that the quicker of two equals wins
_MOST_SLOTS_IN_TURN = 4


class Shift(NamedTuple):
    slot: Slot
    clusters: Floats


class Site:
    """The marked track of a line, and its month."""

    def __init__(self, path: Path, calendar: Calendar, clock: Clock) -> None:
        self.path, self.calendar, self.clock = path, calendar, clock
        self.settings, self.machine = calendar.settings, Machine.of(calendar.settings)

    def left(self, shifts: list[Shift]) -> Flags:
        """The squats that these do not cover."""
        return ~self.path.covered(np.vstack([NO_CLUSTERS, *(shift.clusters for shift in shifts)]))

    def work_cost(self, shifts: list[Shift]) -> float:
        left_mm = self.path.length_mm[self.left(shifts)].sum()
        booked = self.calendar.cost([shift.slot for shift in shifts])
        return booked + self.settings.uncovered_cost_per_mm * float(left_mm)

    def search(
        self, free: Flags, worth: Floats, cluster_cost: float, tariff: Floats, to_beat: float = 0.0
    ) -> Floats:
        """The best clusters of the free squats, or none if they do not beat that."""
        path, free = self.path, free & (worth > 0)
        squats = path.at_mm[free], path.run[free], worth[free]
        widths = clusters.QUICK if self.clock.expired() else clusters.FULL
        return clusters.best(
            path.runs, *squats, self.machine, cluster_cost, tariff, widths, to_beat
        )[0]

    def minutes(self, own: Floats) -> int:
        return int(np.ceil(self.machine.minutes(own).max(initial=0) - clusters.SLACK_MINUTES))

    def divide(self, worth: Floats, tariffs: Floats) -> list[Flags]:
        """The squats of each slot's range."""
        places, path = np.flatnonzero(worth > 0), self.path
        found = np.zeros((len(tariffs), len(worth)), bool)
        squats = path.at_mm[places], path.run[places], worth[places]
        for own, (first, end) in zip(
            found, ranges.divide(*squats, self.machine, tariffs), strict=True
        ):
            own[places[first:end]] = True
        return list(found)


def loop(site: Site) -> list[Shift]:
    """Book again with the extra hours of (39), for as long as that lowers the work cost."""
    settings, path = site.settings, site.path
    marked_km, present = np.diff(path.runs).sum() / MM_PER_KM, path.length_mm > 0
    hours = settings.hours_per_km * marked_km
    best = fill(site, site.calendar.book(whole_minutes(hours)))
    while (left := (site.left(best) & present).sum()) and not site.clock.expired():
        booked = sum(shift.slot.end - shift.slot.start - settings.setup_minutes for shift in best)
        hours = max(hours, booked / 60) + left / present.sum() * marked_km / settings.grinding_kmh
        slots, to_beat = site.calendar.book(whole_minutes(hours)), site.work_cost(best) - 1e-9
        if (
            site.calendar.cost(slots) >= to_beat
            or site.work_cost(more := fill(site, slots)) >= to_beat
        ):
            break
        best = more
    return best


def fill(site: Site, slots: list[Slot]) -> list[Shift]:
    """The most squat length, less the clusters' cost. Exact for one slot, or a few squats.

    Otherwise slots are filled in turn as in the paper, and by ranges along the line, and each is
    then planned anew against the others.
    """
    worth, everywhere = site.path.length_mm, np.ones(len(site.path.at_mm), bool)
    work = np.array([end - start for start, end in slots]) - site.settings.setup_minutes
    starts = [[everywhere] * len(slots)] if len(slots) <= _MOST_SLOTS_IN_TURN else []
    if len(slots) > 1:
        tariffs = np.where(np.arange(work.max() + 1) <= work[:, None], 0.0, np.inf)
        starts.append(site.divide(worth, tariffs))
        if (work != work[::-1]).any():
            starts.append(site.divide(worth, tariffs[::-1].copy())[::-1])
    found = []
    for own_ranges in starts:
        shifts: list[Shift] = []
        for slot, own in zip(slots, own_ranges, strict=True):
            shifts.append(_filled(site, Shift(slot, NO_CLUSTERS), own & site.left(shifts)))
        found.append(_improved(site, shifts) if len(slots) > 1 else shifts)
    if (
        1 < len(slots) <= _MOST_SLOTS_IN_TURN
        and 1 < np.count_nonzero(worth) <= set_packing.MOST_SQUATS
    ):
        exact = set_packing.best(
            site.path, site.machine, site.settings.cluster_cost_mm, work, site.clock
        )
        # A solver's tolerance may let a slot overrun.
        if exact and (np.array([site.minutes(own) for own in exact]) <= work).all():
            found.append(list(map(Shift, slots, exact)))
    return max(found, key=lambda shifts: round(_cover(site, shifts, everywhere), 9))


def _cover(site: Site, shifts: list[Shift], free: Flags) -> float:
    count = sum(len(shift.clusters) for shift in shifts)
    covered_mm = float(site.path.length_mm[free & ~site.left(shifts)].sum())
    return covered_mm - site.settings.cluster_cost_mm * count


def _filled(site: Site, shift: Shift, free: Flags) -> Shift:
    """The same shift, unless other clusters are better."""
    settings, slot = site.settings, shift.slot
    tariff = TIE * np.arange(slot.end - slot.start - settings.setup_minutes + 1, dtype=np.float64)
    value = _cover(site, [shift], free) - tariff[site.minutes(shift.clusters)]
    better = site.search(free, site.path.length_mm, settings.cluster_cost_mm, tariff, max(value, 0))
    return Shift(slot, better) if len(better) or value < 0 else shift


def _improved(site: Site, shifts: list[Shift]) -> list[Shift]:
    unchanged = 0
    for turn in range(PASSES * len(shifts)):
        if unchanged == len(shifts) or site.clock.expired():
            break
        place = turn % len(shifts)
        again = _filled(site, shifts[place], site.left(shifts[:place] + shifts[place + 1 :]))
        shifts[place], unchanged = again, unchanged + 1 if again is shifts[place] else 1
    return shifts
