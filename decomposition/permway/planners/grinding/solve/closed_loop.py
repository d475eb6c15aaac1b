"""The closed loop. Each month it decides, books slots and clusters, and lets the squats grow."""

import copy

import numpy as np

from permway.arrays import Bits, Flags
from permway.execution.executor import Executor
from permway.planners.grinding.inputs import GRIND
from permway.planners.grinding.problem.model import Network, State
from permway.planners.grinding.solve.decisions.decide import decide
from permway.planners.grinding.solve.solution import NEVER, History
from permway.planners.grinding.solve.work import orders

# These guess the time of one line's work order.
_ORDER_SECONDS, _SQUAT_SECONDS, JOINT_SLOWDOWN = 2e-3, 1e-4, 3


def run(network: Network, actions: Bits | None, executor: Executor) -> History:
    """A policy with a calendar carries out the `actions` [section, month].

    One that decides each month takes them as its warm start, if there are any.
    """
    settings, state, history = network.settings, State(network), History.empty(network)
    model, sequence = network.decision_model(), settings.growth_sequence or [1]
    _note_severe(state, 0, history)
    with executor.progress.equal_parts(settings.months):
        for month in range(settings.months):
            horizon = slice(month, month + settings.horizon_months)
            schedules = None if actions is None else actions[:, horizon]
            with executor.progress.open_ended(usual_parts=1):
                if schedules is None or settings.decides_each_month:
                    decision = decide(model, state.rails(), settings, month, executor, schedules)
                    schedules, history.proven[:, month] = decision.schedules, decision.proven
                    history.breach_mm[:, month], history.expected_cost[:, month] = decision.scores.T
                covered = _order_work(state, schedules, history, executor)
            history.actions[:, horizon] = schedules
            if month == settings.months - 1:
                _look_ahead(state, schedules, covered, history)
            state.advance(schedules, covered, scenario=sequence[month % len(sequence)] - 1)
            _note_month(state, month, history)
    return history


def _order_work(state: State, schedules: Bits, history: History, executor: Executor) -> Flags:
    """Book and fill each line's slots for this month. Returns which squats they cover."""
    tasks = list(orders.tasks(state, schedules))
    each = _SQUAT_SECONDS * (JOINT_SLOWDOWN if state.network.settings.joint else 1)
    seconds = [_ORDER_SECONDS + each * len(task.squats) for task in tasks]
    message = f"Month {state.month + 1}: booking slots and clusters"
    found = executor.map(orders.order, tasks, seconds=seconds, message=message)
    covered = np.zeros(len(state.listed), bool)
    for task, order in zip(tasks, found, strict=True):
        covered[task.squats] = order.covered
        history.slots = np.append(history.slots, order.slots)
        history.clusters = np.append(history.clusters, order.clusters)
        history.work_cost = np.append(history.work_cost, order.work_cost)
    marked = schedules[:, 0] == GRIND
    history.uncovered_mm[:, state.month] = state.by_section(state.length_mm * ~covered) * marked
    return covered


def _look_ahead(state: State, schedules: Bits, covered: Flags, history: History) -> None:
    """Grow each squat over the last horizon in every scenario, if later grindings cover all."""
    for scenario, chance in enumerate(state.network.settings.probabilities):
        future = copy.copy(state)  # `grow` puts new arrays in place, so the state is not touched.
        for month, actions in enumerate(schedules.T):
            future.grow(actions, covered | (month > 0), scenario)
            history.ahead_mm[:, scenario, month] = future.condition_mm()
            if chance:
                _note_severe(future, state.month + month + 1, history)


def _note_month(state: State, month: int, history: History) -> None:
    """Record the state in which the month ended."""
    history.condition_mm[:, month] = state.condition_mm()
    history.grinds[:, month] = state.grinds
    history.squats[:, month] = state.by_section(state.listed)
    np.maximum.at(history.longest_mm[:, month], state.network.squats.section, state.length_mm)
    _note_severe(state, month + 1, history)


def _note_severe(state: State, month: int, history: History) -> None:
    """Record that the squats have, or may have, these lengths at the start of the month."""
    is_severe = state.length_mm > state.network.settings.severe_mm
    history.severe_month = np.minimum(history.severe_month, np.where(is_severe, month, NEVER))
    history.peak_mm = np.maximum(history.peak_mm, state.length_mm)
