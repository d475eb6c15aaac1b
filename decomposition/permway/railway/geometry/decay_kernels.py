"""`Decay`'s growth and recovery for other kernels to call, since numba cannot call its methods."""

from permway.execution.compiled import inline_kernel
from permway.railway.geometry.decay import Decay


@inline_kernel
def tamped_mm(sd_mm: float, slope: float, offset_mm: float) -> float:
    """`Decay.tamped`, for one segment."""
    return sd_mm - min(max(slope * sd_mm + offset_mm, 0.0), sd_mm)


@inline_kernel
def next_mm(decay: Decay, segment: int, sd_mm: float, is_tamped: bool) -> float:
    """`Decay.after_step`, for one segment."""
    if is_tamped:
        sd_mm = tamped_mm(sd_mm, decay.slope[segment], decay.offset_mm[segment])
    return float(sd_mm * decay.factor[segment] + decay.rise_mm[segment])


@inline_kernel
def growth_over(steps: int, factor: float, rise_mm: float) -> tuple[float, float]:
    """The factor and rise of so many steps of s -> factor * s + rise, by repeated squaring."""
    total_factor, total_rise_mm = 1.0, 0.0
    while steps:
        if steps & 1:
            total_factor, total_rise_mm = total_factor * factor, total_rise_mm * factor + rise_mm
        factor, rise_mm = factor**2, rise_mm * (factor + 1.0)
        steps >>= 1
    return total_factor, total_rise_mm
