"""The method `auto`: better thresholds for the backlog rule, a bound, and then annealing."""

from itertools import product, takewhile
from typing import NamedTuple

from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.planners.shifts.inputs import ShiftsSettings
from permway.planners.shifts.problem.model import Line
from permway.planners.shifts.problem.prepare import ShiftsProblem
from permway.planners.shifts.solve import baselines, bound, thresholds, trials
from permway.planners.shifts.solve.local_search import improve
from permway.planners.shifts.solve.trials import Policy, Trial
from permway.planners.shifts.solve.waves import while_time_lasts

# How the progress bar is shared among the steps of `search`.
_PROGRESS = {"thresholds": 5, "their_trials": 1, "bounds": 1, "annealing": 7}
# The grid and its trials get at most these shares of the time limit, since annealing gains more.
_GRID_SHARE, _TRIALS_SHARE = 0.3, 0.1
_SIMULATIONS_A_BOUND = 50  # A bound takes about as long as this many simulations.


class Searched(NamedTuple):
    best: list[Trial]  # [line]
    best_thresholds: list[Trial] | None  # [line]: it is None if that search was cut off.
    bound: float | None  # It is None if time ran out before every line had one.


class _Candidates(NamedTuple):
    """One line during the search, with the trials that its plan is chosen from."""

    line: Line
    origin: Policy  # Annealing begins here: at the better of the start and the thresholds.
    bound: float | None
    to_beat: list[Trial]  # The baselines, and the caller's start.
    annealed: list[Trial]


def search(
    problem: ShiftsProblem,
    lines: list[Line],
    study: baselines.Study,
    fallbacks: list[Trial],
    starts: dict[int, Policy],
    executor: Executor,
) -> Searched:
    """Improve on each line's backlog options, and on its start if it has one."""
    settings, share = problem.settings, problem.settings.required_share
    with executor.progress.weighted(**_PROGRESS):
        by_rule, is_whole = _by_thresholds(lines, study, fallbacks, settings, executor)
        bounds = _bounds(problem, lines, executor)
        candidates = []
        for number, (line, options) in enumerate(zip(lines, study.options, strict=True)):
            given = []
            if number in starts:
                task = trials.Task(line, starts[number], settings)
                given.append(trials.run(task, executor.clock()))
            origin = min([*given, by_rule[number]], key=lambda trial: trial.rank(share)).policy
            simple = [baselines.recommended(options, settings), options[0]] if options else []
            to_beat = [*simple, *given, by_rule[number]]
            candidates.append(_Candidates(line, origin, bounds[number], to_beat, []))
        _anneal(candidates, settings, executor)
    best = [_best(of_line, share) for of_line in candidates]
    total_bound = None if None in bounds else sum(filter(None, bounds), 0.0)
    return Searched(best, by_rule if is_whole else None, total_bound)


def _by_thresholds(
    lines: list[Line],
    study: baselines.Study,
    fallbacks: list[Trial],
    settings: ShiftsSettings,
    executor: Executor,
) -> tuple[list[Trial], bool]:
    """Each line's best threshold rule, or else its fallback, and whether nothing was cut off."""
    useful = [max(len(options) - 1, 0) for options in study.options]
    if not study.is_whole:
        useful = [int(trial.nominal.corrective_shifts) for trial in fallbacks]
    with executor.allowance(_GRID_SHARE) as for_grid:
        rules = thresholds.search(lines, useful, settings, executor)
    tasks = {n: trials.Task(lines[n], rule, settings) for n, rule in enumerate(rules) if rule}
    with executor.allowance(_TRIALS_SHARE) as for_trials:
        tried = trials.run_all(list(tasks.values()), executor, "Trying the best thresholds")
    found = dict(zip(tasks, tried, strict=True))
    best = [found.get(number) or spare for number, spare in enumerate(fallbacks)]
    if for_grid.ran_out:  # The points that were tried may all be worse than the fallback.
        share = settings.required_share
        pairs = zip(best, fallbacks, strict=True)
        best = [min(pair, key=lambda trial: trial.rank(share)) for pair in pairs]
    return best, not (for_grid.ran_out or for_trials.ran_out)


def _bounds(problem: ShiftsProblem, lines: list[Line], executor: Executor) -> list[float | None]:
    in_time = takewhile(lambda _: not executor.expired(), range(len(lines)))
    pieces = [bound.relax(problem, number, lines[number]) for number in in_time]
    seconds = [_SIMULATIONS_A_BOUND * trials.simulation_seconds(piece.line) for piece in pieces]
    bounds = while_time_lasts(executor, bound.least_cost, pieces, seconds, "Proving a bound")
    return bounds + [None] * (len(lines) - len(bounds))


def _anneal(candidates: list[_Candidates], settings: ShiftsSettings, executor: Executor) -> None:
    """Add the annealed plans to each line's candidates.

    Shifts that are planned for the worst recovery hold in every draw, but those planned for the
    mean may cost less. So with a spread, each line is annealed for both.
    """
    if executor.expired():
        return
    variants = list(product(candidates, sorted({0.0, float(settings.recovery_spread_mm)})))
    job_size = sum(len(own.line.km) for own, _ in variants)
    tasks = [
        improve.Task(own.line, own.origin, shortfall_mm, own.bound or 0.0, job_size, settings)
        for own, shortfall_mm in variants
    ]
    cost = sum(_best(own, settings.required_share).nominal.cost for own in candidates)
    message = f"Best cost so far {cost:,.0f}; choosing each shift's segments"
    seconds = [task.seconds for task in tasks]
    tried = while_time_lasts(executor, _anneal_and_try, tasks, seconds, message)
    for (own, _), trial in zip(variants, tried, strict=True):
        if trial:
            own.annealed.append(trial)


def _anneal_and_try(task: improve.Task, clock: Clock) -> Trial | None:
    """The trial follows at once, so that the lines that are done in time have had their draws."""
    policy = improve.choose_shifts(task, clock)
    return trials.run(trials.Task(task.line, policy, task.settings), clock) if policy else None


def _best(candidates: _Candidates, share: float) -> Trial:
    """The first of the best trials over the draws, for this required share.

    The written plan is at mean recovery, so a trial is passed over if it is dearer there than one
    of those to beat that has the same standing.
    """

    def is_dearer(trial: Trial) -> bool:
        standing = trial.standing(share)
        rivals = (own for own in candidates.to_beat if own.standing(share) == standing)
        return any(trial.nominal.cost > rival.nominal.cost for rival in rivals)

    eligible = (trial for trial in candidates.to_beat + candidates.annealed if not is_dearer(trial))
    return min(eligible, key=lambda trial: trial.rank(share))
