"""Month by month: decide, book and cluster, and let the squats grow."""

from dataclasses import dataclass, fields

import numpy as np

from permway.arrays import Bits, Flags, Floats, Ints
from permway.execution.clock import Clock
from permway.execution.executor import Executor, Within
from permway.planners.grinding.inputs import GRIND, REPLACE
from permway.planners.grinding.problem.model import Network, State
from permway.planners.grinding.solve.decisions.decide import decide
from permway.planners.grinding.solve.work import orders

NEVER = 10**6  # as a month


@dataclass
class History:
    """Each array is by section, by squat, or a list of rows, so that lines join end to end."""

    actions: Bits  # [section, month], to the end of the last horizon
    condition_mm: Floats  # [section, month]: after it
    longest_mm: Floats
    squats: Ints
    grinds: Ints
    uncovered_mm: Floats
    breach_mm: Floats  # that the month's decision foresaw
    proven: Flags
    expected_cost: Floats  # of the month's decision, over its horizon
    ahead_mm: Floats  # [section, month of the last horizon, scenario]
    severe_month: Ints  # [squat]: the first at whose start it is over severe_mm, or may be
    severe_mm: Floats  # [squat]: the most that it reaches, or may
    slots: Floats  # rows of an order, after its line and month
    clusters: Floats  # likewise, after its month
    work_cost: Floats

    @staticmethod
    def empty(network: Network) -> "History":
        settings, count = network.settings, len(network.sections.line)
        size, squats = (count, settings.months), len(network.squats.section)
        return History(
            actions=np.zeros((count, settings.months + settings.horizon_months - 1), np.uint8),
            condition_mm=np.zeros(size),
            longest_mm=np.zeros(size),
            squats=np.zeros(size, np.int64),
            grinds=np.zeros(size, np.int64),
            uncovered_mm=np.zeros(size),
            breach_mm=np.zeros(size),
            proven=np.zeros(size, bool),
            expected_cost=np.zeros(size),
            ahead_mm=np.zeros((count, settings.horizon_months, len(settings.probabilities))),
            severe_month=np.full(squats, NEVER),
            severe_mm=np.zeros(squats),
            slots=np.zeros((0, 7)),
            clusters=np.zeros((0, 9)),
            work_cost=np.zeros(0),
        )

    @staticmethod
    def joined(lines: list["History"]) -> "History":
        sections = 0
        for number, line in enumerate(lines):
            line.slots = line.slots + np.eye(7)[0] * number
            line.clusters = line.clusters + np.eye(9)[1] * sections
            sections += len(line.actions)
        return History(
            *(np.concatenate([getattr(h, f.name) for h in lines]) for f in fields(History))
        )

    def cost(self, network: Network) -> float:
        settings = network.settings
        done = self.actions[:, : settings.months]
        actions = (done == GRIND).sum() * settings.grind_cost
        return float(
            self.condition_mm.sum() + actions + (done == REPLACE).sum() * settings.replace_cost
        )

    def note_lengths(self, month: int, length_mm: Floats, severe_mm: float) -> None:
        self.severe_mm = np.maximum(self.severe_mm, length_mm)
        self.severe_month = np.minimum(
            self.severe_month, np.where(length_mm > severe_mm, month, NEVER)
        )


def as_a_piece(piece: tuple[Network, Bits | None], clock: Clock) -> History:
    return run(*piece, Within(clock), (0.0, 1.0))


def run(
    network: Network, calendar: Bits | None, executor: Executor, shares: tuple[float, float]
) -> History:
    """By a calendar of actions, or else deciding each month. `shares` are of the progress."""
    settings, state, history = network.settings, State(network), History.empty(network)
    outlook, sequence = network.outlook(), settings.growth_sequence or [1]
    untils = np.linspace(*shares, 2 * settings.months + 1)[1:].reshape(-1, 2)
    history.note_lengths(0, state.length_mm, settings.severe_mm)
    for month, (decided, worked) in enumerate(untils):
        ahead = slice(month, month + settings.horizon_months)
        if calendar is None:
            decision = decide(outlook, state.rails(), settings, month, executor, decided)
            schedules, history.proven[:, month] = decision.schedules, decision.proven
            history.breach_mm[:, month], history.expected_cost[:, month] = decision.scores.T
        else:
            schedules = calendar[:, ahead]
        history.actions[:, ahead] = schedules
        covered = _work(state, schedules, history, executor, worked)
        if month == settings.months - 1:
            _look_ahead(state, schedules, covered, history)
        state.advance(schedules, covered, sequence[month % len(sequence)] - 1)
        history.condition_mm[:, month], history.grinds[:, month] = (
            state.condition_mm(),
            state.grinds,
        )
        history.squats[:, month] = state.by_section(state.listed)
        np.maximum.at(history.longest_mm[:, month], network.squats.section, state.length_mm)
        history.note_lengths(month + 1, state.length_mm, settings.severe_mm)
    return history


def _work(
    state: State, schedules: Bits, history: History, executor: Executor, until: float
) -> Flags:
    """Books and fills each line's slots. Returns the squats that they cover."""
    covered, month = np.zeros(len(state.listed), bool), state.month
    tasks, each = (
        list(orders.tasks(state, schedules)),
        3e-4 if state.network.settings.joint else 1e-4,
    )
    seconds = [0.002 + each * len(task.squats) for task in tasks]
    message = f"Month {month + 1}: booking slots and clusters"
    found = executor.map(orders.order, tasks, seconds=seconds, until=until, message=message)
    for task, order in zip(tasks, found, strict=True):
        covered[task.squats] = order.covered
        slots = np.column_stack([np.tile([task.line, month], (len(order.slots), 1)), order.slots])
        history.slots = np.vstack([history.slots, slots])
        history.clusters = np.vstack(
            [history.clusters, np.insert(order.clusters, 0, month, axis=1)]
        )
        history.work_cost = np.append(history.work_cost, order.work_cost)
    history.uncovered_mm[:, month] = state.by_section(state.length_mm * ~covered) * (
        schedules[:, 0] == GRIND
    )
    return covered


def _look_ahead(state: State, schedules: Bits, covered: Flags, history: History) -> None:
    """Each squat over the last horizon in every scenario, if later grindings cover all."""
    network, settings = state.network, state.network.settings
    for scenario, chance in enumerate(settings.probabilities):
        length_mm, listed = state.length_mm, state.listed
        for month, actions in enumerate(schedules.T):
            gets = state.on_squats(actions, covered | (month > 0))
            listed = listed & ~((gets == REPLACE) & settings.new_rail_clears_squats)
            length_mm = network.effects.after(length_mm, gets, scenario) * listed
            counts = np.maximum(state.by_section(listed), 1)
            history.ahead_mm[:, month, scenario] = state.by_section(length_mm) / counts
            if chance:
                history.note_lengths(state.month + month + 1, length_mm, settings.severe_mm)
