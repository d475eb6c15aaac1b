"""Replays the written shifts day by day. It shares no code with the methods or their model.

docs/shifts.md names the paper whose equations are cited.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Floats
from permway.core.checking import MOST_TOLD, differs, locate_whole, place_name, tell_rows
from permway.core.planner import Replay, Tables
from permway.planners.shifts.inputs import GOOD_CLASSES, MACHINES, SHARES
from permway.planners.shifts.problem.prepare import ShiftsProblem
from permway.railway.geometry.decay import Decay

# Rounding error must not decide whether a rule holds.
_SPARE_HOURS = 1e-7
_SPARE_SHARE = 1e-8


class _Conditions(NamedTuple):
    before_mm: Floats  # [tamping]
    after_mm: Floats  # [tamping]
    worst_mm: Floats  # [segment]: the worst at the start of any day after the first.
    end_mm: Floats  # [segment]


def check(problem: ShiftsProblem, tables: Tables) -> Replay:
    plan = _WrittenPlan(problem, tables["shifts"], tables["tampings"])
    broken = [
        *plan.unplaced_rows,
        *plan.broken_shift_rules(),
        *plan.wrong_conditions(),
        *plan.unlisted_exceptions(tables["exceptions"]),
        *plan.wrong_totals(tables["lines"], tables["classes"]),
    ]
    shifts = plan.shifts
    figures = {f"{name}_shifts": (shifts["machine"] == name).sum() for name in MACHINES} | {
        "hours": shifts["true_hours"].sum(),
        "tampings": len(plan.tampings),
        "direct_cost": shifts["direct_cost"].sum(),
        "share_c_or_better": 100 * np.average(plan.end_class < GOOD_CLASSES, weights=problem.km),
        "exceptions": len(tables["exceptions"]),
    }
    figures = {name: float(value) for name, value in figures.items()}
    return Replay(float(shifts["cost"].sum()), figures, broken, [])


def _follow(decay: Decay, days: int, tampings: pd.DataFrame) -> _Conditions:
    """Follow every segment through the days, and through the tampings' `segment` and `day`.

    Growth and recovery are written out here, so that a fault in `Decay` cannot pass its own check.
    tests/planners/shifts/test_decay.py ties the two together.
    """
    segments, rows_by_day = tampings["segment"].to_numpy(), tampings.groupby("day").indices
    sd_mm, worst_mm = decay.sd_mm.copy(), np.zeros(len(decay.sd_mm))
    before_mm, after_mm = np.zeros((2, len(tampings)))
    for day in range(days):
        for row in rows_by_day.get(day, ()):
            segment = segments[row]
            before_mm[row] = sd_mm[segment]
            removed_mm = decay.slope[segment] * sd_mm[segment] + decay.offset_mm[segment]
            sd_mm[segment] -= min(max(removed_mm, 0), sd_mm[segment])
            after_mm[row] = sd_mm[segment]
        sd_mm = sd_mm * decay.factor + decay.rise_mm
        np.maximum(worst_mm, sd_mm, out=worst_mm)
    return _Conditions(before_mm, after_mm, worst_mm, sd_mm)


class _WrittenPlan:
    """The written shifts and tampings, with their hours, costs and conditions worked out anew."""

    def __init__(self, problem: ShiftsProblem, shifts: pd.DataFrame, rows: pd.DataFrame) -> None:
        self.problem, settings = problem, problem.settings
        stray = shifts.duplicated("shift") | (shifts["day"] >= settings.days)
        shifts = shifts[~stray]
        of_shift = shifts.set_index("shift").reindex(rows["shift"]).set_axis(rows.index)
        segment = locate_whole(problem.segments, rows)
        rows = rows.assign(segment=segment, day=of_shift["day"], machine=of_shift["machine"])
        lost = (rows["segment"] < 0) | (rows["line"] != of_shift["line"])
        lost |= rows.duplicated(["shift", "segment"])
        self.unplaced_rows = [
            *tell_rows("shifts", {"is there twice, or is after the last day": stray}),
            *tell_rows("tampings", {"is no segment of its shift's line, or is there twice": lost}),
        ]
        self.tampings = rows[~lost].sort_values(["shift", "segment"])
        self.shifts = self._with_hours_and_cost(shifts)
        self.conditions = _follow(problem.decay, settings.days, self.tampings)
        self.end_class = np.digitize(self.conditions.end_mm, settings.class_limits_mm)

    def _with_hours_and_cost(self, shifts: pd.DataFrame) -> pd.DataFrame:
        """Time each shift by the paper's (5) to (7): its travel, its tamping and its runs."""
        problem, rows = self.problem, self.tampings
        segment, shift = rows["segment"].to_numpy(), rows["shift"].to_numpy()
        machine = pd.Index(MACHINES).get_indexer(pd.Index(rows["machine"]))
        from_km, to_km = problem.segments[["from_km", "to_km"]].to_numpy()[segment].T
        is_first, is_last = np.diff(shift, prepend=np.nan) != 0, np.diff(shift, append=np.nan) != 0
        begins_run = is_first | (np.diff(segment, prepend=np.nan) != 1) | ~problem.joined[segment]
        gap_km = from_km - np.roll(to_km, 1)
        travel_km = np.where(is_first, problem.from_parking_km[segment], gap_km)
        travel_km += is_last * problem.to_parking_km[segment]
        hours = travel_km / problem.by_machine("travel_kmh")[machine]
        hours += (to_km - from_km) / problem.by_machine("kmh")[machine]
        hours += begins_run * 2 * problem.settings.setup_minutes / 60
        cost = problem.by_machine("cost")[machine] * problem.segments["cost"].to_numpy()[segment]
        sums = pd.DataFrame({"true_hours": hours, "direct_cost": cost}).groupby(shift).sum()
        sums["tracks"] = rows.groupby("shift")["track"].nunique()
        shifts = shifts.join(sums, on="shift").fillna(dict.fromkeys(sums, 0))
        possession_cost = problem.settings.possession_cost_per_hour * shifts["true_hours"]
        return shifts.assign(cost=shifts["direct_cost"] + possession_cost)

    def broken_shift_rules(self) -> Iterator[str]:
        shifts, settings = self.shifts, self.problem.settings
        preventive, hours = shifts["machine"] == "preventive", shifts["true_hours"]
        most = np.inf if settings.preventive_shifts is None else settings.preventive_shifts
        is_second = shifts.duplicated(["line", "day", "machine"])
        preventive_so_far = preventive.groupby(shifts["line"]).cumsum()
        wrong = {
            "does not work exactly one track": shifts["tracks"] != 1,
            "is longer than shift_hours": hours > settings.shift_hours + _SPARE_HOURS,
            "has the wrong hours": pd.Series(differs(shifts["hours"], hours), shifts.index),
            "is the preventive machine's second that day": preventive & is_second,
            "is past preventive_shifts": preventive & (preventive_so_far > most),
        }
        return tell_rows("shifts", wrong)

    def wrong_conditions(self) -> Iterator[str]:
        rows = self.tampings
        wrong = differs(rows["sd_before_mm"], self.conditions.before_mm)
        wrong |= differs(rows["sd_after_mm"], self.conditions.after_mm)
        return tell_rows("tampings", {"has the wrong condition": pd.Series(wrong, rows.index)})

    def unlisted_exceptions(self, exceptions: pd.DataFrame) -> Iterator[str]:
        """The segments and lines that break a rule of quality, and are not listed as doing so."""
        problem, segments = self.problem, self.problem.segments
        listed = np.isin(np.arange(len(segments)), locate_whole(segments, exceptions))
        for what, wrong in {
            "reaches the urgent limit": self.conditions.worst_mm >= problem.decay.limit_mm,
            "is too far from any parking": ~problem.reaches.any(axis=0),
        }.items():
            for _, row in segments[wrong & ~listed][:MOST_TOLD].iterrows():
                yield f"{place_name(row)}, {what}, and is not in exceptions.csv."
        ends = segments.groupby("line").agg(from_km=("from_km", "min"), to_km=("to_km", "max"))
        at_ends = np.isclose(exceptions[["from_km", "to_km"]], ends.reindex(exceptions["line"]))
        listed_lines = set(exceptions["line"].to_numpy()[at_ends.all(axis=1)])
        good_shares = self._class_percentages()[:, :GOOD_CLASSES].sum(axis=1) / 100
        for name, share in zip(problem.lines, good_shares, strict=True):
            if share < problem.settings.required_share - _SPARE_SHARE and name not in listed_lines:
                yield f"Line {name} ends with {share:.1%} in class C or better: too little."

    def _class_percentages(self) -> Floats:
        """[line, class]: the per cent of the line's length that ends in the class."""
        in_class = self.end_class[:, None] == np.arange(len(SHARES))
        km = np.add.reduceat(in_class * self.problem.km[:, None], self.problem.line_starts[:-1])
        return np.asarray(100 * km / km.sum(axis=1, keepdims=True))

    def wrong_totals(self, lines: pd.DataFrame, classes: pd.DataFrame) -> Iterator[str]:
        names = self.problem.lines
        shifts = self.shifts.assign(preventive_shifts=self.shifts["machine"] == "preventive")
        sums = shifts.groupby("line")[["preventive_shifts", "cost"]].sum().reindex(names).fillna(0)
        planned = classes[classes["scenario"] == "plan"]
        for file, table, columns, true in (
            ("lines", lines, list(sums), sums.to_numpy(float)),
            ("classes", planned, list(SHARES), self._class_percentages()),
        ):
            written = table.drop_duplicates("line").set_index("line").reindex(names)[columns]
            for place in np.flatnonzero(differs(written.to_numpy(), true).any(axis=1))[:MOST_TOLD]:
                yield f"{file}.csv does not match the plan for line {names[place]}."
