"""Rows that are no data: empty ones, the header again, a total, and exact repeats."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from permway.arrays import Floats, Ints
from permway.tables.files.rows import Body, Row

_TOTAL = re.compile(
    r"(grand |sub)?(totals?|sum|summe|summa|gesamt|totaal|totale)\W*", re.IGNORECASE
)


def without_blanks(body: Body, header: Row) -> Body:
    """The body without its empty rows, and without any row that repeats the header."""
    kept = np.ones(len(body.numbers), bool)
    for texts in ([""] * len(header[1]), header[1]):
        places = np.arange(len(kept))
        for column, text in zip(body.columns, texts, strict=True):
            some = column if len(places) == len(kept) else column.take(places)
            same = pc.equal(pc.utf8_trim(some, " \t\r\n\u00a0\ufeff"), text.strip())
            places = places[pc.indices_nonzero(same).to_numpy()]
            if not len(places):
                break
        kept[places] = False
    return body if kept.all() else body.take(np.flatnonzero(kept))


def ends_in_a_total(body: Body) -> bool:
    """Whether the last row begins with a word for a total, and the row before it does not."""
    if (count := len(body.numbers)) < 2:
        return False
    before, last = (
        next(filter(str.strip, row), "").strip() for row in body.rows(np.arange(count - 2, count))
    )
    return bool(_TOTAL.fullmatch(last)) and last != before


def repeated(body: Body, keys: Sequence[Ints | Floats]) -> Ints:
    """The places of the rows that repeat an earlier one, cell for cell.

    The `keys` are hashed into one number a row, so only rows with an equal hash are compared.
    """
    mixed = np.zeros(len(body.numbers))
    for weight, key in enumerate(keys, 2):
        mixed *= np.pi * weight
        np.add(mixed, key, out=mixed, where=key == key)
    ordered = np.sort(mixed)
    if not len(twice := ordered[1:][ordered[1:] == ordered[:-1]]):
        return np.zeros(0, np.int64)
    suspects = np.flatnonzero(pd.Series(mixed).isin(twice))
    cells = {
        place: c.take(suspects).dictionary_encode().indices.to_numpy()
        for place, c in enumerate(body.columns)
    }
    return np.asarray(suspects[pd.DataFrame(cells).duplicated().to_numpy()])
