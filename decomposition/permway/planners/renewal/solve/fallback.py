"""The one plan that is made whatever the clock says. Its work grows as sections times years."""

import numpy as np

from permway.arrays import Bits, Flags, Floats
from permway.execution.clock import Clock
from permway.planners.renewal.problem.model import Batch, Plans
from permway.planners.renewal.problem.track import Track, parts_of, renewals_of
from permway.planners.renewal.solve.budget import urgent_first
from permway.planners.renewal.solve.strategy import own_limits

# These are shares of a component's own wear limit: it is due past the first, and joins another's
# renewal past the second.
_DUE_SHARE, _READY_SHARE = 1.25, 0.55
_YEARS_AHEAD = 4


def plans(batch: Batch, wanted: Bits, is_known: Flags, budget: Floats) -> Plans:
    """Fit the wanted plans into the budget. A section with none known goes by wear limits."""
    if not is_known.all():
        wanted = np.where(is_known[:, None], wanted, _by_wear_limits(batch))
    task = urgent_first.Task(batch, wanted, budget, _YEARS_AHEAD, ignores_clock=True)
    return urgent_first.fit(task, Clock())


def completed(batch: Batch, known: Plans) -> Plans:
    """Give a plan, with no budget, to each section that the clock left without one."""
    if (is_known := np.isfinite(known.cost)).all():
        return known
    unlimited = np.full(batch.settings.years, np.inf)
    return Plans.cheapest([known, plans(batch, known.renewed, is_known, unlimited)])


def _by_wear_limits(batch: Batch) -> Bits:
    """These plans heed only the bookings. Fitting them sees to the other rules."""
    track, limits = Track(batch), own_limits(batch.settings)[:, None]
    wanted = batch.sections.booked.copy()
    for year in range(batch.settings.years):
        track.begin(year)
        booked = parts_of(wanted[:, year])
        has_work = (booked | (track.wear > _DUE_SHARE * limits)).any(axis=0)
        renewed = booked | has_work & (track.wear > _READY_SHARE * limits)
        wanted[:, year] = renewals_of(renewed)
        track.renew(renewed)
    return wanted
