"""The paper's loop between booking a line's slots and filling them with clusters."""

from functools import partial

import numpy as np

from permway.arrays import Flags
from permway.planners.grinding.inputs import whole_minutes
from permway.planners.grinding.problem.sections import MM_PER_KM
from permway.planners.grinding.solve.work import set_packing
from permway.planners.grinding.solve.work.clusters import Costs
from permway.planners.grinding.solve.work.site import (
    COST_DIGITS,
    MINUTE_TIE,
    NO_CLUSTERS,
    PASSES,
    Shift,
    Site,
)
from permway.planners.grinding.solve.work.slots import Slot

_FEW_SLOTS = 4  # With more, filling them in turn does badly, and the MILP takes too long.
_LEAST_SAVING = 1e-9


def loop(site: Site) -> list[Shift]:
    """Book the hours of (47), and then the extra ones of (39) while that lowers the work cost."""
    settings, path = site.settings, site.path
    marked_km, present = np.diff(path.runs).sum() / MM_PER_KM, path.length_mm > 0
    hours = settings.hours_per_km * marked_km
    best = fill(site, site.calendar.book(whole_minutes(hours)))
    while (left := (site.uncovered(best) & present).sum()) and not site.clock.expired():
        booked_hours = sum(site.work_minutes(shift.slot) for shift in best) / 60
        hours = max(hours, booked_hours) + left / present.sum() * marked_km / settings.grinding_kmh
        slots = site.calendar.book(whole_minutes(hours))
        to_beat = site.work_cost(best) - _LEAST_SAVING
        # The slots alone may cost too much, and then they need not be filled.
        if site.calendar.cost(slots) >= to_beat:
            break
        if site.work_cost(longer := fill(site, slots)) >= to_beat:
            break
        best = longer
    return best


def fill(site: Site, slots: list[Slot]) -> list[Shift]:
    """The shifts that cover the most squat length, less the cost of their clusters.

    It is exact for one slot, or a few squats. Otherwise it is the best of a few local searches:
    from slots filled in turn as in the paper, and from ranges along the line in both directions.
    """
    worth, everywhere = site.path.length_mm, np.ones(len(site.path.at_mm), bool)
    if not slots:  # No grinder is free for long enough.
        return []
    if len(slots) == 1:
        return [_refilled(site, Shift(slots[0], NO_CLUSTERS), everywhere)]
    work, few = np.array([site.work_minutes(slot) for slot in slots]), len(slots) <= _FEW_SLOTS
    searches = [partial(_from_anywhere, slots=slots)] if few else []
    searches.append(partial(_from_ranges, slots=slots, backwards=False))
    if (work != work[::-1]).any():
        searches.append(partial(_from_ranges, slots=slots, backwards=True))
    found = [shifts for shifts in site.each(searches) if shifts]
    if few and 1 < np.count_nonzero(worth) <= set_packing.MOST_SQUATS and not site.clock.expired():
        exact = set_packing.best(site, work)
        # A solver's tolerance may let a slot overrun.
        if exact and (np.array([site.minutes_needed(own) for own in exact]) <= work).all():
            found.append(list(map(Shift, slots, exact)))
    return max(found, key=lambda shifts: round(_value(site, shifts, everywhere), COST_DIGITS))


def _from_anywhere(site: Site, slots: list[Slot]) -> list[Shift]:
    everywhere = np.ones(len(site.path.at_mm), bool)
    return _improved(site, _filled_in_turn(site, slots, [everywhere] * len(slots)))


def _from_ranges(site: Site, slots: list[Slot], *, backwards: bool) -> list[Shift]:
    """The slots take ranges along the line. Once time is up, the backward search gives nothing."""
    if backwards and site.clock.expired():
        return []
    way = -1 if backwards else 1
    work = np.array([site.work_minutes(slot) for slot in slots[::way]])
    time_costs = np.where(np.arange(work.max() + 1) <= work[:, None], 0.0, np.inf)
    division = site.divide(site.path.length_mm, time_costs)[::way]
    return _improved(site, _filled_in_turn(site, slots, division))


def _value(site: Site, shifts: list[Shift], free: Flags) -> float:
    """The length of the free squats that the shifts cover, less the cost of their clusters."""
    count = sum(len(shift.clusters) for shift in shifts)
    covered_mm = float(site.path.length_mm[free & ~site.uncovered(shifts)].sum())
    return covered_mm - site.settings.cluster_cost_mm * count


def _refilled(site: Site, shift: Shift, free: Flags) -> Shift:
    """The slot with the best clusters over the free squats: the same shift, if none are better."""
    time_cost = MINUTE_TIE * np.arange(site.work_minutes(shift.slot) + 1, dtype=np.float64)
    value = _value(site, [shift], free) - time_cost[site.minutes_needed(shift.clusters)]
    costs = Costs(float(site.settings.cluster_cost_mm), time_cost)
    better = site.best_clusters(free, site.path.length_mm, costs, max(value, 0.0))
    return Shift(shift.slot, better) if len(better) or value < 0 else shift


def _filled_in_turn(site: Site, slots: list[Slot], division: list[Flags]) -> list[Shift]:
    """Each slot takes the best of its own squats that the slots before it have left."""
    shifts: list[Shift] = []
    for slot, own in zip(slots, division, strict=True):
        shifts.append(_refilled(site, Shift(slot, NO_CLUSTERS), own & site.uncovered(shifts)))
    return shifts


def _improved(site: Site, shifts: list[Shift]) -> list[Shift]:
    """Fill each slot anew against the others, until none of them changes."""
    settled = 0
    for turn in range(PASSES * len(shifts)):
        if settled == len(shifts) or site.clock.expired():
            break
        place = turn % len(shifts)
        again = _refilled(site, shifts[place], site.uncovered(shifts[:place] + shifts[place + 1 :]))
        settled = settled + 1 if again is shifts[place] else 1
        shifts[place] = again
    return shifts
