"""The part of `check` that holds the slots and clusters to their rules."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.arrays import Flags
from permway.core.checking import differs, run_ends, tell_rows
from permway.core.planner import Tables
from permway.planners.grinding.problem.prepare import GrindingProblem
from permway.planners.grinding.problem.sections import holding

_SLOT = ["line", "month", "slot"]
_HOUR, _MINUTE = pd.Timedelta(hours=1), pd.Timedelta(minutes=1)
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
        slots = tables["slots"].sort_values(["line", "start"])
        self.slots = slots.assign(hours=_hours(slots["start"], slots["end"]), cost=np.nan)
        for (line, _), rows in self.slots.groupby(["line", "month"]):
            if line in self.lines and (number := int(rows["month"].iloc[0])) < marked.shape[1]:
                self.slots.loc[rows.index, "cost"] = self._costs(str(line), number, rows)
        clusters = tables["clusters"].sort_values([*_SLOT, "start"], kind="stable")
        middle_km = (clusters["from_km"] + clusters["to_km"]) / 2
        self.clusters = clusters.join(self._runs(clusters.assign(km=middle_km)))

    def _costs(self, line: str, month: int, rows: pd.DataFrame) -> list[float]:
        """Each slot's disruption cost, which is NaN if the slot is not within its month."""
        per_hour = self.lines[line].disruption.in_month(self.problem.timeline, month)
        first, after = self.problem.timeline.dates[month], self.problem.timeline.dates[month + 1]
        return [
            per_hour[(start - first) // _MINUTE : (end - first) // _MINUTE].sum() / 60
            if first <= start < end <= after
            else np.nan
            for start, end in zip(rows["start"], rows["end"], strict=True)
        ]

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

    def covered(self, month: int) -> Flags:
        """Which squats lie in a cluster of this month."""
        found, clusters = np.zeros(len(self.squats), bool), self.clusters
        section, km = self.squats["section"].to_numpy(), self.squats["km"].to_numpy()
        own = clusters.loc[clusters["month"] == month, ["first", "last", "from_km", "to_km"]]
        for first, last, from_km, to_km in own.itertuples(index=False):
            run = slice(*section.searchsorted([first, last + 1]))
            found[run] |= (km[run] >= from_km - _SAME_KM) & (km[run] <= to_km + _SAME_KM)
        return found

    def cost(self) -> float:
        return float(self.slots["cost"].sum() + self.problem.settings.slot_cost * len(self.slots))

    def broken(self) -> Iterator[str]:
        yield from self._slots()
        yield from self._clusters()
        if not self.problem.settings.joint:
            yield from self._hours_booked()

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

    def _hours_booked(self) -> Iterator[str]:
        """A line's slots must give hours_per_km for its marked track, or else the whole month."""
        settings, dates = self.problem.settings, self.problem.timeline.dates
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
