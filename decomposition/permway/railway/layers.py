"""Layers: tables with their own km breaks, laid over a planner's first table."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.errors import Fault, InputError, counted, listing, refuse
from permway.railway.overlay import MM_PER_KM, TOUCH_MM, Overlay, is_blank
from permway.railway.places import with_own_ends
from permway.railway.stretches import STRETCH, no_length
from permway.tables.headers.matching import missing
from permway.tables.schema import Column, Table
from permway.tables.sheet import Sheet

LAYER = "layer"
_KEYS = ["line", "track"]
_NO_NAME = " "  # This names one track, where a blank would mean all of them.


def _value_columns(first: Table) -> list[Column]:
    return [c for c in first.columns if c.kind != "position" and c.name not in _KEYS]


def takes_layers(first: Table) -> bool:
    has_positions = any(column.kind == "position" for column in first.columns)
    return has_positions and not first.wide and not first.bulk


def tables(first: Table) -> tuple[Table, Table]:
    """The first table as it may be when layers bring some of its columns, and a layer."""
    if not takes_layers(first):
        raise InputError(Fault(f"The table {first.name} takes no layers", "Leave them out."))
    loose = {column.name: replace(column, required=False) for column in _value_columns(first)}
    own = replace(first, columns=tuple(loose.get(column.name, column) for column in first.columns))
    return own, Table(
        LAYER, "Stretches with any of the first table's columns.", (*STRETCH, *loose.values())
    )


def lay(first: Table, base: Sheet, layers: Sequence[Sheet], settings: object) -> Sheet:
    """The first table with the layers' values. A later layer overrides all that came before."""
    columns = [
        c
        for c in _value_columns(first)
        if any(c.name in sheet.headers for sheet in (base, *layers))
    ]
    names = listing((column.name for column in _value_columns(first)), 30)
    absent = [c for c in _value_columns(first) if c.required and c not in columns]
    unknown = [c for c in absent if c.may_be_missing and any(o.may_be_missing for o in columns)]
    faults = [missing(c, base.file, base.header) for c in absent if c not in unknown]
    faults += [
        Fault("has none of the columns that a layer can bring", f"They are {names}.", sheet.file)
        for sheet in layers
        if not any(column.name in sheet.headers for column in columns)
    ]
    refuse(faults + (no_length(base) if first.cut_by_layers else []))
    sheet = replace(base, warnings=[w for own in (base, *layers) for w in own.warnings], origins={})
    sheet.notices = [notice for own in (base, *layers) for notice in own.notices]
    sheet.factors = {
        name: factor for own in (*layers, base) for name, factor in own.factors.items()
    }
    headers = {name: header for own in (*layers, base) for name, header in own.headers.items()}
    headers |= {column.name: column.name for column in unknown}
    sheet.headers = {c.name: headers[c.name] for c in first.columns if c.name in headers}
    if first.cut_by_layers:
        _cut(sheet, base, layers, columns, alone=getattr(settings, "register_only", False))
    else:
        _spread(sheet, base, layers, columns, settings)
    return sheet


def _km(millimetres: Floats | Ints) -> str:
    return f"{millimetres.sum() / MM_PER_KM:,.3f}".rstrip("0").rstrip(".") + " km"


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


def _cut(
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
            f"{_km(length[beyond])} of the layers lie beyond {base.file}, and are left out: "
            f"{overlay.where(beyond)}."
        )
    whole &= in_base | (not alone)
    for column in columns:
        lacking = whole & (source[column.name] < 0)
        if column.required and not column.may_be_blank:
            whole &= ~lacking
            if (told := lacking & (length > TOUCH_MM)).any():
                sheet.warnings.append(
                    f"{_km(length[told])} have no {column.name}, and are left out: "
                    f"{overlay.where(told)}."
                )
    piece = _without_slivers(length, whole, in_base)
    kept = np.flatnonzero(piece.notna())
    if not len(kept):
        message = "has no stretch that the layers give all its values"
        raise InputError(Fault(message, "Check the lines' names.", base.file))
    if (added := whole & ~in_base & (length > TOUCH_MM)).any():
        sheet.notices.append(
            f"The layers add {_km(length[added])} to the {_km(length[in_base])} of {base.file}: "
            f"{overlay.where(added)}. Ages that no layer gives are guessed there. To plan "
            f"{base.file} alone, set register_only=true."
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
            f"{_km(length[kept])} in all."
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


def _strays(base: Sheet, layers: Sequence[Sheet]) -> list[str]:
    """Warn of layers' rows on a line or track that the first table does not have."""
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


def _beyond(base: Sheet, layers: Sequence[Sheet], overlay: Overlay, pieces: Ints) -> Iterator[str]:
    """Warn of layers' rows that touch none of `pieces`, which lie under the first table."""
    met = overlay.rows.take(np.unique(overlay.row[np.isin(overlay.piece, pieces)]))
    for place, layer in enumerate(layers):
        on_its_lines = pd.Index(overlay.rows["row"][overlay.rows["sheet"] == place].unique())
        if len(idle := on_its_lines.difference(met["row"][met["sheet"] == place].tolist())):
            yield (
                f"{layer.file}: {counted(len(idle), 'row lies', 'rows lie')} where {base.file} has "
                f"no row, so that track is not planned: {layer.rows_in_words(idle, 5)}."
            )


def _spread(
    sheet: Sheet, base: Sheet, layers: Sequence[Sheet], columns: list[Column], settings: object
) -> None:
    """Fill `sheet` with the first table's rows. Each gets the value that covers most of it, or the
    least of any limits.

    On what no layer covers, the row's own value counts, or else the setting that it would override.
    """
    unplanned = _strays(base, layers)
    overlay, frame = Overlay(layers, base.frame[_KEYS]), base.frame.copy()
    row, piece, length_mm = overlay.under(frame)
    row_mm = np.bincount(row, length_mm, len(frame))
    if "km" not in frame:
        unplanned += _beyond(base, layers, overlay, piece)
    # A layer that has the condition itself may have been meant as the first table.
    has_condition = any(c.required and c.name in own.headers for c in columns for own in layers)
    (sheet.notices if has_condition else sheet.warnings).extend(unplanned)
    sheet.origins[""] = base.origins_of(frame.index)
    for column in columns:
        name, has_own = column.name, ~is_blank(column, base.frame[column.name])
        if not any(name in layer.headers for layer in layers):
            continue
        source = overlay.sources(column, sheet.warnings)[piece]
        parts = pd.DataFrame({"row": row, "source": source, "mm": length_mm})
        parts["value"] = overlay.values(name, source)
        parts = parts[(source >= 0) & (length_mm > np.minimum(TOUCH_MM, row_mm[row] / 2))]
        bare_mm = row_mm - np.bincount(parts["row"], parts["mm"], len(frame))
        best = _best_of_each_row(parts, column)
        rows = best["row"].to_numpy()
        if column.is_limit:
            usual = np.where(bare_mm[rows] > TOUCH_MM, getattr(settings, name, np.inf), np.inf)
            own = base.frame[name].to_numpy()[rows]
            best = best[best["value"] < np.where(has_own[rows], own, usual)]
        else:
            best = best[(best["mm"] >= bare_mm[rows]) | (column.required & ~has_own[rows])]
        labels = frame.index[best["row"].to_numpy()]
        frame.loc[labels, name] = best["value"].to_numpy()
        origins = sheet.origins[name] = sheet.origins[""].copy()
        origins.loc[labels] = overlay.origins(best["source"].to_numpy()).set_axis(labels)
        changed = has_own & (frame[name] != base.frame[name]).fillna(False).to_numpy(bool)
        givers = listing(layer.file for layer in layers if name in layer.headers)
        for what, whence, flags in (
            (f"the layers' {name} replaces the table's own", f"from {givers}", changed),
            (f"there is no {name}", f"from it or from {givers}", is_blank(column, frame[name])),
        ):
            if flags.any():
                amount = counted(flags.sum(), "row") if "km" in frame else _km(row_mm[flags])
                sheet.warnings.append(f"{base.file}: {what} on {amount}, {whence}.")
        taken = parts["value"] == frame[name].take(parts["row"].tolist()).set_axis(parts.index)
        used = overlay.rows.take(parts["source"][taken.fillna(False)].unique())
        sheet.warnings += _without_effect(base, layers, column, used)
    sheet.frame, faults = frame, []
    for column in columns:
        if column.required and not column.may_be_blank:
            blank = frame.index[is_blank(column, frame[column.name])]
            faults += sheet.faults(blank, column.name, "is in no layer", "Fill it in.")
    refuse(faults)


def _without_effect(
    base: Sheet, layers: Sequence[Sheet], column: Column, used: pd.DataFrame
) -> Iterator[str]:
    """Warn of each layer's rows whose value no row of the first table has ended up with.

    `used` has the `sheet` and the `row` of all the others.
    """
    rule = "the strictest limit on it" if column.is_limit else "the value that covers most of it"
    rule = "the value at its place" if "km" in base.frame else rule
    for place, layer in enumerate(layers):
        given = layer.frame.index[~is_blank(column, layer.frame[column.name])]
        idle = given.difference(used["row"][used["sheet"] == place].tolist())
        if not len(idle):
            continue
        begin = f"{layer.file}: its {column.name} has no effect"
        # Between points most stretches are idle, and a looser limit is meant to give way.
        if len(idle) < len(given) and ("km" in base.frame or column.is_limit):
            continue
        where = (
            "at all"
            if len(idle) == len(given)
            else f"in row{'s' * (len(idle) > 1)} {layer.rows_in_words(idle, 5)}"
        )
        yield f"{begin} {where}, as each row of {base.file} takes {rule}."


def _best_of_each_row(parts: pd.DataFrame, column: Column) -> pd.DataFrame:
    """The least limit on each row, or else the value that covers most of it, the lower in a tie."""
    by_value = parts.groupby(["row", "value"], as_index=False)
    values = by_value.agg(mm=("mm", "sum"), source=("source", "min"))
    if column.is_limit:
        return values.sort_values(["value"]).drop_duplicates("row")
    return values.sort_values(["mm", "value"], ascending=[False, True]).drop_duplicates("row")
