"""Registers with a row for each rail. The track takes the worse of the two."""

from dataclasses import replace

import numpy as np
import pandas as pd

from permway.errors import refuse
from permway.railway.overlay import MM_PER_KM, TOUCH_MM, Overlay, is_blank
from permway.railway.places import with_own_ends
from permway.tables.schema import Column, Table, header_key
from permway.tables.sheet import Sheet

SIDE = Column("side", "text", "Which rail a row is about.", False, aliases=("rail_side", "rail"))
_ONE_RAIL, _OTHER_RAIL, _BOTH = 1, 2, 3  # As bits.
_SIDES = dict.fromkeys(
    ("l", "left", "lh", "li", "links", "g", "gauche", "high", "outer"), _ONE_RAIL
)
_SIDES |= dict.fromkeys(
    ("r", "right", "rh", "re", "rechts", "d", "droite", "low", "inner"), _OTHER_RAIL
)
_SIDES |= dict.fromkeys(("", "b", "both", "beide", "lr", "lperr"), _BOTH)
_NO_NAME = " "  # To an overlay, a blank track would mean all of them.


def side_column(table: Table) -> list[Column]:
    has_worse = any(column.worse for column in table.columns)
    return [SIDE] if has_worse and not table.wide else []


def with_side(table: Table) -> Table:
    return replace(table, columns=(*table.columns, *side_column(table)))


def as_track(table: Table, sheet: Sheet) -> None:
    """Cut the sheet's rows at the breaks of both rails, and make one row of each pair."""
    if not side_column(table):
        return
    header, words = sheet.headers.pop(SIDE.name, None), sheet.frame[SIDE.name]
    sheet.frame = sheet.frame.drop(columns=SIDE.name)
    if header is None:
        return
    sides = words.map(
        {word: _SIDES.get(header_key(word).removesuffix("rail")) for word in words.unique()}
    )
    rows = sheet.frame.assign(track=sheet.frame["track"].replace("", _NO_NAME), side=sides)
    overlay = Overlay([replace(sheet, frame=rows)], rows[["line", "track"]])
    pairs = overlay.rows.take(overlay.row).assign(piece=overlay.piece, at=overlay.row)
    pairs = pairs[overlay.length_mm[overlay.piece] > TOUCH_MM].sort_values(["piece", "at"])
    pairs = pairs.reset_index(drop=True)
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
    sheet.frame, sheet.own_columns = with_own_ends(
        frame.assign(track=frame["track"].str.strip()), sheet
    )
    sheet.origins = origins
