"""CSV and its like. Arrow reads a regular file, and Python's reader finds the faults in others."""

import csv
import io
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from permway.errors import MOST_FAULTS, Fault, InputError, refuse
from permway.tables.files.encodings import Text
from permway.tables.files.rows import MOST_COLUMNS, Body, Reading, Row, too_many_rows

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_LONGEST_LINE = 32 * 2**20  # An export from a map has the shape of a whole line in one cell.
_PART_BYTES = 2**20
BLOCK_BYTES = 2**24
_QUOTED = re.compile(r'"[^"]*"')
_ROOM_FOR_TITLES = 100
_MOST_LINES_A_ROW = 3
_LAST_HEADER_ROW = 1_000  # A header further down is read without Arrow.


def readings(name: str, text: Text, most_rows: int) -> list[Reading]:
    _refuse_too_many_lines(name, text.utf8, most_rows)
    return [
        Reading(
            (file := _Split(name, text.utf8, separator)).rows(),
            f"text in {text.encoding}, separated by {words}",
            separator=separator,
            warning=text.warning,
            quick=file.quick,
            blocks=file.blocks if len(text.utf8) > BLOCK_BYTES else None,
        )
        for separator, words in _SEPARATORS.items()
    ]


def _refuse_too_many_lines(name: str, text: bytes, most_rows: int) -> None:
    """Count the lines before anything is parsed. Empty ones have a looser limit of their own."""
    content, lines, filled = np.frombuffer(text, np.uint8), 0, 0
    end = ord("\n" if b"\n" in text[:_PART_BYTES] else "\r")
    firsts = range(0, len(content), _PART_BYTES)
    if sum(np.count_nonzero(content[at : at + _PART_BYTES] == end) for at in firsts) <= most_rows:
        return
    for first in firsts:
        part = content[first : first + _PART_BYTES + 1]
        starts = part[1:][part[:-1] == end]
        lines += len(starts)
        filled += int(np.isin(starts, list(b" \t\r\n,;|"), invert=True).sum())
        if filled > most_rows + _ROOM_FOR_TITLES or lines > _MOST_LINES_A_ROW * most_rows:
            raise too_many_rows(name, most_rows)


class _Split:
    def __init__(self, name: str, content: bytes, separator: str) -> None:
        self.name, self.content, self.separator = name, content, separator
        self.lines_to = {0: 0}  # The line on which each of the first rows ends.

    def _lines(self) -> Iterator[str]:
        file = io.TextIOWrapper(io.BytesIO(self.content), "utf-8", newline="")
        while line := file.readline(_LONGEST_LINE):
            outside_quotes = _QUOTED.sub("", line) if len(line) >= MOST_COLUMNS else ""
            if len(line) == _LONGEST_LINE or outside_quotes.count(self.separator) >= MOST_COLUMNS:
                message = f"has a line over the limit of {MOST_COLUMNS:,} cells or 32 MB"
                raise InputError(Fault(message, "Write each row on a line of its own.", self.name))
            yield line

    def rows(self) -> Iterator[Row]:
        # This limit is the whole process's, so it is only ever raised.
        csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_LINE))
        reader = csv.reader(self._lines(), delimiter=self.separator, skipinitialspace=True)
        number = 0
        try:
            for number, cells in enumerate(reader, 1):
                if number < _LAST_HEADER_ROW:
                    self.lines_to[number] = reader.line_num
                yield number, cells
        except csv.Error:
            message, remedy = "has a cell that does not end", "Close its quotation mark."
            raise InputError(Fault(message, remedy, self.name, number + 1)) from None

    def quick(self, header: Row) -> Body | None:
        """The rows under the header, as Arrow reads them. None if the file is not regular."""
        if header[0] not in self.lines_to:
            return None
        return self._body(self.content, len(header[1]), self.lines_to[header[0]], header[0] + 1)

    def blocks(self, header: Row) -> Iterator[Body | None]:
        """The same in blocks of equal size. The last is None if the file is not regular."""
        if header[0] not in self.lines_to:
            yield None
            return
        size = len(self.content) // (len(self.content) // BLOCK_BYTES + 1) + 1
        start, skipped, number = 0, self.lines_to[header[0]], header[0] + 1
        while start < len(self.content):
            end = self.content.find(b"\n", start + size) + 1 or len(self.content)
            yield (body := self._body(self.content[start:end], len(header[1]), skipped, number))
            if body is None:
                return
            start, skipped, number = end, 0, number + len(body.numbers)

    def _body(self, content: bytes, width: int, skipped: int, first_number: int) -> Body | None:
        names, quoted = [str(place) for place in range(width)], b'"' in content
        if quoted and b' "' in content:
            return None
        try:
            table = arrow_csv.read_csv(
                pa.py_buffer(content),
                # Threads each take fresh memory, which costs more time than they save.
                arrow_csv.ReadOptions(column_names=names, skip_rows=skipped, use_threads=False),
                arrow_csv.ParseOptions(
                    delimiter=self.separator, newlines_in_values=quoted, ignore_empty_lines=False
                ),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()), check_utf8=False
                ),
            )
        except pa.ArrowException:
            return None
        # The columns stay in Arrow's chunks. Joining them would take as long as parsing did.
        columns = table.columns
        if quoted and any(has(column, "\n") or has(column, "\r") for column in columns):
            return None
        return Body(np.arange(first_number, first_number + table.num_rows), columns)


def has(column: pa.Array | pa.ChunkedArray, character: str) -> bool:
    """Whether any cell has the character. The column must own all of its buffers."""
    if isinstance(column, pa.ChunkedArray):
        return any(has(chunk, character) for chunk in column.chunks)
    content = column.buffers()[2]
    if not content:
        return False
    own = np.frombuffer(content, np.uint8)
    parts = (own[first : first + 2**16] for first in range(0, len(own), 2**16))
    return any(character.encode() in part.tobytes() for part in parts)


def well_shaped(
    name: str, rows: Iterator[Row], separator: str, width: int, faults: list[Fault]
) -> Iterator[Row]:
    """Adds a fault for a row whose values would land under the wrong headers, or hide others."""
    for number, texts in rows:
        if any(map(str.strip, texts[width:])):
            message = f"has {len(texts)} cells, but the header has {width}"
            remedy = f"Quote any cell that holds a {separator!r}, such as a decimal comma."
            faults.append(Fault(message, remedy, name, number))
        further_lines = "".join(texts).splitlines()[1:]
        if any(line.count(separator) >= max(1, width - 2) for line in further_lines):
            message = "has a quotation mark that is left open, and hides the rows after it"
            faults.append(Fault(message, "Close it, or take it out.", name, number))
        if len(faults) >= MOST_FAULTS:
            refuse(faults)
        yield number, texts
