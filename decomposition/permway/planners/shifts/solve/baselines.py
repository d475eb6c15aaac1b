"""The paper's study: the backlog rule for 0, 1, 2... preventive shifts, until none is of use."""

from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.planners.shifts.inputs import PREVENTIVE, ShiftsSettings
from permway.planners.shifts.problem.model import Line
from permway.planners.shifts.solve import trials
from permway.planners.shifts.solve.simulation import SHIFTS, Rule
from permway.planners.shifts.solve.trials import Policy, Trial


def backlog(settings: ShiftsSettings, preventive_shifts: int) -> Policy:
    thresholds_mm = float(settings.preventive_mm), float(settings.corrective_mm)
    return Policy(Rule(preventive_shifts, *thresholds_mm))


def study(
    lines: list[Line], settings: ShiftsSettings, executor: Executor, until: float
) -> list[list[Trial]]:
    """Each line's options, from 0. With `preventive_shifts`, they are 0 and that number."""
    draws, message = trials.draws_of(settings), "Trying each number of preventive shifts"
    seconds = [trials.seconds(line, draws) for line in lines]
    if settings.preventive_shifts is None:
        unlimited = [(line, backlog(settings, settings.days), draws) for line in lines]
        most = executor.map(_used, unlimited, seconds=seconds, until=until / 10, message=message)
        numbers = [list(range(count + 1)) for count in most]
    else:
        numbers = [sorted({0, settings.preventive_shifts})] * len(lines)
    owners = [(place, count) for place, own in enumerate(numbers) for count in own]
    pieces = [
        (lines[place], backlog(settings, count), draws, count in (0, numbers[place][-1]))
        for place, count in owners
    ]
    each = [seconds[place] for place, _ in owners]
    found: list[list[Trial]] = [[] for _ in lines]
    answers = executor.map(_option, pieces, seconds=each, until=until, message=message)
    for (place, _), answer in zip(owners, answers, strict=True):
        found[place] += [answer] if answer else []
    return found


def _used(piece: tuple[Line, Policy, int], clock: Clock) -> int:
    return int(trials.runs(*piece, clock)[:, SHIFTS + PREVENTIVE].max())


def _option(piece: tuple[Line, Policy, int, bool], clock: Clock) -> Trial | None:
    return trials.tried(piece[:3], clock) if piece[3] or not clock.expired() else None


def recommended(options: list[Trial], settings: ShiftsSettings) -> Trial:
    if settings.preventive_shifts is not None:
        return options[-1]
    return min(options, key=lambda trial: trial.rank(settings.required_share))
