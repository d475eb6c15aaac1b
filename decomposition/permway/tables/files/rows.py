"""A file seen as rows of text, whatever its format."""

import datetime
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
import pyarrow as pa

from permway.arrays import Ints
from permway.errors import Fault, InputError

MOST_ROWS, MOST_COLUMNS = 2_000_000, 16_384
MOST_UNPACKED_BYTES = 1024**3
CELL_BYTES = 16  # About the least that a cell takes once it is read.
_CELLS_AT_ONCE = 50_000

Row = tuple[int, list[str]]  # A row's number as the user sees it, and its cells.


@dataclass
class Body:
    """The rows under the header, by column."""

    numbers: Ints
    columns: list[pa.Array | pa.ChunkedArray]
    uneven: list[int] = field(default_factory=list)  # These rows lack the header's width.
    misshapen: list[Fault] = field(default_factory=list)  # They count unless the row is a note.

    def take(self, places: Ints) -> "Body":
        columns = [column.take(places) for column in self.columns]
        return replace(self, numbers=self.numbers[places], columns=columns)

    def rows(self, places: Ints) -> list[tuple[str, ...]]:
        """A few rows, cell by cell, since `take` would first join a column's chunks."""
        return [tuple(column[place].as_py() for column in self.columns) for place in places]


@dataclass(frozen=True)
class Reading:
    """One way to see the file as rows: a sheet, or its text split at one separator."""

    rows: Iterator[Row]
    form: str  # The file's format, in words.
    decimal_mark: str | None = None  # Only some formats settle it.
    separator: str | None = None
    sheet: str | None = None
    warning: str | None = None
    notes: list[str] = field(default_factory=list)  # Reading the first row may add some.
    is_hidden: bool = False
    counts_from_1904: Callable[[], bool] = bool  # Whether a date's serial number does.
    # A faster way to all the rows under a header, which gives None if the file is not regular.
    quick: Callable[[Row], Body | None] | None = None
    # The same, a block of rows at a time. Only a large text file has this.
    blocks: Callable[[Row], Iterator[Body | None]] | None = None


def too_many_rows(name: str, most_rows: int = MOST_ROWS) -> InputError:
    message = f"is over the limit of {most_rows:,} rows"
    return InputError(Fault(message, "Plan fewer lines at a time.", name))


def too_much_unpacked(name: str) -> InputError:
    return InputError(
        Fault("is over the limit of 1 GB unpacked", "Leave out what is not needed.", name)
    )


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if any(map(str.strip, row[1])))


def body_of(name: str, rows: Iterator[Row], width: int, most_rows: int = MOST_ROWS) -> Body:
    """Turn rows into columns a part at a time, since Python's strings take ten times the room."""
    numbers, uneven = list[int](), list[int]()
    parts = [[pa.array([], pa.string())] for _ in range(width)]
    while some := list(islice(rows, max(_CELLS_AT_ONCE // width, 1))):
        numbers += [number for number, _ in some]
        if len(numbers) > most_rows:
            raise too_many_rows(name, most_rows)
        if len(numbers) * width > MOST_UNPACKED_BYTES // CELL_BYTES:
            raise too_much_unpacked(name)
        uneven += [number for number, cells in some if len(cells) != width]
        even = (
            cells if len(cells) == width else [*cells, *[""] * width][:width] for _, cells in some
        )
        for part, texts in zip(parts, zip(*even, strict=True), strict=True):
            part.append(pa.array(texts, pa.string()))
    return Body(np.array(numbers, np.int64), [pa.concat_arrays(part) for part in parts], uneven)


def text_of(cell: object) -> str:
    match cell:
        case None:
            return ""
        case bool():
            return "yes" if cell else "no"
        case float():
            return "" if math.isnan(cell) else repr(cell).removesuffix(".0")
        case datetime.date():
            return cell.isoformat()
        case datetime.timedelta():  # how a spreadsheet keeps 24:00
            return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    # JSON can spell half of a surrogate pair, which no file or database can store.
    return str(cell).encode(errors="replace").decode()
