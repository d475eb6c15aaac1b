"""Counts a fit's steps, so that one which was cut short can be made again exactly."""

import math
from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Effort:
    """A job gives `expired`. `check` gives `most_steps`, which the result wrote down."""

    expired: Callable[[], bool] | None = None
    most_steps: float = math.inf
    steps: int = 0
    cut_short: bool = False

    def take_step(self) -> bool:
        """Whether the fit may take one more step. After the first no, every answer is no."""
        if not self.cut_short:
            self.cut_short = self.expired() if self.expired else self.steps >= self.most_steps
        self.steps += not self.cut_short
        return not self.cut_short
