"""Tables of stretches, cut into pieces at all their breaks, and the row that each piece takes.

Positions are whole millimetres, so that equal ones compare equal. The tracks are laid end to end on
one axis, so that one sorted array of breaks serves the whole network.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.errors import MOST_FAULTS, Fault, InputError, listing, refuse
from permway.tables.columns import FARTHEST_KM
from permway.tables.schema import Column
from permway.tables.sheet import Sheet

MM_PER_KM = 10**6
TOUCH_MM = 1_000  # Ends this close together are one point.
TRACK_MM = 4 * FARTHEST_KM * MM_PER_KM  # Each track's origin lies this far from the last one's.
_MOST_PARTS = 20_000_000
TRACK_KEYS = ["line", "track"]
UNNAMED_TRACK = " "  # This names one track, where a blank would mean all of them.


def in_km(millimetres: Floats | Ints) -> str:
    """Their sum, in words."""
    return f"{millimetres.sum() / MM_PER_KM:,.3f}".rstrip("0").rstrip(".") + " km"


def is_blank(column: Column, values: "pd.Series[Any]") -> Flags:
    """Which cells have no value. In a column of years that may be blank, 0 means unknown too."""
    empty = "" if column.kind == "text" else 0 if column.may_be_blank else None
    return np.asarray(values.isna() | (empty is not None and values == empty), bool)


def ends_mm(frame: pd.DataFrame, track: Ints) -> Ints:
    """[row, end]: each row's lower and upper end on the common axis. A point has both alike."""
    km = frame[["km", "km"] if "km" in frame else ["from_km", "to_km"]].to_numpy(float)
    return np.asarray(
        np.sort((km * MM_PER_KM).round().astype(np.int64)) + TRACK_MM * track[:, None]
    )


def spans(first: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Unfold the ranges first[i] to end[i] into pairs: i, and each place in that range."""
    counts = np.maximum(end - first, 0)
    if counts.sum() > _MOST_PARTS:
        raise InputError(
            Fault(f"The rows overlap in over {_MOST_PARTS:,} places", "Take fewer lines at a time.")
        )
    owner = np.repeat(np.arange(len(first)), counts)
    return owner, first[owner] + np.arange(len(owner)) - (counts.cumsum() - counts)[owner]


class Overlay:
    """The sheets' rows on these tracks. A row with no track lies on each one that its line has.

    Piece p runs from breaks[p] to breaks[p + 1]. `row` and `piece` pair each of `rows` with each
    piece that it covers.
    """

    def __init__(self, sheets: Sequence[Sheet], tracks: pd.DataFrame) -> None:
        tracks = tracks.drop_duplicates().sort_values(["line", "track"])
        self.sheets, self.tracks = sheets, tracks.reset_index(drop=True)
        numbered = self.tracks.rename(columns={"track": "own_track"}).reset_index(names="number")
        parts = []
        for place, sheet in enumerate(sheets):
            rows = sheet.frame.reset_index(names="row").merge(numbered, on="line")
            rows = rows.assign(sheet=place)
            parts.append(rows[(rows["track"] == "") | (rows["track"] == rows["own_track"])])
        self.rows, self.counts = pd.concat(parts, ignore_index=True), [len(part) for part in parts]
        ends = ends_mm(self.rows, self.rows["number"].to_numpy())
        edges = TRACK_MM * np.arange(len(tracks) + 1) - TRACK_MM // 2
        self.breaks = np.union1d(ends, edges)
        self.length_mm = np.diff(self.breaks)
        self.row, self.piece = spans(*self.breaks.searchsorted(ends).T)

    def any_row(self, *, named: bool = False) -> Ints:
        """[piece]: the first row on it, or the first that names its track, or -1."""
        found = np.full(len(self.length_mm), len(self.rows))
        counts = (self.rows["track"] != "").to_numpy()[self.row] | (not named)
        np.minimum.at(found, self.piece[counts], self.row[counts])
        return np.where(found < len(self.rows), found, -1)

    def sources(self, column: Column, warnings: list[str]) -> Ints:
        """[piece]: the row whose value it takes, or -1.

        The last sheet wins, and within a sheet a row that names its track. Of limits the worst one
        wins. Rows of equal rank that disagree are refused.
        """
        rows, name = self.rows, column.name
        given = ~is_blank(column, rows[name])[self.row]
        row, piece = self.row[given], self.piece[given]
        code, sheet = pd.factorize(rows[name], sort=True)[0][row], rows["sheet"].to_numpy()[row]
        rank = 2 * sheet + (rows["track"] != "").to_numpy()[row]
        is_highest_worst = column.is_limit and column.worse == "higher"
        order = np.lexsort(
            (code if is_highest_worst else -code, rank * (not column.is_limit), piece)
        )
        row, piece, code, sheet, rank = (each[order] for each in (row, piece, code, sheet, rank))
        found, last = np.full(len(self.length_mm), -1), np.diff(piece, append=-1) != 0
        found[piece[last]] = row[last]
        if column.is_limit:
            return found
        winner = np.flatnonzero(last)[np.cumsum(np.r_[0, last[:-1]])[: len(last)]]
        differs = (code != code[winner]) & (self.length_mm[piece] > TOUCH_MM)
        refuse(self._clashes(name, row, piece, differs & (rank == rank[winner])))
        for place in np.unique(sheet[differs & (sheet != sheet[winner])]):
            lost = np.zeros(len(found), bool)
            lost[piece[differs & (sheet == place) & (sheet != sheet[winner])]] = True
            warnings.append(
                f"On {self.length_mm[lost].sum() / MM_PER_KM:,.6g} km a later layer overrides the "
                f"{name} of {self.sheets[place].file}: {self.where(lost)}."
            )
        return found

    def _clashes(self, name: str, row: Ints, piece: Ints, clash: Flags) -> list[Fault]:
        km = (
            pd.Series(self.length_mm[piece[clash]] / MM_PER_KM)
            .groupby(row[clash])
            .sum()[:MOST_FAULTS]
        )
        origins, faults = self.rows[["sheet", "row"]].to_numpy()[km.index], []
        for (place, number), own_km in zip(origins, km, strict=True):
            message = f"overlaps a row with another value, on {own_km:,.6g} km"
            faults += self.sheets[place].faults([number], name, message, "Mend the positions.")
        return faults

    def values(self, name: str, rows: Ints) -> "pd.Series[Any]":
        found = pd.Series(self.rows[name].array.take(rows, allow_fill=True))
        return found.fillna("") if pd.api.types.is_string_dtype(found.dtype) else found

    def origins(self, rows: Ints) -> pd.DataFrame:
        """The `file` and `row` of these rows, as the user sees them."""
        places, labels = self.rows[["sheet", "row"]].to_numpy()[rows].T
        files, numbers = np.empty(len(rows), object), np.zeros(len(rows), np.int64)
        for place in np.unique(places):
            found = self.sheets[place].origins_of(pd.Index(labels[places == place]))
            files[places == place], numbers[places == place] = found["file"], found["row"]
        return pd.DataFrame({"file": files, "row": numbers})

    def places(self, firsts: Ints, lasts: Ints) -> pd.DataFrame:
        track = (self.breaks[firsts] + TRACK_MM // 2) // TRACK_MM
        from_km, to_km = (
            (self.breaks[at] - TRACK_MM * track) / MM_PER_KM for at in (firsts, lasts + 1)
        )
        return self.tracks.take(track).reset_index(drop=True).assign(from_km=from_km, to_km=to_km)

    def where(self, flags: Flags) -> str:
        """The first few runs of these pieces, in words."""
        edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
        rows = self.places(edges[::2], edges[1::2] - 1).to_numpy()
        return listing(
            (f"line {line} {track}".rstrip() + f" km {a:g} to {b:g}" for line, track, a, b in rows),
            3,
        )

    def under(self, frame: pd.DataFrame) -> tuple[Ints, Ints, Ints]:
        """Pair each row of another table with each piece under it, and their common millimetres.

        A point has the piece that begins at it, or else the one that ends there.
        """
        tracks = frame[["line", "track"]].merge(self.tracks.reset_index(names="number"), how="left")
        ends = ends_mm(frame, tracks["number"].to_numpy(np.int64))
        first = self.breaks.searchsorted(ends[:, 0], "right") - 1
        if "km" in frame:
            first -= (self.breaks[first] == ends[:, 0]) & (self.any_row()[first] < 0)
            return np.arange(len(frame)), first, np.ones(len(frame), np.int64)
        row, piece = spans(first, self.breaks.searchsorted(ends[:, 1]))
        upper_mm = np.minimum(self.breaks[piece + 1], ends[row, 1])
        return row, piece, upper_mm - np.maximum(self.breaks[piece], ends[row, 0])
