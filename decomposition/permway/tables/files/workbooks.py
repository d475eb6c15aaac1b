"""The sheets of an xlsx, xls or ods file."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from permway.errors import Fault, InputError
from permway.tables.files.encodings import SAVE_AGAIN
from permway.tables.files.rows import MOST_UNPACKED_BYTES, Reading, Row, text_of, too_much_unpacked
from permway.tables.sources import Source

_MOST_CELLS = 30_000_000  # The rectangle round a sheet's values is held in memory whole.
_CHUNK_BYTES, _LOOK_BACK_BYTES = 2**22, 2_000
BROKEN_ZIP = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)
_FAR_COLUMN = re.compile(rb' r="([A-Z]{2,3})(\d+)"[^>]*(?<!/)>')
_ROW = re.compile(rb' r="[A-Z]+(\d+)"')


def is_workbook(source: Source) -> bool:
    return source.content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def refuse_a_bomb(name: str, archive: zipfile.ZipFile) -> None:
    if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES:
        raise too_much_unpacked(name)


@contextmanager
def _opening(name: str) -> Iterator[None]:
    from python_calamine import CalamineError

    try:
        yield
    except (CalamineError, OSError, *BROKEN_ZIP) as error:
        message = f"is not a workbook that can be opened ({error})"
        raise InputError(Fault(message, SAVE_AGAIN, name)) from None


def _look_inside(source: Source) -> None:
    """Refuse a workbook that would take too much memory, before Calamine loads it.

    Python unpacks no more than a part claims to be, so this also finds a false claim.
    """
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        refuse_a_bomb(source.name, archive)
        for part in archive.infolist():
            columns, rows = 1, 1
            with archive.open(part) as file:
                while chunk := file.read(_CHUNK_BYTES):
                    far = {letters for letters, _ in _FAR_COLUMN.findall(chunk)}
                    columns = max([columns, *map(_column_number, far)])
                    value = chunk.rfind(b"</c>")
                    last_rows = _ROW.findall(chunk, max(value - _LOOK_BACK_BYTES, 0), max(value, 0))
                    rows = max([rows, *map(int, last_rows)])
            if columns * rows > _MOST_CELLS:
                message = f"has a sheet over the limit of {_MOST_CELLS:,} cells"
                raise InputError(
                    Fault(message, "Delete any stray cell far from the table.", source.name)
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))


def readings(source: Source) -> list[Reading]:
    """A sheet is loaded only when its rows are asked for."""
    from python_calamine import CalamineWorkbook

    with _opening(source.name):
        if source.content.startswith(b"PK"):
            _look_inside(source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.content))
    return [
        Reading(_rows(source.name, book, name), f"workbook, sheet {name}", ".", sheet=name)
        for name in book.sheet_names
    ]


def _rows(name: str, book: Any, sheet: str) -> Iterator[Row]:
    with _opening(name):
        rows = book.get_sheet_by_name(sheet).to_python(False)
    for number, cells in enumerate(rows, 1):
        yield number, [cell if isinstance(cell, str) else text_of(cell) for cell in cells]
