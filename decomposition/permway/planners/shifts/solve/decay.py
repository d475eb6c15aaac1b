"""A segment's growth and recovery, for the kernels of the simulation, the bound and the search."""

from permway.execution.compiled import inline_kernel
from permway.planners.shifts.problem.model import Line
from permway.railway.geometry.decay_kernels import tamped_mm


@inline_kernel
def after_a_day(line: Line, segment: int, sd_mm: float) -> float:
    """The condition a day later, by (1)."""
    return float(sd_mm * line.factor[segment] + line.rise_mm[segment])


@inline_kernel
def after_tamping(line: Line, segment: int, sd_mm: float, extra_mm: float) -> float:
    """The condition after a tamping that removes `extra_mm` more than the mean of (2)."""
    return tamped_mm(sd_mm, line.slope[segment], line.offset_mm[segment] + extra_mm)
