"""What `solve` returns."""

from dataclasses import dataclass

from permway.planners.programme.problem.records import Records


@dataclass(frozen=True)
class Solution:
    bookings: Records
    bound: float | None  # On every plan that places all required work and moves no frozen task.
    baselines: dict[str, float | None]
    baselines_cut_off: tuple[str, ...]
    warnings: list[str]
