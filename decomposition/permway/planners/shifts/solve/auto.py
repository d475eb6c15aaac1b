"""The method `auto`: better thresholds for the backlog rule, a bound, and then annealing."""

from collections.abc import Iterable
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


def search(
    problem: ShiftsProblem,
    lines: list[Line],
    options: list[list[Trial]],
    starts: dict[int, Policy],
    executor: Executor,
) -> Searched:
    """Improve on each line's backlog options, and on its start if it has one."""
    settings, share = problem.settings, problem.settings.required_share

    def run_trials(policies: Iterable[tuple[int, Policy]]) -> list[Trial]:
        tasks = [trials.Task(lines[number], policy, settings) for number, policy in policies]
        seconds = [task.seconds for task in tasks]
        return executor.map(trials.run, tasks, seconds=seconds, message="Trying the plans")

    with executor.progress.weighted(**_PROGRESS):
        rules = thresholds.search(lines, options, settings, executor)
        tried = run_trials([*enumerate(rules), *starts.items()])
        by_rule = tried[: len(lines)]
        to_beat = [[baselines.recommended(of_line, settings)] for of_line in options]
        found, origins = [[trial] for trial in by_rule], list(rules)
        for number, trial in zip(starts, tried[len(lines) :], strict=True):
            to_beat[number].append(trial)
            if trial.rank(share) <= by_rule[number].rank(share):
                origins[number] = trial.policy

        pieces = [bound.relax(problem, number, line) for number, line in enumerate(lines)]
        seconds = [_SIMULATIONS_A_BOUND * trials.simulation_seconds(line) for line in lines]
        bounds = executor.map(bound.least_cost, pieces, seconds=seconds, message="Proving a bound")

        # Shifts that are planned for the worst recovery hold in every draw. Those planned for the
        # mean may cost less. So both are tried.
        shortfalls_mm = sorted({0.0, float(settings.recovery_spread_mm)})
        job_size = len(problem.segments) * len(shortfalls_mm)
        tasks = [
            improve.Task(line, origin, shortfall_mm, least_cost or 0.0, job_size, settings)
            for line, origin, least_cost in zip(lines, origins, bounds, strict=True)
            for shortfall_mm in shortfalls_mm
        ]
        cost = sum(_best(*pair, settings).nominal.cost for pair in zip(to_beat, found, strict=True))
        message = f"Best cost so far {cost:,.0f}; choosing each shift's segments"
        seconds = [task.seconds for task in tasks]
        annealed = executor.map(improve.choose_shifts, tasks, seconds=seconds, message=message)
        numbers = [number for number in range(len(lines)) for _ in shortfalls_mm]
        for number, trial in zip(
            numbers, run_trials(zip(numbers, annealed, strict=True)), strict=True
        ):
            found[number].append(trial)
    best = [_best(*pair, settings) for pair in zip(to_beat, found, strict=True)]
    return Searched(best, by_rule, None if None in bounds else sum(filter(None, bounds), 0.0))


def _best(to_beat: list[Trial], found: list[Trial], settings: ShiftsSettings) -> Trial:
    """The first of the best trials over the draws.

    The written plan is at mean recovery, so a trial is passed over if it is dearer there than one
    of those to beat that has the same faults.
    """
    share = settings.required_share

    def is_dearer(trial: Trial) -> bool:
        rivals = (rival for rival in to_beat if rival.faults(share) == trial.faults(share))
        return any(trial.nominal.cost > rival.nominal.cost for rival in rivals)

    eligible = (trial for trial in to_beat + found if not is_dearer(trial))
    return min(eligible, key=lambda trial: trial.rank(share))
