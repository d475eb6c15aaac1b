"""`auto`: beyond the backlog rule, better thresholds, a bound, and each shift's segments."""

from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.planners.shifts.inputs import ShiftsSettings
from permway.planners.shifts.problem.model import Line
from permway.planners.shifts.problem.prepare import ShiftsProblem
from permway.planners.shifts.results.tables import Found
from permway.planners.shifts.solve import baselines, bound, thresholds, trials
from permway.planners.shifts.solve.local_search import improve
from permway.planners.shifts.solve.simulation import COST
from permway.planners.shifts.solve.trials import Policy, Trial


def search_further(problem: ShiftsProblem, found: list[Found], executor: Executor) -> None:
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
        improve.Task(line, rule, less_mm, least_cost or 0.0, len(line.km) / work, settings)
        for line, rule, least_cost in zip(lines, rules, bounds, strict=True)
        for less_mm in margins_mm
    ]
    seconds = [improve.seconds(task) for task in tasks]
    cost = sum(own.best.nominal[COST] for own in found)
    message = f"Best cost so far {cost:,.0f}; choosing each shift's segments"
    chosen = executor.map(improve.choose, tasks, seconds=seconds, until=0.9, message=message)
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
    share, rule = settings.required_share, baselines.recommended(own.options, settings)
    dearer = (
        trial.nominal[COST] > rule.nominal[COST] and trial.rank(share)[:2] == rule.rank(share)[:2]
    )
    if trial.rank(share) < own.best.rank(share) and not dearer:
        own.best = trial
