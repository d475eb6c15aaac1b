"""The report's tables: their first rows to read, and all their rows packed for a search."""

import base64
import json
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from permway.execution.executor import Begin
from permway.report.columns import Column, column, on_a_phone

# These limits keep a report small, and a search quick. The bytes are those of all its tables.
MOST_ROWS, MOST_BYTES = 100_000, 2_000_000
_MARGIN = 0.95  # Fewer rows pack a little less well.
_PACKING_LEVEL = 5
_CELL_SECONDS = 3e-7  # A guess, for the executor.


@dataclass(frozen=True)
class Excerpt:
    """A result table, of which the report shows `most` rows at a time."""

    name: str
    description: str
    rows: pd.DataFrame
    most: int = 12
    keys: Sequence[str] = ()  # A phone shows these columns before any other.
    exact: Sequence[str] = ()  # These columns are not rounded.


@dataclass(frozen=True)
class Listing:
    """An excerpt as the report holds it."""

    excerpt: Excerpt
    columns: list[Column]
    on_a_phone: set[str]
    held: int  # The first so many rows can be searched and sorted.
    packed: str  # Their texts by column, as JSON, deflated, in base64. Empty if all are shown.


def listings(excerpts: Sequence[Excerpt]) -> dict[str, Listing]:
    """By name. The small tables go first, and leave what they do not need to the large ones."""
    filled = sorted((own for own in excerpts if len(own.rows)), key=lambda own: own.rows.size)
    found, room = {}, MOST_BYTES
    for place, excerpt in enumerate(filled):
        found[excerpt.name] = _listing(excerpt, room // (len(filled) - place))
        room -= len(found[excerpt.name].packed)
    return found


def begun_listings(excerpts: Sequence[Excerpt], begin: Begin) -> Callable[[], dict[str, Listing]]:
    """`listings`, perhaps by a worker. Only the rows that a report can hold are sent to it."""
    heads = [replace(own, rows=own.rows.head(max(MOST_ROWS, own.most))) for own in excerpts]
    seconds = _CELL_SECONDS * sum(own.rows.size for own in heads)
    made, whole = begin(partial(_brief_listings, heads), seconds), {e.name: e for e in excerpts}
    return lambda: {name: replace(own, excerpt=whole[name]) for name, own in made().items()}


def _brief_listings(excerpts: Sequence[Excerpt]) -> dict[str, Listing]:
    """With only the texts that are shown, and no rows, so that little is sent back."""
    brief = {}
    for name, own in listings(excerpts).items():
        shown = [replace(each, texts=each.texts[: own.excerpt.most]) for each in own.columns]
        brief[name] = replace(own, excerpt=replace(own.excerpt, rows=pd.DataFrame()), columns=shown)
    return brief


def _listing(excerpt: Excerpt, room: int) -> Listing:
    rows = excerpt.rows.head(max(MOST_ROWS, excerpt.most))
    every = (column(name, rows[name], is_exact=name in excerpt.exact) for name in rows.columns)
    columns = [own for own in every if any(own.texts)]
    keys, held = on_a_phone(columns, excerpt.keys), len(rows)
    while held > excerpt.most:
        packed = _packed([own.texts[:held] for own in columns])
        if len(packed) <= room:
            return Listing(excerpt, columns, keys, held, packed)
        held = int(held * _MARGIN * room / len(packed))
    return Listing(excerpt, columns, keys, min(len(rows), excerpt.most), "")


def _packed(texts: list[list[str]]) -> str:
    # Unlike gzip, zlib's format has no time in it, so the same plan gives the same bytes.
    content = json.dumps(texts, separators=(",", ":")).encode()
    return base64.b64encode(zlib.compress(content, _PACKING_LEVEL)).decode()
