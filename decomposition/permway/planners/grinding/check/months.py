"""Replays a written plan month by month. It shares no code with the methods or their model."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.core.checking import (
    MOST_TOLD,
    differs,
    locate,
    locate_whole,
    repeated,
    tell_cells,
    tell_rows,
)
from permway.core.planner import Replay, Tables
from permway.planners.grinding.check.work import WorkOrder
from permway.planners.grinding.inputs import ACTIONS, GRIND, NONE, REPLACE
from permway.planners.grinding.problem.effects import Effects
from permway.planners.grinding.problem.prepare import GrindingProblem
from permway.planners.grinding.problem.sections import holding

_SLACK = 1e-6  # Rounding error this small, in a length or a probability, breaks no rule.


def check(problem: GrindingProblem, tables: Tables) -> Replay:
    replay, settings = _Replay(problem, tables), problem.settings
    broken = [
        *replay.misplaced,
        *replay.work.broken(),
        *replay.actions_allowed(),
        *replay.limits(tables["exceptions"]),
        *replay.totals(tables["condition"], tables["severe"]),
    ]
    done = replay.actions[:, : settings.months]
    grinds, replacements = (done == GRIND).sum(), (done == REPLACE).sum()
    cost = replay.condition_mm.sum() + grinds * settings.grind_cost
    cost += replacements * settings.replace_cost
    figures = {
        "worst_mm": replay.condition_mm.max(),
        "longest_squat_mm": replay.longest_mm,
        "grinds": grinds,
        "replacements": replacements,
        "slots": len(tables["slots"]),
        "work_cost": replay.work.cost() + settings.uncovered_cost_per_mm * replay.uncovered_mm,
        "exceptions": len(tables["exceptions"]),
    }
    return Replay(float(cost), {name: float(value) for name, value in figures.items()}, broken, [])


def _stepped(effects: Effects, length_mm: Floats, actions: Ints, scenario: int) -> Floats:
    """Each length a month later. It restates `Effects.after`, so that a fault there would show."""
    later_mm = np.zeros(len(length_mm))
    for action in range(len(ACTIONS)):
        bands = zip(*(part[action, scenario] for part in effects), strict=True)
        for from_mm, slope, offset_mm in bands:
            own = (actions == action) & (length_mm >= from_mm)
            later_mm[own] = slope * length_mm[own] + offset_mm
    return later_mm.clip(0)


class _Replay:
    """The written actions and clusters, carried out on the measured and the drawn squats."""

    def __init__(self, problem: GrindingProblem, tables: Tables) -> None:
        self.problem, settings, self.misplaced = problem, problem.settings, list[str]()
        self._tell = partial(tell_cells, problem.sections, "month {}".format)
        self.count, months = len(problem.sections), settings.months
        self.actions = np.zeros((self.count, problem.timeline.periods), int)
        self._place("actions", tables["actions"], range(months))
        self._place("outlook", tables["outlook"], range(months, self.actions.shape[1]))
        new = tables["new_squats"].assign(section=holding(problem.sections, tables["new_squats"]))
        if (new["section"] < 0).any() or (len(new) and not settings.new_squats_per_month):
            self.misplaced.append("new_squats.csv has squats that cannot have been drawn.")
        # A squat appears at the end of its month, so the measured ones get the month before 0.
        both = pd.concat([problem.squats.assign(month=-1), new[new["section"] >= 0]])
        self.squats = both.sort_values(["section", "km"], kind="stable", ignore_index=True)
        self.work = WorkOrder(problem, tables, self.actions[:, :months] == GRIND, self.squats)
        self.condition_mm, self.grinds = np.zeros((self.count, months)), np.zeros_like(self.actions)
        grinds = problem.sections["grinds"].to_numpy()
        for month, now in enumerate(self.actions.T):
            self.grinds[:, month] = grinds = np.where(now == REPLACE, 0, grinds + (now == GRIND))
        self.longest_mm = self.uncovered_mm = 0.0
        self._run()

    def _place(self, name: str, rows: pd.DataFrame, months: range) -> None:
        """Enter a table's actions, and note the rows that have no place in these months."""
        section, month = locate_whole(self.problem.sections, rows), rows["month"].to_numpy(int)
        placed = (section >= 0) & np.isin(month, months) & ~repeated(section, month)
        lost = "is on no section, in none of its months, or there twice"
        self.misplaced += tell_rows(name, {lost: pd.Series(~placed, rows.index)})
        actions = [ACTIONS.index(action) for action in rows["action"][placed]]
        self.actions[section[placed], month[placed]] = actions

    def _means(self, section: Ints, length_mm: Floats) -> Floats:
        """Each section's condition, given the section and the length of each squat."""
        counts = np.bincount(section, minlength=self.count).clip(1)
        return np.asarray(np.bincount(section, length_mm, self.count) / counts)

    def _run(self) -> None:
        """Grow the squats month by month, and note what the tables and figures are held to."""
        problem, settings, squats = self.problem, self.problem.settings, self.squats
        section, drawn_in = squats["section"].to_numpy(int), squats["month"].to_numpy()
        length_mm, listed = squats["length_mm"].to_numpy().copy(), drawn_in < 0
        sequence = settings.growth_sequence or [1]
        self.is_severe = listed & (length_mm > settings.severe_mm)
        for month in range(settings.months):
            self.before_last_month = section[listed], length_mm[listed]
            gets, scenario = self.actions[section, month], sequence[month % len(sequence)] - 1
            missed = listed & (gets == GRIND) & ~self.work.covered(month)
            self.uncovered_mm += length_mm[missed].sum()
            gets[missed] = NONE
            length_mm[listed] = _stepped(problem.effects, length_mm[listed], gets[listed], scenario)
            cleared = (gets == REPLACE) & settings.new_rail_clears_squats
            listed = (listed & ~cleared) | (drawn_in == month)
            self.condition_mm[:, month] = self._means(section[listed], length_mm[listed])
            self.longest_mm = max(self.longest_mm, length_mm[listed].max(initial=0))
            self.is_severe |= listed & (length_mm > settings.severe_mm + _SLACK)

    def actions_allowed(self) -> Iterator[str]:
        """The rules on what is booked, max_grinds, min_interval_months and max_sections."""
        problem, settings, actions = self.problem, self.problem.settings, self.actions
        lead, sections = settings.lead_months, np.arange(self.count)
        yield from self._tell(actions[:, :lead] != problem.booked, "not what was booked")
        last_done = np.full((len(ACTIONS), self.count), -np.inf)
        last_done[GRIND] = -problem.sections["months_since_grinding"].fillna(np.inf)
        too_soon = np.zeros(actions.shape, bool)
        for month, now in enumerate(actions.T):
            is_early = month - last_done[now, sections] < settings.min_interval_months
            too_soon[:, month] = is_early & (now != NONE) & (month >= lead)
            last_done[now, sections] = month
        too_many = (actions == GRIND) & (self.grinds > settings.max_grinds)
        yield from self._tell(too_many, "ground more often than max_grinds")
        yield from self._tell(too_soon, "the same action again within min_interval_months")
        most = self.count if settings.max_sections is None else settings.max_sections
        for month in np.flatnonzero(np.count_nonzero(actions, axis=0) > most)[:MOST_TOLD]:
            yield f"Month {month} has more sections than max_sections."

    def _held_ahead(self) -> Flags:
        """Whether each section's last decision keeps (21), as its policy predicts."""
        problem, settings = self.problem, self.problem.settings
        chances = settings.chances
        if settings.policy == "nominal":
            chances = (np.arange(len(chances)) + 1 == settings.nominal_scenario).astype(float)
        held = np.zeros(self.count)
        for scenario, chance in enumerate(chances):
            section, length_mm = self.before_last_month
            if settings.prediction == "paper":
                section, means_mm = np.unique(section), self._means(section, length_mm)
                length_mm = means_mm[section]
            worst_mm = np.zeros(self.count)
            for actions in self.actions[:, settings.months - 1 :].T:
                kept = (actions[section] != REPLACE) | (not settings.new_rail_clears_squats)
                section, length_mm = section[kept], length_mm[kept]
                length_mm = _stepped(problem.predicted, length_mm, actions[section], scenario)
                worst_mm = np.maximum(worst_mm, self._means(section, length_mm))
            held += chance * (worst_mm <= settings.limit_mm + _SLACK)
        return held >= settings.confidence - _SLACK

    def limits(self, exceptions: pd.DataFrame) -> Iterator[str]:
        """A limit that is passed, or that the last decision may pass, must be in exceptions.csv."""
        settings, last = self.problem.settings, self.problem.settings.months - 1
        section = locate(self.problem.sections, exceptions)
        month = exceptions["month"].to_numpy(int)
        excused = np.zeros(self.condition_mm.shape, bool)
        excused[section[section >= 0], month[section >= 0].clip(max=last)] = True
        worn = self.grinds[:, : settings.months] > settings.max_grinds
        over = (self.condition_mm > settings.limit_mm + _SLACK) | worn
        yield from self._tell(over & ~excused, "over a limit, but not in exceptions.csv")
        if settings.decides_each_month:
            unsafe = ~self._held_ahead()[:, None] & (np.arange(last + 1) == last) & ~excused
            yield from self._tell(unsafe, "its outlook does not hold the limit with the confidence")

    def totals(self, condition: pd.DataFrame, severe: pd.DataFrame) -> Iterator[str]:
        """The written conditions and severe squats must be those of the replay."""
        months = self.problem.settings.months
        cells = locate(self.problem.sections, condition) * months + condition["month"].to_numpy(int)
        each_once = np.array_equal(np.sort(cells), np.arange(self.condition_mm.size))
        if not each_once or differs(condition["condition_mm"], self.condition_mm.flat[cells]).any():
            yield "condition.csv does not hold each section's condition after each month."
        if missing := (locate(severe, self.squats[self.is_severe], "km") < 0).sum():
            yield f"severe.csv lacks {missing} squats that pass severe_mm."
