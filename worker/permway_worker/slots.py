"""Slots for long jobs. A runner has fewer slots than threads, so quick jobs always find a thread.

How long a job takes is seldom known beforehand. It starts as a quick one, and needs a slot once it
has proved long. If none is free, it goes back to wait in the database, with its pieces saved.
"""

import threading


class NoSlotError(Exception):
    """The job has proved long, and must wait its turn."""


class Slots:
    def __init__(self, count: int, quick_seconds: float) -> None:
        self._count, self._quick_seconds = count, quick_seconds
        self._holders, self._lock = set[object](), threading.Lock()

    @property
    def free(self) -> int:
        return self._count - len(self._holders)

    def take(self, holder: object) -> bool:
        """Give `holder` a slot if one is free, and return whether it now has one."""
        with self._lock:
            if self.free:
                self._holders.add(holder)
            return holder in self._holders

    def need(self, holder: object, seconds: float) -> None:
        """Take a slot if `seconds` of work make the job a long one. Raise if none is free."""
        if seconds > self._quick_seconds and not self.take(holder):
            raise NoSlotError

    def release(self, holder: object) -> bool:
        """Free the slot of `holder`, and return whether it had one."""
        with self._lock:
            held = holder in self._holders
            self._holders.discard(holder)
        return held
