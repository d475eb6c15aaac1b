"""Carries out the written actions and clusters on the squats. It shares no code with solve/."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.core.checking import locate_whole, repeated, tell_rows
from permway.core.planner import Tables
from permway.planners.grinding.check.work import WorkOrder
from permway.planners.grinding.inputs import ACTIONS, GRIND, NONE, REPLACE
from permway.planners.grinding.problem.effects import Effects
from permway.planners.grinding.problem.prepare import GrindingProblem
from permway.planners.grinding.problem.sections import holding

NEVER = np.iinfo(np.int64).max


def stepped(effects: Effects, length_mm: Floats, actions: Ints, scenario: int) -> Floats:
    """Each length a month later. It restates `Effects.after`, so that a fault there would show."""
    later_mm = np.zeros(len(length_mm))
    for action in range(len(ACTIONS)):
        bands = zip(*(part[action, scenario] for part in effects), strict=True)
        for from_mm, slope, offset_mm in bands:
            own = (actions == action) & (length_mm >= from_mm)
            later_mm[own] = slope * length_mm[own] + offset_mm
    return later_mm.clip(0)


class _LastMonth(NamedTuple):
    """The squats that are there when the last planned month begins."""

    squat: Ints
    length_mm: Floats
    gets: Ints  # The action that each really gets in that month.


class Run:
    """What happens under the written plan. Its tables are [section, month], after that month."""

    def __init__(self, problem: GrindingProblem, tables: Tables) -> None:
        self.problem, settings, self.misplaced = problem, problem.settings, list[str]()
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
        self.section = self.squats["section"].to_numpy(int)
        self.work = WorkOrder(problem, tables, self.actions[:, :months] == GRIND, self.squats)
        self.grinds, grinds = np.zeros_like(self.actions), problem.sections["grinds"].to_numpy()
        for month, now in enumerate(self.actions.T):
            self.grinds[:, month] = grinds = np.where(now == REPLACE, 0, grinds + (now == GRIND))
        shape = self.count, months
        self.condition_mm, self.longest_mm = np.zeros(shape), np.zeros(shape)
        self.squat_counts, self.uncovered_mm = np.zeros(shape), np.zeros(shape)
        self.before_mm = np.zeros(shape)  # The length of all its squats when the month begins.
        self.has_covered_squat = np.zeros(shape, bool)
        # These are [squat], and include what may happen within the last horizon.
        self.severe_month, self.peak_mm = np.full(len(both), NEVER), np.zeros(len(both))
        self._last = self._run()
        self.ahead_mm = self._ahead()

    def _place(self, name: str, rows: pd.DataFrame, months: range) -> None:
        """Enter a table's actions, and note the rows that have no place in these months."""
        section, month = locate_whole(self.problem.sections, rows), rows["month"].to_numpy(int)
        placed = (section >= 0) & np.isin(month, months) & ~repeated(section, month)
        lost = "is on no section, in none of its months, or there twice"
        self.misplaced += tell_rows(name, {lost: pd.Series(~placed, rows.index)})
        actions = [ACTIONS.index(action) for action in rows["action"][placed]]
        self.actions[section[placed], month[placed]] = actions

    def _sums(self, section: Ints, values: Floats | Flags) -> Floats:
        return np.bincount(section, values, self.count).astype(float)

    def _means(self, section: Ints, length_mm: Floats) -> Floats:
        """Each section's condition, given the section and the length of each squat."""
        counts: Ints = np.bincount(section, minlength=self.count).clip(1)
        return self._sums(section, length_mm) / counts

    def _note_severe(self, squat: Ints, length_mm: Floats, month: int) -> None:
        severe = squat[length_mm > self.problem.settings.severe_mm]
        self.severe_month[severe] = self.severe_month[severe].clip(max=month)
        self.peak_mm[squat] = np.maximum(self.peak_mm[squat], length_mm)

    def _run(self) -> _LastMonth:
        """Grow the squats month by month, and note what the tables and figures are held to."""
        problem, settings, section = self.problem, self.problem.settings, self.section
        drawn_in, sequence = self.squats["month"].to_numpy(), settings.growth_sequence or [1]
        length_mm, listed = self.squats["length_mm"].to_numpy().copy(), drawn_in < 0
        own = np.flatnonzero(listed)
        self._note_severe(own, length_mm[own], 0)
        for month in range(settings.months):
            covered = self.work.cover(month, length_mm * listed)[own]
            gets = self.actions[section[own], month]
            missed = (gets == GRIND) & ~covered
            gets[missed] = NONE
            last = _LastMonth(own, length_mm[own], gets)
            self.before_mm[:, month] = self._sums(section[own], last.length_mm)
            self.uncovered_mm[:, month] = self._sums(section[own], last.length_mm * missed)
            self.has_covered_squat[:, month] = self._sums(section[own], covered) > 0
            scenario = sequence[month % len(sequence)] - 1
            length_mm[own] = stepped(problem.effects, last.length_mm, gets, scenario)
            listed[own[(gets == REPLACE) & settings.new_rail_clears_squats]] = False
            listed |= drawn_in == month
            own = np.flatnonzero(listed)
            self.condition_mm[:, month] = self._means(section[own], length_mm[own])
            self.squat_counts[:, month] = np.bincount(section[own], minlength=self.count)
            np.maximum.at(self.longest_mm[:, month], section[own], length_mm[own])
            self._note_severe(own, length_mm[own], month + 1)
        return last

    def _ahead(self) -> Floats:
        """The conditions [scenario, section, month of the last horizon], as the squats grow."""
        problem, settings = self.problem, self.problem.settings
        found = np.zeros((len(settings.probabilities), self.count, settings.horizon_months))
        for scenario, chance in enumerate(settings.probabilities):
            squat, length_mm, gets = self._last
            for ahead in range(settings.horizon_months):
                month = settings.months - 1 + ahead
                gets = self.actions[self.section[squat], month] if ahead else gets
                kept = (gets != REPLACE) | (not settings.new_rail_clears_squats)
                length_mm = stepped(problem.effects, length_mm[kept], gets[kept], scenario)
                squat = squat[kept]
                found[scenario, :, ahead] = self._means(self.section[squat], length_mm)
                if chance:
                    self._note_severe(squat, length_mm, month + 1)
        return found

    def predicted(self) -> tuple[Floats, Floats]:
        """The chances that the policy heeds, and the conditions that it expects, as in `_ahead`.

        A decision takes it that its grindings cover every squat.
        """
        problem, settings = self.problem, self.problem.settings
        chances = settings.chances
        if not settings.heeds_every_scenario:
            chances = (np.arange(len(chances)) + 1 == settings.nominal_scenario).astype(float)
        found = np.zeros(self.ahead_mm.shape)
        for scenario in np.flatnonzero(chances).tolist():
            section, length_mm = self.section[self._last.squat], self._last.length_mm
            if settings.prediction == "paper":
                section, means_mm = np.unique(section), self._means(section, length_mm)
                length_mm = means_mm[section]
            for ahead, actions in enumerate(self.actions[:, settings.months - 1 :].T):
                kept = (actions[section] != REPLACE) | (not settings.new_rail_clears_squats)
                section, length_mm = section[kept], length_mm[kept]
                length_mm = stepped(problem.predicted, length_mm, actions[section], scenario)
                found[scenario, :, ahead] = self._means(section, length_mm)
        return chances, found
