"""Split into lines, search each in rounds until the gap is proven, and merge."""

import math
from collections.abc import Callable
from functools import partial

from permway.arrays import Ints
from permway.defects import baselines, heuristic, rounds
from permway.defects.arcs import MOST_ARCS, arc_count
from permway.defects.lacking import lack
from permway.defects.merge import LinePlan, merge
from permway.defects.model import Line
from permway.defects.pieces import split
from permway.defects.problem import DefectProblem
from permway.defects.rounds import Standing
from permway.errors import listing
from permway.planner import Plan
from permway.search.clock import Clock
from permway.search.executor import Executor
from permway.search.gap import relative_gap

# Each round, with a guess at its seconds for each defect. Every line has had a round before any
# line gets the next, so a hard line cannot take the time that the others need for a bound.
Round = tuple[Callable[[Standing, Clock], Standing], float]
_ROUNDS: dict[str, list[Round]] = {
    "auto": [
        (partial(rounds.pooled, max_nodes=20), 0.004),
        (partial(rounds.pooled, max_nodes=1_000, effort=5), 0.04),
        (partial(rounds.pooled, max_nodes=None), 0.1),
        (rounds.exact, 0.1),
    ],
    "arcs": [(rounds.arcs, 1.0)],
}
_SHORT_ROUNDS = 2
_QUICK_SECONDS = 0.002


def warm_up() -> None:
    heuristic.compile_kernels()


def plan(problem: DefectProblem, executor: Executor) -> Plan:
    settings, lines = problem.settings, split(problem)
    with executor.stage("baselines", "Planning by the simple rules"):
        seconds = [_QUICK_SECONDS * line.red.sum() / 2 for line in lines]
        simple = executor.map(
            baselines.simple_plans, lines, seconds=seconds, until=0.1, message="The simple rules"
        )
    with executor.search(settings.time_limit):
        starts = [_start(*pair, settings.gap) for pair in zip(lines, simple, strict=True)]
        standings = _search(starts, settings.method, executor)
    with executor.stage("baselines", "Counting the hours that are lacking"):
        line_plans = _line_plans(lines, standings, executor)
    merged = merge(problem, line_plans, simple)
    too_large = [s.line.name for s in standings if arc_count(s.line) > MOST_ARCS and not s.settled]
    if settings.method == "arcs" and too_large:
        merged.warnings.append(
            f"These lines need over {MOST_ARCS:,} arcs, so they keep the quick plan and a weak "
            f"bound: {listing(too_large)}. Use method=auto."
        )
    return merged


def _start(whole: Line, simple: dict[str, Ints], gap: float) -> Standing:
    """The better of the simple rules' plans, on the defects that a best plan may repair."""
    candidates = whole.candidates()
    line = whole.only(candidates)
    crew_of = line.best_of(*(crew_of[candidates] for crew_of in simple.values()))
    return Standing(line, crew_of, line.simple_bound(), gap)


def _search(standings: list[Standing], method: str, executor: Executor) -> list[Standing]:
    seconds = [_QUICK_SECONDS * len(standing.line.km) for standing in standings]
    standings = executor.map(
        rounds.quick, standings, seconds=seconds, until=0.3, message="Finding a first plan"
    )
    for number, (search, seconds_a_defect) in enumerate(_ROUNDS[method]):
        unsettled = [place for place, standing in enumerate(standings) if not standing.settled]
        cost = sum(standing.cost for standing in standings if standing.sound)
        gap = relative_gap(cost, sum(standing.bound for standing in standings if standing.sound))
        all_sound = all(standings[place].sound for place in unsettled)
        # Once a line is proven infeasible the job has no gap, and long rounds would prove nothing.
        moot = number >= _SHORT_ROUNDS and any(s.bound == math.inf for s in standings)
        if not unsettled or (all_sound and (moot or gap <= standings[0].gap)) or executor.expired():
            break
        so_far = f"Best cost so far {cost:,.0f}, within {gap:.2%}" if all_sound else "Searching"
        found = executor.map(
            search,
            [standings[place] for place in unsettled],
            seconds=[seconds_a_defect * len(standings[place].line.km) for place in unsettled],
            until=0.9 - 0.3 / (number + 1),
            message=f"{so_far}; lines still open: {len(unsettled)}",
        )
        for place, standing in zip(unsettled, found, strict=True):
            standings[place] = standing
    return standings


def _line_plans(lines: list[Line], standings: list[Standing], executor: Executor) -> list[LinePlan]:
    """Each line's plan with its other defects put back, and what a line that falls short lacks."""
    short = [standing.line for standing in standings if not standing.sound]
    seconds = [2 * _QUICK_SECONDS * len(line.km) for line in short]
    found = executor.map(lack, short, seconds=seconds, until=0.95, message="Counting lacking hours")
    lacks = {line.name: lacking for line, lacking in zip(short, found, strict=True)}
    line_plans = []
    for line, standing in zip(lines, standings, strict=True):
        if line.name in lacks:
            standing = standing.improved(lacks[line.name].crew_of)  # it may need no overtime
        crew_of = line.no_repairs()
        crew_of[line.candidates()] = standing.crew_of
        lacking = None if standing.sound else lacks[line.name]
        line_plans.append(LinePlan(line, crew_of, standing.bound, lacking))
    return line_plans
