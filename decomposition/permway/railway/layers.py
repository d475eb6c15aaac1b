"""Layers: tables with their own km breaks, laid over a planner's first table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from permway.arrays import Floats, Ints
from permway.errors import Fault, InputError, counted, listing, refuse
from permway.railway.overlay import TOUCH_MM, Overlay, is_blank
from permway.railway.places import in_own_unit
from permway.railway.stretches import STRETCH, no_length, own_ends
from permway.tables.headers import missing
from permway.tables.schema import Column, Table
from permway.tables.sheet import Sheet

LAYER = "layer"
_KEYS = ["line", "track"]
_NO_NAME = " "  # one track, where a blank would mean all of them


def _values(first: Table) -> list[Column]:
    return [c for c in first.columns if c.kind != "position" and c.name not in _KEYS]


def takes_layers(first: Table) -> bool:
    return any(column.kind == "position" for column in first.columns) and not first.wide


def tables(first: Table) -> tuple[Table, Table]:
    """The first table as it may be when layers bring some of its columns, and a layer."""
    if not takes_layers(first):
        raise InputError(Fault(f"The table {first.name} takes no layers", "Leave them out."))
    loose = {column.name: replace(column, required=False) for column in _values(first)}
    own = replace(first, columns=tuple(loose.get(column.name, column) for column in first.columns))
    return own, Table(
        LAYER, "Stretches with any of the first table's columns.", (*STRETCH, *loose.values())
    )


def lay(first: Table, base: Sheet, layers: Sequence[Sheet], settings: object) -> Sheet:
    """A later layer overrides an earlier one, and all of them the first table."""
    columns = [
        c for c in _values(first) if any(c.name in sheet.headers for sheet in (base, *layers))
    ]
    names = listing((column.name for column in _values(first)), 30)
    faults = [
        missing(c, base.file, base.header)
        for c in _values(first)
        if c.required and c not in columns
    ]
    faults += [
        Fault("has none of the columns that a layer can bring", f"They are {names}.", sheet.file)
        for sheet in layers
        if not any(column.name in sheet.headers for column in columns)
    ]
    refuse(faults + (no_length(base) if first.cut_by_layers else []))
    sheet = replace(base, warnings=[w for own in (base, *layers) for w in own.warnings], origins={})
    sheet.headers = {
        name: header for own in (*layers, base) for name, header in own.headers.items()
    }
    sheet.headers = {
        c.name: sheet.headers[c.name] for c in first.columns if c.name in sheet.headers
    }
    if first.cut_by_layers:
        _cut(sheet, base, layers, columns)
    else:
        _spread(sheet, base, layers, columns, settings)
    return sheet


def _km(millimetres: Floats | Ints) -> str:
    return f"{millimetres.sum() / 1e6:,.3f}".rstrip("0").rstrip(".") + " km"


def _on_their_tracks(base: Sheet, layers: Sequence[Sheet]) -> Overlay:
    """A track lies where some row names it. Where none does, there is one track with no name.

    Where the first table names tracks on a line, its other rows there are a track of their own.
    """
    track = base.frame["track"]
    beside_named = (track == "") & (track != "").groupby(base.frame["line"]).transform("any")
    sheets = [
        replace(base, frame=base.frame.assign(track=track.mask(beside_named, _NO_NAME))),
        *layers,
    ]
    rows = pd.concat(own.frame[[*_KEYS, "from_km", "to_km"]] for own in sheets)
    named, blank = rows[rows["track"] != ""], rows[rows["track"] == ""]
    lines = Overlay(
        [Sheet("", named.assign(track="")), Sheet("", blank)], rows[_KEYS].assign(track="")
    )
    alone = np.flatnonzero(lines.any_row() >= len(named))
    unnamed = lines.places(alone, alone).assign(track=_NO_NAME)
    return Overlay([*sheets, Sheet(base.file, unnamed)], pd.concat([named, unnamed])[_KEYS])


def _cut(sheet: Sheet, base: Sheet, layers: Sequence[Sheet], columns: list[Column]) -> None:
    """At every break. What lacks a value that is needed is left out, and equal neighbours are
    joined.
    """
    overlay = _on_their_tracks(base, layers)
    source = {column.name: overlay.sources(column, sheet.warnings) for column in columns}
    values = pd.DataFrame({name: overlay.values(name, rows) for name, rows in source.items()})
    length = overlay.length_mm
    anywhere = np.where(overlay.any_row(named=True) < 0, -1, overlay.any_row())
    in_base, whole = (anywhere >= 0) & (anywhere < overlay.counts[0]), anywhere >= 0
    for column in columns:
        lacking = whole & (source[column.name] < 0)
        if column.required and not column.may_be_blank:
            whole &= ~lacking
            if (told := lacking & (length > TOUCH_MM)).any():
                sheet.warnings.append(
                    f"{_km(length[told])} have no {column.name}, and are left out: "
                    f"{overlay.where(told)}."
                )
    # A sliver between two breaks that were meant as one goes to the piece before it, or else after.
    piece = pd.Series(np.arange(len(length)), dtype=float).where(whole & (length > TOUCH_MM))
    sliver = (whole | in_base) & (length <= TOUCH_MM)
    run = np.cumsum(piece.isna() & ~sliver)
    only_slivers = piece.groupby(run).transform("count") == 0
    enough = np.bincount(run, length * sliver)[run] > TOUCH_MM
    alone = pd.Series(np.arange(len(length))).where(only_slivers & enough & whole)
    piece = piece.fillna(alone.groupby(run).transform("min").where(sliver))
    piece = piece.groupby(run).ffill().groupby(run).bfill().where(piece.notna() | sliver)
    kept = np.flatnonzero(piece.notna())
    if not len(kept):
        raise InputError(
            Fault(
                "has no stretch that the layers give all its values",
                "Check the lines' names.",
                base.file,
            )
        )
    alike = values.groupby(list(values), dropna=False).ngroup().to_numpy()[piece[kept].astype(int)]
    begins = (np.diff(kept, prepend=-2) > 1) | (np.diff(alike, prepend=-1) != 0)
    own = piece[kept[begins]].to_numpy(int)
    frame = overlay.places(kept[begins], kept[np.roll(begins, -1)])
    frame["track"] = frame["track"].str.strip()
    frame = pd.concat([frame, values.take(own).reset_index(drop=True)], axis=1)
    blank = base.frame.drop(columns=[*frame.columns, *base.own_columns.values()]).iloc[
        [0] * len(frame)
    ]
    sheet.frame, sheet.own_columns = pd.concat([frame, blank.reset_index(drop=True)], axis=1), {}
    if written := own_ends(base):
        ends = in_own_unit(frame, written[0])
        sheet.frame, sheet.own_columns = (
            sheet.frame.assign(**ends),
            dict(zip(("from_km", "to_km"), ends, strict=True)),
        )
    sheet.origins = {
        name: overlay.origins(np.where(rows < 0, anywhere, rows)[own])
        for name, rows in source.items()
    }
    sheet.origins[""] = overlay.origins(anywhere[own])
    if "track" not in base.headers and (frame["track"] != "").any():
        sheet.warnings.append(
            f"{base.file} names no track, so its values hold for each of the layers' tracks: "
            f"{_km(length[kept])} in all."
        )


def _strays(base: Sheet, layers: Sequence[Sheet]) -> list[str]:
    """A layer's rows on a line or track that the first table does not have."""
    lines, tracks, found = set(base.frame["line"]), pd.MultiIndex.from_frame(base.frame[_KEYS]), []
    for layer in layers:
        rows = layer.frame
        known = pd.MultiIndex.from_frame(rows[_KEYS]).isin(tracks) | (
            (rows["track"] == "") & rows["line"].isin(lines)
        )
        stray = rows[~known]
        names = listing(
            f"line {line}" + f", track {track}" * bool(track)
            for line, track in stray[_KEYS].drop_duplicates().to_numpy()
        )
        if len(stray) == len(rows):
            remedy = f"It has {names}. Name them as {base.file} does, or leave out the track."
            raise InputError(Fault(f"lies on no line and track of {base.file}", remedy, layer.file))
        if len(stray):
            km = (stray["to_km"] - stray["from_km"]).abs().sum()
            found.append(
                f"{layer.file}: {km:,.6g} km are not used, since {base.file} has no {names}."
            )
    return found


def _spread(
    sheet: Sheet, base: Sheet, layers: Sequence[Sheet], columns: list[Column], settings: object
) -> None:
    """Each row gets the value that covers most of it, or the least of any limits.

    On what no layer covers, the row's own value counts, or else the setting that it would override.
    """
    sheet.warnings += _strays(base, layers)
    overlay, frame = Overlay(layers, base.frame[_KEYS]), base.frame.copy()
    row, piece, length = overlay.under(frame)
    is_points = "km" in frame
    full = np.bincount(row, length, len(frame))
    sheet.origins[""] = pd.DataFrame({"file": base.file, "row": frame.index}, frame.index)
    for column in columns:
        name, own = column.name, ~is_blank(column, base.frame[column.name])
        if any(name in layer.headers for layer in layers):
            source = overlay.sources(column, sheet.warnings)[piece]
            parts = pd.DataFrame(
                {"row": row, "source": source, "mm": length, "value": overlay.values(name, source)}
            )
            parts = parts[(source >= 0) & (length > np.minimum(TOUCH_MM, full[row] / 2))]
            bare = full - np.bincount(parts["row"], parts["mm"], len(frame))
            best = parts.groupby(["row", "value"], as_index=False).agg(
                mm=("mm", "sum"), source=("source", "min")
            )
            best = best.sort_values(
                ["value"] if column.is_limit else ["mm", "value"],
                ascending=[column.is_limit] + [True] * (not column.is_limit),
            )
            best = best.drop_duplicates("row")
            rows, old = (
                best["row"].to_numpy(),
                base.frame[name].take(best["row"].tolist()).set_axis(best.index),
            )
            if column.is_limit:
                usual = np.where(bare[rows] > TOUCH_MM, getattr(settings, name, np.inf), np.inf)
                best = best[best["value"] < np.where(own[rows], old, usual)]
            else:
                best = best[(best["mm"] >= bare[rows]) | (column.required & ~own[rows])]
            labels = frame.index[best["row"].to_numpy()]
            frame.loc[labels, name] = best["value"].to_numpy()
            sheet.origins[name] = sheet.origins[""].copy()
            sheet.origins[name].loc[labels] = overlay.origins(best["source"].to_numpy()).set_axis(
                labels
            )
            changed = own & (frame[name] != base.frame[name]).fillna(False).to_numpy(bool)
            for what, flags in (
                ("the layers' {} replaces the table's own", changed),
                ("there is no {}", is_blank(column, frame[name])),
            ):
                if flags.any():
                    amount = counted(flags.sum(), "row") if is_points else _km(full[flags])
                    sheet.warnings.append(f"{base.file}: {what.format(name)} on {amount}.")
    sheet.frame = frame
    needed = (column for column in columns if column.required and not column.may_be_blank)
    refuse(
        fault
        for column in needed
        for fault in sheet.faults(
            frame.index[is_blank(column, frame[column.name])],
            column.name,
            "is in no layer",
            "Fill it in.",
        )
    )
