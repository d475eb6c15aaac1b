"""Batches of sections are the pieces."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from permway.arrays import Ints
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.planners.renewal.problem.model import Piece, Sections
from permway.planners.renewal.settings import RenewalSettings

Answer = TypeVar("Answer")
Columns = TypeVar("Columns", bound=tuple[Any, ...])

_SECTIONS_A_PIECE = 500


@dataclass(frozen=True)
class Network:
    sections: Sections
    settings: RenewalSettings
    executor: Executor

    def piece(self, places: Ints | slice) -> Piece:
        """A slice is not copied until it runs."""
        return Piece(Sections._make(column[places] for column in self.sections), self.settings)

    def seconds(self, sections: int, each_ms: float) -> float:
        """A guess, from the milliseconds that a section takes over a hundred years."""
        return sections * each_ms / 1000 * (self.settings.years / 100) ** 2

    def map(
        self,
        function: Callable[[Any, Clock], Answer],
        each: tuple[Any, ...] = (),
        common: tuple[Any, ...] = (),
        *,
        each_ms: float,
        until: float,
        message: str,
    ) -> list[Answer]:
        """A piece is some sections, or a tuple of them, their rows of `each`, and `common`."""
        count = len(self.sections.km)
        parts = [slice(at, at + _SECTIONS_A_PIECE) for at in range(0, count, _SECTIONS_A_PIECE)]
        pieces = [
            (self.piece(part), *(rows[part] for rows in each), *common)
            if each
            else self.piece(part)
            for part in parts
        ]
        seconds = [self.seconds(len(self.sections.km[part]), each_ms) for part in parts]
        return self.executor.map(function, pieces, seconds=seconds, until=until, message=message)


def joined(answers: list[Columns]) -> Columns:
    """The batches' arrays, end to end."""
    return type(answers[0])(*map(np.concatenate, zip(*answers, strict=True)))
