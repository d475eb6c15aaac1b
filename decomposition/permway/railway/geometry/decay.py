"""The standard deviation of a segment's longitudinal level, over time and under a tamper."""

from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints

SPARE_MM = 1e-9  # so that rounding error does not decide whether a limit holds
_ANY_MM = 1e290


class Decay(NamedTuple):
    """For each segment: its condition, how that changes in a step, and its limit.

    Growth and tamping both keep the order of conditions, and tamping never makes one worse. So one
    more tamping never breaks a limit, which every method relies on.
    """

    sd_mm: Floats
    factor: Floats  # 1 + alpha
    rise_mm: Floats  # h
    slope: Floats  # gamma
    offset_mm: Floats  # b
    limit_mm: Floats
    from_step: Ints  # the first step at whose start the limit applies

    def take(self, segments: Ints | slice) -> "Decay":
        return Decay._make(np.array(column[segments]) for column in self)

    def grown(self, sd_mm: Floats) -> Floats:
        """A step later: (1 + alpha) * s + h."""
        return sd_mm * self.factor + self.rise_mm

    def tamped(self, sd_mm: Floats) -> Floats:
        """Tamping removes gamma * s + b, but never less than nothing or more than all."""
        return sd_mm - np.clip(self.slope * sd_mm + self.offset_mm, 0.0, sd_mm)

    def course_mm(self, tamped: Flags) -> Floats:
        """[segment, step]: the condition at the start of each step, and after the last."""
        course = [self.sd_mm]
        for now in tamped.T:
            course.append(self.grown(np.where(now, self.tamped(course[-1]), course[-1])))
        return np.column_stack(course)

    def highest_mm(self, may_tamp: Flags) -> Floats:
        """[segment, step]: the worst condition that tamping at `may_tamp` keeps within limits."""
        steps = may_tamp.shape[1]
        applies = np.arange(steps + 1)[:, None] >= self.from_step
        highest = np.where(applies, self.limit_mm + SPARE_MM, _ANY_MM)
        keep = np.maximum(1 - self.slope, 1e-17)
        for step in range(steps - 1, -1, -1):
            sd_mm = (highest[step + 1] - self.rise_mm) / self.factor
            before = np.maximum(sd_mm, (sd_mm + self.offset_mm) / keep)
            sd_mm = np.where(may_tamp[:, step] & (sd_mm >= 0), before, sd_mm)
            np.minimum(highest[step], sd_mm, out=highest[step])
        return np.ascontiguousarray(highest.T)


def aged(
    sd_mm: Floats, mm_per_day: Floats, rate_per_day: Floats, days: Floats, step_days: float
) -> Floats:
    """The condition after `days`, by the same steps as a plan takes, the last of them in part."""
    whole, per_step = np.expm1(rate_per_day * days), np.expm1(rate_per_day * step_days)
    steps = np.divide(whole, per_step, out=days / step_days, where=per_step > 0)
    return np.asarray(sd_mm * (1 + whole) + mm_per_day * step_days * steps)
