"""Layers over a table whose rows stay whole, and take their values."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from permway.arrays import Ints
from permway.errors import Fault, InputError, counted, listing, refuse
from permway.railway.overlay import (
    TOUCH_MM,
    TRACK_KEYS,
    Overlay,
    in_km,
    is_blank,
)
from permway.tables.schema import Column
from permway.tables.sheet import Sheet


def _strays(base: Sheet, layers: Sequence[Sheet]) -> list[str]:
    """Warn of layers' rows on a line or track that the first table does not have."""
    lines, tracks, found = (
        set(base.frame["line"]),
        pd.MultiIndex.from_frame(base.frame[TRACK_KEYS]),
        [],
    )
    for layer in layers:
        rows = layer.frame
        known = pd.MultiIndex.from_frame(rows[TRACK_KEYS]).isin(tracks) | (
            (rows["track"] == "") & rows["line"].isin(lines)
        )
        stray = rows[~known]
        names = listing(
            f"line {line}" + f", track {track}" * bool(track)
            for line, track in stray[TRACK_KEYS].drop_duplicates().to_numpy()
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


def spread(
    sheet: Sheet, base: Sheet, layers: Sequence[Sheet], columns: list[Column], settings: object
) -> None:
    """Fill `sheet` with the first table's rows. Each gets the value that covers most of it, or the
    strictest of any limits, such as the highest speed.

    On what no layer covers, the row's own value counts, or else the setting that it would override.
    """
    unplanned = _strays(base, layers)
    overlay, frame = Overlay(layers, base.frame[TRACK_KEYS]), base.frame.copy()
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
        if column.is_limit and column.worse == "higher":
            best = best[~(best["value"] <= base.frame[name].to_numpy()[rows])]
        elif column.is_limit:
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
                amount = counted(flags.sum(), "row") if "km" in frame else in_km(row_mm[flags])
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
    """The worst limit on each row, or else the value that covers most of it, the lower in a tie."""
    by_value = parts.groupby(["row", "value"], as_index=False)
    values = by_value.agg(mm=("mm", "sum"), source=("source", "min"))
    if column.is_limit:
        worst_first = values.sort_values(["value"], ascending=column.worse != "higher")
        return worst_first.drop_duplicates("row")
    return values.sort_values(["mm", "value"], ascending=[False, True]).drop_duplicates("row")
