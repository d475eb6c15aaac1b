"""Replays the written shifts day by day. It shares no code with the methods or their model.

docs/shifts.md names the paper whose equations are cited.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from permway.arrays import Flags, Floats, Ints
from permway.core.checking import MOST_TOLD, differs, locate_whole, place_name, tell_rows
from permway.core.planner import Replay, Tables
from permway.planners.shifts.inputs import GOOD_CLASSES, MACHINES, SHARES
from permway.planners.shifts.outputs import (
    NO_RECOVERY,
    SHORT_OF_SHARE,
    TOO_FAR,
    TOO_LATE,
    WHILE_CLOSED,
)
from permway.planners.shifts.problem.prepare import ShiftsProblem
from permway.railway.geometry.decay import Decay

# Rounding error must not decide whether a rule holds.
_SPARE_HOURS = 1e-7
_SPARE_KM = 1e-6
_SPARE_SHARE = 1e-8
_SHARE_AS_WRITTEN = 0.0005 + _SPARE_SHARE  # A reason rounds a share by up to this.


class _Conditions(NamedTuple):
    before_mm: Floats  # [tamping]
    after_mm: Floats  # [tamping]
    urgent_day: Ints  # [segment]: the first day after day 0 at whose start it is urgent, or 0.
    end_mm: Floats  # [segment]


def check(problem: ShiftsProblem, tables: Tables) -> Replay:
    plan = _WrittenPlan(problem, tables["shifts"], tables["tampings"])
    exceptions = tables["exceptions"]
    of_lines = exceptions["reason"].str.match(SHORT_OF_SHARE).astype(bool)
    broken = [
        *plan.unplaced_rows,
        *plan.broken_shift_rules(),
        *plan.wrong_tampings(),
        *plan.wrong_segment_exceptions(exceptions[~of_lines]),
        *plan.wrong_line_exceptions(exceptions[of_lines]),
        *plan.wrong_lines(tables["lines"], tables["options"]),
        *plan.wrong_classes(tables["classes"]),
    ]
    shifts = plan.shifts
    figures = {f"{name}_shifts": (shifts["machine"] == name).sum() for name in MACHINES} | {
        "hours": shifts["true_hours"].sum(),
        "tampings": len(plan.tampings),
        "direct_cost": shifts["direct_cost"].sum(),
        "share_c_or_better": 100 * np.average(plan.end_class < GOOD_CLASSES, weights=problem.km),
        "exceptions": len(exceptions),
    }
    figures = {name: float(value) for name, value in figures.items()}
    return Replay(float(shifts["cost"].sum()), figures, broken, [], is_partial=len(exceptions) > 0)


def _follow(decay: Decay, days: int, tampings: pd.DataFrame) -> _Conditions:
    """Follow every segment through the days, and through the tampings' `segment` and `day`.

    Growth and recovery are written out here, so that a fault in `Decay` cannot pass its own check.
    tests/planners/shifts/test_decay.py ties the two together.
    """
    segments, rows_by_day = tampings["segment"].to_numpy(), tampings.groupby("day").indices
    sd_mm, is_safe = decay.sd_mm.copy(), np.ones(len(decay.sd_mm), bool)
    safe_days = np.zeros(len(sd_mm), np.int32)
    before_mm, after_mm = np.zeros((2, len(tampings)))
    for day in range(days):
        for row in rows_by_day.get(day, ()):
            segment = segments[row]
            before_mm[row] = sd_mm[segment]
            removed_mm = decay.slope[segment] * sd_mm[segment] + decay.offset_mm[segment]
            sd_mm[segment] -= min(max(removed_mm, 0), sd_mm[segment])
            after_mm[row] = sd_mm[segment]
        sd_mm *= decay.factor
        sd_mm += decay.rise_mm
        is_safe &= sd_mm < decay.limit_mm
        safe_days += is_safe
    return _Conditions(before_mm, after_mm, np.where(is_safe, 0, safe_days + 1), sd_mm)


def _differs_by_row(rows: pd.DataFrame, column: str, true: ArrayLike) -> "pd.Series[bool]":
    return pd.Series(differs(rows[column], true), rows.index)


def _tell_lines(file: str, names: list[str], wrong: Flags) -> Iterator[str]:
    for place in np.flatnonzero(wrong)[:MOST_TOLD]:
        yield f"{file}.csv does not match the plan for line {names[place]}."


class _WrittenPlan:
    """The written shifts and tampings, with their hours, costs and conditions worked out anew."""

    def __init__(self, problem: ShiftsProblem, shifts: pd.DataFrame, rows: pd.DataFrame) -> None:
        self.problem, settings = problem, problem.settings
        stray = shifts.duplicated("shift") | (shifts["day"] >= settings.days)
        shifts = shifts[~stray]
        of_shift = shifts.set_index("shift").reindex(rows["shift"]).set_axis(rows.index)
        segment = locate_whole(problem.segments, rows)
        rows = rows.assign(segment=segment, written_day=rows["day"])
        rows = rows.assign(day=of_shift["day"], machine=of_shift["machine"])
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
        cost += problem.by_machine("cost_per_km")[machine] * (to_km - from_km)
        sums = pd.DataFrame({"true_hours": hours, "direct_cost": cost}).groupby(shift).sum()
        by_shift = rows.groupby("shift")
        sums["tracks"], sums["true_segments"] = by_shift["track"].nunique(), by_shift.size()
        shifts = shifts.join(sums, on="shift").fillna(dict.fromkeys(sums, 0))
        reach = by_shift.agg(
            true_track=("track", "first"), low_km=("from_km", "min"), high_km=("to_km", "max")
        )
        shifts = shifts.join(reach, on="shift")
        possession_cost = problem.settings.possession_cost_per_hour * shifts["true_hours"]
        return shifts.assign(cost=shifts["direct_cost"] + possession_cost)

    def broken_shift_rules(self) -> Iterator[str]:
        shifts, settings = self.shifts, self.problem.settings
        preventive, hours = shifts["machine"] == "preventive", shifts["true_hours"]
        most = np.inf if settings.preventive_shifts is None else settings.preventive_shifts
        is_second = shifts.duplicated(["line", "day", "machine"])
        preventive_so_far = preventive.groupby(shifts["line"]).cumsum()
        ends_km = shifts[["from_km", "to_km"]].to_numpy(float)
        off_km = np.abs(ends_km - shifts[["low_km", "high_km"]].to_numpy(float)).max(axis=1)
        is_misplaced = (shifts["track"] != shifts["true_track"]) | (off_km > _SPARE_KM)
        wrong = {
            "does not work exactly one track": shifts["tracks"] != 1,
            "is longer than shift_hours": hours > settings.shift_hours + _SPARE_HOURS,
            "has the wrong hours": _differs_by_row(shifts, "hours", hours),
            "has a date that is not its day's": self._is_misdated(shifts),
            "is in a closed month": shifts["date"].dt.month.isin(settings.closed_months),
            "is not where its tampings are": is_misplaced,
            "has the wrong number of segments": shifts["segments"] != shifts["true_segments"],
            "is the preventive machine's second that day": preventive & is_second,
            "is more than the setting preventive_shifts allows": preventive
            & (preventive_so_far > most),
        }
        return tell_rows("shifts", wrong)

    def _is_misdated(self, rows: pd.DataFrame) -> "pd.Series[bool]":
        start = np.datetime64(self.problem.settings.start, "D")
        day = (rows["date"].to_numpy("datetime64[D]") - start).astype(np.int64)
        return rows["day"].ne(day)

    def wrong_tampings(self) -> Iterator[str]:
        rows = self.tampings
        is_wrong = _differs_by_row(rows, "sd_before_mm", self.conditions.before_mm)
        is_wrong |= _differs_by_row(rows, "sd_after_mm", self.conditions.after_mm)
        is_misdated = self._is_misdated(rows) | (rows["written_day"] != rows["day"])
        wrong = {"has the wrong condition": is_wrong, "is not on its shift's day": is_misdated}
        return tell_rows("tampings", wrong)

    def wrong_segment_exceptions(self, rows: pd.DataFrame) -> Iterator[str]:
        """Exactly the segments that break a rule must be listed, each with its day and reason."""
        problem, urgent_day = self.problem, self.conditions.urgent_day
        segment, too_far = locate_whole(problem.segments, rows), ~problem.reaches.any(axis=0)
        listed = np.isin(np.arange(len(urgent_day)), segment)
        for what, unlisted in {
            "reaches the urgent limit": (urgent_day > 0) & ~listed,
            "is too far from any parking": too_far & ~listed,
        }.items():
            for _, row in problem.segments[unlisted][:MOST_TOLD].iterrows():
                yield f"{place_name(row)}, {what}, and is not in exceptions.csv."
        place = pd.Series(segment, rows.index)
        is_true = (place >= 0) & ~place.duplicated() & (too_far | (urgent_day > 0))[segment]
        day_before = problem.timeline.dates[np.maximum(urgent_day - 1, 0)]
        causes = [too_far, ~problem.recovers, day_before.month.isin(problem.settings.closed_months)]
        reason = np.select(causes, [TOO_FAR, NO_RECOVERY, WHILE_CLOSED], TOO_LATE)[segment]
        has_wrong_day = (
            rows["urgent_from_day"].fillna(-1) != np.where(urgent_day, urgent_day, -1)[segment]
        )
        wrong = {
            "is no segment that breaks a rule, or is there twice": ~is_true,
            "has the wrong urgent_from_day": is_true & has_wrong_day,
            "has the wrong reason": is_true & (rows["reason"] != reason),
        }
        yield from tell_rows("exceptions", wrong)

    def wrong_line_exceptions(self, rows: pd.DataFrame) -> Iterator[str]:
        """Exactly the lines that miss the required share must be listed, each with its share.

        The draws are not made again, so a miss on average over them is taken on trust.
        """
        problem, settings = self.problem, self.problem.settings
        required, listed = settings.required_share, set(rows["line"])
        shares = pd.Series(self._good_percentages() / 100, problem.lines)
        for name, share in shares[shares < required - _SPARE_SHARE].items():
            if name not in listed:
                yield f"Line {name} ends with {share:.1%} in class C or better: too little."
        ends = problem.segments.groupby("line").agg(low=("from_km", "min"), high=("to_km", "max"))
        off_km = rows[["from_km", "to_km"]].to_numpy(float) - ends.reindex(rows["line"]).to_numpy()
        is_line = (rows["track"] == "") & rows["urgent_from_day"].isna()
        is_line &= ~rows.duplicated("line") & (np.abs(off_km) <= _SPARE_KM).all(axis=1)
        said = rows["reason"].str.extract(SHORT_OF_SHARE)
        reached, asked = (said[name].astype(float) / 100 for name in ("reached", "required"))
        true = shares.reindex(rows["line"]).to_numpy()
        at_mean = ((reached - true).abs() <= _SHARE_AS_WRITTEN) & (true < required)
        # Version 0.1.0 did not say which of its shares were averages over the draws.
        is_drawn = said["drawn"].notna() | settings.is_from_first_release
        in_draws = is_drawn & (reached <= asked) & (settings.recovery_spread_mm > 0)
        is_true = (at_mean | in_draws) & ((asked - required).abs() <= _SHARE_AS_WRITTEN)
        wrong = {
            "is no whole line, or is there twice": ~is_line,
            "gives a missed share that is not the plan's": is_line & ~is_true,
        }
        yield from tell_rows("exceptions", wrong)

    def _percentages(self, sd_mm: Floats) -> Floats:
        """[line, class]: the per cent of the line's length that is in the class."""
        problem = self.problem
        quality_class = np.digitize(sd_mm, problem.settings.class_limits_mm)
        in_class = quality_class[:, None] == np.arange(len(SHARES))
        km = np.add.reduceat(in_class * problem.km[:, None], problem.line_starts[:-1])
        return np.asarray(100 * km / km.sum(axis=1, keepdims=True))

    def _good_percentages(self) -> Floats:
        return np.asarray(self._percentages(self.conditions.end_mm)[:, :GOOD_CLASSES].sum(axis=1))

    def wrong_lines(self, lines: pd.DataFrame, options: pd.DataFrame) -> Iterator[str]:
        problem, names = self.problem, self.problem.lines
        counts = {f"{name}_shifts": self.shifts["machine"] == name for name in MACHINES}
        shifts = self.shifts.assign(hours=self.shifts["true_hours"], **counts)
        true = shifts.groupby("line")[[*counts, "hours", "direct_cost", "cost"]].sum()
        true = true.reindex(names, fill_value=0).assign(
            km=np.add.reduceat(problem.km, problem.line_starts[:-1]),
            share_c_or_better=self._good_percentages(),
        )
        is_stray = lines.duplicated("line") | ~lines["line"].isin(names)
        yield from tell_rows("lines", {"is no line of the input, or is there twice": is_stray})
        yield from tell_rows("options", {"is no line of the input": ~options["line"].isin(names)})
        written = lines[~is_stray].set_index("line").reindex(names)
        wrong = np.asarray(differs(written[list(true)], true.to_numpy(float)).any(axis=1))
        yield from _tell_lines("lines", names, wrong)
        if "options" in written:
            rows = options["line"].value_counts().reindex(names, fill_value=0)
            yield from _tell_lines("options", names, differs(written["options"], rows) & ~wrong)

    def wrong_classes(self, classes: pd.DataFrame) -> Iterator[str]:
        problem, names = self.problem, self.problem.lines
        # Only the tamped segments end otherwise than in the plan, so only they are followed again.
        tamped, untamped_mm = self.tampings["segment"].unique(), self.conditions.end_mm.copy()
        untamped = _follow(problem.decay.take(tamped), problem.settings.days, self.tampings[:0])
        untamped_mm[tamped] = untamped.end_mm
        scenarios = {
            "today": problem.decay.sd_mm,
            "no_tamping": untamped_mm,
            "plan": self.conditions.end_mm,
        }
        is_stray = classes.duplicated(["line", "scenario"]) | ~classes["line"].isin(names)
        is_stray |= ~classes["scenario"].isin(list(scenarios))
        yield from tell_rows("classes", {"is no scenario of a line, or is there twice": is_stray})
        wrong = np.zeros(len(names), bool)
        for scenario, sd_mm in scenarios.items():
            rows = classes[~is_stray & (classes["scenario"] == scenario)]
            written = rows.set_index("line").reindex(names)[list(SHARES)]
            wrong |= differs(written, self._percentages(sd_mm)).any(axis=1)
        yield from _tell_lines("classes", names, wrong)
