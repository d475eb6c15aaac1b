"""Replays a written plan month by month. It shares no code with the methods or their model."""

from collections.abc import Iterator, Mapping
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
from permway.core.planner import Replay
from permway.planners.grinding.check.work import WorkOrder
from permway.planners.grinding.inputs import ACTIONS, GRIND, NONE, REPLACE
from permway.planners.grinding.problem.effects import Effects
from permway.planners.grinding.problem.prepare import GrindingProblem
from permway.planners.grinding.problem.sections import holding


def check(problem: GrindingProblem, tables: Mapping[str, pd.DataFrame]) -> Replay:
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
    figures = {
        "worst_mm": replay.condition_mm.max(),
        "longest_squat_mm": replay.longest_mm,
        "grinds": grinds,
        "replacements": replacements,
        "slots": len(tables["slots"]),
        "work_cost": replay.work.cost() + settings.uncovered_cost_per_mm * replay.uncovered_mm,
        "exceptions": len(tables["exceptions"]),
    }
    cost += replacements * settings.replace_cost
    return Replay(float(cost), {name: float(value) for name, value in figures.items()}, broken, [])


def _stepped(effects: Effects, length_mm: Floats, actions: Ints, scenario: int) -> Floats:
    later_mm = np.zeros(len(length_mm))
    for action in range(len(ACTIONS)):
        bands = zip(*(part[action, scenario] for part in effects), strict=True)
        for from_mm, slope, offset_mm in bands:
            own = (actions == action) & (length_mm >= from_mm)
            later_mm[own] = slope * length_mm[own] + offset_mm
    return later_mm.clip(0)


class _Replay:
    def __init__(self, problem: GrindingProblem, tables: Mapping[str, pd.DataFrame]) -> None:
        self.problem, settings, self.misplaced = problem, problem.settings, list[str]()
        self._tell = partial(tell_cells, problem.sections, "month {}".format)
        self.count, months = len(problem.sections), settings.months
        self.actions = np.zeros((self.count, months + settings.horizon_months - 1), int)
        self._place("actions", tables["actions"], range(months))
        self._place("outlook", tables["outlook"], range(months, self.actions.shape[1]))
        new = tables["new_squats"].assign(section=holding(problem.sections, tables["new_squats"]))
        if (new["section"] < 0).any() or (len(new) and not settings.new_squats_per_month):
            self.misplaced.append("new_squats.csv has squats that cannot have been drawn.")
        both = pd.concat([problem.squats.assign(month=-1), new[new["section"] >= 0]])
        self.squats = both.sort_values(["section", "km"], kind="stable", ignore_index=True)
        self.work = WorkOrder(problem, tables, self.actions[:, :months] == GRIND, self.squats)
        self.condition_mm, self.grinds = np.zeros((2, self.count, months))
        self.longest_mm = self.uncovered_mm = 0.0
        self._run()

    def _place(self, name: str, rows: pd.DataFrame, months: range) -> None:
        section, month = locate_whole(self.problem.sections, rows), rows["month"].to_numpy(int)
        placed = (section >= 0) & np.isin(month, months) & ~repeated(section, month)
        lost = pd.Series(~placed, rows.index)
        self.misplaced += tell_rows(
            name, {"is on no section, in none of its months, or there twice": lost}
        )
        actions = rows["action"][placed].map(ACTIONS.index).to_numpy(int)  # str if there are none
        self.actions[section[placed], month[placed]] = actions

    def _means(self, section: Ints, length_mm: Floats) -> Floats:
        counts = np.bincount(section, minlength=self.count).clip(1)
        return np.asarray(np.bincount(section, length_mm, self.count) / counts)

    def _run(self) -> None:
        problem, settings, squats = self.problem, self.problem.settings, self.squats
        section, found = squats["section"].to_numpy(int), squats["month"].to_numpy()
        length_mm, listed = squats["length_mm"].to_numpy().copy(), found < 0
        grinds, sequence = problem.sections["grinds"].to_numpy(), settings.growth_sequence or [1]
        self.is_severe = listed & (length_mm > settings.severe_mm)
        for month in range(settings.months):
            self.last = section[listed], length_mm[listed]
            actions = self.actions[:, month]
            gets = actions[section]
            left = listed & (gets == GRIND) & ~self.work.covered(month)
            self.uncovered_mm += length_mm[left].sum()
            gets[left], scenario = NONE, sequence[month % len(sequence)] - 1
            length_mm[listed] = _stepped(problem.effects, length_mm[listed], gets[listed], scenario)
            listed = listed & ~((gets == REPLACE) & settings.new_rail_clears_squats) | (
                found == month
            )
            self.grinds[:, month] = grinds = (grinds + (actions == GRIND)) * (actions != REPLACE)
            self.condition_mm[:, month] = self._means(section[listed], length_mm[listed])
            self.longest_mm = max(self.longest_mm, length_mm[listed].max(initial=0))
            self.is_severe |= listed & (length_mm > settings.severe_mm + 1e-6)

    def actions_allowed(self) -> Iterator[str]:
        problem, settings, actions = self.problem, self.problem.settings, self.actions
        lead, grinds = settings.lead_months, problem.sections["grinds"].to_numpy()
        yield from self._tell(actions[:, :lead] != problem.booked, "not what was booked")
        last = np.full((len(ACTIONS), self.count), -np.inf)
        last[GRIND] = -problem.sections["months_since_grinding"].fillna(np.inf)
        too_many, too_soon = np.zeros((2, *actions.shape), bool)
        for month, now in enumerate(actions.T):
            grinds = (grinds + (now == GRIND)) * (now != REPLACE)
            too_many[:, month] = (now == GRIND) & (grinds > settings.max_grinds)
            waited = month - last[now, np.arange(self.count)]
            too_soon[:, month] = (
                (now > 0) & (month >= lead) & (waited < settings.min_interval_months)
            )
            last[now, np.arange(self.count)] = month
        yield from self._tell(too_many, "ground more often than max_grinds")
        yield from self._tell(too_soon, "the same action again within min_interval_months")
        most = self.count if settings.max_sections is None else settings.max_sections
        for month in np.flatnonzero(np.count_nonzero(actions, axis=0) > most)[:MOST_TOLD]:
            yield f"Month {month} has more sections than max_sections."

    def _held_ahead(self) -> Flags:
        """Whether the last decision keeps (21), as its policy predicts."""
        problem, settings = self.problem, self.problem.settings
        chances = np.array(settings.probabilities) / sum(settings.probabilities)
        if settings.policy == "nominal":
            chances = np.eye(len(chances))[(settings.nominal_scenario or 1) - 1]
        held = np.zeros(self.count)
        for scenario, chance in enumerate(chances):
            (section, length_mm), worst_mm = self.last, np.zeros(self.count)
            if settings.prediction == "paper":
                section, length_mm = np.unique(section), self._means(*self.last)[np.unique(section)]
            for actions in self.actions[:, settings.months - 1 :].T:
                kept = (actions[section] != REPLACE) | (not settings.new_rail_clears_squats)
                section, length_mm = section[kept], length_mm[kept]
                length_mm = _stepped(problem.predicted, length_mm, actions[section], scenario)
                worst_mm = np.maximum(worst_mm, self._means(section, length_mm))
            held += chance * (worst_mm <= settings.limit_mm + 1e-6)
        return held >= settings.confidence - 1e-6

    def limits(self, exceptions: pd.DataFrame) -> Iterator[str]:
        settings, last = self.problem.settings, self.problem.settings.months - 1
        section, month = (
            locate(self.problem.sections, exceptions),
            exceptions["month"].to_numpy(int),
        )
        excused = np.zeros(self.condition_mm.shape, bool)
        excused[section[section >= 0], month[section >= 0].clip(max=last)] = True
        over = (self.condition_mm > settings.limit_mm + 1e-6) | (self.grinds > settings.max_grinds)
        yield from self._tell(over & ~excused, "over a limit, but not in exceptions.csv")
        if settings.policy in ("chance", "nominal"):
            unsafe = ~self._held_ahead()[:, None] & (np.arange(last + 1) == last) & ~excused
            yield from self._tell(unsafe, "its outlook does not hold the limit with the confidence")

    def totals(self, condition: pd.DataFrame, severe: pd.DataFrame) -> Iterator[str]:
        months = self.problem.settings.months
        cells = locate(self.problem.sections, condition) * months + condition["month"].to_numpy(int)
        if (
            not np.array_equal(np.sort(cells), np.arange(self.condition_mm.size))
            or differs(condition["condition_mm"], self.condition_mm.ravel()[cells]).any()
        ):
            yield "condition.csv does not hold each section's condition after each month."
        listed, true = (
            rows.assign(from_km=rows["km"]) for rows in (severe, self.squats[self.is_severe])
        )
        if missing := (locate(listed, true) < 0).sum():
            yield f"severe.csv lacks {missing} squats that pass severe_mm."
