"""The method `auto`: better thresholds for the backlog rule, a bound, and then annealing."""

from itertools import product
from typing import NamedTuple

from permway.execution.executor import Executor
from permway.planners.shifts.inputs import ShiftsSettings
from permway.planners.shifts.problem.model import Line
from permway.planners.shifts.problem.prepare import ShiftsProblem
from permway.planners.shifts.solve import baselines, bound, thresholds, trials
from permway.planners.shifts.solve.local_search import improve
from permway.planners.shifts.solve.trials import Policy, Trial

# How the progress bar is shared among the steps of `search`.
_PROGRESS = {"thresholds": 5, "their_trials": 1, "bounds": 1, "annealing": 7, "its_trials": 1}
_SIMULATIONS_A_BOUND = 50  # A bound takes about as long as this many simulations.


class Searched(NamedTuple):
    best: list[Trial]  # [line]
    best_thresholds: list[Trial]  # [line]
    bound: float | None  # It is None if time ran out before every line had one.


class _Candidates(NamedTuple):
    """One line during the search, with the trials that its plan is chosen from."""

    line: Line
    origin: Policy  # Annealing begins here: at the better of the start and the thresholds.
    bound: float | None
    to_beat: list[Trial]  # The recommended backlog option, and the caller's start.
    found: list[Trial]  # The best thresholds, and then the annealed plans.


def search(
    problem: ShiftsProblem,
    lines: list[Line],
    options: list[list[Trial]],
    starts: dict[int, Policy],
    executor: Executor,
) -> Searched:
    """Improve on each line's backlog options, and on its start if it has one."""
    settings, share = problem.settings, problem.settings.required_share
    with executor.progress.weighted(**_PROGRESS):
        rules = thresholds.search(lines, options, settings, executor)
        pairs = [(lines[number], policy) for number, policy in (*enumerate(rules), *starts.items())]
        tried = _run_trials(pairs, settings, executor)
        by_rule, by_start = tried[: len(lines)], dict(zip(starts, tried[len(lines) :], strict=True))

        pieces = [bound.relax(problem, number, line) for number, line in enumerate(lines)]
        seconds = [_SIMULATIONS_A_BOUND * trials.simulation_seconds(line) for line in lines]
        bounds = executor.map(bound.least_cost, pieces, seconds=seconds, message="Proving a bound")

        candidates = []
        for number, line in enumerate(lines):
            given = [by_start[number]] if number in by_start else []
            origin = min([*given, by_rule[number]], key=lambda trial: trial.rank(share)).policy
            to_beat = [baselines.recommended(options[number], settings), *given]
            candidates.append(_Candidates(line, origin, bounds[number], to_beat, [by_rule[number]]))
        _anneal(candidates, settings, executor)
    best = [_best(of_line, share) for of_line in candidates]
    return Searched(best, by_rule, None if None in bounds else sum(filter(None, bounds), 0.0))


def _anneal(candidates: list[_Candidates], settings: ShiftsSettings, executor: Executor) -> None:
    """Add the annealed plans to each line's candidates.

    Shifts that are planned for the worst recovery hold in every draw, but those planned for the
    mean may cost less. So with a spread, each line is annealed for both.
    """
    variants = list(product(candidates, sorted({0.0, float(settings.recovery_spread_mm)})))
    job_size = sum(len(own.line.km) for own, _ in variants)
    tasks = [
        improve.Task(own.line, own.origin, shortfall_mm, own.bound or 0.0, job_size, settings)
        for own, shortfall_mm in variants
    ]
    cost = sum(_best(own, settings.required_share).nominal.cost for own in candidates)
    message = f"Best cost so far {cost:,.0f}; choosing each shift's segments"
    seconds = [task.seconds for task in tasks]
    policies = executor.map(improve.choose_shifts, tasks, seconds=seconds, message=message)
    pairs = [(task.line, policy) for task, policy in zip(tasks, policies, strict=True)]
    for (own, _), trial in zip(variants, _run_trials(pairs, settings, executor), strict=True):
        own.found.append(trial)


def _run_trials(
    pairs: list[tuple[Line, Policy]], settings: ShiftsSettings, executor: Executor
) -> list[Trial]:
    tasks = [trials.Task(line, policy, settings) for line, policy in pairs]
    seconds = [task.seconds for task in tasks]
    return executor.map(trials.run, tasks, seconds=seconds, message="Trying the plans")


def _best(candidates: _Candidates, share: float) -> Trial:
    """The first of the best trials over the draws, for this required share.

    The written plan is at mean recovery, so a trial is passed over if it is dearer there than one
    of those to beat that has the same faults.
    """

    def is_dearer(trial: Trial) -> bool:
        rivals = (own for own in candidates.to_beat if own.faults(share) == trial.faults(share))
        return any(trial.nominal.cost > rival.nominal.cost for rival in rivals)

    eligible = (trial for trial in candidates.to_beat + candidates.found if not is_dearer(trial))
    return min(eligible, key=lambda trial: trial.rank(share))
