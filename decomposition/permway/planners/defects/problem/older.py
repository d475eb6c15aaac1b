"""Defects from before the window. They are not planned, so those that may remain must be told."""

import datetime
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.errors import counted, listing
from permway.planners.defects.inputs import DefectSettings
from permway.planners.defects.problem import done
from permway.railway.defects import cover, tidy
from permway.tables.reader import Sheet

_NOT_COVERED = "Red before the window, and later runs on this track are not known to have passed it"
_NO_RUN = "Red before the window, and no later run on this track is known"


class Older(NamedTuple):
    exceptions: pd.DataFrame  # The red ones that no later run has covered, the newest first.
    repaired: pd.DataFrame  # Those that would be exceptions but for the table done.
    stretches: pd.DataFrame  # What each run covered.
    warnings: list[str]


def defects(
    tidied: pd.DataFrame,
    sheets: Mapping[str, Sheet],
    settings: DefectSettings,
    since: datetime.date,
) -> Older:
    warnings = tidy.unseen_track_warnings(tidied, since)
    if "runs" in sheets:
        as_of = since + datetime.timedelta(days=settings.window_days)
        stretches, doubts = cover.from_runs(sheets["runs"], tidied, as_of)
        warnings += doubts
    else:
        stretches = cover.from_records(tidied, settings.run_gap_km)
        warnings += tidy.missed_red_warnings(tidied, since)
        if (tidied["date"] < pd.Timestamp(since)).any():
            warnings.append(
                "No runs table: a run is taken to have covered only the track between its records "
                f"of one day, where they are at most {settings.run_gap_km:g} km apart (run_gap_km)."
                " An older defect there that it did not record again is taken to be gone."
            )
    unseen = cover.not_seen_again(tidied, stretches, since)
    is_repaired = done.is_repaired(unseen)
    repaired, unseen = unseen[is_repaired & unseen["red"]], unseen[~is_repaired]
    if len(yellow := unseen[~unseen["red"]]):
        warnings.append(
            f"{counted(len(yellow), 'yellow defect')} from before {since}, where no later run is "
            "known to have passed, may have turned red, and no repair is planned. The lines are: "
            f"{listing(sorted(set(yellow['line'])))}."
        )
    red = unseen[unseen["red"]].sort_values(["line", "km", "track", "type"])
    red = red.assign(reason=np.where(red["has_later_run"], _NOT_COVERED, _NO_RUN))
    newest_first = red.sort_values("date", ascending=False, kind="stable")
    return Older(newest_first, repaired, stretches, warnings)
