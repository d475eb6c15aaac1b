"""Tampings that buy next to nothing for a segment that is put off anyway.

Before a year with no money, the least excess would tamp good track in every step, each time for a
thousandth of a millimetre a year later. No railway would, and it wears the ballast.
"""

import numpy as np

from permway.arrays import Flags
from permway.planners.tamping.problem.curves import Alignment
from permway.planners.tamping.problem.limits import LEAST_GAIN_MM
from permway.planners.tamping.problem.model import Network
from permway.railway.geometry.decay import SPARE_MM

_LEAST_TAMPINGS = 3  # It takes later tampings to wipe out nearly all that one has gained.


def without_futile(network: Network, tamped: Flags) -> Flags:
    """The plan without each tamping that lowers no excess by `LEAST_GAIN_MM`, earliest first."""
    decay, kept = network.decay, tamped.copy()
    is_over = decay.course_mm(tamped[network.block_of]) > decay.limit_mm[:, None] + SPARE_MM
    has_excess = np.logical_or.reduceat(is_over[:, 1:].any(axis=1), network.first_segment[:-1])
    for block in np.flatnonzero(has_excess & (tamped.sum(axis=1) >= _LEAST_TAMPINGS)):
        own = decay.take(slice(*network.first_segment[block : block + 2]))
        course_mm = own.course_mm(kept[[block]])
        for step in np.flatnonzero(kept[block] & ~network.forced[block]):
            kept[block, step] = False
            without_mm = own.course_mm(kept[[block]])
            gain_mm = (without_mm - course_mm)[without_mm > own.limit_mm[:, None] + SPARE_MM]
            kept[block, step] = gain_mm.max(initial=0) >= LEAST_GAIN_MM
            course_mm = course_mm if kept[block, step] else without_mm
    kept = Alignment(network.curve, network.joined).drawn_in(kept)
    # A tamping that joined two runs may have been saving money.
    return kept if network.fits_capacity(kept) else tamped
