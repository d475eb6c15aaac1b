"""The one way out: UTF-8, comma, dot, ISO dates, yes and no."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api import types

from permway.tables.parsing.cells import guard
from permway.tables.parsing.clock_times import MOMENT

_NEEDS_QUOTES = re.compile(r'[",\r\n]')


def to_csv(frame: pd.DataFrame, *, exact: bool = False, moments: Iterable[str] = ()) -> bytes:
    """Numbers keep twelve significant figures, or with `exact` all that they have.

    Only the columns named in `moments` keep their time of day.
    """
    frame = frame.assign(**{name: frame[name].dt.strftime(MOMENT) for name in moments})
    header = ",".join(_quoted(guard(str(name))) for name in frame.columns)
    if frame.empty:
        return f"{header}\n".encode()
    comma, newline = (pa.scalar(mark, pa.large_string()) for mark in ",\n")
    columns = (_texts(column, _exact if exact else "{:.12g}".format) for _, column in frame.items())
    rows = pc.binary_join_element_wise(*columns, comma)
    text = pc.binary_join(pa.LargeListArray.from_arrays([0, len(rows)], rows), newline)
    return b"".join((header.encode(), b"\n", text[0].as_buffer(), b"\n"))


def _exact(number: float) -> str:
    return repr(number).removesuffix(".0")


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _texts(column: "pd.Series[Any]", number: Callable[[float], str]) -> pa.Array:
    def text(value: Any) -> str:
        if types.is_bool(value):
            return "yes" if value else "no"
        if types.is_float(value):
            return number(float(value) + 0.0)
        if types.is_integer(value):
            return str(value)
        if isinstance(value, pd.Timestamp):
            return value.date().isoformat()
        return _quoted(guard(str(value)))

    codes, distinct = pd.factorize(column)
    texts = map(number, (distinct + 0.0).tolist()) if column.dtype == float else map(text, distinct)
    return pa.array([*texts, ""], pa.large_string()).take(np.where(codes < 0, len(distinct), codes))
