"""Try the backlog rule's numbers of shifts, then its thresholds, then each shift's segments."""

from functools import cache

from permway.geometry.segments import SEGMENTS
from permway.planner import Plan
from permway.search.clock import Clock
from permway.search.executor import Executor
from permway.shifts import bound, choice, options, thresholds, trials
from permway.shifts.inputs import ShiftsSettings
from permway.shifts.merge import Found, merge
from permway.shifts.model import Line, line_of
from permway.shifts.problem import ShiftsProblem, prepare
from permway.shifts.simulation import COST
from permway.shifts.trials import Policy, Trial
from permway.tables.reader import read_table
from permway.tables.sources import Source


@cache
def warm_up() -> None:
    """Compile the kernels, or load them from the cache, on one segment."""
    segments = Source("segments", b"line,from_km,to_km,sd_mm,growth_mm_per_day\nA,0,0.2,2,0.1")
    sheets = {"segments": read_table(SEGMENTS, segments)}
    plan(prepare(sheets, ShiftsSettings.read({"days": 2})), Executor())


def plan(problem: ShiftsProblem, executor: Executor) -> Plan:
    settings = problem.settings
    with executor.search(settings.time_limit):
        lines = [line_of(problem, number) for number in range(len(problem.lines))]
        studied = options.study(
            lines, settings, executor, 0.2 if settings.method == "auto" else 0.9
        )
        found = [
            Found(line, own, options.recommended(own, settings))
            for line, own in zip(lines, studied, strict=True)
        ]
        if settings.method == "auto":
            _search_further(problem, found, executor)
    with executor.stage("writing", "Merging the lines"):
        return merge(problem, found)


def _search_further(problem: ShiftsProblem, found: list[Found], executor: Executor) -> None:
    settings, lines = problem.settings, [own.line for own in found]
    rules = thresholds.search(lines, [own.options for own in found], settings, executor, 0.45)
    for own, trial in zip(found, _tried(lines, rules, settings, executor, 0.5), strict=True):
        own.thresholds = trial
        _offer(own, trial, settings)

    pieces = [
        (line, bound.prices_of(problem, number, line), settings.required_share * line.km.sum())
        for number, line in enumerate(lines)
    ]
    seconds = [50 * trials.seconds(line) for line in lines]
    bounds = executor.map(_bound, pieces, seconds=seconds, until=0.55, message="Proving a bound")
    # Planned on the worst recovery, shifts hold in every draw. On the mean, they may cost less.
    margins_mm = sorted({0.0, float(settings.recovery_spread_mm)})
    work = len(problem.segments) * len(margins_mm)
    tasks = [
        choice.Task(line, rule, less_mm, least_cost or 0.0, len(line.km) / work, settings)
        for line, rule, least_cost in zip(lines, rules, bounds, strict=True)
        for less_mm in margins_mm
    ]
    seconds, message = (
        [choice.seconds(task) for task in tasks],
        f"Best cost so far {sum(own.best.nominal[COST] for own in found):,.0f}; choosing each "
        "shift's segments",
    )
    chosen = executor.map(choice.choose, tasks, seconds=seconds, until=0.9, message=message)
    tried = _tried([task.line for task in tasks], chosen, settings, executor, 0.95)
    for place, trial in enumerate(tried):
        own = found[place // len(margins_mm)]
        own.bound = bounds[place // len(margins_mm)]
        _offer(own, trial, settings)


def _bound(piece: tuple[Line, bound.Prices, float], clock: Clock) -> float | None:
    return None if clock.expired() else bound.least_cost(*piece)


def _tried(
    lines: list[Line],
    policies: list[Policy],
    settings: ShiftsSettings,
    executor: Executor,
    until: float,
) -> list[Trial]:
    draws = trials.draws_of(settings)
    pieces = [(line, policy, draws) for line, policy in zip(lines, policies, strict=True)]
    seconds = [trials.seconds(line, draws) for line in lines]
    return executor.map(
        trials.tried, pieces, seconds=seconds, until=until, message="Trying the plans"
    )


def _offer(own: Found, trial: Trial, settings: ShiftsSettings) -> None:
    """It must be better over the draws, and never dearer as written than the backlog rule."""
    share, rule = settings.required_share, options.recommended(own.options, settings)
    dearer = (
        trial.nominal[COST] > rule.nominal[COST] and trial.rank(share)[:2] == rule.rank(share)[:2]
    )
    if trial.rank(share) < own.best.rank(share) and not dearer:
        own.best = trial
