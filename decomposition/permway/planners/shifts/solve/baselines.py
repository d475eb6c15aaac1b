"""The paper's study: the backlog rule with 0, 1, 2... preventive shifts, until more are not used.

Each of these numbers is an option, and has a row in options.csv.
"""

from typing import NamedTuple

from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.planners.shifts.inputs import ShiftsSettings
from permway.planners.shifts.problem.model import Line
from permway.planners.shifts.solve import trials
from permway.planners.shifts.solve.simulation import Rule, Totals
from permway.planners.shifts.solve.trials import Policy, Task, Trial
from permway.planners.shifts.solve.waves import while_time_lasts

_MESSAGE = "Trying each number of preventive shifts"


class Study(NamedTuple):
    options: list[list[Trial]]  # [line]: in ascending order. Each has had all its draws.
    is_whole: bool  # If not, time ran out, and a line may have no options at all.

    def baselines(self, settings: ShiftsSettings) -> dict[str, list[Trial] | None]:
        """Each rule's trial on each line, or None if that rule was cut off."""
        firsts = [of_line[0] for of_line in self.options if of_line]
        without = [trial for trial in firsts if not trial.policy.rule.preventive_shifts]
        best = [recommended(own, settings) for own in self.options] if self.is_whole else None
        is_tried = len(without) == len(self.options)
        return {"corrective_only": without if is_tried else None, "backlog": best}


def backlog_rule(preventive_shifts: int, settings: ShiftsSettings) -> Rule:
    return Rule(preventive_shifts, float(settings.preventive_mm), float(settings.corrective_mm))


def study(lines: list[Line], settings: ShiftsSettings, executor: Executor) -> Study:
    """Try each line's options.

    With a number that is fixed, they are 0 and that. `auto` may book fewer shifts than it is
    allowed, so the rule that it is compared with may do so too.
    """
    if (fixed := settings.fixed_preventive_shifts) is not None:
        return _try_options(lines, [sorted({0, fixed})] * len(lines), settings, executor)
    with executor.progress.weighted(counting=1, trying=9):
        policy = Policy(backlog_rule(settings.most_preventive_shifts, settings))
        tasks = [Task(line, policy, settings) for line in lines]
        seconds = [task.seconds for task in tasks]
        most = while_time_lasts(executor, _most_shifts_used, tasks, seconds, _MESSAGE)
        numbers = [[] if used is None else list(range(used + 1)) for used in most]
        return _try_options(lines, numbers, settings, executor)


def recommended(options: list[Trial], settings: ShiftsSettings) -> Trial:
    """The option that the settings ask for, or else the best."""
    if settings.fixed_preventive_shifts is not None:
        return options[-1]
    return min(options, key=lambda trial: trial.rank(settings.required_share))


def _most_shifts_used(task: Task, clock: Clock) -> int | None:
    if clock.expired():
        return None
    rows = trials.simulate_all(task, clock)
    return int(Totals(*rows.max(axis=0)).preventive_shifts) if len(rows) > task.draws else None


def _try_options(
    lines: list[Line], numbers: list[list[int]], settings: ShiftsSettings, executor: Executor
) -> Study:
    """Try each line's numbers of shifts."""
    tasks = [
        Task(line, Policy(backlog_rule(number, settings)), settings)
        for line, of_line in zip(lines, numbers, strict=True)
        for number in of_line
    ]
    answers = iter(trials.run_all(tasks, executor, _MESSAGE))
    options = [
        [trial for _ in of_line if (trial := next(answers)) and not trial.lacks_draws]
        for of_line in numbers
    ]
    return Study(options, all(options) and sum(map(len, options)) == len(tasks))
