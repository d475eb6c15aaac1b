"""The one way out, and back: UTF-8, comma, dot, ISO dates, yes and no."""

import io
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api import types

from permway.errors import Fault, InputError
from permway.tables import numerals
from permway.tables.parsing.cells import guard, unguard
from permway.tables.parsing.clock_times import MOMENT, MOMENT_WITH_SECONDS
from permway.tables.schema import Kind, Table, header_key

_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_MAY_NEED_CARE = r"""^['=+\-@\t]|[",\r\n]"""  # No other text needs a guard or quotes.
_FIGURES = 12
_ROWS_AT_ONCE = 20_000


class Block(NamedTuple):
    write: Callable[[], bytes]
    cells: int


def to_csv(frame: pd.DataFrame, *, exact: bool = False, moments: Iterable[str] = ()) -> bytes:
    """Numbers keep twelve significant figures, or with `exact` all that they have.

    Only the columns named in `moments` keep their time of day.
    """
    return b"".join(block.write() for block in csv_blocks(frame, exact=exact, moments=moments))


def csv_blocks(
    frame: pd.DataFrame, *, exact: bool = False, moments: Iterable[str] = ()
) -> list[Block]:
    """The stretches of `to_csv`'s file, from its header on. Each can be written anywhere."""
    frame = frame.assign(**{name: _as_moments(frame[name]) for name in moments})
    blocks = [Block(partial(_header, [str(name) for name in frame.columns]), 0)]
    for first in range(0, 0 if frame.empty else len(frame), _ROWS_AT_ONCE):
        rows = frame.iloc[first : first + _ROWS_AT_ONCE]
        blocks.append(Block(partial(_rows, rows, exact), rows.size))
    return blocks


def _header(names: list[str]) -> bytes:
    return f"{','.join(_quoted(guard(name)) for name in names)}\n".encode()


def _rows(frame: pd.DataFrame, exact: bool) -> bytes:
    comma, newline = (pa.scalar(mark, pa.large_string()) for mark in ",\n")
    columns = (_texts(column, exact) for _, column in frame.items())
    rows = pc.binary_join_element_wise(*columns, comma)
    text = pc.binary_join(pa.LargeListArray.from_arrays([0, len(rows)], rows), newline)
    return b"".join((text[0].as_buffer(), b"\n"))


def _as_moments(column: "pd.Series[Any]") -> "pd.Series[str]":
    """Seconds are written only in a column that has some."""
    texts: pd.Series[str] = column.dt.strftime(
        MOMENT_WITH_SECONDS if column.dt.second.any() else MOMENT
    )
    return texts


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _texts(column: "pd.Series[Any]", exact: bool) -> pa.Array:
    """Each distinct value is written once. A missing one has the code -1, and is left blank."""
    codes, distinct = pd.factorize(column)
    texts = _distinct_texts(distinct, exact)
    return texts.take(pa.array(codes, mask=codes < 0)).fill_null("")


def _distinct_texts(values: "pd.Index[Any]", exact: bool) -> pa.Array:
    if values.dtype == float:
        numbers = values.to_numpy() + 0.0
        return numerals.exactly(numbers) if exact else numerals.with_figures(numbers, _FIGURES)
    if isinstance(values.dtype, pd.StringDtype) and not values.str.contains(_MAY_NEED_CARE).any():
        return pa.array(values.tolist(), pa.large_string())

    def text(value: Any) -> str:
        if types.is_bool(value):
            return "yes" if value else "no"
        if types.is_float(value):
            number = float(value) + 0.0
            return repr(number).removesuffix(".0") if exact else f"{number:.{_FIGURES}g}"
        if types.is_integer(value):
            return str(value)
        if isinstance(value, pd.Timestamp):
            return value.date().isoformat()
        return _quoted(guard(str(value)))

    return pa.array(map(text, values), pa.large_string())


def from_csv(content: bytes, table: Table, file: str) -> pd.DataFrame:
    """What `to_csv` wrote, with each column of its declared kind. `file` names it in a fault."""
    try:
        texts = pd.read_csv(io.BytesIO(content), dtype="str", na_filter=False)
        kinds = {name: _kind(table, str(name)) for name in texts}
        return pd.DataFrame({name: _values(texts[name], kind) for name, kind in kinds.items()})
    except ValueError as error:
        message = f"is not as permway wrote it: {str(error).partition('. ')[0].strip()}"
        raise InputError(Fault(message, "Use the file that was written.", file)) from None


def _kind(table: Table, header: str) -> Kind | None:
    if column := table.column_for(header):
        return column.kind
    is_a_position = any(header_key(header) in c.spellings for c in table.columns if c.unit)
    return "text" if table.keeps_other_columns and not is_a_position else None


def _values(texts: "pd.Series[str]", kind: Kind | None) -> "pd.Series[Any]":
    """A column of no declared kind, such as a swept setting, is the first kind that it fits."""
    filled = texts.where(texts != "")
    match kind:
        case None:
            for guess in ("whole", "number", "yes/no"):
                with suppress(ValueError):
                    return _values(texts, guess)
        case "number" | "position":
            return filled.astype(float)
        case "whole":
            return filled.astype("Int64" if filled.hasnans else "int64")
        case "date" | "moment":
            return pd.to_datetime(filled, format="ISO8601").astype("datetime64[s]")
        case "yes/no":
            if not filled.dropna().isin(["yes", "no"]).all():
                raise ValueError(f"{texts.name} has more than yes and no")
            return (
                (texts == "yes").astype("boolean").mask(texts == "")
                if filled.hasnans
                else texts == "yes"
            )
    return texts.map({text: unguard(text) for text in texts.unique()}).astype("str")
