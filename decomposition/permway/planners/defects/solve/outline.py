"""Split into lines, search each in rounds until the gap is proven, keep deadlines, and merge."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from permway.arrays import Ints
from permway.errors import listing
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.execution.side_by_side import compiling_ahead
from permway.optimize.incumbent import Incumbent
from permway.optimize.rounds import until_proven
from permway.planners.defects.problem.model import LEFT, Line
from permway.planners.defects.problem.prepare import DefectProblem
from permway.planners.defects.problem.routes import among, on_whole_line
from permway.planners.defects.solve import baselines, searches
from permway.planners.defects.solve.deadlines import improve as dated_search
from permway.planners.defects.solve.deadlines import stages
from permway.planners.defects.solve.deadlines.stages import Attempt, DatedState
from permway.planners.defects.solve.local_search import improve
from permway.planners.defects.solve.milp.arcs import MOST_ARCS, arc_count
from permway.planners.defects.solve.pieces import Piece, split
from permway.planners.defects.solve.searches import ROUNDS, State, local_search
from permway.planners.defects.solve.shortage import Shortage, find_shortage
from permway.planners.defects.solve.solution import LineSolution, Solution

_LOCAL_SEARCH_SECONDS = 0.002  # This guess, for each defect, only orders and batches the pieces.
_ROUTING_SECONDS = 0.005  # This is the same guess for a search under deadlines.
# Where deadlines bind, the searches that ignore them get only this share of the time limit.
_UNDATED_SHARE = 0.5


class _Start(NamedTuple):
    """What a line's search starts from."""

    line: Line
    given: Ints | None
    simple: dict[str, Ints]
    gap: float


def warm_up() -> None:
    with compiling_ahead(dated_search.compile_kernels):
        improve.compile_kernels()
        dated_search.compile_kernels()


def warm_up_for(problem: DefectProblem) -> Callable[[], None]:
    return warm_up if problem.has_deadlines else _warm_up_without_deadlines


def _warm_up_without_deadlines() -> None:
    improve.compile_kernels()


def solve(problem: DefectProblem, executor: Executor, start: Ints | None = None) -> Solution:
    """The best plan found. It is no worse than `start`, if that keeps the rules.

    `start` has the form of `Solution.incumbent.decisions`, and is judged line by line.
    """
    if start is not None:
        _check_start(problem, start := np.asarray(start))
    settings, pieces = problem.settings, split(problem)
    parts = {"simple_rules": 1, "first_plans": 2, "first_routes": 0, "shortages": 1, "search": 6}
    parts |= dict.fromkeys(("first_routes", "last_routes"), 2 * problem.has_deadlines)
    with executor.progress.weighted(**parts):
        with executor.stage("baselines", "Planning by the simple rules"), executor.allowance():
            simple = _simple_plans(pieces, executor)
        with executor.search():
            starts = [
                _Start(
                    piece.line,
                    None if start is None else piece.own_part(start),
                    own.plans,
                    settings.gap,
                )
                for piece, own in zip(pieces, simple, strict=True)
            ]
            states = _first_plans(starts, executor)
            attempts = {
                place: _attempt(piece, starts[place], simple[place], states[place], settings.method)
                for place, piece in enumerate(pieces)
                if piece.dated.has_deadlines
            }
            attempts = _with_first_routes(attempts, executor)
        # This comes before the long rounds, which may use all the time that is left.
        with executor.stage("baselines", "Counting the hours that are lacking"):
            shortages = _shortages(states, executor)
        with executor.search():
            do_bind = not all(attempt.is_in_time for attempt in attempts.values())
            share = executor.allowance(_UNDATED_SHARE) if do_bind else nullcontext()
            with share, executor.progress.open_ended(usual_parts=1):
                *_, states = until_proven(ROUNDS[settings.method], states, executor)
            states = list(map(_with_overtime_plan, states, shortages))
            dated = _last_routes(attempts, states, executor)
            lines = [
                _line_solution(piece, states[place], dated.get(place), shortages[place])
                for place, piece in enumerate(pieces)
            ]
    warnings = _too_large_for_arcs(states) if settings.method == "arcs" else []
    if names := [
        own.piece.line.name for own in lines if own.shortage and own.shortage.is_cut_short
    ]:
        warnings.append(
            "The time limit or a stop cut short the count of what these lines lack, so their "
            f"hours_lacking may be far too high, and crews_lacking blank: {listing(names)}."
        )
    is_cut_off = not all(own.costs for own in simple)
    costs = {
        name: _total([_fair_cost(name, *both) for both in zip(simple, lines, strict=True)])
        for name in baselines.NAMES
    }
    return Solution(_merged(problem, lines), lines, costs, is_cut_off, warnings)


def _fair_cost(name: str, simple: baselines.SimplePlans, own: LineSolution) -> float | None:
    """A rule that does worse on the deadlines than the plan has no cost to compare with."""
    dated = own.piece.dated
    if name in simple.routes and dated.lateness(simple.routes[name]) > dated.lateness(own.routes):
        return None
    return simple.costs.get(name)


def _total(costs: list[float | None]) -> float | None:
    known = [cost for cost in costs if cost is not None]
    return float(sum(known)) if len(known) == len(costs) else None


def _check_start(problem: DefectProblem, start: Ints) -> None:
    defects, crews = len(problem.defects), len(problem.crews)
    if start.shape != (defects,) or not np.isin(start, range(LEFT, crews)).all():
        raise ValueError(
            f"A start needs a whole number for each of the {defects} open defects: the row of its "
            f"crew, which is below {crews}, or {LEFT} to leave it. It has the shape {start.shape}."
        )


def _simple_plans(pieces: list[Piece], executor: Executor) -> list[baselines.SimplePlans]:
    lines = [piece.dated for piece in pieces]
    seconds = [_LOCAL_SEARCH_SECONDS * (1 + piece.line.red.sum()) / 2 for piece in pieces]
    return executor.map(baselines.simple_plans, lines, seconds=seconds, message="The simple rules")


def _first_plans(starts: list[_Start], executor: Executor) -> list[State]:
    seconds = [_LOCAL_SEARCH_SECONDS * len(start.line.km) for start in starts]
    return executor.map(_first_plan, starts, seconds=seconds, message="Finding a first plan")


def _first_plan(start: _Start, clock: Clock) -> State:
    """A local search from the user's plan or a naive rule's, or the sensible rule's if better."""
    naive = dict(start.simple)
    sensible = naive.pop(baselines.WORTHWHILE_FIRST, None)
    known = [] if start.given is None else [start.given]
    state = searches.first_state(start.line, [*known, *naive.values()], start.gap)
    state = local_search(state, clock)
    return state if sensible is None else state.improved(sensible[start.line.candidates()])


def _attempt(
    piece: Piece, start: _Start, simple: baselines.SimplePlans, state: State, method: str
) -> Attempt:
    known, candidates = list(simple.routes.values()), piece.line.candidates()
    if start.given is not None and not piece.line.overtime_hours(start.given):
        known.append(piece.dated.shortest_routes(start.given))
    return Attempt(
        piece.dated.only(candidates), state, [among(r, candidates) for r in known], method
    )


def _routing_seconds(attempts: list[Attempt]) -> list[float]:
    return [_ROUTING_SECONDS * attempt.undated.size for attempt in attempts]


def _with_first_routes(attempts: dict[int, Attempt], executor: Executor) -> dict[int, Attempt]:
    """This comes before the long rounds, so that a stop in them leaves a plan that is in time."""
    own, message = list(attempts.values()), "Keeping the deadlines"
    found = executor.map(stages.first_routes, own, seconds=_routing_seconds(own), message=message)
    return {
        place: attempt._replace(known=[routes])
        for (place, attempt), routes in zip(attempts.items(), found, strict=True)
    }


def _last_routes(
    attempts: dict[int, Attempt], states: list[State], executor: Executor
) -> dict[int, DatedState]:
    own = [attempt._replace(undated=states[place]) for place, attempt in attempts.items()]
    message = "Improving the routes under their deadlines"
    found = executor.map(stages.last_routes, own, seconds=_routing_seconds(own), message=message)
    return dict(zip(attempts, found, strict=True))


def _shortages(states: list[State], executor: Executor) -> list[Shortage | None]:
    """What each line lacks, or None where its plan does all that is required."""
    short = [state.line for state in states if not state.incumbent.keeps_rules]
    seconds = [2 * _LOCAL_SEARCH_SECONDS * len(line.km) for line in short]
    found = executor.map(find_shortage, short, seconds=seconds, message="Counting lacking hours")
    in_turn = iter(found)
    return [None if state.incumbent.keeps_rules else next(in_turn) for state in states]


def _with_overtime_plan(state: State, shortage: Shortage | None) -> State:
    if shortage and not state.incumbent.keeps_rules:
        return searches.with_overtime_plan(state, shortage.crew_of)
    return state


def _line_solution(
    piece: Piece, undated: State, dated: DatedState | None, shortage: Shortage | None
) -> LineSolution:
    """The line's plan, with the defects that the search left out put back."""
    if dated:
        routes = on_whole_line(dated.incumbent.decisions, piece.line.candidates())
        crew_of, cost = piece.dated.crew_of(routes), piece.dated.cost(routes)
    else:
        crew_of = piece.line.no_repairs()
        crew_of[piece.line.candidates()] = undated.incumbent.decisions
        routes, cost = piece.dated.shortest_routes(crew_of), piece.line.cost(crew_of)
    last = dated or undated
    keeps_rules, is_least_late = last.incumbent.keeps_rules, not dated or bool(dated.memory)
    incumbent = Incumbent(crew_of, cost, last.bound, keeps_rules)
    return LineSolution(piece, incumbent, None if keeps_rules else shortage, routes, is_least_late)


def _merged(problem: DefectProblem, lines: list[LineSolution]) -> Incumbent[Ints]:
    crew_row_of = np.full(len(problem.defects), LEFT)
    for own in lines:
        crew_of = own.incumbent.decisions
        repaired = crew_of != LEFT
        crew_row_of[own.piece.defect_rows[repaired]] = own.piece.crew_rows[crew_of[repaired]]
    cost = float(sum(own.incumbent.cost for own in lines))
    bound = float(sum(own.incumbent.bound or 0.0 for own in lines))
    return Incumbent(crew_row_of, cost, bound, all(own.incumbent.keeps_rules for own in lines))


def _too_large_for_arcs(states: list[State]) -> list[str]:
    names = [s.line.name for s in states if arc_count(s.line) > MOST_ARCS and not s.is_settled]
    warning = (
        f"These lines need over {MOST_ARCS:,} arcs, so they keep the quick plan and a weak "
        f"bound: {listing(names)}. Use method=auto."
    )
    return [warning] if names else []
