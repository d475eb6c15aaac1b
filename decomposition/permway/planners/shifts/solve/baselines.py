"""The paper's study: the backlog rule with 0, 1, 2... preventive shifts, until more are not used.

Each of these numbers is an option, and has a row in options.csv.
"""

from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.planners.shifts.inputs import ShiftsSettings
from permway.planners.shifts.problem.model import Line
from permway.planners.shifts.solve import trials
from permway.planners.shifts.solve.simulation import Rule, Totals
from permway.planners.shifts.solve.trials import Policy, Task, Trial

_MESSAGE = "Trying each number of preventive shifts"


def study(lines: list[Line], settings: ShiftsSettings, executor: Executor) -> list[list[Trial]]:
    """Each line's options, in ascending order. With `preventive_shifts`, they are 0 and that."""
    if settings.preventive_shifts is not None:
        numbers = sorted({0, settings.preventive_shifts})
        return _try_options(lines, [numbers] * len(lines), settings, executor)
    with executor.progress.weighted(counting=1, trying=9):
        unlimited = [_task(line, settings.days, settings) for line in lines]
        seconds = [task.seconds for task in unlimited]
        most = executor.map(_most_shifts_used, unlimited, seconds=seconds, message=_MESSAGE)
        return _try_options(lines, [list(range(used + 1)) for used in most], settings, executor)


def recommended(options: list[Trial], settings: ShiftsSettings) -> Trial:
    """The option that the settings ask for, or else the best."""
    if settings.preventive_shifts is not None:
        return options[-1]
    return min(options, key=lambda trial: trial.rank(settings.required_share))


def _task(line: Line, preventive_shifts: int, settings: ShiftsSettings) -> Task:
    rule = Rule(preventive_shifts, float(settings.preventive_mm), float(settings.corrective_mm))
    return Task(line, Policy(rule), settings)


def _most_shifts_used(task: Task, clock: Clock) -> int:
    return int(Totals(*trials.simulate_all(task, clock).max(axis=0)).preventive_shifts)


def _try_options(
    lines: list[Line], numbers: list[list[int]], settings: ShiftsSettings, executor: Executor
) -> list[list[Trial]]:
    """Try each line's numbers of shifts. Its first and last are tried even when time is up."""
    pieces = [
        (_task(line, number, settings), number in (0, of_line[-1]))
        for line, of_line in zip(lines, numbers, strict=True)
        for number in of_line
    ]
    seconds = [task.seconds for task, _ in pieces]
    answers = iter(executor.map(_try_option, pieces, seconds=seconds, message=_MESSAGE))
    return [[trial for _ in of_line if (trial := next(answers))] for of_line in numbers]


def _try_option(piece: tuple[Task, bool], clock: Clock) -> Trial | None:
    task, is_essential = piece
    return trials.run(task, clock) if is_essential or not clock.expired() else None
