"""Registers with a row for each rail. The track takes the worse of the two."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from permway.errors import refuse
from permway.railway.overlay import MM_PER_KM, TOUCH_MM, UNNAMED_TRACK, Overlay, is_blank
from permway.railway.places import with_own_ends
from permway.tables.reading.joining import joined
from permway.tables.schema import Column, Table, header_key
from permway.tables.sheet import Sheet

SIDE = Column("side", "text", "Which rail a row is about.", False, aliases=("rail_side", "rail"))
_KEY_MARK = "\x1f"  # It joins a track to a key, so that each parameter has its own pairs of rails.
_ONE_RAIL, _OTHER_RAIL, _BOTH = 1, 2, 3  # As bits.
_SIDES = dict.fromkeys(
    ("l", "left", "lh", "li", "links", "g", "gauche", "high", "outer"), _ONE_RAIL
)
_SIDES |= dict.fromkeys(
    ("r", "right", "rh", "re", "rechts", "d", "droite", "low", "inner"), _OTHER_RAIL
)
_SIDES |= dict.fromkeys(("", "b", "both", "beide", "lr", "lperr"), _BOTH)


def side_column(table: Table) -> list[Column]:
    has_worse = any(column.worse for column in table.columns)
    return [SIDE] if has_worse and not table.wide else []


def with_side(table: Table) -> Table:
    return replace(table, columns=(*table.columns, *side_column(table)))


def _sides(words: "pd.Series[str]") -> "pd.Series[float]":
    """Each row's rails as bits, or NaN for a word that names none."""
    return words.map(
        {word: _SIDES.get(header_key(word).removesuffix("rail")) for word in words.unique()}
    )


def paired(table: Table, layers: Sequence[Sheet]) -> list[Sheet]:
    """The layers, with one of the left rail and one of the right joined, so neither overrides."""
    found = list[Sheet]()
    for layer in layers:
        partners = (place for place, own in enumerate(found) if _are_a_pair(own, layer))
        if (place := next(partners, None)) is None:
            found.append(layer)
        else:
            found[place] = joined(table, [found[place], layer])
    return found


def _are_a_pair(one: Sheet, other: Sheet) -> bool:
    if SIDE.name not in one.headers or one.headers.keys() != other.headers.keys():
        return False
    sides = [set(_sides(sheet.frame[SIDE.name])) for sheet in (one, other)]
    return sides in ([{_ONE_RAIL}, {_OTHER_RAIL}], [{_OTHER_RAIL}, {_ONE_RAIL}])


def as_track(table: Table, sheet: Sheet, *, is_layer: bool = False) -> None:
    """Cut the sheet's rows at the breaks of both rails, and make one row of each pair."""
    if not side_column(table):
        return
    header, words = sheet.headers.pop(SIDE.name, None), sheet.frame[SIDE.name]
    sheet.frame = sheet.frame.drop(columns=SIDE.name)
    if header is None:
        return
    sides = _sides(words).astype(float)
    track = sheet.frame["track"].replace("", UNNAMED_TRACK)
    for key in (column.name for column in table.columns if column.is_key):
        track += _KEY_MARK + sheet.frame[key]
    rows = sheet.frame.assign(track=track, side=sides)
    overlay = Overlay([replace(sheet, frame=rows)], rows[["line", "track"]])
    pairs = overlay.rows.take(overlay.row).assign(piece=overlay.piece, at=overlay.row)
    pairs = pairs[overlay.length_mm[overlay.piece] > TOUCH_MM].sort_values(["piece", "at"])
    pairs = pairs.reset_index(drop=True)
    alone = pairs[~pairs["piece"].duplicated(keep=False) & (pairs["side"] < _BOTH)]
    if is_layer and len(alone) and sides.notna().all():
        sheet.notices.append(
            f"{sheet.file}: where it has a row for one rail alone, that holds for the whole track, "
            f"though the other rail may be worse: {sheet.rows_in_words(alone['row'].unique(), 5)}. "
            "Add rows for the other rail there."
        )
    # Other words, such as up and down, may mean two tracks.
    if sides.isna().any() or not pairs["piece"].duplicated().any():
        sheet.warnings.append(f"{sheet.file}: its column {header} is not used.")
        return
    again = pairs["side"].groupby(pairs["piece"]).cumsum() > _BOTH
    again |= pairs.duplicated(["piece", "side"])
    remedy = "Mend the positions, or tell the tracks apart in a column named track."
    refuse(
        sheet.faults(
            pairs["row"][again].unique(), "from_km", "overlaps another row of its rail", remedy
        )
    )
    _take_the_worse(table, sheet, overlay, pairs)


def _take_the_worse(table: Table, sheet: Sheet, overlay: Overlay, pairs: pd.DataFrame) -> None:
    pieces = pairs["piece"].unique()
    frame, faults = overlay.places(pieces, pieces), []
    origins = {"": overlay.origins(pairs.drop_duplicates("piece")["at"].to_numpy())}
    for column in (own for own in table.columns if own.name not in frame):
        name = column.name
        ranked = pairs.assign(is_blank=is_blank(column, pairs[name]))
        ranked = ranked.sort_values(
            ["piece", "is_blank", name], ascending=[True, True, column.worse != "higher"]
        )
        taken = ranked.drop_duplicates("piece")
        frame[name], origins[name] = taken[name].array, overlay.origins(taken["at"].to_numpy())
        is_half_known = ranked["is_blank"] & ranked["piece"].isin(
            taken["piece"][~taken["is_blank"]]
        )
        if column.worse and is_half_known.any():
            rows = sheet.rows_in_words(ranked["row"][is_half_known].unique(), 5)
            sheet.warnings.append(
                f"{sheet.file}: where one rail has no {name}, the other's holds for the track, "
                f"though this one may be worse: {rows}."
            )
        if not column.worse:
            values = ranked[~ranked["is_blank"]].drop_duplicates(["piece", name])
            differing = values["row"][values["piece"].duplicated()].unique()
            faults += sheet.faults(
                differing, name, "differs from the other rail's", "Give both the same."
            )
    refuse(faults)
    both_km = (
        overlay.length_mm[np.unique(pairs["piece"][pairs["piece"].duplicated()])].sum() / MM_PER_KM
    )
    sheet.warnings.append(
        f"{sheet.file}: on {both_km:,.6g} km each rail has a row of its own. The track takes the "
        "worse of their values, such as the older year."
    )
    track = frame["track"].str.partition(_KEY_MARK)[0].str.strip()
    sheet.frame, sheet.own_columns = with_own_ends(frame.assign(track=track), sheet)
    sheet.origins = origins
