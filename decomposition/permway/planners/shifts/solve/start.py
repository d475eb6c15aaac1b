"""Vets the policies that a caller gives a search to start from."""

import numpy as np

from permway.planners.shifts.inputs import MACHINES, PREVENTIVE, ShiftsSettings
from permway.planners.shifts.problem.model import Line, Work
from permway.planners.shifts.solve.simulation import MEAN_RECOVERY, Rule, simulate
from permway.planners.shifts.solve.trials import Policy


def usable(start: list[Policy], lines: list[Line], settings: ShiftsSettings) -> dict[int, Policy]:
    """The policies whose shifts can be worked, by the number of their line.

    A search can mend poor quality, but not a shift that is not allowed, so such a policy is left
    out. Raises ValueError if the start does not have the shape of this problem.
    """
    if len(start) != len(lines) or not all(isinstance(policy, Policy) for policy in start):
        raise ValueError(f"The start must have one Policy for each line: {len(lines)} in all.")
    policies = dict(enumerate(map(_for_kernels, start, lines)))
    return {n: policy for n, policy in policies.items() if _is_allowed(policy, lines[n], settings)}


def _for_kernels(policy: Policy, line: Line) -> Policy:
    """The policy with the types and the order that kernels need. They check no index themselves."""
    work = Work._make(np.asarray(column, np.int64) for column in policy.booked)
    counts = line.days, len(MACHINES), work.day.size, len(line.km)
    sizes = work.day.size, work.day.size, work.shift.size, work.shift.size
    for name, column, count, size in zip(Work._fields, work, counts, sizes, strict=True):
        if column.shape != (size,) or not ((column >= 0) & (column < count)).all():
            raise ValueError(
                f"The start's {name} must have length {size}, and be 0 to {count - 1}."
            )
    shifts, *thresholds_mm, clears_urgent = policy.rule
    rule = Rule._make((int(shifts), *map(float, thresholds_mm), bool(clears_urgent)))
    return Policy(rule, work.in_order())


def _is_allowed(policy: Policy, line: Line, settings: ShiftsSettings) -> bool:
    """Whether every shift keeps the rules of a shift, and not too many are preventive."""
    outcome = simulate(line, *policy, MEAN_RECOVERY)
    day, machine, shift, segment = outcome.work
    track = line.track_starts.searchsorted(segment, side="right")
    same_shift, preventive_days = np.diff(shift) == 0, day[machine == PREVENTIVE]
    most = np.inf if settings.preventive_shifts is None else settings.preventive_shifts
    return bool(
        (outcome.hours <= line.shift_hours).all()
        and line.is_open[day].all()
        and line.can_tamp[machine[shift], segment].all()
        and not np.diff(track)[same_shift].any()  # A shift works one track.
        and np.diff(segment)[same_shift].all()  # A shift tamps a segment once.
        and np.diff(preventive_days).all()  # The preventive machine works one shift a day.
        and max(len(preventive_days), policy.rule.preventive_shifts) <= most
    )
