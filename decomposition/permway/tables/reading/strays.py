"""Rows that are no data: empty ones, the header again, a total, notes, and exact repeats."""

import re
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from permway.arrays import Flags, Floats, Ints
from permway.errors import quote
from permway.tables.files.rows import Body, Row
from permway.tables.parsing import cells
from permway.tables.parsing.values import Cells
from permway.tables.schema import Column, Spelling

_TOTAL = re.compile(
    r"(grand |sub[- ]?|zwischen)?(totals?|sum|summe|summa|gesamt|totaal|totale|average)\W*",
    re.IGNORECASE,
)
_MOST_NOTES = 30
_SENTENCE = re.compile(r"\S+\s+\S+\s+\S|:|^\*|^#\s")


def without_blanks(body: Body, header: Row) -> Body:
    """The body without its empty rows, and without any row that repeats the header."""
    kept = np.ones(len(body.numbers), bool)
    for texts in ([""] * len(header[1]), header[1]):
        places: Ints | None = None  # The first column is searched in every row.
        for column, text in zip(body.columns, texts, strict=True):
            some = column if places is None else column.take(places)
            same = pc.equal(pc.utf8_trim(some, " \t\r\n\u00a0\ufeff"), text.strip())
            found = np.flatnonzero(same.to_numpy(zero_copy_only=False))
            places = found if places is None else places[found]
            if not len(places):
                break
        kept[places] = False
    return body if kept.all() else body.take(np.flatnonzero(kept))


def ending(body: Body, typed: Mapping[int, tuple[Column, Spelling]]) -> list[tuple[int, str]]:
    """The rows under the table, each with what it is: a total, or a note.

    A note has few of the values that a row needs, and begins as no row does. It also follows an
    empty row, or reads as a sentence. `typed` has the columns that are not text, by their place.
    """
    found: list[tuple[int, str]] = []
    sure = 0  # So many of them are beyond doubt.
    for place in range(len(body.numbers) - 1, max(0, len(body.numbers) - _MOST_NOTES - 1), -1):
        before, row = body.rows(np.array([place - 1, place]))
        index, first = _first_cell(row)
        number = int(body.numbers[place])
        if _TOTAL.fullmatch(first) and first != _first_cell(before)[1]:
            found.append((number, "a total"))
            sure = len(found)
            continue
        if not typed or not _lacks_values(row, typed):
            break
        above = body.columns[index][:place]
        if pc.any(pc.equal(pc.utf8_trim_whitespace(above), first)).as_py():
            break
        found.append((number, f"a note, {quote(first)}"))
        is_set_apart = body.numbers[place - 1] < number - 1
        if is_set_apart or (sure == len(found) - 1 and _SENTENCE.search(first)):
            sure = len(found)
    return found[:sure][::-1]


def subtotals(body: Body, line: int) -> Ints:
    """The places of the rows that a spreadsheet puts under line A: "A Total" or "Total A".

    A bare "Subtotal" is one too where it stands alone between other rows. Several in a row are
    a line of that name, and `ending` takes one in the last row.
    """
    column = body.columns[line]
    names = {name.strip(): name for name in pc.unique(column).to_pylist() if name}
    is_total = _is_among(column, [names[name] for name in names if _names_a_total(name, names)])
    for word in filter(_TOTAL.fullmatch, names):
        is_bare = _is_among(column, [names[word]])
        if not (is_bare[1:] & is_bare[:-1]).any():
            is_total[1:-1] |= is_bare[1:-1]
    return np.flatnonzero(is_total)


def _names_a_total(name: str, lines: Container[str]) -> bool:
    (before, _, last), (first, _, after) = name.rpartition(" "), name.partition(" ")
    return any(of in lines and _TOTAL.fullmatch(w) for of, w in ((before, last), (after, first)))


def _is_among(column: pa.Array | pa.ChunkedArray, names: list[str]) -> Flags:
    if not names:
        return np.zeros(len(column), bool)
    return np.array(pc.is_in(column, pa.array(names, column.type)))


def _first_cell(row: Sequence[str]) -> tuple[int, str]:
    return next(((index, cell.strip()) for index, cell in enumerate(row) if cell.strip()), (0, ""))


def _lacks_values(row: Sequence[str], typed: Mapping[int, tuple[Column, Spelling]]) -> bool:
    """Whether it begins with words, and under half of its numbers and dates can be read.

    A row whose formulas have failed had its values, and is no note.
    """
    needed = [index for index, (column, _) in typed.items() if column.required] or list(typed)
    if any(cells.is_a_failed_formula(row[index].strip()) for index in needed):
        return False
    readable = set()
    for index, (column, spelling) in typed.items():
        values, _ = Cells(pa.array([row[index]]), True).read(
            replace(column, required=False), spelling
        )
        readable |= {index} if values.notna().all() else set()
    index, first = _first_cell(row)
    has_words = re.search(r"[^\W\d]{2}", first) is not None
    return has_words and index not in readable and 2 * len(readable & {*needed}) < len(needed)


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
    codes = {
        place: pa.chunked_array(c.take(suspects))
        .dictionary_encode()
        .combine_chunks()
        .indices.to_numpy()
        for place, c in enumerate(body.columns)
    }
    return np.asarray(suspects[pd.DataFrame(codes).duplicated().to_numpy()])
