"""Lines that are searched by themselves, in ever longer rounds, until the gap is proven.

Every line has had a round before any line gets the next, so a hard line cannot take the time that
the others need for a bound. Yet no worker waits for a round's slowest line: it starts on the next
round of a line that is done. That work is dropped if the round turns out not to be needed.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

from permway.execution.clock import Clock
from permway.execution.executor import Executor, Foresee
from permway.optimize.gap import best_so_far, relative_gap, rounded_up
from permway.optimize.incumbent import Decisions, Incumbent, ensure_bound_holds

_SHORT_ROUNDS = 2
_LINES_FOR_TURNS = 8  # So many give the workers enough to do with one search at a time.


class LineModel(Protocol):
    """What the rounds ask of a planner's model of one line."""

    def cost(self, decisions: Any, /) -> float: ...

    def keeps_rules(self, decisions: Any, /) -> bool: ...

    def best_of(self, *plans: Any) -> Any:
        """The first of the best."""

    def cost_ceiling(self) -> float:
        """No plan costs more."""


Line = TypeVar("Line", bound=LineModel)
Memory = TypeVar("Memory")


@dataclass(frozen=True)
class LineState(Generic[Line, Decisions, Memory]):
    """One line between two searches. A search takes a state, and returns one that is no worse."""

    line: Line
    incumbent: Incumbent[Decisions]
    target_gap: float
    size: int  # A search's time grows in proportion to it.
    seed: int = 0
    cost_grain: float = 0.0  # Every plan's cost is a whole multiple of it, unless it is 0.
    memory: Memory | None = None  # A search leaves here what a later one can go on from.
    # A bound that rounding error puts above the cost is lowered to it, unless it is within this
    # share of the cost. The share must not exceed the incumbent's relative tolerance.
    bound_excess_kept: float = 0.0

    @property
    def bound(self) -> float:
        """Costs are never negative, so a line that has no bound yet has the bound 0."""
        return self.incumbent.bound or 0.0

    @property
    def is_settled(self) -> bool:
        """Whether its gap is proven, or it is proven to have no plan that keeps the rules."""
        return self.incumbent.is_within(self.target_gap) or self.bound == math.inf

    def improved(self, *plans: Decisions, bound: float = 0.0, memory: Memory | None = None) -> Self:
        """With the best of its own plan and these, and with the higher bound."""
        best, known = self.incumbent, self.incumbent.decisions
        if plans and (found := self.line.best_of(known, *plans)) is not known:
            best = first_incumbent(self.line, found)
        highest = max(self.bound, rounded_up(bound, self.cost_grain))
        if best.keeps_rules and highest > best.cost * (1 + self.bound_excess_kept):
            ensure_bound_holds(max(self.bound, bound), best.cost, self.line.cost_ceiling())
            highest = best.cost  # What is left over is rounding error.
        memory = self.memory if memory is None else memory
        return replace(self, incumbent=replace(best, bound=highest), memory=memory)


def first_incumbent(line: LineModel, start: Decisions) -> Incumbent[Decisions]:
    """A plan to start from, with no bound yet."""
    return Incumbent(start, line.cost(start), keeps_rules=line.keeps_rules(start))


State = TypeVar("State", bound=LineState[Any, Any, Any])


class Search(NamedTuple, Generic[State]):
    run: Callable[[State, Clock], State]
    seconds_each: float  # A guess at its time, for each unit of a line's size.


_Piece = tuple[Search[State], State]


def _run(piece: _Piece[State], clock: Clock) -> State:
    search, state = piece
    return search.run(state, clock)


def _seconds(piece: _Piece[State]) -> float:
    search, state = piece
    return search.seconds_each * state.size


def run_round(
    searches: Sequence[Search[State]], states: list[State], executor: Executor, message: str
) -> list[State]:
    """Run each search on each line that is not settled, side by side, and keep the best of all."""
    return _Round(searches, states).run(executor, message)


class _Round(Generic[State]):
    """The pieces of one round, and each line's state once all its searches have answered."""

    def __init__(self, searches: Sequence[Search[State]], states: Sequence[State] = ()) -> None:
        self._searches = searches
        self._states: dict[int, State] = {}
        self._pieces: dict[int, list[_Piece[State]]] = {}  # Of the lines that are not settled.
        for line, state in enumerate(states):
            self.enter(line, state)

    def enter(self, line: int, state: State) -> list[_Piece[State]]:
        """Take a line into the round, and return its pieces."""
        self._states[line] = state
        if not state.is_settled:
            self._pieces[line] = [(search, state) for search in self._searches]
        return self._pieces.get(line, [])

    def run(
        self, executor: Executor, message: str, on_line: Callable[[int, State], None] | None = None
    ) -> list[State]:
        """`on_line` is told each line's new state as soon as that is known."""
        lines, count = sorted(self._pieces), len(self._searches)
        pieces = [self._pieces[line][search] for search in range(count) for line in lines]
        states, waiting = dict(self._states), {line: dict[int, State]() for line in lines}

        def note(place: int, answer: State) -> None:
            search, line = place // len(lines), lines[place % len(lines)]
            waiting[line][search] = answer
            if len(waiting[line]) == count:
                # The searches' own order settles a tie, and not the order in which they ended.
                for _, found in sorted(waiting.pop(line).items()):
                    states[line] = states[line].improved(
                        found.incumbent.decisions, bound=found.bound, memory=found.memory
                    )
                if on_line:
                    on_line(line, states[line])

        seconds = [_seconds(piece) for piece in pieces]
        executor.map(_run, pieces, seconds=seconds, message=message, on_answer=note)
        return [states[line] for line in range(len(states))]


def until_proven(
    rounds: Sequence[Sequence[Search[State]]], states: list[State], executor: Executor
) -> Iterator[list[State]]:
    """Yield the states as they are given, and then after each turn that is needed."""
    yield states
    turns = _turns(rounds, states)
    if not turns:
        return
    current = _Round(turns[0][1], states)
    with executor.looking_ahead() as foresee:
        for (rounds_done, _), (_, next_searches) in pairwise([*turns, (len(rounds), ())]):
            message = _still_to_do(rounds_done, states)
            if message is None or executor.expired():
                return
            following = _Round(next_searches)
            for line, state in enumerate(states):
                if state.is_settled:
                    following.enter(line, state)
            states = current.run(executor, message, partial(_go_on, following, foresee))
            current = following
            yield states


def _turns(
    rounds: Sequence[Sequence[Search[State]]], states: list[State]
) -> list[tuple[int, Sequence[Search[State]]]]:
    """The searches that run side by side, each with the number of rounds that are done by then.

    On many lines a round's searches take turns, the quickest first, since one may prove the gap.
    """
    if sum(not state.is_settled for state in states) < _LINES_FOR_TURNS:
        return list(enumerate(rounds))
    return [
        (number, [search])
        for number, searches in enumerate(rounds)
        for search in sorted(searches, key=lambda search: search.seconds_each)
    ]


def _go_on(following: _Round[State], foresee: Foresee, line: int, state: State) -> None:
    for piece in following.enter(line, state):
        foresee(_run, piece, _seconds(piece))


def _still_to_do(rounds_done: int, states: list[State]) -> str | None:
    """The words for the progress of another round, or None if there is no need for one."""
    unsettled = [state for state in states if not state.is_settled]
    feasible = [state for state in states if state.incumbent.keeps_rules]
    cost, bound = sum(s.incumbent.cost for s in feasible), sum(s.bound for s in feasible)
    all_have_plans = all(state.incumbent.keeps_rules for state in unsettled)
    # Once a line is proven infeasible the job has no gap, and long rounds would prove nothing.
    pointless = rounds_done >= _SHORT_ROUNDS and any(state.bound == math.inf for state in states)
    proven = not unsettled or relative_gap(cost, bound) <= states[0].target_gap
    if all_have_plans and (proven or pointless):
        return None
    so_far = best_so_far(cost, bound) if all_have_plans else "Searching"
    return f"{so_far}; lines still open: {len(unsettled)}"
