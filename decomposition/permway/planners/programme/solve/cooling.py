"""One annealing of the whole plan, in rounds whose pieces are improved side by side."""

import math
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags
from permway.execution.clock import Clock
from permway.execution.executor import Executor, piece_seed
from permway.optimize.gap import best_so_far, relative_gap
from permway.planners.programme.problem.checked import NONE
from permway.planners.programme.problem.records import Model, Records
from permway.planners.programme.solve.pieces import Cutter, Part, merged
from permway.planners.programme.solve.plans import Schedule, best_of, mended, schedule_in, state_of
from permway.planners.programme.solve.search.annealing import anneal
from permway.planners.programme.solve.search.ruin import UNKNOWN
from permway.planners.programme.solve.search.state import Temperatures, Tuning

# The first and last temperatures, as shares of what a task costs on average.
_HOTTEST, _COLDEST = 0.3, 0.004
_TUNING = Tuning()
_SECONDS_A_MOVE = 3e-5  # A guess, for the executor.
_NEIGHBOURS = 48  # A move takes its tasks from among so many that are nearest to its first.
_MOVES_BETWEEN_LOOKS = 2_000  # The clock is looked at after so many moves.
_USUAL_ROUNDS, _FEWEST_MOVES_A_PIECE = 48, 6_000
# Time takes over from the count of moves once it is ahead by this share of the whole.
_TIME_MARGIN = 0.15


class Round(NamedTuple):
    """What one piece has to do."""

    part: Part
    moves: int
    temperatures: Temperatures
    seed: int


class Answer(NamedTuple):
    """The bookings that a piece ends with, and the best that it met on the way."""

    last: Records
    best: Records


def improve(piece: Round, clock: Clock) -> Answer:
    """Anneal one piece, in short stretches between which the clock is looked at."""
    part, (first, last, hottest) = piece.part, piece.temperatures
    state = state_of(part.model, part.bookings, part.is_open, part.is_movable)
    movable = np.flatnonzero(part.is_movable).astype(np.int32)
    neighbours = np.full((len(movable), _NEIGHBOURS), UNKNOWN, np.int32)
    best, best_totals = schedule_in(state).bookings, state.totals.copy()
    for done in range(0, piece.moves, _MOVES_BETWEEN_LOOKS):
        if clock.expired():
            break
        moves = min(_MOVES_BETWEEN_LOOKS, piece.moves - done)
        start, end = (first * (last / first) ** (own / piece.moves) for own in (done, done + moves))
        seed = piece_seed(piece.seed, done)
        anneal(
            part.model,
            state,
            _TUNING,
            movable,
            neighbours,
            best,
            best_totals,
            moves,
            Temperatures(start, end, hottest),
            seed,
        )
    return Answer(schedule_in(state).bookings, best)


@dataclass
class _Pace:
    """How far the cooling has come: by its count of moves, or by the clock if that is ahead.

    `moves` is infinite for a search that is to use all its time.
    """

    moves: float
    seconds: float
    fewest_a_round: int
    share: float = 0.0
    moves_a_second: float = 0.0
    is_by_the_clock: bool = False

    def __post_init__(self) -> None:
        self._started = self._round_started = time.time()
        self._done, self.is_by_the_clock = 0, math.isinf(self.moves)

    def next_round(self) -> tuple[int, float]:
        """Return the next round's moves, and the share of the cooling that is done after it."""
        self._round_started = time.time()
        seconds_left = self.seconds - (self._round_started - self._started)
        self.is_by_the_clock |= 1 - seconds_left / self.seconds > self.share + _TIME_MARGIN
        left = self.moves - self._done
        if self.is_by_the_clock and not self.moves_a_second:
            return self.fewest_a_round, self.share  # This round only measures the speed.
        if self.is_by_the_clock:
            left = max(1.0, min(left, seconds_left * self.moves_a_second))
        moves = max(self.fewest_a_round, left / (1 - self.share) / _USUAL_ROUNDS)
        if left < 1.5 * moves:  # The last round takes what would be too little for another.
            return math.ceil(left), 1.0
        return round(moves), self.share + (1 - self.share) * round(moves) / left

    def note(self, moves: int, share: float) -> None:
        self._done, self.share = self._done + moves, share
        self.moves_a_second = moves / max(time.time() - self._round_started, 1e-6)


def annealed(
    model: Model,
    is_possible: Flags,
    start: Schedule,
    executor: Executor,
    *,
    moves: float,
    seed: int,
    bound: float | None = None,
    gap: float = 0.0,
) -> Schedule:
    """Anneal from `start`, and return the best plan that is met.

    It ends early once that plan is within `gap` of the `bound`.
    """
    if not moves or not is_possible.any() or executor.expired():
        return start
    cutter, current, best = Cutter(model, is_possible), start, start
    hottest, coldest = _temperatures(model, start)
    pace = _Pace(
        moves, max(executor.clock().seconds_left(), 1e-6), _FEWEST_MOVES_A_PIECE * cutter.pieces
    )
    with executor.progress.equal_parts(_USUAL_ROUNDS):
        for number in range(2**31):
            if pace.share == 1 or is_close(best, bound, gap) or executor.expired():
                break
            cuts = cutter.cuts(current.bookings, np.random.default_rng([seed, number]))
            count, share = pace.next_round()
            first, last = (hottest * (coldest / hottest) ** own for own in (pace.share, share))
            temperatures = Temperatures(first, last, hottest)
            each = math.ceil(count / max(len(cuts), 1))
            pieces = [
                Round(cut.part, each, temperatures, piece_seed(seed, number, place))
                for place, cut in enumerate(cuts)
            ]
            message = (
                best_so_far(best.score.cost, bound or 0.0)
                if bound
                else f"Best cost so far {best.score.cost:,.0f}"
            )
            answers = executor.map(
                improve, pieces, seconds=[each * _SECONDS_A_MOVE] * len(cuts), message=message
            )
            all_last = merged(current.bookings, cuts, [own.last for own in answers])
            all_best = merged(current.bookings, cuts, [own.best for own in answers])
            ends, bests = mended(model, all_last), mended(model, all_best)
            # Two pieces can together make a machine late. Mending that would lose work.
            if np.array_equal(ends.bookings["night"], all_last["night"]):
                current = ends
            best = best_of(best, bests, ends)
            pace.note(count, share)
    executor.stopped_early |= pace.is_by_the_clock
    return best


def is_close(plan: Schedule, bound: float | None, gap: float) -> bool:
    """Whether the plan is complete, and proven within `gap` of the best."""
    score = plan.score
    return score.is_complete and bound is not None and relative_gap(score.cost, bound) <= gap


def _temperatures(model: Model, start: Schedule) -> tuple[float, float]:
    """The first and last temperature, from what machines and possessions cost for each task."""
    tasks, works = model.tasks.copy(), model.works.copy()
    tasks["late_cost"] = tasks["change_cost"] = works["skip_cost"] = 0
    running_cost = mended(model._replace(tasks=tasks, works=works), start.bookings).score.cost
    placed = max(1, int(np.count_nonzero(start.bookings["night"] != NONE)))
    each = (running_cost if running_cost > 1e-6 else max(start.score.cost, 1.0)) / placed
    return _HOTTEST * each, _COLDEST * each
