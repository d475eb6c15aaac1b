"""Where the rows of a result lie: in kilometres, and as the input wrote its positions."""

from typing import Any

import pandas as pd

from permway.arrays import Ints
from permway.railway.stretches import FROM_KM
from permway.tables.columns import position
from permway.tables.schema import header_key
from permway.tables.units import factors_to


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
    if like.endswith("as_written"):
        return {f"{end}_km_as_written": km.map(_km_plus_metres) for end, km in ends.items()}
    factor = (FROM_KM.spellings | position("").spellings)[header_key(like)].factor
    unit = next(unit for unit, size in factors_to("km").items() if size == factor)
    return {f"{end}_{'mile' if unit == 'mi' else unit}": km / factor for end, km in ends.items()}


def _km_plus_metres(km: float) -> str:
    whole, millimetres = divmod(round(abs(km) * 1e6), 10**6)
    metres = f"{millimetres / 1000:07.3f}".rstrip("0").rstrip(".")
    return f"{'-' if km < 0 else ''}{whole}+{metres}"
