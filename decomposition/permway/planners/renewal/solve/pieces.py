"""Splits the network into batches of sections, and joins their answers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from permway.arrays import Ints
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.planners.renewal.inputs import RenewalSettings
from permway.planners.renewal.problem.model import Batch, Sections

Piece = TypeVar("Piece")
Answer = TypeVar("Answer")
Columns = TypeVar("Columns", bound=tuple[Any, ...])

_BATCH_SECTIONS = 500
_USUAL_YEARS = 100
_SMALL_SECTIONS = 1_000  # The simple rules take well under a second for these over the usual years.


@dataclass(frozen=True)
class Network:
    """All the sections, and the executor that plans them."""

    sections: Sections
    settings: RenewalSettings
    executor: Executor

    @property
    def whole(self) -> Batch:
        return Batch(self.sections, self.settings)

    @property
    def is_small(self) -> bool:
        """Whether the simple rules are so quick that no clock need cut them off."""
        return len(self.sections.km) * (self.settings.years / _USUAL_YEARS) ** 2 <= _SMALL_SECTIONS

    def batch(self, places: Ints | slice) -> Batch:
        return Batch(self.sections.take(places), self.settings)

    def seconds(self, sections: int, each_ms: float) -> float:
        """Guess a piece's time, from what one section takes over the usual horizon."""
        return sections * each_ms / 1000 * (self.settings.years / _USUAL_YEARS) ** 2

    def map(
        self,
        function: Callable[[Piece, Clock], Answer],
        piece_of: Callable[[slice], Piece],
        each_ms: float,
        message: str,
    ) -> list[Answer]:
        """Run the function on each batch. `piece_of` makes its argument from the batch's rows."""
        km = self.sections.km
        parts = [slice(at, at + _BATCH_SECTIONS) for at in range(0, len(km), _BATCH_SECTIONS)]
        seconds = [self.seconds(len(km[rows]), each_ms) for rows in parts]
        pieces = [piece_of(rows) for rows in parts]
        return self.executor.map(function, pieces, seconds=seconds, message=message)


def joined(answers: list[Columns]) -> Columns:
    """Lay the batches' records end to end, array by array."""
    return type(answers[0])(*map(np.concatenate, zip(*answers, strict=True)))
