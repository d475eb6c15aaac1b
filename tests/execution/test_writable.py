from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from permway.execution.executor import Executor
from permway.execution.writable import writable


class Arrays(NamedTuple):
    frozen: np.ndarray
    strided: np.ndarray
    fine: np.ndarray


@dataclass(frozen=True)
class Piece:
    name: str
    parts: dict


def frozen():
    return np.frombuffer(np.arange(3.0).tobytes())


def test_only_what_a_kernel_would_be_compiled_again_for_is_copied_at_any_depth():
    arrays = Arrays(frozen(), np.arange(6)[::2], np.ones(2))
    piece = Piece("a", {"own": [(arrays, 7)]})
    found = writable(piece)
    ((copied, number),) = found.parts["own"]
    assert (type(copied), found.name, number) == (Arrays, "a", 7)
    assert [own.flags.writeable and own.flags.c_contiguous for own in copied] == [True] * 3
    assert [own.tolist() for own in copied] == [own.tolist() for own in arrays]
    assert copied.fine is arrays.fine
    assert piece.parts["own"][0][0] is arrays


def test_pieces_and_answers_both_pass_through_it():
    def solve(piece, _):
        return piece.flags.writeable, frozen()

    ((piece_was_writable, answer),) = Executor().map(solve, [frozen()], seconds=[1], message="")
    assert (piece_was_writable, answer.flags.writeable) == (True, True)
