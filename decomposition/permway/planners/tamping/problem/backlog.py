"""Overdue work that does not fit the capacity: the worst goes first, the rest as soon as it can.

It gets what the other work leaves, so that the backlog makes no new exceptions. That work is
reckoned in kilometres a step, and may be brought forward to make room.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.planners.tamping.problem.curves import SPARE_KM, Alignment
from permway.planners.tamping.problem.limits import CANNOT_HOLD, Limits
from permway.railway.geometry.decay import SPARE_MM

_SEGMENTS_PER_SPARE = 10  # A step keeps one in so many free, for work that packs badly.
_PASSES = 2  # A segment that has had its turn falls due again, which a second pass allows for.

WAITS = "over the limit, and waits for capacity"


@dataclass(frozen=True)
class _Turns:
    """What one pass through the steps gives the overdue segments."""

    backlog: Flags  # [segment, step]: their tampings.
    from_step: Ints  # [segment]: the first step at whose start the limit applies.
    other_km: Floats  # [step]: the work that is booked or falls due.


@dataclass(frozen=True)
class Queue:
    """The overdue segments, waiting for their turns. Call `settle`."""

    limits: Limits  # They are as they would be with no capacity.
    alignment: Alignment
    possible: Flags  # [segment, step]
    booked: Flags  # [segment, step]
    km: Floats  # [segment]
    given_capacity_km: Floats  # [step]

    @cached_property
    def _segment_km(self) -> float:
        return float(np.median(self.km))

    @cached_property
    def _capacity_km(self) -> Floats:
        """[step]: 0 in a closed step, and ample but finite where there is no limit."""
        ample_km = 2 * self.km.sum() + self._segment_km
        return np.where(self.possible.any(axis=0), np.minimum(self.given_capacity_km, ample_km), 0)

    def settle(self) -> Limits:
        """The limits, put off where a segment must wait."""
        decay, reasons = self.limits.decay, self.limits.reasons
        overdue = (decay.sd_mm > decay.limit_mm + SPARE_MM) | (decay.from_step > 1)
        if not overdue.any():
            return self.limits
        from_now = decay._replace(from_step=np.where(overdue, 0, decay.from_step))
        savable_mm = from_now.highest_mm(self.possible)
        turns = self._give_turns(overdue, savable_mm, None)
        for _ in range(_PASSES):
            turns = self._give_turns(overdue, savable_mm, self._brought_forward_km(turns.other_km))
        delayed = np.flatnonzero(turns.from_step > decay.from_step).tolist()
        if not delayed:
            return self.limits
        waits = {own: self._why_it_waits(own) for own in delayed if reasons[own] != CANNOT_HOLD}
        return Limits(decay._replace(from_step=turns.from_step), reasons | waits, turns.backlog)

    def _reach(self, segment: int) -> slice:
        """The segments that tamping this one draws in."""
        first, past = self.alignment.reaches
        return slice(first[segment], past[segment])

    def _why_it_waits(self, segment: int) -> str:
        if (run_km := self.km[self._reach(segment)].sum()) <= self._capacity_km.max() + SPARE_KM:
            return WAITS
        return f"over the limit, and needs a run of {run_km:.6g} km, more than any step's capacity"

    def _usable_km(self, km: float) -> float:
        """How much of this length can be counted on, in whole segments and with some to spare."""
        segments = int((km + SPARE_KM) / self._segment_km)
        return self._segment_km * (segments - segments // _SEGMENTS_PER_SPARE)

    def _brought_forward_km(self, other_km: Floats) -> Floats:
        """[step]: what later steps cannot take, and must be done by the end of this one."""
        forward_km = np.zeros_like(other_km)
        for step in range(len(other_km) - 1, 0, -1):
            late_km = forward_km[step] + other_km[step] - self._usable_km(self._capacity_km[step])
            forward_km[step - 1] = max(0.0, late_km)
        return forward_km

    def _give_turns(self, waiting: Flags, savable_mm: Floats, forward_km: Floats | None) -> _Turns:
        """One pass through the steps. With no `forward_km`, it only measures the other work."""
        decay, capacity_km, steps = self.limits.decay, self._capacity_km, len(self._capacity_km)
        from_step = np.where(waiting, steps + 1, decay.from_step)
        turns = _Turns(np.zeros_like(self.possible), from_step, np.zeros(steps))
        # Capacity that earlier steps left unused could have taken this step's other work.
        sd_mm, unused_km = decay.sd_mm, 0.0
        for step in range(steps):
            due = ~waiting & self.possible[:, step] & (decay.grown(sd_mm) > savable_mm[:, step + 1])
            fixed, tamped = self.alignment.drawn_in(np.column_stack([self.booked[:, step], due])).T
            tamped |= fixed
            turns.other_km[step] = self.km[tamped].sum()
            if forward_km is not None:
                queue = np.flatnonzero(waiting & self.possible[:, step])
                queue = queue[np.argsort(-(sd_mm / decay.limit_mm)[queue], kind="stable")]
                slack_km = capacity_km[step] + unused_km - turns.other_km[step] - forward_km[step]
                turns.backlog[self._fill_step(queue, step, slack_km, fixed, tamped), step] = True
                left_km = capacity_km[step] - self.km[tamped].sum()
                unused_km += min(left_km, self._usable_km(left_km))
            sd_mm = decay.after_step(sd_mm, tamped)
            served = waiting & (sd_mm <= savable_mm[:, step + 1])
            from_step[served] = step + 1
            waiting = waiting & ~served
        return turns

    def _fill_step(
        self, queue: Ints, step: int, slack_km: float, fixed: Flags, tamped: Flags
    ) -> list[int]:
        """The segments of the queue that get this step. They are added to `fixed` and `tamped`.

        `fixed` is the work that cannot leave the step, and must fit its capacity. `tamped` also has
        what falls due, which could go earlier. No more than `slack_km` may be added to that.
        """
        room_km, taken = self._capacity_km[step] - self.km[fixed].sum(), []
        for segment in queue.tolist():
            reach = self._reach(segment)
            fixed_km, added_km = (self.km[reach][~done[reach]].sum() for done in (fixed, tamped))
            if fixed_km > max(0.0, room_km) + SPARE_KM:
                continue
            if added_km > max(0.0, slack_km) + SPARE_KM:
                break  # A lesser one would use up the slack that this one is waiting for.
            fixed[reach] = tamped[reach] = True
            room_km, slack_km = room_km - fixed_km, slack_km - added_km
            taken.append(segment)
        return taken
