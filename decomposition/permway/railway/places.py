"""Where the rows of a result lie: in kilometres, and as the input wrote its positions."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from permway.arrays import Ints
from permway.railway.stretches import FROM_KM, TO_KM, own_ends
from permway.tables.chainage import Chainage
from permway.tables.columns import position
from permway.tables.parsing.positions import NOTATIONS, as_text
from permway.tables.schema import Table, header_key
from permway.tables.sheet import Sheet
from permway.tables.units import factors_to

_AS_WRITTEN = "_as_written"


def places(frame: pd.DataFrame, own: list[str], rows: Ints) -> pd.DataFrame:
    """The first columns of a result's table: where these rows of the frame lie.

    `own` names the columns that have the ends as the input wrote them.
    """
    return frame[["line", "track", "from_km", "to_km", *own]].take(rows).reset_index(drop=True)


def spans(frame: pd.DataFrame, own: list[str], firsts: Ints, lasts: Ints) -> pd.DataFrame:
    """The same columns for runs of rows, from the start of each first to the end of its last."""
    ends = places(frame, own, lasts)
    return places(frame, own, firsts).assign(**{name: ends[name] for name in ("to_km", *own[1:])})


def in_own_unit(rows: pd.DataFrame, like: str) -> dict[str, "pd.Series[Any]"]:
    """The ends of new stretches, written as the input's column of this name was."""
    ends = {end: rows[f"{end}_km"] for end in ("from", "to")}
    if like.endswith(_AS_WRITTEN):
        return {f"{end}_km{_AS_WRITTEN}": _texts(km, as_text) for end, km in ends.items()}
    spelling = (TO_KM.spellings | FROM_KM.spellings | position("").spellings)[header_key(like)]
    if spelling.notation:
        written = partial(as_text, notation=NOTATIONS[spelling.notation])
        return {f"{end}_{spelling.notation}": _texts(km, written) for end, km in ends.items()}
    unit = next(unit for unit, size in factors_to("km").items() if size == spelling.factor)
    unit = "mile" if unit == "mi" else unit
    return {f"{end}_{unit}": km / spelling.factor for end, km in ends.items()}


def _texts(km: "pd.Series[float]", text: Callable[[float], str]) -> "pd.Series[str]":
    """Each distinct place is written once, as a table may name it in every month."""
    return km.map({own: text(own) for own in km.dropna().unique()}).fillna("").astype("str")


def point_in_own_unit(km: "pd.Series[float]", like: str) -> "pd.Series[Any]":
    """New points, written as the input's column of this name was."""
    return in_own_unit(pd.DataFrame({"from_km": km, "to_km": km}), like).popitem()[1]


def with_own_ends(rows: pd.DataFrame, like: Sheet) -> tuple[pd.DataFrame, dict[str, str]]:
    """New stretches with their ends as the sheet writes them, and the names of those columns."""
    if not (written := own_ends(like)):
        return rows, {}
    ends = in_own_unit(rows, written[0])
    return rows.assign(**ends), dict(zip(("from_km", "to_km"), ends, strict=True))


def with_own_positions(table: Table, rows: pd.DataFrame, like: str | None) -> pd.DataFrame:
    """A result's table that has kilometres alone, with its positions as the column `like` too."""
    columns = [c for c in table.columns if c.kind == "position" and c.name in rows]
    others = {header_key(str(header)) for header in rows if not table.column_for(str(header))}
    if not like or not columns or any(not others.isdisjoint(c.spellings) for c in columns):
        return rows
    if "from_km" in rows:
        return rows.assign(**in_own_unit(rows, like))
    name, written = in_own_unit(rows.assign(from_km=rows["km"], to_km=rows["km"]), like).popitem()
    unit = name.removeprefix("to_")
    return rows.assign(**{unit if unit.endswith(_AS_WRITTEN) else f"position_{unit}": written})


def on_their_posts(rows: pd.DataFrame, chainage: Chainage) -> pd.DataFrame:
    """Where kilometres are long or short, write each position from the post that it lies beyond."""
    if not chainage or "line" not in rows:
        return rows
    rows = rows.copy()
    for name in (name for name in map(str, rows) if name.endswith(_AS_WRITTEN)):
        moved = rows["line"].isin(chainage.lengths_m) & (rows[name].fillna("") != "")
        places = zip(rows["line"][moved], rows[name.removesuffix(_AS_WRITTEN)][moved], strict=True)
        if moved.any():
            rows.loc[moved, name] = [chainage.as_text(line, km) for line, km in places]
    return rows
