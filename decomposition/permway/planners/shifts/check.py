"""Replays the written shifts day by day. It shares no code with the methods or their model."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from permway.arrays import Floats
from permway.core.checking import MOST_TOLD, differs, locate_whole, place_name, tell_rows
from permway.core.planner import Replay
from permway.planners.shifts.inputs import MACHINES, SHARES
from permway.planners.shifts.problem.prepare import ShiftsProblem


def check(problem: ShiftsProblem, tables: Mapping[str, pd.DataFrame]) -> Replay:
    replay = _Replay(problem, tables["shifts"], tables["tampings"])
    broken = [
        *replay.unplaced,
        *replay.shift_rules(),
        *replay.conditions(),
        *replay.limits(tables["exceptions"]),
        *replay.totals(tables["lines"], tables["classes"]),
    ]
    shifts = replay.shifts
    figures = {f"{name}_shifts": (shifts["machine"] == name).sum() for name in MACHINES} | {
        "hours": shifts["true_hours"].sum(),
        "tampings": len(replay.rows),
        "direct_cost": shifts["direct"].sum(),
        "share_c_or_better": 100 * np.average(replay.grades < 3, weights=problem.km),
        "exceptions": len(tables["exceptions"]),
    }
    return Replay(
        float(shifts["cost"].sum()), {k: float(v) for k, v in figures.items()}, broken, []
    )


class _Replay:
    def __init__(self, problem: ShiftsProblem, shifts: pd.DataFrame, rows: pd.DataFrame) -> None:
        self.problem, settings = problem, problem.settings
        stray = shifts.duplicated("shift") | (shifts["day"] >= settings.days)
        shifts = shifts[~stray]
        of_shift = shifts.set_index("shift").reindex(rows["shift"]).set_axis(rows.index)
        rows = rows.assign(
            segment=locate_whole(problem.segments, rows),
            day=of_shift["day"],
            machine=of_shift["machine"],
        )
        lost = (rows["segment"] < 0) | (rows["line"] != of_shift["line"])
        lost |= rows.duplicated(["shift", "segment"])
        self.unplaced = [
            *tell_rows("shifts", {"is there twice, or is after the last day": stray}),
            *tell_rows("tampings", {"is no segment of its shift's line, or is there twice": lost}),
        ]
        self.rows = rows[~lost].sort_values(["shift", "segment"])
        self.shifts = self._timed(shifts)
        self.before_mm, self.after_mm, self.worst_mm, last_mm = self._follow()
        self.grades = np.digitize(last_mm, settings.class_limits_mm)

    def _timed(self, shifts: pd.DataFrame) -> pd.DataFrame:
        """(5) to (7), and the cost."""
        problem, settings, rows = self.problem, self.problem.settings, self.rows
        segment, shift = rows["segment"].to_numpy(), rows["shift"].to_numpy()
        from_km, to_km = problem.segments[["from_km", "to_km"]].to_numpy()[segment].T
        first, last = np.diff(shift, prepend=np.nan) != 0, np.diff(shift, append=np.nan) != 0
        new_run = first | (np.diff(segment, prepend=-2) != 1) | ~problem.joined[segment]
        travel_km = np.where(first, problem.parked_km[segment, 0], from_km - np.roll(to_km, 1))
        travel_km += last * problem.parked_km[segment, 1]

        def its(setting: str) -> Floats:
            values = {name: getattr(settings, f"{name}_{setting}") for name in MACHINES}
            return rows["machine"].map(values).to_numpy(float)

        hours = travel_km / its("travel_kmh") + (to_km - from_km) / its("kmh")
        parts = pd.DataFrame(
            {
                "true_hours": hours + new_run * 2 * settings.setup_minutes / 60,
                "direct": its("cost") * problem.segments["cost"].to_numpy()[segment],
            }
        )
        sums = parts.groupby(shift).sum().assign(tracks=rows.groupby("shift")["track"].nunique())
        shifts = shifts.join(sums, on="shift").fillna(dict.fromkeys(sums, 0))
        return shifts.assign(
            cost=shifts["direct"] + settings.possession_cost_per_hour * shifts["true_hours"]
        )

    def _follow(self) -> tuple[Floats, Floats, Floats, Floats]:
        decay, rows = self.problem.decay, self.rows
        segment, sd_mm, worst_mm = (
            rows["segment"].to_numpy(),
            decay.sd_mm.copy(),
            np.zeros(len(decay.sd_mm)),
        )
        before_mm, after_mm = np.zeros(len(rows)), np.zeros(len(rows))
        on_day = rows.groupby("day").indices
        for day in range(self.problem.settings.days):
            for place in on_day.get(day, ()):
                own = segment[place]
                before_mm[place] = sd_mm[own]
                sd_mm[own] -= min(
                    max(decay.slope[own] * sd_mm[own] + decay.offset_mm[own], 0), sd_mm[own]
                )
                after_mm[place] = sd_mm[own]
            sd_mm = sd_mm * decay.factor + decay.rise_mm
            np.maximum(worst_mm, sd_mm, out=worst_mm)
        return before_mm, after_mm, worst_mm, sd_mm

    def shift_rules(self) -> Iterator[str]:
        shifts, settings = self.shifts, self.problem.settings
        preventive, most = shifts["machine"] == "preventive", settings.preventive_shifts
        wrong = {
            "does not work exactly one track": shifts["tracks"] != 1,
            "is longer than shift_hours": shifts["true_hours"] > settings.shift_hours + 1e-7,
            "has the wrong hours": pd.Series(
                differs(shifts["hours"], shifts["true_hours"]), shifts.index
            ),
            "is the preventive machine's second that day": preventive
            & shifts.duplicated(["line", "day", "machine"]),
            "is past preventive_shifts": preventive
            & (preventive.groupby(shifts["line"]).cumsum() > (np.inf if most is None else most)),
        }
        return tell_rows("shifts", wrong)

    def conditions(self) -> Iterator[str]:
        rows = self.rows
        wrong = differs(rows["sd_before_mm"], self.before_mm) | differs(
            rows["sd_after_mm"], self.after_mm
        )
        return tell_rows("tampings", {"has the wrong condition": pd.Series(wrong, rows.index)})

    def limits(self, exceptions: pd.DataFrame) -> Iterator[str]:
        problem, segments = self.problem, self.problem.segments
        listed = np.isin(np.arange(len(segments)), locate_whole(segments, exceptions))
        for what, wrong in {
            "reaches the urgent limit": self.worst_mm >= problem.decay.limit_mm,
            "is too far from any parking": ~problem.reaches.any(axis=0),
        }.items():
            for _, row in segments[wrong & ~listed][:MOST_TOLD].iterrows():
                yield f"{place_name(row)}, {what}, and is not in exceptions.csv."
        ends = segments.groupby("line").agg(from_km=("from_km", "min"), to_km=("to_km", "max"))
        whole = np.isclose(exceptions[["from_km", "to_km"]], ends.reindex(exceptions["line"]))
        excused, good = (
            set(exceptions["line"].to_numpy()[whole.all(axis=1)]),
            self._shares()[:, :3].sum(axis=1),
        )
        for name, share in zip(problem.lines, good / 100, strict=True):
            if share < problem.settings.required_share - 1e-8 and name not in excused:
                yield f"Line {name} ends with {share:.1%} in class C or better: too little."

    def _shares(self) -> Floats:
        """[line, class]."""
        problem = self.problem
        km = np.add.reduceat(np.eye(5)[self.grades] * problem.km[:, None], problem.line_starts[:-1])
        return np.asarray(100 * km / km.sum(axis=1, keepdims=True))

    def totals(self, lines: pd.DataFrame, classes: pd.DataFrame) -> Iterator[str]:
        names = self.problem.lines
        shifts = self.shifts.assign(preventive_shifts=self.shifts["machine"] == "preventive")
        sums = shifts.groupby("line")[["preventive_shifts", "cost"]].sum().reindex(names).fillna(0)
        planned = classes[classes["scenario"] == "plan"]
        for file, table, columns, true in (
            ("lines", lines, list(sums), sums.to_numpy(float)),
            ("classes", planned, list(SHARES), self._shares()),
        ):
            written = table.drop_duplicates("line").set_index("line").reindex(names)[columns]
            for place in np.flatnonzero(differs(written.to_numpy(), true).any(axis=1))[:MOST_TOLD]:
                yield f"{file}.csv does not match the plan for line {names[place]}."
