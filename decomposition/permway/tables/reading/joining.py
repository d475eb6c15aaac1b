"""Several sheets or files of one table, as one."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from permway.errors import Fault, InputError, counted, listing
from permway.tables.schema import Table
from permway.tables.sheet import Sheet

_TOUCH_KM = 0.001 + 1e-9
_MOST_NAMES = 3


def joined(table: Table, parts: Sequence[Sheet]) -> Sheet:
    """Each row keeps its file and its number in `origins`."""
    if len(parts) == 1:
        return parts[0]
    first, name = parts[0], listing((part.file for part in parts), _MOST_NAMES)
    if sum(len(part.frame) for part in parts) > table.most_rows:
        message = f"are together over the limit of {table.most_rows:,} rows"
        raise InputError(Fault(message, "Plan fewer lines at a time.", name))
    sheet = Sheet(name, form=first.form, header=first.header)
    for part in reversed(parts):
        sheet.headers |= part.headers
        sheet.factors |= part.factors
    sheet.own_columns = {
        column: own
        for column, own in first.own_columns.items()
        if all(part.own_columns.get(column) == own for part in parts)
    }
    not_shared = {own for part in parts for own in part.own_columns.values()}
    not_shared -= set(sheet.own_columns.values())
    frames = [part.frame.drop(columns=list(not_shared), errors="ignore") for part in parts]
    sheet.frame = pd.concat(frames, ignore_index=True)
    sheet.other_columns = list(dict.fromkeys(n for part in parts for n in part.other_columns))
    sheet.frame = sheet.frame.fillna(dict.fromkeys(sheet.other_columns, ""))
    origins = [part.origins_of(part.frame.index) for part in parts]
    sheet.origins[""] = pd.concat(origins, ignore_index=True)
    sheet.notices = [notice for part in parts for notice in part.notices]
    sheet.warnings = [f"The table {table.name} is joined from {listing(p.file for p in parts)}."]
    sheet.warnings += [warning for part in parts for warning in part.warnings]
    if not_shared:
        sheet.warnings.append(
            f"{name}: they write positions in different ways, so results have km alone."
        )
    for part in parts:
        if absent := [column for column in sheet.headers if column not in part.headers]:
            sheet.warnings.append(f"{part.file}: unlike the others it has no {listing(absent)}.")
    if any(column.kind == "position" for column in table.columns):
        _drop_repeats(sheet, np.repeat(np.arange(len(parts)), [len(p.frame) for p in parts]))
    return sheet


def _drop_repeats(sheet: Sheet, part: np.ndarray) -> None:
    """Exports that overlap have the same rows. Within one part, such rows differ somewhere else."""
    row_hash = pd.util.hash_pandas_object(sheet.frame, index=False)
    first_part = pd.Series(part).groupby(row_hash.to_numpy()).transform("min")
    if (again := part > first_part.to_numpy()).any():
        sheet.warnings.append(
            f"{counted(int(again.sum()), 'row is', 'rows are')} left out, as an earlier file or "
            f"sheet has the same: {sheet.rows_in_words(sheet.frame.index[again])}."
        )
        sheet.frame = sheet.frame[~again]


def are_versions(table: Table, one: Sheet, other: Sheet) -> bool:
    """Whether two sheets speak of the same things, so that one cannot go on from the other.

    Records of different dates do go on, and so do those of different rails. Where nothing tells,
    they are taken for versions.
    """
    if "side" in one.headers and "side" in other.headers:
        sides, others = (set(sheet.frame["side"].str[:1].str.casefold()) for sheet in (one, other))
        if sides.isdisjoint(others):
            return False
    if any(c.name == "date" and c.required for c in table.columns):
        return False
    if any(c.kind == "position" and c.name in one.headers for c in table.columns):
        return _overlap(one.frame, other.frame)
    names = [c.name for c in table.columns if c.kind == "text" and c.name in one.headers]
    return not names or not one.frame[names].merge(other.frame[names].drop_duplicates()).empty


def _extents(frame: pd.DataFrame) -> pd.DataFrame:
    """The stretches of a table, or from its first point to its last on each track."""
    places = frame.reindex(columns=["line", "track"], fill_value="")
    if "from_km" in frame:
        ends = frame[["from_km", "to_km"]]
        return places.assign(low=ends.min(axis=1), high=ends.max(axis=1)).dropna()
    by_track = places.assign(km=frame["km"]).dropna().groupby(["line", "track"], as_index=False)
    ends = by_track.agg(low=("km", "min"), high=("km", "max"))
    return ends.assign(low=ends["low"] - _TOUCH_KM, high=ends["high"] + _TOUCH_KM)


def _overlap(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    rows, asked = _extents(one).sort_values("low"), _extents(other)
    rows["reached"] = rows.groupby(["line", "track"])["high"].cummax()
    asked = asked.assign(begins=asked["low"], low=asked["high"] - _TOUCH_KM).sort_values("low")
    met = pd.merge_asof(asked, rows, on="low", by=["line", "track"])
    return bool((met["reached"] > met["begins"] + _TOUCH_KM).any())
