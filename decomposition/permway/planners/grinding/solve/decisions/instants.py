"""The paper's form of the decision, (6) to (19): when each action comes, by pattern search."""

import numpy as np

from permway.arrays import Bits, Floats, Ints
from permway.execution.executor import Executor
from permway.optimize import pattern
from permway.planners.grinding.inputs import GRIND, REPLACE, GrindingSettings
from permway.planners.grinding.solve.decisions import schedules
from permway.planners.grinding.solve.decisions.schedules import Outlook, Rails


class Search:
    """A point is a section's instants of grinding, and then of replacement, in months from now."""

    def __init__(self, outlook: Outlook, rails: Rails, settings: GrindingSettings) -> None:
        self.outlook, self.rails, self.settings = outlook, rails, settings
        self.counts = settings.grind_instants, settings.replace_instants
        self.actions = np.repeat([GRIND, REPLACE], self.counts)
        # A longer interval has the same effect, and would only widen the region.
        self.interval = min(settings.min_interval_months, settings.acting_months)

    def region(self) -> pattern.Region:
        """(7) to (10). Each instant has room to lie past the control horizon, and do nothing."""
        settings, axes = self.settings, np.eye(len(self.actions))
        low = np.full(len(axes), float(settings.lead_months))
        high = settings.acting_months + np.repeat(self.counts, self.counts) * float(self.interval)
        rows = (axes[:-1] - axes[1:])[np.diff(self.actions) == 0]
        return pattern.Region(low, high, rows, np.full(len(rows), -float(self.interval)), 0.4)

    def starts(self, seed: int) -> Floats:
        """Evenly over the region."""
        region, random = self.region(), np.random.default_rng(seed)
        size, parts = (len(self.rails.grinds), self.settings.starts), []
        for count, high in zip(self.counts, region.high[[0, -1]], strict=True):
            waits = self.interval * np.arange(count)
            free = random.uniform(region.low[0], high - waits[-1], (*size, count))
            parts.append(np.sort(free) + waits)
        return np.concatenate(parts, axis=2)

    def rounded(self, sections: Ints, points: Floats) -> Bits:
        """Each instant falls in the nearest month. A replacement takes the place of a grinding."""
        settings, months = self.settings, np.floor(points + 0.5).astype(np.int64)
        found = np.zeros((len(points), settings.horizon_months), np.uint8)
        found[:, : settings.lead_months] = self.rails.booked[sections]
        for action, month in zip(self.actions, months.T, strict=True):
            within = np.flatnonzero(month < settings.acting_months)
            found[within, month[within]] = action
        return found

    def __call__(self, sections: Ints, points: Floats) -> Floats:
        rails = self.rails.take(0, len(self.rails.grinds))
        return schedules.scores(self.outlook, rails, sections, self.rounded(sections, points))

    def run(
        self, executor: Executor, seed: int, until: float, message: str
    ) -> tuple[Bits, list[Bits]]:
        """The best schedules found, and under `max_sections` others for each section."""
        region, starts, sections = (
            self.region(),
            self.starts(seed),
            np.arange(len(self.rails.grinds)),
        )
        squats = len(self.rails.lengths_mm) / len(sections) + 10
        seconds = 2e-9 * squats * self.settings.horizon_months * len(self.outlook.chances)
        ends = pattern.multi_start(
            executor, self, region, starts, each_seconds=seconds, until=until, message=message
        )
        # Doing nothing is always allowed, though every start may end where something is not.
        points = np.concatenate([ends.point, np.tile(region.high, (len(sections), 1, 1))], axis=1)
        idle = self(sections, points[:, -1])[:, None]
        best = self.rounded(sections, pattern.Ends(points, np.hstack([ends.score, idle])).best())
        if self.settings.max_sections is None:
            return best, []
        delays, offers = np.arange(self.settings.acting_months)[:, None, None], []
        for section, own in enumerate(ends.point):
            later = (own + delays).reshape(-1, own.shape[1])
            offers.append(self.rounded(np.full(len(later), section), later))
        return best, offers
