"""Layers over a register, which is cut at all their breaks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from permway.arrays import Flags, Ints
from permway.errors import Fault, InputError
from permway.railway.overlay import (
    TOUCH_MM,
    TRACK_KEYS,
    UNNAMED_TRACK,
    Overlay,
    in_km,
    is_blank,
)
from permway.railway.places import with_own_ends
from permway.tables.schema import Column
from permway.tables.sheet import Sheet


def _on_their_tracks(base: Sheet, layers: Sequence[Sheet]) -> Overlay:
    """A track lies where some row names it. Where none does, there is one track with no name.

    Where the first table names tracks on a line, its other rows there are a track of their own.
    """
    track = base.frame["track"]
    beside_named = (track == "") & (track != "").groupby(base.frame["line"]).transform("any")
    sheets = [
        replace(base, frame=base.frame.assign(track=track.mask(beside_named, UNNAMED_TRACK))),
        *layers,
    ]
    rows = pd.concat(own.frame[[*TRACK_KEYS, "from_km", "to_km"]] for own in sheets)
    named, blank = rows[rows["track"] != ""], rows[rows["track"] == ""]
    lines = Overlay(
        [Sheet("", named.assign(track="")), Sheet("", blank)], rows[TRACK_KEYS].assign(track="")
    )
    alone = np.flatnonzero(lines.any_row() >= len(named))
    unnamed = lines.places(alone, alone).assign(track=UNNAMED_TRACK)
    return Overlay([*sheets, Sheet(base.file, unnamed)], pd.concat([named, unnamed])[TRACK_KEYS])


def _without_slivers(length_mm: Ints, whole: Flags, in_base: Flags) -> "pd.Series[float]":
    """[piece]: the piece whose values it takes, or NaN if it is left out.

    A sliver between two breaks that were meant as one goes to the piece before it, or else after.
    Slivers with no such neighbour go to the first of them, if together they have a length.
    """
    own = pd.Series(np.arange(len(length_mm)), dtype=float)
    piece = own.where(whole & (length_mm > TOUCH_MM))
    sliver = (whole | in_base) & (length_mm <= TOUCH_MM)
    run = np.cumsum(piece.isna() & ~sliver)
    only_slivers = piece.groupby(run).transform("count") == 0
    long_enough = np.bincount(run, length_mm * sliver)[run] > TOUCH_MM
    alone = own.where(only_slivers & long_enough & whole)
    piece = piece.fillna(alone.groupby(run).transform("min").where(sliver))
    return piece.groupby(run).ffill().groupby(run).bfill().where(piece.notna() | sliver)


def cut(
    sheet: Sheet, base: Sheet, layers: Sequence[Sheet], columns: list[Column], *, alone: bool
) -> None:
    """Fill `sheet` with the track cut at every break of the table and the layers.

    What lacks a required value is left out, and equal neighbours are joined again. With `alone`,
    so is all that the first table does not cover.
    """
    overlay = _on_their_tracks(base, layers)
    source = {column.name: overlay.sources(column, sheet.warnings) for column in columns}
    values = pd.DataFrame({name: overlay.values(name, rows) for name, rows in source.items()})
    length = overlay.length_mm
    anywhere = np.where(overlay.any_row(named=True) < 0, -1, overlay.any_row())
    in_base, whole = (anywhere >= 0) & (anywhere < overlay.counts[0]), anywhere >= 0
    if alone and (beyond := whole & ~in_base & (length > TOUCH_MM)).any():
        sheet.warnings.append(
            f"{in_km(length[beyond])} of the layers lie beyond {base.file}, and are left out: "
            f"{overlay.where(beyond)}."
        )
    whole &= in_base | (not alone)
    for column in columns:
        lacking = whole & (source[column.name] < 0)
        if column.required and not column.may_be_blank:
            whole &= ~lacking
            if (told := lacking & (length > TOUCH_MM)).any():
                sheet.warnings.append(
                    f"{in_km(length[told])} have no {column.name}, and are left out: "
                    f"{overlay.where(told)}."
                )
    piece = _without_slivers(length, whole, in_base)
    kept = np.flatnonzero(piece.notna())
    if not len(kept):
        message = "has no stretch that the layers give all its values"
        raise InputError(Fault(message, "Check the lines' names.", base.file))
    if (added := whole & ~in_base & (length > TOUCH_MM)).any():
        sheet.notices.append(
            f"The layers add {in_km(length[added])} to the {in_km(length[in_base])} of "
            f"{base.file}: {overlay.where(added)}. Ages that no layer gives are guessed there. "
            f"To plan {base.file} alone, set register_only=true."
        )
    taken = {name: rows[piece[kept].astype(int)] for name, rows in source.items()}
    sheet.warnings += _never_taken(overlay, layers, columns, taken)
    alike = values.groupby(list(values), dropna=False).ngroup().to_numpy()[piece[kept].astype(int)]
    begins = (np.diff(kept, prepend=-2) > 1) | (np.diff(alike, prepend=-1) != 0)
    own = piece[kept[begins]].to_numpy(int)
    frame = overlay.places(kept[begins], kept[np.roll(begins, -1)])
    frame["track"] = frame["track"].str.strip()
    frame = pd.concat([frame, values.take(own).reset_index(drop=True)], axis=1)
    not_given = base.frame.drop(columns=[*frame.columns, *base.own_columns.values()])
    blank = not_given.iloc[[0] * len(frame)]
    frame = pd.concat([frame, blank.reset_index(drop=True)], axis=1)
    sheet.frame, sheet.own_columns = with_own_ends(frame, base)
    sheet.origins = {
        name: overlay.origins(np.where(rows < 0, anywhere, rows)[own])
        for name, rows in source.items()
    }
    sheet.origins[""] = overlay.origins(anywhere[own])
    if "track" not in base.headers and (frame["track"] != "").any():
        sheet.warnings.append(
            f"{base.file} names no track, so its values hold for each of the layers' tracks: "
            f"{in_km(length[kept])} in all."
        )


def _never_taken(
    overlay: Overlay, layers: Sequence[Sheet], columns: list[Column], taken: dict[str, Ints]
) -> Iterator[str]:
    """Warn of each layer's column that no stretch has its value from. `taken` has those rows."""
    for column in columns:
        rows = taken[column.name]
        used = set(overlay.rows["sheet"].to_numpy()[rows[rows >= 0]])
        for place, layer in enumerate(layers, 1):
            if place not in used and not is_blank(column, layer.frame[column.name]).all():
                yield (
                    f"{layer.file}: its {column.name} has no effect at all. Its rows are "
                    f"overridden, on track that is left out, or at most {TOUCH_MM / 1000:g} m long."
                )
