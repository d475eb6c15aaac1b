"""Overdue work that does not fit the capacity: the worst goes first, the rest as soon as it can.

It gets what the other work leaves, so that the backlog makes no new exceptions. That work is
reckoned in kilometres a step, and may be brought forward to make room.
"""

from dataclasses import dataclass

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.planners.tamping.problem.curves import SPARE_KM, Alignment
from permway.planners.tamping.problem.limits import CANNOT_HOLD, Limits
from permway.railway.geometry.decay import SPARE_MM

_MARGIN = 10  # of so many segments that a step could take, one is kept for work that packs badly

WAITS = "over the limit, and waits for capacity"


@dataclass(frozen=True)
class _Turns:
    backlog: Flags
    from_step: Ints
    other_km: Floats  # [step]: booked or falling due


class Queue:
    def __init__(
        self,
        limits: Limits,
        alignment: Alignment,
        possible: Flags,
        booked: Flags,
        km: Floats,
        capacity_km: Floats,
    ) -> None:
        self.limits, self.alignment, self.possible, self.booked = (
            limits,
            alignment,
            possible,
            booked,
        )
        self.km, self.unit_km = km, float(np.median(km))
        # No step can tamp more than everything, which keeps the sums finite.
        self.capacity_km = np.minimum(capacity_km, 2 * km.sum() + self.unit_km) * possible.any(
            axis=0
        )
        self.first, self.past = alignment.reaches
        decay = limits.decay
        self.overdue = (decay.sd_mm > decay.limit_mm + SPARE_MM) | (decay.from_step > 1)

    def settle(self) -> Limits:
        """The limits, put off where a segment must wait."""
        limits, decay = self.limits, self.limits.decay
        if not self.overdue.any():
            return limits
        from_now = decay._replace(from_step=np.where(self.overdue, 0, decay.from_step))
        savable_mm = from_now.highest_mm(self.possible)
        # First the other work alone; then again, since what is served falls due once more.
        turns = self._serve(savable_mm, None)
        for _ in range(2):
            turns = self._serve(savable_mm, self._brought_forward_km(turns.other_km))
        (delayed,) = np.nonzero(turns.from_step > decay.from_step)
        if not len(delayed):
            return limits
        waits = {i: self._why(i) for i in delayed.tolist() if limits.reasons[i] != CANNOT_HOLD}
        return Limits(
            decay._replace(from_step=turns.from_step), limits.reasons | waits, turns.backlog
        )

    def _run_km(self, segment: int) -> float:
        return float(self.km[self.first[segment] : self.past[segment]].sum())

    def _why(self, segment: int) -> str:
        if (run_km := self._run_km(segment)) > self.capacity_km.max() + SPARE_KM:
            return (
                f"over the limit, and needs a run of {run_km:.6g} km, more than any step's capacity"
            )
        return WAITS

    def _usable_km(self, km: float) -> float:
        units = int((km + SPARE_KM) / self.unit_km)
        return self.unit_km * (units - units // _MARGIN)

    def _brought_forward_km(self, other_km: Floats) -> Floats:
        """[step]: what later steps cannot take, and must be done by the end of this one."""
        forward_km = np.zeros_like(other_km)
        for step in range(len(other_km) - 1, 0, -1):
            late_km = forward_km[step] + other_km[step] - self._usable_km(self.capacity_km[step])
            forward_km[step - 1] = max(0.0, late_km)
        return forward_km

    def _serve(self, savable_mm: Floats, forward_km: Floats | None) -> _Turns:
        """Step through the horizon. With no `forward_km`, nothing overdue is served."""
        decay, steps = self.limits.decay, len(self.capacity_km)
        waiting, sd_mm, unused_km = self.overdue, decay.sd_mm, 0.0
        from_step = np.where(waiting, steps + 1, decay.from_step)
        turns = _Turns(np.zeros_like(self.possible), from_step, np.zeros(steps))
        for step in range(steps):
            due = ~waiting & self.possible[:, step] & (decay.grown(sd_mm) > savable_mm[:, step + 1])
            fixed, tamped = self.alignment.drawn_in(np.column_stack([self.booked[:, step], due])).T
            tamped |= fixed
            turns.other_km[step] = self.km[tamped].sum()
            if forward_km is not None:
                (queue,) = np.nonzero(waiting & self.possible[:, step])
                queue = queue[np.argsort(-(sd_mm / decay.limit_mm)[queue], kind="stable")]
                slack_km = (
                    self.capacity_km[step] + unused_km - turns.other_km[step] - forward_km[step]
                )
                turns.backlog[self._take(queue, step, slack_km, fixed, tamped), step] = True
                left_km = self.capacity_km[step] - self.km[tamped].sum()
                unused_km += min(left_km, self._usable_km(left_km))
            sd_mm = decay.grown(np.where(tamped, decay.tamped(sd_mm), sd_mm))
            served = waiting & (sd_mm <= savable_mm[:, step + 1])
            from_step[served], waiting = step + 1, waiting & ~served
        return turns

    def _take(
        self, queue: Ints, step: int, slack_km: float, fixed: Flags, tamped: Flags
    ) -> list[int]:
        """Those of the queue that get this step. They are added to `fixed` and `tamped`."""
        room_km, taken = self.capacity_km[step] - self.km[fixed].sum(), []
        for segment in queue.tolist():
            reach = slice(self.first[segment], self.past[segment])
            own_km, more_km = (self.km[reach][~done[reach]].sum() for done in (fixed, tamped))
            if own_km > max(0.0, room_km) + SPARE_KM:
                continue
            if more_km > max(0.0, slack_km) + SPARE_KM:
                break  # a lesser one would use up the slack that this one is waiting for
            fixed[reach] = tamped[reach] = True
            room_km, slack_km = room_km - own_km, slack_km - more_km
            taken.append(segment)
        return taken
