"""Which track each inspection run covered, and the older defects that no later run has passed.

A defect is taken to be gone only once a later run has passed its place without recording it. A
cover is a table of stretches: `line`, `track`, `from_km`, `to_km` and `date`.
"""

import datetime
from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.arrays import Flags, Ints
from permway.errors import counted, listing
from permway.railway.defects.tidy import PLACE
from permway.railway.stretches import ascending
from permway.tables.sheet import Sheet

_TRACK = ["line", "track"]
_ROUNDING_KM = 1e-6  # A defect this close to the end of a stretch is on it.


def from_records(tidied: pd.DataFrame, longest_gap_km: float) -> pd.DataFrame:
    """The stretches between neighbouring records of one track and day.

    Records that are farther apart than `longest_gap_km` may come from separate spot checks.
    """
    records = tidied[[*_TRACK, "date", "km"]].sort_values("km")
    next_km = records.groupby([*_TRACK, "date"])["km"].shift(-1)
    stretches = records.assign(from_km=records["km"], to_km=next_km)
    return stretches[next_km - records["km"] <= longest_gap_km + _ROUNDING_KM]


def from_runs(
    sheet: Sheet, tidied: pd.DataFrame, as_of: datetime.date
) -> tuple[pd.DataFrame, list[str]]:
    """The stretches of the table `runs` up to `as_of`, and warnings of what it leaves in doubt."""
    runs, recorded = ascending(sheet), tidied[_TRACK].drop_duplicates()
    named = pd.concat([runs[_TRACK], recorded]).drop_duplicates()
    is_blank = named["track"] == ""
    named_tracks = named[~is_blank].groupby("line").size()
    several = set(named_tracks.index[named_tracks > 1])
    is_late = runs["date"] > pd.Timestamp(as_of)
    doubts = {
        "these lines have several tracks, so a run or a record with no track matches only another "
        "with none": several & set(named["line"][is_blank]),
        "these lines have records but no run, so their older defects count as not seen again": (
            set(recorded["line"]) - set(runs["line"][~is_late])
        ),
        "these lines have runs but no records": set(runs["line"]) - set(recorded["line"]),
    }
    warnings = [f"{sheet.file}: {w}: {listing(sorted(own))}." for w, own in doubts.items() if own]
    if late := int(is_late.sum()):
        rows = counted(late, "row is", "rows are")
        warnings.append(f"{sheet.file}: {rows} dated after as_of, {as_of}, and not used.")
    runs, last_record = runs[~is_late], tidied["date"].max()
    if unrecorded := int((runs["date"] > last_record).sum()):
        warnings.append(
            f"{sheet.file}: {counted(unrecorded, 'row is', 'rows are')} dated after the last "
            f"record, {last_record:%Y-%m-%d}. The track there is taken to be free of older "
            "defects. Check that the records are up to date."
        )
    # Where a line has only one track, it does not matter which of the tables names it.
    has_several = runs["line"].isin(several)
    on_the_only_track = runs[~has_several].drop(columns="track").merge(recorded, on="line")
    return pd.concat([runs[has_several], on_the_only_track], ignore_index=True), warnings


def not_seen_again(tidied: pd.DataFrame, cover: pd.DataFrame, since: datetime.date) -> pd.DataFrame:
    """The records from before `since` whose place no later run has passed.

    A later record in the same lot, of any type, proves a run there whatever the cover says. The
    column `has_later_run` tells whether any other part of the track was inspected later.
    """
    last_in_lot = tidied.groupby([name for name in PLACE if name != "type"])["date"]
    is_last = tidied["date"] == last_in_lot.transform("max")
    older = tidied[is_last & (tidied["date"] < pd.Timestamp(since))].sort_values("km")
    older = older[~_is_passed_later(older, cover)]
    dated = pd.concat([table[[*_TRACK, "date"]] for table in (tidied, cover)])
    last_run = older[_TRACK].join(dated.groupby(_TRACK)["date"].max(), on=_TRACK)["date"]
    return older.assign(has_later_run=last_run > older["date"])


def next_passed(tidied: pd.DataFrame, cover: pd.DataFrame) -> "pd.Series[pd.Timestamp]":
    """For each red record, the day on which a run next passed its place, or blank if none has.

    Here too a later record in the same lot, of any type, proves a run.
    """
    lot = [name for name in PLACE if name != "type"]
    days = tidied[[*lot, "date"]].drop_duplicates().sort_values("date")
    following = days.assign(next=days.groupby(lot)["date"].shift(-1)).set_index([*lot, "date"])
    reds = tidied[tidied["red"]].join(following, on=[*lot, "date"]).sort_values("km")
    date, found = reds["date"].to_numpy(), reds["next"].to_numpy(copy=True)
    for rows, run_date in _passes(reds, cover):
        own = rows[date[rows] < run_date]
        found[own] = np.fmin(found[own], run_date)
    return pd.Series(pd.DatetimeIndex(found), reds.index).reindex(tidied.index)


def _is_passed_later(records: pd.DataFrame, cover: pd.DataFrame) -> Flags:
    """For records in order of position: whether a stretch with a later date holds each."""
    date, found = records["date"].to_numpy(), np.zeros(len(records), bool)
    for rows, run_date in _passes(records, cover):
        found[rows] |= run_date > date[rows]
    return found


def _passes(records: pd.DataFrame, cover: pd.DataFrame) -> Iterator[tuple[Ints, np.datetime64]]:
    """For records in order of position: those that each stretch holds, and its day."""
    stretches_of, km = cover.groupby(_TRACK).indices, records["km"].to_numpy()
    from_km, to_km, run_date = (cover[name].to_numpy() for name in ("from_km", "to_km", "date"))
    for track, indices in records.groupby(_TRACK).indices.items():
        rows, own = np.asarray(indices, np.int64), np.asarray(stretches_of.get(track, []), np.int64)
        firsts = np.searchsorted(km[rows], from_km[own] - _ROUNDING_KM)
        ends = np.searchsorted(km[rows], to_km[own] + _ROUNDING_KM, side="right")
        for stretch in np.flatnonzero(firsts < ends):
            yield rows[firsts[stretch] : ends[stretch]], run_date[own[stretch]]
