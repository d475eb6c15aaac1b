"""The sheets of an xlsx, xls or ods file."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any
from xml.etree.ElementTree import ParseError

from permway.errors import Fault, InputError, listing
from permway.tables.files.archives import BROKEN_ZIP, ZIP, refuse_a_bomb
from permway.tables.files.encodings import SAVE_AGAIN
from permway.tables.files.rows import Reading, Row, text_of
from permway.tables.files.workbooks import ods, xls, xlsx
from permway.tables.files.workbooks.marks import Marks, column_letters, column_number, shown
from permway.tables.sources import Source

_MOST_CELLS = 30_000_000  # The rectangle round a sheet's values is held in memory whole.
_CHUNK_BYTES, _LOOK_BACK_BYTES = 2**22, 2_000
_FAR_COLUMN = re.compile(rb' r="([A-Z]{2,3})(\d+)"[^>]*(?<!/)>')
_ROW = re.compile(rb' r="[A-Z]+(\d+)"')
_OLD_FORMAT = b"\xd0\xcf\x11\xe0"
_LOCKED = "EncryptedPackage".encode("utf-16-le")
_NO_MARKS = (
    "in this format an error or a formula with no value passes for a blank, and per cent for a "
    "share, so save it as xlsx if it has any"
)


def is_workbook(source: Source) -> bool:
    return source.content.startswith((ZIP, _OLD_FORMAT))


def _too_many_cells(name: str) -> InputError:
    message = f"has a sheet over the limit of {_MOST_CELLS:,} cells"
    return InputError(Fault(message, "Delete any stray cell far from the table.", name))


@contextmanager
def _opening(name: str) -> Iterator[None]:
    from python_calamine import CalamineError

    try:
        yield
    except InputError:
        raise
    except (CalamineError, ParseError, ValueError, KeyError, *BROKEN_ZIP) as error:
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
                    columns = max([columns, *(column_number(own.decode()) + 1 for own in far)])
                    value = chunk.rfind(b"</c>")
                    last_rows = _ROW.findall(chunk, max(value - _LOOK_BACK_BYTES, 0), max(value, 0))
                    rows = max([rows, *map(int, last_rows)])
            if columns * rows > _MOST_CELLS:
                raise _too_many_cells(source.name)


def readings(source: Source) -> list[Reading]:
    """A sheet is loaded only when its rows are asked for."""
    from python_calamine import SheetVisibleEnum

    book = _Book(source)
    return [
        book.reading(sheet.name, is_hidden=sheet.visible != SheetVisibleEnum.Visible)
        for sheet in book.values.sheets_metadata
    ]


class _Book:
    def __init__(self, source: Source) -> None:
        from python_calamine import CalamineWorkbook

        self.source = source
        if source.content.startswith(_OLD_FORMAT) and _LOCKED in source.content:
            raise InputError(Fault("has a password", "Save it with none.", source.name))
        with _opening(source.name):
            if source.content.startswith(ZIP):
                _look_inside(source)
            self.values = CalamineWorkbook.from_filelike(io.BytesIO(source.content))

    @cached_property
    def _marked(self) -> xlsx.Book | ods.Book | xls.Book | None:
        if self.source.content.startswith(_OLD_FORMAT):
            return xls.Book(self.source.content)
        archive = zipfile.ZipFile(io.BytesIO(self.source.content))
        names = {name.casefold() for name in archive.namelist()}
        if "xl/workbook.xml" in names:
            return xlsx.Book(archive)
        return ods.Book(archive) if "content.xml" in names else None

    def reading(self, sheet: str, *, is_hidden: bool) -> Reading:
        notes: list[str] = []
        return Reading(
            self._rows(sheet, notes),
            f"workbook, sheet {sheet}",
            ".",
            sheet=sheet,
            notes=notes,
            is_hidden=is_hidden,
            counts_from_1904=lambda: self._marked is not None and self._marked.is_from_1904,
        )

    def _rows(self, sheet: str, notes: list[str]) -> Iterator[Row]:
        with _opening(self.source.name):
            rows: list[list[Any]] = self.values.get_sheet_by_name(sheet).to_python(False)
            marks = self._marked.marks(sheet) if self._marked else Marks(notes=[_NO_MARKS])
        self._apply(marks, rows)
        notes += [*marks.notes, *_hidden(marks, rows)]
        for number, cells in enumerate(rows, 1):
            yield number, [cell if isinstance(cell, str) else text_of(cell) for cell in cells]

    def _apply(self, marks: Marks, rows: list[list[Any]]) -> None:
        """Put in each cell what the spreadsheet shows there. A merged cell's value is in all."""
        height = max([len(rows), *(row + 1 for row, _ in marks.texts)])
        width = max([len(rows[0]) if rows else 0, *(column + 1 for _, column in marks.texts)])
        merged = sum(
            max(min(last[0] + 1, height) - first[0], 0) * max(min(last[1] + 1, width) - first[1], 0)
            for first, last in marks.merges
        )
        if max(height * width, merged) > _MOST_CELLS:
            raise _too_many_cells(self.source.name)
        rows += ([] for _ in range(height - len(rows)))
        for cells in rows:
            cells += [""] * (width - len(cells))
        for (row, column), code in marks.formats.items():
            if row < height and column < width and type(rows[row][column]) in (int, float):
                rows[row][column] = shown(rows[row][column], code) or rows[row][column]
        for (row, column), text in marks.texts.items():
            rows[row][column] = text
        for (top, left), (bottom, right) in marks.merges:
            if top < height and left < width:
                value = rows[top][left]
                for cells in rows[top : bottom + 1]:
                    cells[left : right + 1] = [value] * len(cells[left : right + 1])


def _hidden(marks: Marks, rows: list[list[Any]]) -> Iterator[str]:
    """A filter hides rows that are as true as the others, so they are read."""
    width = len(rows[0]) if rows else 0
    hidden_rows = [
        row + 1 for row in marks.hidden_rows if row < len(rows) and set(rows[row]) != {""}
    ]
    hidden_columns = [
        column_letters(column)
        for column in sorted(set(marks.hidden_columns))
        if column < width and any(cells[column] != "" for cells in rows)
    ]
    for kind, hidden in (("rows", hidden_rows), ("columns", hidden_columns)):
        if hidden:
            yield f"these {kind} are hidden, and are read like the others: {listing(hidden, 5)}"
