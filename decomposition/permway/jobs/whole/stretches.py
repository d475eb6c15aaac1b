"""Finds where the stretches of two tables overlap. A row that names no track is on every track."""

import numpy as np
import pandas as pd

from permway.railway.stretches import TOUCH_KM

PLACE = ["line", "track", "from_km", "to_km"]


def ascending(rows: pd.DataFrame) -> pd.DataFrame:
    """The same rows, with each one's lower end as its `from_km`."""
    ends = rows[["from_km", "to_km"]]
    return rows.assign(from_km=ends.min(axis=1), to_km=ends.max(axis=1))


def joined(rows: pd.DataFrame, least: str) -> pd.DataFrame:
    """Stretches that touch become one, which has their lowest value of the column `least`."""
    rows = rows.sort_values(PLACE).reset_index(drop=True)
    tracks = [rows["line"], rows["track"]]
    reached_km = rows["to_km"].groupby(tracks).cummax().groupby(tracks).shift()
    stretch = (~(rows["from_km"] - reached_km <= TOUCH_KM)).cumsum()
    how = {"line": "first", "track": "first", "from_km": "min", "to_km": "max", least: "min"}
    return rows.groupby(stretch).agg(how).reset_index(drop=True)


def meetings(rows: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """Find each pair of one of the `rows` and one of the `others` that overlap.

    The columns `row` and `other` have the two labels, and `low` and `high` the kilometres between
    which they overlap. Stretches must share more than 1 m, and a spot must lie on the other.
    Callers name this table `met`.
    """
    found = [
        pd.DataFrame({"row": rows.index[:0], "other": others.index[:0], "low": 0.0, "high": 0.0})
    ]
    by_line = others.groupby("line").indices
    for line, at in rows.groupby("line").indices.items():
        own, there = rows.iloc[at], others.iloc[by_line.get(line, [])]
        low = np.maximum(own["from_km"].to_numpy()[:, None], there["from_km"].to_numpy())
        high = np.minimum(own["to_km"].to_numpy()[:, None], there["to_km"].to_numpy())
        is_spot = (own["to_km"] - own["from_km"] <= TOUCH_KM).to_numpy()[:, None]
        one, other = np.nonzero(high - low > np.where(is_spot, -TOUCH_KM, TOUCH_KM))
        track, its_track = (
            own["track"].to_numpy(object)[one],
            there["track"].to_numpy(object)[other],
        )
        same = (track == its_track) | (track == "") | (its_track == "")
        one, other = one[same], other[same]
        shared = {"low": low[one, other], "high": high[one, other]}
        found.append(pd.DataFrame({"row": own.index[one], "other": there.index[other], **shared}))
    return pd.concat(found, ignore_index=True)


def without(rows: pd.DataFrame, met: pd.DataFrame) -> pd.DataFrame:
    """Cut the stretches of `met` out of the rows. Each part that is left keeps its row's label."""
    parts = []
    for label, own in met.sort_values("low").groupby("row"):
        reached_km, end_km = rows.loc[[label], ["from_km", "to_km"]].to_numpy()[0]
        for low, high in [*own[["low", "high"]].to_numpy(), (end_km, end_km)]:
            if low - reached_km > TOUCH_KM:
                parts.append((label, reached_km, low))
            reached_km = max(reached_km, high)
    left = rows.loc[[label for label, _, _ in parts]].assign(
        from_km=np.array([from_km for _, from_km, _ in parts]),
        to_km=np.array([to_km for _, _, to_km in parts]),
    )
    return pd.concat([rows[~rows.index.isin(met["row"])], left]).sort_index(kind="stable")
