"""Chooses slots and clusters together, for the least work cost.

Given the others, one slot's time and clusters are chosen exactly: each count of minutes has the
cost of its cheapest free window. So one slot is the optimum, and several are a local optimum.
"""

from functools import partial

import numpy as np

from permway.arrays import Flags, Floats
from permway.planners.grinding.solve.work.clusters import Costs
from permway.planners.grinding.solve.work.site import COST_DIGITS, MINUTE_TIE, PASSES, Shift, Site
from permway.planners.grinding.solve.work.slots import NO_WINDOW, Slot

_CLUSTER_TIE = 1e-5  # Each cluster costs this much, so that of two equals the one with fewer wins.
_MOST_SLOTS_FROM_NONE = 4  # With more, adding slots one by one does badly.
_LEAST_SAVING = 1e-6  # A pass that saves less ends the local search.


def together(site: Site, looped: list[Shift]) -> list[Shift]:
    """Improve the loop's plan, ranges along the line, and an empty plan, and take the best.

    It is never dearer than the loop's plan.
    """
    starts = [looped, None]
    if site.calendar.max_slots <= _MOST_SLOTS_FROM_NONE:
        starts.append([])
    found = site.each([partial(_improved, start=start) for start in starts])
    return min([*found, looped], key=lambda shifts: round(site.work_cost(shifts), COST_DIGITS))


def _improved(site: Site, start: list[Shift] | None) -> list[Shift]:
    """With no start, it begins from ranges along the line."""
    search = _LocalSearch(site)
    shifts = search.improved(search.by_ranges() if start is None else list(start))
    return sorted(shifts, key=lambda shift: shift.slot)


class _LocalSearch:
    def __init__(self, site: Site) -> None:
        self.site, machine, runs = site, site.machine, site.path.runs
        self.worth = site.path.length_mm * site.settings.uncovered_cost_per_mm
        marked_mm, pace = np.diff(runs).sum(), machine.grinding_minutes_per_mm
        self.minutes_for_all = marked_mm * pace + len(runs) * machine.switch_minutes
        # One slot can use no more than its longest clusters, their switches, and the whole path.
        grinding = min(marked_mm, machine.max_clusters * machine.max_cluster_mm) * pace
        switching = machine.max_clusters * machine.switch_minutes
        between = np.ptp(runs) * machine.travel_minutes_per_mm + switching
        month = len(site.calendar.cost_per_hour) - site.settings.setup_minutes
        self.most_minutes = int(min(grinding + between + 1, month))

    def _slot(self, start: int, minutes: int) -> Slot:
        """The shortest slot from this start that has so many minutes of work."""
        settings = self.site.settings
        return Slot(start, start + max(minutes + settings.setup_minutes, settings.min_slot_minutes))

    def best_shift(self, others: list[Shift], free: Flags, to_beat: float = 0.0) -> list[Shift]:
        """The best one shift more over the free squats, or none unless it saves over `to_beat`."""
        site = self.site
        cost, starts = site.calendar.windows([shift.slot for shift in others], self.most_minutes)
        time_cost = np.maximum.accumulate(cost) + MINUTE_TIE * np.arange(len(cost))
        time_cost = time_cost[time_cost < self.worth[free].sum() - to_beat]
        if not len(time_cost):
            return []
        found = site.best_clusters(free, self.worth, Costs(_CLUSTER_TIE, time_cost), to_beat)
        minutes = site.minutes_needed(found)
        return [Shift(self._slot(int(starts[minutes]), minutes), found)] if len(found) else []

    def replan_first(self, shifts: list[Shift]) -> list[Shift]:
        """Plan the first shift anew and move it to the end, or drop it if it does not pay."""
        site, (own, *others) = self.site, shifts
        saved = site.work_cost(others) - site.work_cost(shifts)
        ties = MINUTE_TIE * site.minutes_needed(own.clusters) + _CLUSTER_TIE * len(own.clusters)
        better = self.best_shift(others, site.uncovered(others), max(saved - ties, 0.0))
        return others + (better or ([own] if saved > 0 else []))

    def improved(self, shifts: list[Shift]) -> list[Shift]:
        """Each pass plans every shift anew, and then adds more for as long as they pay."""
        site = self.site
        for _ in range(PASSES):
            before = site.work_cost(shifts)
            for _ in range(len(shifts)):
                if site.clock.expired():
                    return shifts
                shifts = self.replan_first(shifts)
            while len(shifts) < site.calendar.max_slots and not site.clock.expired():
                if not (more := self.best_shift(shifts, site.uncovered(shifts))):
                    break
                shifts += more
            if site.work_cost(shifts) > before - _LEAST_SAVING:
                break
        return shifts

    def by_ranges(self) -> list[Shift]:
        """A shift for each range along the line. Those with the most squats choose a time first."""
        site, shifts = self.site, list[Shift]()
        if site.clock.expired():
            return shifts
        for own in sorted(site.divide(self.worth, self._time_costs()), key=lambda own: -own.sum()):
            if site.clock.expired():
                break
            shifts += self.best_shift(shifts, own & site.uncovered(shifts)) if own.any() else []
        return shifts

    def _time_costs(self) -> Floats:
        """The costs [slot, minutes], each as if the slots before it had taken their best windows.

        Those have the length that is cheapest by the minute, of all that do a slot's share of work.
        """
        calendar, taken, time_costs = self.site.calendar, list[Slot](), []
        least = 1 + int(min(self.minutes_for_all / calendar.max_slots, self.most_minutes - 1))
        for _ in range(calendar.max_slots):
            cost, starts = calendar.windows(taken, self.most_minutes)
            time_costs.append(cost + MINUTE_TIE * np.arange(len(cost)))
            usual = least + int(np.argmin(cost[least:] / np.arange(least, len(cost))))
            if starts[usual] == NO_WINDOW:
                break
            taken.append(self._slot(int(starts[usual]), usual))
        return np.array(time_costs)
