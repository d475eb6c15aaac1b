"""The paper's form of the decision, (6) to (19): when each action comes, by pattern search."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from permway.arrays import Bits, Floats, Ints
from permway.execution.executor import Executor
from permway.optimize import pattern
from permway.planners.grinding.inputs import GRIND, REPLACE, GrindingSettings
from permway.planners.grinding.problem.model import DecisionModel, Rails
from permway.planners.grinding.solve.decisions import schedules

_LEAST_STEP_MONTHS = 0.4  # A shorter step seldom moves an instant to another month.
# Scoring a month takes about this long for each squat, and a section counts as so many more squats.
_SQUAT_SECONDS, _SECTION_SQUATS = 2e-9, 10


@dataclass(frozen=True)
class Search:
    """A point is a section's instants of grinding, and then of replacement, in months from now."""

    model: DecisionModel
    rails: Rails
    settings: GrindingSettings

    @cached_property
    def counts(self) -> dict[int, int]:
        """How many instants each action has."""
        return {GRIND: self.settings.grind_instants, REPLACE: self.settings.replace_instants}

    @cached_property
    def actions(self) -> list[int]:
        """The action of each instant."""
        return [action for action, count in self.counts.items() for _ in range(count)]

    @cached_property
    def interval(self) -> int:
        """The least months between instants. More than the acting months would change nothing."""
        return min(self.settings.min_interval_months, self.settings.acting_months)

    def region(self) -> pattern.Region:
        """(7) to (10). Each instant has room to lie past the acting months, and so do nothing."""
        axes, interval = np.eye(len(self.actions)), float(self.interval)
        low = np.full(len(axes), float(self.settings.lead_months))
        counts = np.array([self.counts[action] for action in self.actions])
        high = self.settings.acting_months + counts * interval
        # Each row says that an instant, less the next of its action, is at most minus the interval.
        rows = (axes[:-1] - axes[1:])[np.diff(self.actions) == 0]
        return pattern.Region(low, high, rows, np.full(len(rows), -interval), _LEAST_STEP_MONTHS)

    def drawn_starts(self, seed: int) -> Floats:
        """Points [section, start, instant], spread evenly over the region."""
        settings, random, parts = self.settings, np.random.default_rng(seed), []
        low, high = settings.lead_months, settings.acting_months + self.interval
        for count in self.counts.values():
            free = random.uniform(low, high, (len(self.rails.grinds), settings.starts, count))
            parts.append(np.sort(free) + self.interval * np.arange(count))
        return np.concatenate(parts, axis=2)

    def point_of(self, schedule: Bits) -> list[int]:
        """The first instants of an allowed schedule. Those left over lie past the acting months."""
        point, lead = [], self.settings.lead_months
        for action, count in self.counts.items():
            months = lead + np.flatnonzero(schedule[lead:] == action)
            unused = self.settings.acting_months + self.interval * np.arange(1, count + 1)
            point += [*months, *unused][:count]
        return point

    def rounded(self, sections: Ints, points: Floats) -> Bits:
        """Each instant falls in the nearest month. A replacement takes the place of a grinding."""
        found = np.zeros((len(points), self.settings.horizon_months), np.uint8)
        found[:, : self.settings.lead_months] = self.rails.booked[sections]
        for action, month in zip(self.actions, schedules.nearest(points).T, strict=True):
            within = np.flatnonzero(month < self.settings.acting_months)
            found[within, month[within]] = action
        return found

    def __call__(self, sections: Ints, points: Floats) -> Floats:
        return schedules.scores(self.model, self.rails, sections, self.rounded(sections, points))

    def run(
        self, executor: Executor, seed: int, message: str, start: Bits | None
    ) -> tuple[Bits, list[Bits]]:
        """The best schedules found, and under `max_sections` others for each section."""
        starts, sections = self.drawn_starts(seed), np.arange(len(self.rails.grinds))
        if start is not None:
            starts = np.hstack([starts, [[self.point_of(schedule)] for schedule in start]])
        squats = len(self.rails.lengths_mm) / len(sections) + _SECTION_SQUATS
        seconds = _SQUAT_SECONDS * squats * self.model.horizon_months * len(self.model.chances)
        ends = pattern.multi_start(
            executor, self, self.region(), starts, each_seconds=seconds, message=message
        )
        # Doing nothing is always allowed, though every start may end where something is not.
        best, idle = self.rounded(sections, ends.best()), self.rails.idle(self.model.horizon_months)
        best = schedules.better_of(self.model, self.rails, best, idle)
        if self.settings.max_sections is None:
            return best, []
        # A crowded month can be relieved by doing the same later.
        delays, offers = np.arange(self.settings.acting_months)[:, None, None], []
        for section, points in enumerate(ends.point):
            later = (points + delays).reshape(-1, len(self.actions))
            offers.append(self.rounded(np.full(len(later), section), later))
        return best, offers
