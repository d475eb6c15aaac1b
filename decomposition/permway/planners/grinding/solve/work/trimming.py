"""Takes out of a line's shifts whatever closes the line, or grinds rail, for no squat."""

import numpy as np

from permway.arrays import Floats
from permway.planners.grinding.inputs import SPARE_MINUTES
from permway.planners.grinding.solve.work.site import Shift, Site

_LEAST_SAVING = 1e-9


def trimmed(site: Site, shifts: list[Shift]) -> list[Shift]:
    """The same squats are covered, in no more time and at no more cost.

    Slots are booked by the kilometre before their clusters are known, and so may be too many.
    """
    covers = [site.path.covered(own) & (site.path.length_mm > 0) for _, own in shifts]
    times_covered, kept = np.sum(covers, axis=0), list[Shift]()
    for shift, cover in zip(reversed(shifts), reversed(covers), strict=True):
        if (cover & (times_covered == 1)).any():
            kept.append(_shortened(site, shift._replace(clusters=_tight(site, shift.clusters))))
        else:
            times_covered -= cover
    return kept[::-1]


def _tight(site: Site, clusters: Floats) -> Floats:
    """Each cluster from its first squat to its last, or else of the least length."""
    at_mm, found = site.path.at_mm[site.path.length_mm > 0], []
    for first_mm, last_mm in clusters:
        own_mm = at_mm[at_mm.searchsorted(first_mm) : at_mm.searchsorted(last_mm, "right")]
        if len(own_mm):
            least_mm = min(site.machine.min_cluster_mm, last_mm - first_mm)
            start_mm = min(own_mm[0], last_mm - least_mm)
            found.append((start_mm, max(own_mm[-1], start_mm + least_mm)))
    return np.array(found)


def _shortened(site: Site, shift: Shift) -> Shift:
    """A slot keeps its spare time only if that is short, and costs nothing."""
    settings, calendar, slot = site.settings, site.calendar, shift.slot
    needed = settings.setup_minutes + site.minutes_needed(shift.clusters)
    minutes = max(needed, settings.min_slot_minutes)
    if (spare := slot.end - slot.start - minutes) <= 0:
        return shift
    shorter = calendar.shortened(slot, minutes)
    saves = calendar.disruption_cost(shorter) < calendar.disruption_cost(slot) - _LEAST_SAVING
    return shift._replace(slot=shorter) if saves or spare >= SPARE_MINUTES else shift
