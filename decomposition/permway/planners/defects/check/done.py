"""The part of `check` that matches the table done to the defects again, one defect at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from permway.planners.defects.problem.prepare import DefectProblem, Done
from permway.railway.defects.tidy import lots
from permway.tables.units import KM_PER_MILE, factors_to

_SAME_KM = 1e-6

Row = dict[Any, Any]


def broken(problem: DefectProblem, done: Done) -> Iterator[str]:
    """A defect is left out of the plan if some row surely repaired it, and only then."""
    matcher = _Matcher(done, problem.settings.lot_miles * KM_PER_MILE)
    for defects in (done.repaired, problem.defects, problem.exceptions):
        for defect in defects[
            ["line", "track", "km", "type", "lot", "date", "repaired_on"]
        ].to_dict("records"):
            true, taken = matcher.repaired_on(defect), defect["repaired_on"]
            if true != taken and not (true is None and pd.isna(taken)):
                yield (
                    f"The {defect['type']} defect of line {defect['line']} at km {defect['km']:g} "
                    "is not open or repaired as the table done has it."
                )


def _arrays(frame: pd.DataFrame) -> dict[str, Any]:
    return {str(name): column.to_numpy() for name, column in frame.items()}


class _Matcher:
    def __init__(self, done: Done, lot_km: float) -> None:
        records = done.records.assign(lot=lots(done.records["km"], lot_km))
        self.records = _arrays(records[["km", "length_ft", "type"]].fillna({"length_ft": 0}))
        self.in_lot = records.groupby(["line", "track", "lot", "date"]).indices
        ends = done.work[["from_km", "to_km"]].apply(lambda end: end.fillna(done.work["km"]))
        work = done.work.assign(low=ends.min(axis=1), high=ends.max(axis=1))
        work = work.assign(lot=lots(work["low"].astype(float), lot_km))
        self.work = {line: _arrays(rows) for line, rows in work.groupby("line")}
        both = pd.concat([records[["line", "track"]], work[["line", "track"]]])
        self.named_tracks = both[both["track"] != ""].groupby("line")["track"].nunique().to_dict()

    def repaired_on(self, defect: Row) -> pd.Timestamp | None:
        if (work := self.work.get(defect["line"])) is None:
            return None
        in_lot = self.in_lot[defect["line"], defect["track"], defect["lot"], defect["date"]]
        own = np.asarray(in_lot)[self.records["type"][in_lot] == defect["type"]]
        km, reach_km = (
            self.records["km"][own],
            self.records["length_ft"][own] * factors_to("km")["ft"],
        )
        is_named, has_no_type = work["type"] == defect["type"], work["type"] == ""
        is_alone = len(own) == len(in_lot)
        at_point = (work["lot"] == defect["lot"]) & (is_named | (has_no_type & is_alone))
        over_it = (work["low"] - _SAME_KM <= min(km - reach_km)) & (is_named | has_no_type)
        over_it &= max(km + reach_km) <= work["high"] + _SAME_KM
        repairs = np.where(work["low"] == work["high"], at_point, over_it)
        repairs &= work["date"] > defect["date"].to_numpy()
        if self.named_tracks.get(defect["line"], 0) > 1:
            repairs &= (work["track"] == defect["track"]) & (work["track"] != "")
        return pd.Timestamp(work["date"][repairs].min()) if repairs.any() else None
