"""The closed loop. Each month it decides, books slots and clusters, and lets the squats grow."""

import copy

import numpy as np

from permway.arrays import Bits, Flags, Floats, Ints
from permway.execution.compiled import kernel
from permway.execution.executor import Executor
from permway.planners.grinding.inputs import GRIND, NONE
from permway.planners.grinding.problem.model import Network, State
from permway.planners.grinding.problem.sections import MM_PER_KM
from permway.planners.grinding.solve.decisions.decide import amended, decide
from permway.planners.grinding.solve.decisions.schedules import BREACH
from permway.planners.grinding.solve.solution import NEVER, History
from permway.planners.grinding.solve.work import one_pass, orders
from permway.planners.grinding.solve.work.fleet import Fleet, worst_lines_first

# These guess the time of one line's work order.
_ORDER_SECONDS, _SQUAT_SECONDS, JOINT_SLOWDOWN = 2e-3, 1e-4, 3
LONG_LINE_SQUATS = 3_000  # With so many, each search for a line's order is worth sending alone.


def run(
    network: Network, actions: Bits | None, executor: Executor, *, is_baseline: bool
) -> History | None:
    """A policy with a calendar carries out the `actions` [section, month].

    One that decides each month takes them as its warm start, if there are any. When time is up a
    baseline gives None, and the plan's own policy hurries through the months that are left.
    """
    settings, state, history = network.settings, State(network), History.empty(network)
    sequence, work = settings.growth_sequence or [1], list[orders.Order]()
    _note_severe(state, 0, history)
    with executor.progress.equal_parts(settings.months):
        for month in range(settings.months):
            if is_baseline and executor.expired():
                return None
            horizon = slice(month, month + settings.horizon_months)
            given = None if actions is None else actions[:, horizon]
            with executor.progress.open_ended(usual_parts=1):
                schedules, covered, ordered = _plan_month(state, given, history, executor)
            work += ordered
            history.actions[:, horizon] = schedules
            history.hurried[:, month] = executor.stopped_early
            if month == settings.months - 1:
                _look_ahead(state, schedules, covered, history)
            state.advance(schedules, covered, scenario=sequence[month % len(sequence)] - 1)
            _note_month(state, month, history)
    history.slots = np.concatenate([history.slots, *(order.slots for order in work)])
    history.clusters = np.concatenate([history.clusters, *(order.clusters for order in work)])
    return None if is_baseline and history.hurried.any() else history


def _plan_month(
    state: State, given: Bits | None, history: History, executor: Executor
) -> tuple[Bits, Flags, list[orders.Order]]:
    """The schedules as they are carried out, the squats that are ground, and the work orders."""
    settings, month = state.network.settings, state.month
    if given is not None and not settings.decides_each_month:
        return _carry_out(state, given, history, executor)
    model, rails = state.network.decision_model(), state.rails()
    decision = decide(model, rails, settings, month, executor, given)
    history.unavoidable[:, month] = decision.proven & (decision.scores[:, BREACH] > 0)
    done, covered, work = _carry_out(state, decision.schedules, history, executor)
    if (done != decision.schedules).any():
        decision = amended(model, rails, settings, done, history.put_off_mm[:, month] > 0)
    history.proven[:, month] = decision.proven
    history.breach_mm[:, month], history.expected_cost[:, month] = decision.scores.T
    return decision.schedules, covered, work


def _carry_out(
    state: State, schedules: Bits, history: History, executor: Executor
) -> tuple[Bits, Flags, list[orders.Order]]:
    """Order the month's grinding, and take out of the schedules any of which nothing is ground.

    Such a grinding is neither charged nor counted. What the user has booked stays all the same.
    """
    done, whole_mm = schedules.copy(), state.by_section(state.length_mm)
    may_drop = state.month >= state.network.settings.lead_months
    done[may_drop & (done[:, 0] == GRIND) & (whole_mm == 0), 0] = NONE
    marked, covered = done[:, 0] == GRIND, np.zeros(len(state.listed), bool)
    if not marked.any():
        return done, covered, []
    work = _work_orders(state, done, executor)
    covered[np.concatenate([order.covered for order in work])] = True
    clusters = np.concatenate([order.clusters for order in work])
    ends_mm = (np.sort([clusters["begin_km"], clusters["finish_km"]], axis=0) * MM_PER_KM).round()
    edges_mm = np.array([state.network.sections.from_mm, state.network.sections.to_mm])
    reached = _reached(edges_mm, clusters["section"].copy(), ends_mm[0], ends_mm[1])
    history.is_ground[:, state.month] = is_ground = reached | (state.by_section(covered) > 0)
    put_off = may_drop & marked & ~is_ground
    done[put_off, 0] = NONE
    left_mm = state.by_section(state.length_mm * ~covered) * marked
    history.put_off_mm[:, state.month] = left_mm * put_off
    history.uncovered_mm[:, state.month] = left_mm * ~put_off
    return done, covered, work


def _work_orders(state: State, schedules: Bits, executor: Executor) -> list[orders.Order]:
    """Search each line's slots and clusters while there is time. The rest get one pass."""
    marked, grinders = schedules[:, 0] == GRIND, state.network.settings.grinders
    fleet = None if grinders is None else Fleet(state, grinders)
    if executor.expired():
        return [one_pass.order(state, marked, fleet)]
    tasks = list(orders.tasks(state, schedules))
    each = _SQUAT_SECONDS * (JOINT_SLOWDOWN if state.network.settings.joint else 1)
    seconds = [_ORDER_SECONDS + each * len(task.squats) for task in tasks]
    message = f"Month {state.month + 1}: booking slots and clusters"
    if len(tasks) == 1 and len(tasks[0].squats) >= LONG_LINE_SQUATS:
        executor.progress.message = message
        found = [_in_pieces(tasks[0], executor)]
    else:
        found = executor.map(orders.order, tasks, seconds=seconds, message=message)
    if fleet:
        place_of = {task.line: place for place, task in enumerate(tasks)}
        for place in map(place_of.__getitem__, worst_lines_first(state, marked)):
            found[place] = _with_a_grinder(tasks[place], found[place], fleet, executor)
    if late := [task.line for task, order in zip(tasks, found, strict=True) if order is None]:
        is_late = np.isin(state.network.sections.line, late)
        found.append(one_pass.order(state, marked & is_late, fleet))
    return [order for order in found if order is not None]


def _in_pieces(task: orders.Task, executor: Executor) -> orders.Order | None:
    """A lone line's order, whose searches are pieces. What lies between them is done here."""
    clock = executor.clock()
    order = orders.order(task, clock, executor)
    executor.stopped_early |= clock.cut_short
    return order


def _with_a_grinder(
    task: orders.Task, order: orders.Order | None, fleet: Fleet, executor: Executor
) -> orders.Order | None:
    """The line keeps its order if grinders are free for it. Otherwise it books again in the time
    that they have left. It is None if time is up first.
    """
    if order and not fleet.has_room(order.slots["start_minute"], order.slots["end_minute"]):
        executor.raise_if_cancelled()
        clock = executor.clock()
        order = orders.order(task._replace(free=fleet.free()), clock)
        executor.stopped_early |= clock.cut_short
    if order:
        fleet.take(order.slots["start_minute"], order.slots["end_minute"])
    return order


@kernel
def _reached(edges_mm: Floats, in_run: Ints, from_mm: Floats, to_mm: Floats) -> Flags:
    """The sections that a cluster overlaps, given each cluster's ends and a section of its run.

    `edges_mm` is [(from, to), section].
    """
    starts_mm, ends_mm = edges_mm[0], edges_mm[1]
    found = np.zeros(len(starts_mm), np.bool_)
    for cluster in range(len(in_run)):
        section = in_run[cluster]
        while starts_mm[section] > from_mm[cluster]:
            section -= 1
        while ends_mm[section] < to_mm[cluster]:
            found[section] |= ends_mm[section] > from_mm[cluster]
            section += 1
        found[section] |= starts_mm[section] < to_mm[cluster]
    return found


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
