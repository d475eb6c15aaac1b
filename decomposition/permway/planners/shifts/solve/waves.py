"""Hands out pieces in waves, so that thousands of them cost nothing once time is up."""

from collections.abc import Callable, Sequence

from permway.execution.clock import Clock
from permway.execution.executor import Answer, Executor, Piece

_PIECES_A_WAVE = 1_000


def while_time_lasts(
    executor: Executor,
    function: Callable[[Piece, Clock], Answer | None],
    pieces: Sequence[Piece],
    seconds: Sequence[float],
    message: str,
) -> list[Answer | None]:
    """Like `Executor.map`, but the answer is None for each piece that there was no time for."""
    answers: list[Answer | None] = []
    firsts = range(0, len(pieces), _PIECES_A_WAVE)
    with executor.progress.equal_parts(len(firsts)):
        for first in firsts:
            if executor.expired():
                break
            wave = slice(first, first + _PIECES_A_WAVE)
            answers += executor.map(function, pieces[wave], seconds=seconds[wave], message=message)
    return answers + [None] * (len(pieces) - len(answers))
