"""The policies that follow a calendar: grinding at a fixed interval, and Appendix D's best cycle.

A section's cycle is three whole numbers: the month of its first action, the months from each action
to the next, and r of (68), which makes every r-th action after the first a replacement.
"""

from dataclasses import dataclass

import numpy as np

from permway.arrays import Bits, Floats, Ints
from permway.execution.compiled import kernel
from permway.execution.executor import Executor, piece_seed
from permway.optimize import pattern
from permway.planners.grinding.inputs import GRIND, NONE, REPLACE, GrindingSettings
from permway.planners.grinding.problem.model import DecisionModel, Network, Rails, State
from permway.planners.grinding.solve.decisions import schedules

_FIRST_MONTH, _PERIOD, _REPLACE_EVERY = _AXES = range(3)  # The places in a cycle.
_MOST_REPLACE_EVERY = 40  # Longer runs of grindings between replacements are not tried.
_LEAST_STEP = 0.5  # A shorter step of the pattern search would round to the same cycle.
# Scoring a month takes about this long for each squat, and a section counts as so many more squats.
_SQUAT_SECONDS, _SECTION_SQUATS = 1e-9, 20


@kernel
def _follow(
    model: DecisionModel, rails: Rails, sections: Ints, cycles: Ints, months: int, most: int
) -> Bits:
    """The actions [row, month] of (68), where each row is one of `sections` with its cycle.

    Rail that has had its grinds is replaced instead of ground. An action waits if it is not yet
    allowed, or if its month has `most` actions already. The longest overdue go first.
    """
    actions = np.zeros((len(sections), months), np.uint8)
    grinds, free_from = rails.grinds[sections], rails.free_from[sections]
    due, done = cycles[:, _FIRST_MONTH].copy(), np.zeros(len(sections), np.int64)
    order = np.arange(len(sections))
    for month in range(months):
        room = most
        if most < len(sections):
            order = np.argsort(due, kind="mergesort")
        for row in order:
            if month < rails.booked.shape[1]:
                action = rails.booked[sections[row], month]
            elif due[row] <= month and room:
                ends_cycle = done[row] > 0 and done[row] % cycles[row, _REPLACE_EVERY] == 0
                action = REPLACE if ends_cycle or grinds[row] >= model.max_grinds else GRIND
                if month < free_from[row, action]:
                    continue
                due[row] = month + cycles[row, _PERIOD]
                done[row] += 1
                room -= 1
            else:
                continue
            if action != NONE:
                actions[row, month] = action
                free_from[row, action] = month + model.min_interval_months
                grinds[row] = 0 if action == REPLACE else grinds[row] + 1
    return actions


@dataclass(frozen=True)
class _Objective:
    """What the cyclic policy minimises over the first `months`: (65) to (67)."""

    model: DecisionModel
    rails: Rails
    months: int

    def __call__(self, sections: Ints, points: Floats) -> Floats:
        """The score of each point. Many round to one cycle, which is followed only once."""
        cycles, size = schedules.nearest(points), self.months + _MOST_REPLACE_EVERY + 2
        shape = len(self.rails.grinds), size, size, size
        keys = np.ravel_multi_index((sections, *cycles.T), shape)
        _, distinct, same_as = np.unique(keys, return_index=True, return_inverse=True)
        own = sections[distinct]
        actions = _follow(self.model, self.rails, own, cycles[distinct], self.months, len(own))
        return schedules.scores(self.model, self.rails, own, actions)[same_as]

    def of_calendar(self, actions: Bits) -> tuple[float, ...]:
        own = actions[:, : self.months].copy()
        return schedules.total(schedules.section_scores(self.model, self.rails, own))


def calendar(network: Network, executor: Executor, start: Bits | None) -> Bits:
    """The actions [section, month], to the end of the last horizon.

    The cyclic policy keeps a `start` that is allowed and beats the cycles that it finds. If time
    runs out, the calendar of the rule worst_first competes too.
    """
    settings, model, rails = network.settings, network.decision_model(), State(network).rails()
    count, months = len(rails.grinds), network.timeline.periods
    most = count if settings.max_sections is None else settings.max_sections
    if settings.policy == "fixed":
        cycles = np.tile([settings.lead_months, settings.fixed_months, months], (count, 1))
        return _follow(model, rails, np.arange(count), cycles, months, most)
    objective = _Objective(model, rails, max(settings.months, settings.horizon_months))
    start = None if start is None else schedules.allowed_or_idle(model, rails, start)
    found = []
    if not executor.expired():
        cycles = _best_cycles(objective, settings, executor, start)
        found.append(_follow(model, rails, np.arange(count), cycles, months, most))
    if executor.stopped_early:
        throughout = model._replace(horizon_months=months, acting_months=months)
        found.append(schedules.worst_first(throughout, rails, settings.max_sections))
    if start is not None and not settings.is_crowded(start):
        found.append(start)
    return min(found, key=objective.of_calendar)


def _best_cycles(
    objective: _Objective, settings: GrindingSettings, executor: Executor, start: Bits | None
) -> Ints:
    """Each section's first month and period, and the one r of (68) that suits them all best."""
    count, months = len(objective.rails.grinds), objective.months
    most_every = min(max(settings.max_grinds + 1, 2), _MOST_REPLACE_EVERY)
    low = np.array([settings.lead_months, 1, 2], float)
    high = np.array([months, months, most_every], float)
    region = pattern.Region(low, high, np.zeros((0, len(_AXES))), np.zeros(0), _LEAST_STEP)
    random = np.random.default_rng(piece_seed(settings.seed, "cycles"))
    starts = random.uniform(low, high, (count, settings.starts, len(_AXES)))
    if start is not None:
        given = [[_cycle_like(own, settings.lead_months)] for own in start]
        starts = np.hstack([starts, np.clip(given, low, high)])
    seconds = _SQUAT_SECONDS * months * (len(objective.rails.lengths_mm) / count + _SECTION_SQUATS)
    ends = pattern.multi_start(
        executor, objective, region, starts, each_seconds=seconds, message="Optimising the cycles"
    )
    if executor.stopped_early:  # Each section keeps an r of its own.
        return schedules.nearest(ends.best())
    candidates, sections = [], np.repeat(np.arange(count), starts.shape[1])
    for replace_every in range(most_every, 1, -1):
        ends.point[..., _REPLACE_EVERY] = replace_every
        scores = objective(sections, ends.point.reshape(-1, len(_AXES))).reshape(ends.score.shape)
        candidates.append(pattern.Ends(ends.point, scores).best())
        if executor.expired():
            break
    best = min(candidates, key=lambda own: objective(np.arange(count), own).sum(axis=0).tolist())
    return schedules.nearest(best)


def _cycle_like(actions: Bits, lead_months: int) -> Floats:
    """The cycle that begins as one section's actions do. What they never do is infinitely late."""
    months = lead_months + np.flatnonzero(actions[lead_months:])
    later_replacements = 1 + np.flatnonzero(actions[months[1:]] == REPLACE)
    each_axis = months, np.diff(months), later_replacements
    return np.array([values[0] if len(values) else np.inf for values in each_axis], float)
