"""How a column writes its positions, so that a result can repeat them."""

import re
from typing import Any

import numpy as np
import pandas as pd

from permway.arrays import Floats
from permway.tables.chainage import SAME_KM, Chainage, posts_and_metres
from permway.tables.headers.matching import Match
from permway.tables.parsing import positions
from permway.tables.parsing.cells import CellError, is_blank
from permway.tables.parsing.positions import KM_DIGITS, MILES_CHAINS, MILES_YARDS, NOTATIONS
from permway.tables.parsing.values import Cells
from permway.tables.schema import Column, Spelling
from permway.tables.units import KM_PER_MILE, factors_to

_METRIC_HEADER = re.compile(r"km|kilomet|(?<![a-z])(m|met(re|er)s?|kp)(?![a-z])")
_SAMPLE_CELLS = 2_000
# Among so many decimal miles, the chance that all look like yards or chains is small or negligible.
_FEW_FOR_YARDS, _ENOUGH_FOR_YARDS, _FEW_FOR_CHAINS = 2, 12, 15
_GIVE_THE_FORMAT = "Give position_format={}, or position_format=decimal if they are decimal miles."


def spelling_of(column: Column, match: Match, cells: Cells, asked: str | None) -> Spelling:
    """The header's spelling, unless the cells or the setting position_format give a notation."""
    if match.spelling.notation:
        return match.spelling
    is_metric = _METRIC_HEADER.search(match.header.casefold())
    if asked in NOTATIONS and not is_metric:
        return column.in_notation(str(asked))
    if cells.has_only_digits:
        return match.spelling
    if asked == positions.STATIONS.name and any("+" in text for text in cells.distinct):
        return column.in_notation(positions.STATIONS.name)
    lettered = next(filter(None, map(positions.lettered_notation, cells.distinct)), None)
    return column.in_notation(lettered.name) if lettered else match.spelling


def refuse_or_doubt(spelling: Spelling, cells: Cells, km: "pd.Series[Any]") -> str | None:
    """A warning, or a CellError, where positions look as if they were in a notation."""
    if spelling.notation:
        return None
    if spelling.factor != KM_PER_MILE:
        some = [] if cells.has_only_digits else cells.distinct[:_SAMPLE_CELLS]
        chained = [text for text in some if "+" in text[1:]]
        if chained and all(re.fullmatch(r"-?\d+ ?\+ ?\d\d([.,]\d+)?", text) for text in chained):
            return (
                f"{chained[0]} is read as kilometres and metres. For stations of 100 ft, give "
                "position_format=stations"
            )
        return None
    miles = np.unique((km.dropna().abs().to_numpy()[:_SAMPLE_CELLS] / KM_PER_MILE).round(7))
    decimals = (miles % 1).round(7)[miles % 1 > 0]
    spans_a_mile = len(np.unique(np.floor(miles))) > 1
    for notation, few in ((MILES_YARDS, _FEW_FOR_YARDS), (MILES_CHAINS, _FEW_FOR_CHAINS)):
        parts = (decimals * 10**notation.digits).round(3)
        if len(parts) < few or (parts % 1).any() or parts.max() >= notation.parts:
            continue
        doubt = f"look like miles and {notation.part_name}"
        remedy = _GIVE_THE_FORMAT.format(notation.name)
        # Decimal miles that all have one decimal, as 0.1, 1.1 and 2.1 do, prove nothing.
        is_enough = len(parts) >= _ENOUGH_FOR_YARDS and (parts % 1000).any()
        if notation is MILES_YARDS and spans_a_mile and is_enough:
            raise CellError(f"has positions that all {doubt}", remedy)
        if spans_a_mile or (notation is MILES_YARDS and (parts % 100).any()):
            return f"these positions {doubt}, but are read as decimal miles. {remedy.rstrip('.')}"
    return None


def is_chained(cells: Cells) -> bool:
    """Whether any cell is a position such as 12+345."""
    return not cells.has_only_digits and any(map(positions.post_and_metres, cells.distinct))


def differs(
    texts: "pd.Series[str]", km: "pd.Series[Any]", lines: "pd.Series[str]", chainage: Chainage
) -> bool:
    """Whether any position such as 12+345 is not at its running distance."""
    running_km = chainage.running_km(lines, *posts_and_metres(texts))
    return bool((np.abs(running_km - km.to_numpy()) > SAME_KM).any())


def from_two_columns(
    column: Column, whole: Spelling, cells: Cells, wholes: Floats, part: Spelling, parts: Floats
) -> tuple[Floats, str, "pd.Series[str]"]:
    """The kilometres, and the name and the texts of a column that has both parts in one.

    A minus sign on either part puts the position before zero, unless the whole is above it.
    """
    minus_zero = np.array([text[:1] == "-" and not is_blank(text) for text in cells.distinct])
    before_zero = (wholes < 0) | minus_zero[cells.codes] | ((wholes == 0) & (parts < 0))
    beyond = np.where(before_zero, np.abs(parts), parts)
    distance_km = np.abs(wholes) * whole.factor + beyond * part.factor
    km = np.where(before_zero, -distance_km, distance_km).round(KM_DIGITS) + 0.0
    if (beyond < 0).any() or part.factor == factors_to("km")["ft"]:
        notation = None if whole.factor == 1 else MILES_YARDS
        name = column.in_notation(notation.name).name if notation else f"{column.name}_as_written"
        return km, name, _texts(km, lambda at: positions.as_text(at, notation))
    posts = _texts(np.abs(wholes), "{:.10g}".format).radd(np.where(before_zero, "-", ""))
    if whole.factor == 1:
        metres = _texts(beyond, lambda m: f"+{m:07.3f}".rstrip("0").rstrip("."))
        return km, f"{column.name}_as_written", (posts + metres).where(~np.isnan(km), "")
    notation = MILES_YARDS if part.factor == factors_to("km")["yards"] else MILES_CHAINS
    unit = "y" if notation is MILES_YARDS else "ch"
    texts = (posts + _texts(beyond, f"m {{:.10g}}{unit}".format)).where(~np.isnan(km), "")
    # A long mile has no place in the notation, so it is written as the distance that it comes to.
    if (is_long := beyond >= notation.parts).any():
        texts[is_long] = np.array([positions.as_text(at, notation) for at in km[is_long]])
    return km, column.in_notation(notation.name).name, texts


def _texts(values: Floats, text: Any) -> "pd.Series[str]":
    """Each distinct value is written once, since a car's samples have millions of rows."""
    codes, distinct = pd.factorize(values)
    return pd.Series(pd.array([*map(text, distinct), ""], dtype="str").take(codes))
