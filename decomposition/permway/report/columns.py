"""How a table's columns read in the report: one format for each, and those that a phone shows."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from permway.arrays import Floats
from permway.report import words
from permway.tables.parsing.clock_times import MOMENT, MOMENT_WITH_SECONDS

Kind = Literal["number", "date", "word", "sentence"]

_START = r"from_(?!point$).+|km|km_as_written|mile|position(_.+)?"
_END = r"to_(?!point$).+"
_POSITION = re.compile(f"{_START}|{_END}")
_MONEY = re.compile(r"(.+_)?(cost|spent|budget|debt|bound)")
# These numbers name something, so 2027 is not written as 2,027.
_LABEL = re.compile(r"(.+[_.])?(year|seed|run|id|shift|slot)|year_.+")
_POSITION_DECIMALS = 3  # A metre.
_CENT_DECIMALS, _LEAST_WHOLE_MONEY = 2, 1_000
_FIGURES, _MOST_DECIMALS, _EXACT_DECIMALS = 4, 6, 12
_FLOAT_ERROR = 1e-14
_LONGEST_WORD = 24  # A column with a longer text may wrap.

# What tells a reader which row this is, with the most telling first.
_KEYS = (
    *("policy", "candidate", "component", "parameter", "estimate", "line", "track", _START),
    *("date", "year", "what", "change", "cause", "machine", _END, "cost"),
)
# In characters: the width of a phone of 360 px, a cell's padding, and a text that is wrapped.
_PHONE_WIDTH, _PADDING, _WRAPPED_WIDTH = 46, 1, 14


@dataclass(frozen=True)
class Column:
    """A column as the reader sees it."""

    name: str
    kind: Kind
    texts: list[str]


def column(name: str, values: "pd.Series[Any]", *, is_exact: bool = False) -> Column:
    """`is_exact` keeps all the decimals, as the values that a user typed need."""
    # Each distinct value is written once. A blank has the code -1, which takes the last text.
    codes, distinct = pd.factorize(values)
    kind: Kind
    if values.dtype.kind in "fiu":
        kind, texts = "number", _numbers(name, distinct.to_numpy(float), is_exact)
    elif values.dtype.kind == "M":
        kind, texts = "date", _dates(pd.DatetimeIndex(distinct))
    else:
        texts = [words.value(own) for own in distinct.tolist()]
        kind = "sentence" if max(map(len, texts), default=0) > _LONGEST_WORD else "word"
    return Column(name, kind, np.array([*texts, ""], object)[codes].tolist())


def _numbers(name: str, values: Floats, is_exact: bool) -> list[str]:
    finite = values[np.isfinite(values)]
    most = _EXACT_DECIMALS if is_exact else _most_decimals(name, np.abs(finite[finite != 0]))
    rounded = finite.round(most)
    enough = (n for n in range(most) if np.allclose(rounded.round(n), rounded, _FLOAT_ERROR, 0))
    decimals = next(enough, most)
    form = f"z{'' if _LABEL.fullmatch(name) else ','}.{decimals}f"
    return [format(value, form) for value in values.tolist()]


def _most_decimals(name: str, sizes: Floats) -> int:
    if not len(sizes):
        return 0
    if _POSITION.fullmatch(name):
        return _POSITION_DECIMALS
    typical = float(np.median(sizes))
    if _MONEY.fullmatch(name) and typical >= 1:
        return 0 if typical >= _LEAST_WHOLE_MONEY else _CENT_DECIMALS
    return min(max(_FIGURES - 1 - math.floor(math.log10(typical)), 0), _MOST_DECIMALS)


def _dates(moments: pd.DatetimeIndex) -> list[str]:
    if (moments == moments.normalize()).all():
        return list(moments.strftime("%Y-%m-%d"))
    form = MOMENT_WITH_SECONDS if moments.second.to_numpy().any() else MOMENT
    return list(moments.strftime(form.replace("T", " ")))


def on_a_phone(columns: Sequence[Column], first: Sequence[str] = ()) -> set[str]:
    """The names of the columns that fit: those in `first`, the usual keys, and then any others."""
    by_name = {own.name: own for own in columns}
    # The last match is taken, since positions as the user wrote them follow the kilometres.
    keys = [n for key in _KEYS for n in [n for n in by_name if re.fullmatch(key, n)][-1:]]
    others = [name for name in by_name if not _POSITION.fullmatch(name)]
    chosen, room = set[str](), _PHONE_WIDTH
    for name in dict.fromkeys([*first, *keys, *others]):
        may_wrap = name in first or name in keys
        if name in by_name and (width := _width(by_name[name], may_wrap)) <= room:
            chosen.add(name)
            room -= width
    return chosen


def _width(own: Column, may_wrap: bool) -> int:
    longest = max(map(len, own.texts), default=0)
    cell = (
        min(longest, _WRAPPED_WIDTH) if may_wrap and own.kind in ("word", "sentence") else longest
    )
    return max(cell, *map(len, own.name.split("_"))) + _PADDING
