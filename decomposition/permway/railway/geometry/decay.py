"""The standard deviation of a segment's longitudinal level, over time and under a tamper.

This is the one statement of growth and recovery, after Gustavsson (2015). Compiled kernels call its
twin in `decay_kernels.py`, and each check has a copy of its own. Tests tie those to this one.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints

SPARE_MM = 1e-9  # It keeps rounding error from deciding whether a limit holds.
_NO_LIMIT_MM = 1e290  # It is finite, so that arithmetic on it gives no NaN.
_LEAST_SHARE_LEFT = 1e-17  # It is divided by in place of 0, where tamping removes everything.


class Decay(NamedTuple):
    """For each segment: its condition, how that changes in a step, and its limit.

    Growth and tamping both keep the order of conditions, and tamping never makes one worse. So one
    more tamping never breaks a limit, which every method relies on.
    """

    sd_mm: Floats  # This is the condition at the start of the plan.
    factor: Floats  # A step multiplies the condition by this, and then adds `rise_mm`.
    rise_mm: Floats
    slope: Floats  # A tamping removes this share of the condition, and `offset_mm` more.
    offset_mm: Floats
    limit_mm: Floats
    from_step: Ints  # This is the first step at whose start the limit applies.

    def take(self, segments: Ints | slice) -> "Decay":
        """A copy with only these segments."""
        return Decay._make(np.array(column[segments]) for column in self)

    def grown(self, sd_mm: Floats) -> Floats:
        """The condition a step later, by the paper's (1): (1 + alpha) * s + h."""
        return sd_mm * self.factor + self.rise_mm

    def grown_by(self, sd_mm: Floats, steps: Ints | int) -> Floats:
        """The condition so many steps later. The rises add up to a geometric series."""
        share = self.factor - 1
        growth = np.expm1(np.log1p(share) * steps)
        rises = np.divide(growth, share, out=np.zeros_like(growth) + steps, where=share > 0)
        return np.asarray(sd_mm * (1 + growth) + self.rise_mm * rises)

    def end_mm(self, segments: Ints, tamped_steps: Ints, steps: int) -> Floats:
        """The condition after the last step. The tampings are in the order of `np.nonzero`."""
        sd_mm, now = self.sd_mm.copy(), np.zeros(len(self.sd_mm), np.int64)
        turn = np.arange(len(segments)) - segments.searchsorted(segments)
        for number in range(turn.max(initial=-1) + 1):
            own, when = segments[turn == number], tamped_steps[turn == number]
            decay = self.take(own)
            sd_mm[own], now[own] = decay.tamped(decay.grown_by(sd_mm[own], when - now[own])), when
        return self.grown_by(sd_mm, steps - now)

    def before_growth(self, sd_mm: Floats) -> Floats:
        """The condition that grows to this one in a step."""
        return (sd_mm - self.rise_mm) / self.factor

    def tamped(self, sd_mm: Floats) -> Floats:
        """The condition after a tamping. It removes the paper's (2), gamma * s + b, but never less
        than nothing or more than all.
        """
        return sd_mm - np.clip(self.slope * sd_mm + self.offset_mm, 0.0, sd_mm)

    def after_step(self, sd_mm: Floats, is_tamped: Flags) -> Floats:
        """The condition a step later, where some segments are tamped at the step's start."""
        return self.grown(np.where(is_tamped, self.tamped(sd_mm), sd_mm))

    def course_mm(self, tamped: Flags) -> Floats:
        """[segment, step + 1]: the condition at the start of each step, and after the last."""
        course = [self.sd_mm]
        for is_tamped in tamped.T:
            course.append(self.after_step(course[-1], is_tamped))
        return np.column_stack(course)

    def untamped_mm(self, steps: int) -> Floats:
        """The condition after so many steps with no tamping."""
        sd_mm = self.sd_mm
        for _ in range(steps):
            sd_mm = self.grown(sd_mm)
        return sd_mm

    def highest_mm(self, may_tamp: Flags) -> Floats:
        """[segment, step + 1]: the worst condition at the start of a step that keeps the limit from
        then on, if the segment is tamped wherever `may_tamp` [segment, step] says.

        It works back from the end: highest[t] = min(limit, the s that leads to highest[t + 1]).
        """
        steps = may_tamp.shape[1]
        applies = np.arange(steps + 1)[:, None] >= self.from_step
        highest = np.where(applies, self.limit_mm + SPARE_MM, _NO_LIMIT_MM)
        share_left = np.maximum(1 - self.slope, _LEAST_SHARE_LEFT)
        for step in range(steps - 1, -1, -1):
            sd_mm = self.before_growth(highest[step + 1])
            before_tamping_mm = np.maximum(sd_mm, (sd_mm + self.offset_mm) / share_left)
            # No tamping leaves a negative condition, so it cannot help where one is needed.
            sd_mm = np.where(may_tamp[:, step] & (sd_mm >= 0), before_tamping_mm, sd_mm)
            np.minimum(highest[step], sd_mm, out=highest[step])
        return np.ascontiguousarray(highest.T)


def aged(
    sd_mm: Floats, mm_per_day: Floats, rate_per_day: Floats, days: Floats, step_days: float
) -> Floats:
    """The condition after `days`, in steps of `step_days`, the last of them in part.

    Each step's rise goes on growing, so the rises add up to a geometric series.
    """
    growth, growth_per_step = np.expm1(rate_per_day * days), np.expm1(rate_per_day * step_days)
    rises = np.divide(growth, growth_per_step, out=days / step_days, where=growth_per_step > 0)
    return np.asarray(sd_mm * (1 + growth) + mm_per_day * step_days * rises)
