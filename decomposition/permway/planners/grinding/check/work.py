"""The part of `check` that holds the slots and clusters to their rules."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats
from permway.core.checking import differs, run_ends, tell_cells, tell_rows
from permway.core.planner import Tables
from permway.planners.grinding.inputs import SPARE_MINUTES
from permway.planners.grinding.problem.disruption import Disruption
from permway.planners.grinding.problem.prepare import GrindingProblem
from permway.planners.grinding.problem.sections import MM_PER_KM, holding

_SLOT = ["line", "month", "slot"]
_HOUR = pd.Timedelta(hours=1)
_SAME_KM, _SAME_HOURS = 6e-7, 1e-6  # Positions are rounded to the millimetre.
# Times are rounded to the minute, so a cluster's two ends can be out by a minute between them.
_MINUTE_HOURS, _TWO_ENDS_HOURS = 1 / 60, 1.01 / 60


def _hours(start: "pd.Series[pd.Timestamp]", end: "pd.Series[pd.Timestamp]") -> "pd.Series[float]":
    return (end - start).dt.total_seconds() / 3600


class WorkOrder:
    """The written slots and clusters.

    `marked` says where [section, month] there is grinding. The squats are in the sections' order.
    """

    def __init__(
        self, problem: GrindingProblem, tables: Tables, marked: Flags, squats: pd.DataFrame
    ) -> None:
        self.problem, self.marked, self.squats = problem, marked, squats
        self.lines = {line.name: line for line in problem.lines}
        self.written_slots = slots = tables["slots"].sort_values(["line", "start"])
        self.slots = slots.assign(
            hours=_hours(slots["start"], slots["end"]), cost=self._costs(slots)
        )
        clusters = tables["clusters"].sort_values([*_SLOT, "start"], kind="stable")
        middle_km = (clusters["from_km"] + clusters["to_km"]) / 2
        self.clusters = clusters.join(self._runs(clusters.assign(km=middle_km)))
        self._in_month = self.clusters.groupby("month").indices
        self._ends = self.clusters[["from_km", "to_km"]].to_numpy(float)
        runs = self.clusters[["first", "last"]].to_numpy(int) + np.array([0, 1])
        self._run_squats = squats["section"].to_numpy(int).searchsorted(runs)
        # `cover` fills these in for each cluster.
        self._fresh_squats, self._fresh_mm = np.zeros(len(clusters)), np.zeros(len(clusters))
        self._ends_on_squats = np.zeros(len(clusters), bool)

    def _costs(self, slots: pd.DataFrame) -> Floats:
        """Each slot's disruption cost, which is NaN if the slot is not within its line's month."""
        timeline, found = self.problem.timeline, np.full(len(slots), np.nan)
        sharing: dict[tuple[Disruption, int], list[int]] = {}
        for place, (line, month) in enumerate(zip(slots["line"], slots["month"], strict=True)):
            if line in self.lines and month < self.marked.shape[1]:
                sharing.setdefault((self.lines[line].disruption, int(month)), []).append(place)
        times = slots[["start", "end"]].to_numpy("M8[s]")
        for (disruption, month), places in sharing.items():
            per_hour = disruption.in_month(timeline, month)
            minutes = (times[places] - timeline.dates[month].to_numpy()) // np.timedelta64(1, "m")
            found[places] = [
                per_hour[start:end].sum() / 60 if 0 <= start < end <= len(per_hour) else np.nan
                for start, end in minutes.tolist()
            ]
        return found

    def _runs(self, clusters: pd.DataFrame) -> pd.DataFrame:
        """The first and last of the unbroken marked sections round each cluster's middle, or -1."""
        sections, months = self.problem.sections, self.marked.shape[1]
        starts, ends = run_ends(self.marked, sections["joined"].to_numpy())
        place = np.arange(len(sections))[:, None]
        first = np.maximum.accumulate(np.where(starts, place, 0))
        last = np.minimum.accumulate(np.where(ends, place, len(sections))[::-1])[::-1]
        section, month = holding(sections, clusters), clusters["month"].to_numpy(int)
        cell = section, month.clip(max=months - 1)
        runs = pd.DataFrame({"first": first[cell], "last": last[cell]}, clusters.index)
        runs[(section < 0) | (month >= months) | ~self.marked[cell]] = -1
        return runs

    def cover(self, month: int, length_mm: Floats) -> Flags:
        """Which squats lie in a cluster of this month. It notes what each cluster grinds first."""
        found, km = np.zeros(len(self.squats), bool), self.squats["km"].to_numpy()
        for cluster in self._in_month.get(month, ()):
            (first, end), (from_km, to_km) = self._run_squats[cluster], self._ends[cluster]
            within = km[first:end].searchsorted([from_km - _SAME_KM, to_km + _SAME_KM])
            own = slice(*(first + within))
            fresh_mm, at_km = length_mm[own][~found[own]], km[own][length_mm[own] > 0]
            self._fresh_squats[cluster] = np.count_nonzero(fresh_mm)
            self._fresh_mm[cluster] = fresh_mm.sum()
            if len(at_km):
                self._ends_on_squats[cluster] = (
                    max(at_km[0] - from_km, to_km - at_km[-1]) < _SAME_KM
                )
            found[own] = True
        return found

    def grinders(self) -> int:
        """The most slots at one time."""
        starts, ends = (np.sort(self.slots[name].to_numpy()) for name in ("start", "end"))
        return int((1 + np.arange(len(starts)) - ends.searchsorted(starts, "right")).max(initial=0))

    def cost(self) -> float:
        return float(self.slots["cost"].sum() + self.problem.settings.slot_cost * len(self.slots))

    def broken(self) -> Iterator[str]:
        yield from self._slots()
        yield from self._clusters()
        most = self.problem.settings.grinders
        if most is not None and (needed := self.grinders()) > most:
            yield f"{needed} slots are open at one time, but grinders is {most}."

    def wasted_or_misstated(self, put_off: Flags, has_covered_squat: Flags) -> Iterator[str]:
        """Nothing is closed or charged for no work, and the rows' other columns are right.

        The flags are [section, month]. Version 0.1.0 had none of these rules.
        """
        yield from self._slots_used()
        yield from self._clusters_stated(self.marked | put_off)
        is_free = np.arange(self.marked.shape[1]) >= self.problem.settings.lead_months
        in_vain = self.marked & is_free & ~has_covered_squat & ~self._reached()
        what = "charged for grinding, but no cluster reaches it"
        yield from tell_cells(self.problem.sections, "month {}".format, in_vain, what)

    def _slots_used(self) -> Iterator[str]:
        work = self.clusters.groupby(_SLOT)["end"].agg(count="size", work_end="max")
        slots, written = self.slots.join(work, on=_SLOT), self.written_slots
        over_least = 60 * slots["hours"] - self.problem.settings.min_slot_minutes
        # The end of the work is rounded, which may add a minute.
        after_work = 60 * _hours(slots["work_end"], slots["end"]) - 1
        spare_minutes = pd.Series(np.minimum(after_work, over_least), slots.index)
        number = slots.groupby(["line", "month"]).cumcount() + 1
        spent = slots["cost"] + self.problem.settings.slot_cost
        wrong = {
            "closes the line for no cluster": slots["count"].isna(),
            "is an hour or more longer than its work": spare_minutes > SPARE_MINUTES - 0.5,
            "has the wrong clusters": written["clusters"] != slots["count"].fillna(0),
            "has the wrong hours": (written["hours"] - slots["hours"]).abs() > _SAME_HOURS,
            "has the wrong spent": pd.Series(differs(written["spent"], spent), slots.index),
            "is not numbered in order of time": slots["slot"] != number,
        }
        return tell_rows("slots", wrong)

    def _clusters_stated(self, due: Flags) -> Iterator[str]:
        """The grinder goes up a line's first track that has a section due, and down the next."""
        rows, sections = self.clusters, self.problem.sections
        track = sections.groupby(["line", "track"], sort=False).ngroup().to_numpy()
        first_of_track = np.flatnonzero(np.diff(track, prepend=-1))
        track_is_due = np.logical_or.reduceat(due, first_of_track)
        lines = sections["line"].to_numpy()[first_of_track]
        passes = pd.DataFrame(track_is_due).groupby(lines, sort=False).cumsum().to_numpy(int)
        month = rows["month"].to_numpy(int).clip(max=due.shape[1] - 1)
        direction = np.where(passes[track[rows["first"]], month] % 2, "up", "down")
        least_km = max(self.problem.settings.min_cluster_km, 1 / MM_PER_KM)
        is_long = rows["to_km"] - rows["from_km"] > least_km + 2 * _SAME_KM
        wrong = {
            "has the wrong direction": rows["direction"] != direction,
            "has the wrong squats": rows["squats"] != self._fresh_squats,
            "has the wrong squat_mm": pd.Series(
                differs(rows["squat_mm"], self._fresh_mm), rows.index
            ),
            "goes on past its squats": is_long & ~self._ends_on_squats,
            "begins before the last has ended": rows["start"] < rows.groupby(_SLOT)["end"].shift(),
        }
        return tell_rows("clusters", wrong)

    def _reached(self) -> Flags:
        """Where [section, month] a cluster overlaps the section."""
        rows, sections = self.clusters[self.clusters["first"] >= 0], self.problem.sections
        first = holding(sections, rows.assign(km=rows["from_km"]))
        last = holding(sections, rows.assign(km=rows["to_km"] - 1 / MM_PER_KM))
        steps = np.zeros((len(sections) + 1, self.marked.shape[1]), int)
        np.add.at(steps, (first, rows["month"].to_numpy(int)), 1)
        np.add.at(steps, (last + 1, rows["month"].to_numpy(int)), -1)
        return np.asarray(steps.cumsum(axis=0)[:-1] > 0)

    def _slots(self) -> Iterator[str]:
        slots, settings = self.slots, self.problem.settings
        most = slots["line"].map({name: line.max_slots for name, line in self.lines.items()})
        hours, cost = slots["hours"], slots["cost"]
        wrong = {
            "is not on a line, within its month": cost.isna(),
            "is there twice": slots.duplicated(_SLOT),
            "is shorter than min_slot_hours": hours < settings.min_slot_hours - _SAME_HOURS,
            "overlaps another": slots["start"] < slots.groupby("line")["end"].shift(),
            "is past max_slots": slots.groupby(["line", "month"]).cumcount() >= most.astype(float),
            "has the wrong cost": cost.notna() & differs(slots["disruption_cost"], cost),
        }
        return tell_rows("slots", wrong)

    def _clusters(self) -> Iterator[str]:
        rows, settings, sections = self.clusters, self.problem.settings, self.problem.sections
        slots = self.slots.drop_duplicates(_SLOT).set_index(_SLOT)[["start", "hours"]]
        rows = rows.join(slots.rename(columns={"start": "start_of_slot"}), on=_SLOT)
        km, by_slot = rows["to_km"] - rows["from_km"], [rows[name] for name in _SLOT]
        low = sections["from_km"].to_numpy()[rows["first"]]
        high = sections["to_km"].to_numpy()[rows["last"]]
        outside = (rows["from_km"] < low - _SAME_KM) | (rows["to_km"] > high + _SAME_KM)
        shortest_km = np.minimum(settings.min_cluster_km, high - low)
        # These are the hours from the slot's start until a cluster can be finished, by (37).
        before = rows.groupby(_SLOT)[["from_km", "to_km"]].shift()
        gaps = np.maximum(rows["from_km"] - before["to_km"], before["from_km"] - rows["to_km"])
        own_hours = km / settings.grinding_kmh + settings.switch_hours
        hours = own_hours + np.nan_to_num(gaps).clip(0) / settings.travel_kmh
        needed = settings.setup_hours + hours.groupby(by_slot).cumsum()
        ends = _hours(rows["start_of_slot"], rows["end"])
        mistimed = (ends < needed - _MINUTE_HOURS) | (ends > rows["hours"])
        mistimed |= abs(_hours(rows["start"], rows["end"]) - own_hours) > _TWO_ENDS_HOURS
        wrong = {
            "is not within sections marked for grinding": (rows["first"] < 0) | outside,
            "is shorter than min_cluster_km": km < shortest_km - _SAME_KM,
            "is longer than max_cluster_km": km > settings.max_cluster_km + _SAME_KM,
            "is past max_clusters": rows.groupby(_SLOT).cumcount() >= settings.max_clusters,
            "does not fit a slot": ~(needed <= rows["hours"] + _SAME_HOURS),
            "has times that cannot be kept": mistimed,
        }
        return tell_rows("clusters", wrong)

    def hours_booked(self) -> Iterator[str]:
        """In version 0.1.0 the loop's slots gave hours_per_km, or else the whole month."""
        settings, dates = self.problem.settings, self.problem.timeline.dates
        if settings.joint:
            return
        section, month = np.nonzero(self.marked)
        marked = self.problem.sections.take(section).assign(month=month)
        km = (marked["to_km"] - marked["from_km"]).groupby([marked["line"], marked["month"]]).sum()
        work = self.slots["hours"] - settings.setup_hours
        booked = work.groupby([self.slots["line"], self.slots["month"].astype(int)]).sum()
        booked = booked.reindex(km.index).fillna(0)
        for (line, number), own_km, hours in zip(km.index, km, booked, strict=True):
            whole_month = (dates[number + 1] - dates[number]) / _HOUR - settings.setup_hours
            if hours < min(settings.hours_per_km * own_km, whole_month) - _MINUTE_HOURS:
                yield f"Line {line}, month {number}: the slots are too short for hours_per_km."
