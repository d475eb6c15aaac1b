"""The part of `check` that goes back through each red defect's readings to when it was found."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from permway.planners.defects.problem.prepare import DefectProblem, Readings

_SAME_KM = 1e-6
_LOT = ["line", "track", "lot"]


def broken(problem: DefectProblem, readings: Readings) -> Iterator[str]:
    records, runs = readings.records, readings.stretches
    in_lot, on_track = records.groupby(_LOT).indices, runs.groupby(["line", "track"]).indices
    recorded = {str(name): column.to_numpy() for name, column in records.items()}
    passed = {name: runs[name].to_numpy() for name in ("from_km", "to_km", "date")}
    for defects in (problem.defects, problem.exceptions):
        reds = defects.loc[defects["red"], [*_LOT, "type", "km", "red_since"]]
        for line, track, lot, kind, km, taken in reds.to_numpy():
            own, stretches = in_lot[line, track, lot], on_track.get((line, track), np.zeros(0, int))
            history = {name: values[own] for name, values in recorded.items()}
            if taken != (true := _found(kind, history, passed, stretches)):
                yield (
                    f"The {kind} defect of line {line} at km {km:g} has been red since "
                    f"{true:%Y-%m-%d}, but its deadline does not count from then."
                )


def _found(kind: str, lot: dict[str, Any], runs: dict[str, Any], on_track: Any) -> pd.Timestamp:
    """`lot` has the columns of all records in the defect's lot, of every type."""
    own = np.flatnonzero(lot["type"] == kind)
    newest, *earlier = own[np.argsort(lot["date"][own])][::-1]
    found = lot["date"][newest]
    for reading in earlier:
        km, day = lot["km"][reading], lot["date"][reading]
        is_over = runs["from_km"][on_track] - _SAME_KM <= km
        is_over &= km <= runs["to_km"][on_track] + _SAME_KM
        days = np.concatenate([lot["date"], runs["date"][on_track][is_over]])
        was_repaired = "repaired_on" in lot and lot["repaired_on"][reading] < found
        if not lot["red"][reading] or was_repaired or ((day < days) & (days < found)).any():
            break
        found = day
    return pd.Timestamp(np.datetime64(found))
