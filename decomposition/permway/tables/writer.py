"""The one way out: UTF-8, comma, dot, ISO dates, yes and no."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from permway.tables.cells import guard
from permway.tables.clock_times import MOMENT


def to_csv(frame: pd.DataFrame, *, exact: bool = False, moments: Iterable[str] = ()) -> bytes:
    """Numbers keep twelve significant figures, or with `exact` all that they have.

    Only the columns named in `moments` keep their time of day.
    """
    number = _exact if exact else _rounded
    frame = frame.assign(**{name: frame[name].dt.strftime(MOMENT) for name in moments})
    texts = pd.DataFrame({name: _texts(frame[name], number) for name in frame})
    return texts.to_csv(index=False, lineterminator="\n").encode()


def _exact(number: float) -> str:
    return repr(number + 0.0).removesuffix(".0")


def _rounded(number: float) -> str:
    return f"{number + 0.0:.12g}"


def _texts(column: "pd.Series[Any]", number: Callable[[float], str]) -> Any:
    def text(value: Any) -> str:
        if types.is_bool(value):
            return "yes" if value else "no"
        if types.is_float(value):
            return number(float(value))
        if types.is_integer(value):
            return str(value)
        if isinstance(value, pd.Timestamp):
            return value.date().isoformat()
        return guard(str(value))

    codes, distinct = pd.factorize(column)
    return np.array([*map(text, distinct), ""], dtype=object)[codes]  # a blank has the code -1
