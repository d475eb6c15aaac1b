"""The part of `check` that follows the squats and sections from the reading to the start."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.core.checking import MOST_TOLD, differs, place_name
from permway.planners.grinding.check.replay import stepped
from permway.planners.grinding.inputs import ACTIONS, DAYS_A_MONTH, NONE
from permway.planners.grinding.problem.ageing import Past
from permway.planners.grinding.problem.prepare import GrindingProblem
from permway.railway.stretches import TOUCH_KM

_SAME_KM = 1e-6


class Since:
    """The work is gone through day by day."""

    def __init__(self, problem: GrindingProblem, past: Past) -> None:
        assert problem.settings.start
        self.problem, self.past, self.start = problem, past, pd.Timestamp(problem.settings.start)
        self.section, self.km = past.squats["section"].to_numpy(int), past.squats["km"].to_numpy()
        # For each section, the rows that may have reached it, and whether each surely has.
        self.reaching: dict[int, list[tuple[pd.Timestamp, str, float, float, bool]]] = {}
        if past.work is not None:
            for line, rows in past.work.groupby("line"):
                self._place(past.sections[past.sections["line"] == line], rows)
        self.squats = self._squats()

    def _place(self, sections: pd.DataFrame, rows: pd.DataFrame) -> None:
        has_one_track = len({*sections["track"], *rows["track"]} - {""}) <= 1
        tracks, starts, ends = (sections[name].to_numpy() for name in ("track", "from_km", "to_km"))
        for track, low, high, date, action in rows.drop(columns="line").to_numpy():
            inset_km = min(TOUCH_KM, (high - low) / 2)
            for at in np.flatnonzero((starts < high - inset_km) & (low + inset_km < ends)):
                is_sure = has_one_track or track == tracks[at] != ""
                if is_sure or "" in (track, tracks[at]):
                    own = self.reaching.setdefault(int(sections.index[int(at)]), [])
                    own.append((date, action, low, high, is_sure))

    def _of_section(self, section: int) -> Ints:
        return np.arange(*self.section.searchsorted([section, section + 1]))

    def _worst(self, length_mm: Floats, actions: Ints) -> Floats:
        found = np.zeros(len(length_mm))
        for scenario, chance in enumerate(self.problem.settings.probabilities):
            if chance:
                found = np.maximum(
                    found, stepped(self.problem.effects, length_mm, actions, scenario)
                )
        return found

    def _grown(self, length_mm: Floats, days: Floats) -> Floats:
        months = np.nan_to_num(days) / DAYS_A_MONTH
        for month in range(
            int(np.ceil(months.max(initial=0))) if self.problem.settings.age_readings else 0
        ):
            later_mm = self._worst(length_mm, np.full(len(length_mm), NONE))
            length_mm = length_mm + (months - month).clip(0, 1) * (later_mm - length_mm)
        return length_mm

    def _squats(self) -> pd.DataFrame:
        measured, on_day = self.past.squats, dict[pd.Timestamp, list[tuple[Ints, int]]]()
        for section, rows in self.reaching.items():
            own = self._of_section(section)
            for date, action, low, high, is_sure in rows:
                within = (low - _SAME_KM <= self.km[own]) & (self.km[own] < high + _SAME_KM)
                on_day.setdefault(date, []).append((own[within & is_sure], ACTIONS.index(action)))
        length_mm = measured["length_mm"].to_numpy(float, copy=True)
        read: Floats = np.array((measured["date"] - self.start).dt.days, float)
        known, counts = read.copy(), np.zeros((len(ACTIONS), len(read)), int)
        for date in sorted(on_day):
            day, gets = (date - self.start).days, np.full(len(read), NONE)
            for squats, code in on_day[date]:
                gets[squats] = np.maximum(gets[squats], code)
            own = np.flatnonzero((gets != NONE) & ~(day <= read))
            length_mm[own] = self._worst(self._grown(length_mm[own], day - known[own]), gets[own])
            known[own] = day
            counts[gets[own], own] += 1
        _, grindings, replacements = counts
        is_gone = (replacements > 0) & self.problem.settings.new_rail_clears_squats
        return measured[["line", "track", "km", "length_mm"]].assign(
            start_length_mm=self._grown(length_mm, -known) * ~is_gone,
            grindings=grindings,
            replaced=replacements > 0,
        )

    def broken(self) -> Iterator[str]:
        """The plan must start from these squats, and from sections that are as worn as this."""
        problem, true = self.problem, self.squats
        is_there: Flags = ~(true["replaced"].to_numpy() & problem.settings.new_rail_clears_squats)
        true_mm, taken_mm = true["start_length_mm"][is_there], problem.squats["length_mm"]
        if len(true_mm) != len(taken_mm) or differs(taken_mm, true_mm).any():
            yield "The plan does not start from the squats as the work that was done left them."
        columns = ["grinds", "months_since_grinding"]
        wear = self.past.sections[columns].to_numpy(float, copy=True)
        for section in self.reaching:
            wear[section] = self._grinds(section), np.fmin(wear[section, 1], self._waited(section))
        is_right = np.isclose(wear, problem.sections[columns].to_numpy(float), equal_nan=True)
        for section in np.flatnonzero(~is_right.all(axis=1))[:MOST_TOLD]:
            place = place_name(problem.sections.iloc[section])
            yield f"{place}: the work that was done is miscounted."

    def _grinds(self, section: int) -> int:
        """The most at any point: the days of grinding there since its rail was last new."""
        own = self.past.sections.iloc[section]
        low, high, given = (float(own[name]) for name in ("from_km", "to_km", "grinds"))
        read = self.past.squats["date"].take(self._of_section(section))
        if not self.past.are_sections_given:
            read = read[:0]
        first, last = read.min(skipna=False), read.max()
        rows = [
            (date, action, start, end)
            for date, action, start, end, is_sure in self.reaching[section]
            if (not date < first if action == "grind" else is_sure and not date <= last)
        ]
        edges = sorted({low, high, *(km for row in rows for km in row[2:] if low < km < high)})
        least_km, counts = min(TOUCH_KM, np.diff(edges).max()), []
        for km in ((a + b) / 2 for a, b in pairwise(edges) if b - a >= least_km):
            here = [(date, action) for date, action, start, end in rows if start <= km <= end]
            new = [date for date, action in here if action == "replace"]
            days = {
                date
                for date, action in here
                if action == "grind" and date >= max(new, default=date)
            }
            counts.append(len(days) + (0 if new else int(given)))
        return max(counts)

    def _waited(self, section: int) -> float:
        """The months back to its last sure grinding, or NaN."""
        days = [row[0] for row in self.reaching[section] if row[1] == "grind" and row[-1]]
        months = 1
        while days and max(days) < self.start - pd.DateOffset(months=months):
            months += 1
        return months if days else np.nan
