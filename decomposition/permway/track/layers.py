"""Layers: tables with their own km breaks, laid over a planner's first table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from permway.arrays import Floats, Ints
from permway.errors import Fault, InputError, listing, refuse
from permway.tables.headers import missing
from permway.tables.schema import Column, Table
from permway.tables.sheet import Sheet
from permway.track.overlay import TOUCH_MM, Overlay, is_blank
from permway.track.stretches import STRETCH, in_own_unit, no_length, own_ends

LAYER = "layer"
_KEYS = ["line", "track"]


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


def lay(first: Table, base: Sheet, layers: Sequence[Sheet]) -> Sheet:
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
    (_cut if first.cut_by_layers else _spread)(sheet, base, layers, columns)
    return sheet


def _km(millimetres: Floats | Ints) -> str:
    return f"{millimetres.sum() / 1e6:,.3f}".rstrip("0").rstrip(".") + " km"


def _cut(sheet: Sheet, base: Sheet, layers: Sequence[Sheet], columns: list[Column]) -> None:
    """At every break. What lacks a value that is needed is left out, and equal neighbours are
    joined.
    """
    overlay = Overlay([base, *layers], pd.concat(own.frame[_KEYS] for own in (base, *layers)))
    source = {column.name: overlay.sources(column, sheet.warnings) for column in columns}
    values = pd.DataFrame({name: overlay.values(name, rows) for name, rows in source.items()})
    length, anywhere = overlay.length_mm, overlay.any_row()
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
    if "track" not in base.headers and "track" in sheet.headers:
        sheet.warnings.append(
            f"{base.file} names no track, so its values hold for each of the layers' tracks."
        )


def _spread(sheet: Sheet, base: Sheet, layers: Sequence[Sheet], columns: list[Column]) -> None:
    """Each row gets the value that covers most of it, or the least of any limits."""
    overlay, frame = Overlay(layers, base.frame[_KEYS], every_track=True), base.frame.copy()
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
            wins = best["value"] < old if column.is_limit else best["mm"] >= bare[rows]
            best = best[wins.to_numpy() | ~own[rows]]
            labels = frame.index[best["row"].to_numpy()]
            frame.loc[labels, name] = best["value"].to_numpy()
            sheet.origins[name] = sheet.origins[""].copy()
            sheet.origins[name].loc[labels] = overlay.origins(best["source"].to_numpy()).set_axis(
                labels
            )
            changed = own & (frame[name] != base.frame[name]).fillna(False).to_numpy(bool)
            for what, flags in (
                ("take the layers' {} in place of their own", changed),
                ("have no {}", is_blank(column, frame[name])),
            ):
                if flags.any():
                    amount = f"{flags.sum():,} rows" if is_points else _km(full[flags])
                    sheet.warnings.append(f"{base.file}: {amount} {what.format(name)}.")
    sheet.frame = frame
    if len(
        stray := np.setdiff1d(
            pd.concat(own.frame["line"] for own in layers).unique(), frame["line"].unique()
        )
    ):
        sheet.warnings.append(
            f"These lines of the layers are not in {base.file}: {listing(stray)}."
        )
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
