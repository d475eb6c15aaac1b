"""Every line by itself: the simple rules, the rounds of its method, and what it lacks."""

from functools import partial

from permway.arrays import Ints
from permway.errors import listing
from permway.execution.executor import Executor
from permway.optimize.rounds import Search, first_incumbent, until_proven
from permway.planners.defects.inputs import DefectSettings
from permway.planners.defects.problem.model import Line
from permway.planners.defects.results.tables import LinePlan
from permway.planners.defects.solve import baselines, searches
from permway.planners.defects.solve.milp.arcs import MOST_ARCS, arc_count
from permway.planners.defects.solve.searches import State
from permway.planners.defects.solve.shortfall import lack

# Each has one search, with a guess at its seconds for each defect.
_ROUNDS: dict[str, list[list[Search[State]]]] = {
    "auto": [
        [Search(partial(searches.pooled, max_nodes=20), 0.004)],
        [Search(partial(searches.pooled, max_nodes=1_000, effort=5), 0.04)],
        [Search(partial(searches.pooled, max_nodes=None), 0.1)],
        [Search(searches.exact, 0.1)],
    ],
    "arcs": [[Search(searches.arcs, 1.0)]],
}
_QUICK_SECONDS = 0.002


def simple_plans(lines: list[Line], executor: Executor) -> list[dict[str, Ints]]:
    seconds = [_QUICK_SECONDS * line.red.sum() / 2 for line in lines]
    return executor.map(
        baselines.simple_plans, lines, seconds=seconds, until=0.1, message="The simple rules"
    )


def _start(whole: Line, simple: dict[str, Ints], gap: float) -> State:
    """The better of the simple rules' plans, on the defects that a best plan may repair."""
    candidates = whole.candidates()
    line = whole.only(candidates)
    crew_of = line.best_of(*(crew_of[candidates] for crew_of in simple.values()))
    state = State(line, first_incumbent(line, crew_of), gap, len(line.km))
    return state.improved(bound=line.simple_bound())


def solve(
    lines: list[Line], simple: list[dict[str, Ints]], settings: DefectSettings, executor: Executor
) -> list[State]:
    starts = [_start(*pair, settings.gap) for pair in zip(lines, simple, strict=True)]
    seconds = [_QUICK_SECONDS * start.size for start in starts]
    states = executor.map(
        searches.quick, starts, seconds=seconds, until=0.3, message="Finding a first plan"
    )
    *_, last = until_proven(_ROUNDS[settings.method], states, executor)
    return last


def completed(lines: list[Line], states: list[State], executor: Executor) -> list[LinePlan]:
    """Each line's plan with its other defects put back, and what a line that falls short lacks."""
    short = [state.line for state in states if not state.incumbent.keeps_rules]
    seconds = [2 * _QUICK_SECONDS * len(line.km) for line in short]
    found = executor.map(lack, short, seconds=seconds, until=0.95, message="Counting lacking hours")
    lacks = {line.name: lacking for line, lacking in zip(short, found, strict=True)}
    line_plans = []
    for line, state in zip(lines, states, strict=True):
        if line.name in lacks:
            state = state.improved(lacks[line.name].crew_of)  # it may need no overtime
        crew_of = line.no_repairs()
        crew_of[line.candidates()] = state.incumbent.decisions
        lacking = None if state.incumbent.keeps_rules else lacks[line.name]
        line_plans.append(LinePlan(line, crew_of, state.bound, lacking))
    return line_plans


def warnings(states: list[State], settings: DefectSettings) -> list[str]:
    if settings.method != "arcs":
        return []
    too_large = [s.line.name for s in states if arc_count(s.line) > MOST_ARCS and not s.is_settled]
    warning = (
        f"These lines need over {MOST_ARCS:,} arcs, so they keep the quick plan and a weak "
        f"bound: {listing(too_large)}. Use method=auto."
    )
    return [warning] if too_large else []
