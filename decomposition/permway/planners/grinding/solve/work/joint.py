"""Slots and clusters together, for the least work cost.

Given the others, one slot's time and clusters are chosen exactly: each count of minutes has the
price of its cheapest free window. So one slot is the optimum, and several are a local one.
"""

import numpy as np

from permway.arrays import Flags, Floats
from permway.planners.grinding.solve.work.feedback import PASSES, TIE, Shift, Site
from permway.planners.grinding.solve.work.slots import Slot

_CLUSTER_TIE = 1e-5
_MOST_SLOTS_FROM_NONE = 4


def together(site: Site, looped: list[Shift]) -> list[Shift]:
    """From the loop's plan, so never dearer than it; from ranges along the line; and from none."""
    search = _Search(site)
    starts = [list(looped), search.by_ranges()]
    starts += [[]] if site.calendar.max_slots <= _MOST_SLOTS_FROM_NONE else []
    found = [sorted(search.improved(shifts), key=lambda shift: shift.slot) for shifts in starts]
    return min([*found, looped], key=lambda shifts: round(site.work_cost(shifts), 9))


class _Search:
    def __init__(self, site: Site) -> None:
        self.site, machine, path = site, site.machine, site.path
        self.worth = path.length_mm * site.settings.uncovered_cost_per_mm
        marked_mm = np.diff(path.runs).sum()
        self.whole_minutes = marked_mm * machine.grinding + len(path.runs) * machine.switch_minutes
        ground = min(marked_mm, machine.max_clusters * machine.most_mm) * machine.grinding
        others = np.ptp(path.runs) * machine.travel + machine.max_clusters * machine.switch_minutes
        month = len(site.calendar.cost_per_hour) - site.settings.setup_minutes
        self.most_minutes = int(min(ground + others + 1, month))

    def _slot(self, start: int, minutes: int) -> Slot:
        settings = self.site.settings
        return Slot(start, start + max(minutes + settings.setup_minutes, settings.min_slot_minutes))

    def best_shift(self, others: list[Shift], free: Flags, to_beat: float = 0.0) -> list[Shift]:
        """One more, if it saves more than `to_beat`."""
        site = self.site
        cost, starts = site.calendar.windows([shift.slot for shift in others], self.most_minutes)
        tariff = np.maximum.accumulate(cost) + TIE * np.arange(len(cost))
        tariff = tariff[tariff < self.worth[free].sum() - to_beat]
        if not len(tariff):
            return []
        found = site.search(free, self.worth, _CLUSTER_TIE, tariff, to_beat)
        minutes = site.minutes(found)
        return [Shift(self._slot(int(starts[minutes]), minutes), found)] if len(found) else []

    def improved(self, shifts: list[Shift]) -> list[Shift]:
        """Each shift in turn is dropped or planned anew, and more are added while they pay."""
        site = self.site
        for _ in range(PASSES):
            before = site.work_cost(shifts)
            for _ in range(len(shifts)):
                if site.clock.expired():
                    return shifts
                own, *others = shifts
                saved = site.work_cost(others) - site.work_cost(shifts)
                ties = TIE * site.minutes(own.clusters) + _CLUSTER_TIE * len(own.clusters)
                better = self.best_shift(others, site.left(others), max(saved - ties, 0))
                shifts = others + (better or [own] * (saved > 0))
            while len(shifts) < site.calendar.max_slots and not site.clock.expired():
                if not (more := self.best_shift(shifts, site.left(shifts))):
                    break
                shifts += more
            if site.work_cost(shifts) > before - 1e-6:
                break
        return shifts

    def by_ranges(self) -> list[Shift]:
        site, shifts = self.site, list[Shift]()
        if site.clock.expired():
            return shifts
        for own in sorted(site.divide(self.worth, self._tariffs()), key=lambda own: -own.sum()):
            shifts += self.best_shift(shifts, own & site.left(shifts)) if own.any() else []
        return shifts

    def _tariffs(self) -> Floats:
        """[slot, minute], each as if those before had taken the best windows of a usual length."""
        calendar, taken, tariffs = self.site.calendar, list[Slot](), []
        least = int(min(self.whole_minutes / calendar.max_slots, self.most_minutes - 1))
        for _ in range(calendar.max_slots):
            cost, starts = calendar.windows(taken, self.most_minutes)
            tariffs.append(cost + TIE * np.arange(len(cost)))
            usual = 1 + least + int(np.argmin(cost[1 + least :] / np.arange(1 + least, len(cost))))
            if starts[usual] < 0:
                break
            taken.append(self._slot(int(starts[usual]), usual))
        return np.array(tariffs)
