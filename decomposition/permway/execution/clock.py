"""What a piece knows of time."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field


def _never() -> bool:
    return False


@dataclass
class Clock:
    """Tells a piece when to hand in what it has.

    Ask `expired` only while there is work left: a yes marks the result `stopped_early`.
    """

    deadline: float = math.inf  # In wall-clock seconds, so that another machine can read it.
    stop_requested: Callable[[], bool] = _never
    cut_short: bool = False
    # A piece adds here what the user must hear of, such as a solver that failed.
    warnings: set[str] = field(default_factory=set)

    def expired(self) -> bool:
        if not self.cut_short:
            self.cut_short = time.time() >= self.deadline or self.stop_requested()
        return self.cut_short

    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.time())
