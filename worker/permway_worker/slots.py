"""Room for long jobs, which is less than the room for all, so that quick ones always get by.

Nobody knows beforehand how long a job is. It starts as a quick one, and needs a slot only once it
has proved long. If none is free it waits in SQL, with its pieces saved.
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
        with self._lock:
            if self.free:
                self._holders.add(holder)
            return holder in self._holders

    def need(self, holder: object, seconds: float) -> None:
        if seconds > self._quick_seconds and not self.take(holder):
            raise NoSlotError

    def release(self, holder: object) -> bool:
        """Whether it held one."""
        with self._lock:
            held = holder in self._holders
            self._holders.discard(holder)
        return held
