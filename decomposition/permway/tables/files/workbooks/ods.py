"""The marks of an ods file, from its XML (OpenDocument 1.3, part 3, chapter 9)."""

import re
import zipfile
from functools import cached_property
from xml.etree import ElementTree

from permway.tables.files.rows import MOST_COLUMNS, MOST_ROWS
from permway.tables.files.workbooks.marks import Marks, Merge
from permway.tables.parsing.cells import NOT_CALCULATED
from permway.tables.parsing.positions import post_and_metres

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_MOST_MARKS = 10_000_000


def _count(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _is_hidden(element: ElementTree.Element) -> bool:
    return element.get(f"{_TABLE}visibility", "visible") != "visible"


def _text_in_its_place(cell: ElementTree.Element) -> str | None:
    """The file holds what each cell shows, so no number format has to be understood."""
    text = "".join(part for line in cell.iterfind("{*}p") for part in line.itertext())
    kind = cell.get(f"{_OFFICE}value-type")
    if cell.get(f"{_CALC}value-type") == "error":
        return text or "#VALUE!"
    if cell.get(f"{_TABLE}formula") and kind is None and cell.find("{*}p") is None:
        return NOT_CALCULATED
    if kind == "percentage":
        return f"{100 * float(cell.get(f'{_OFFICE}value', 'nan')):.15g}%"
    has_meaning = re.fullmatch(r"0\d+", text) or ("+" in text and post_and_metres(text))
    return text if kind == "float" and has_meaning else None


class Book:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    @cached_property
    def _content(self) -> tuple[dict[str, Marks], bool]:
        """All sheets share one part of the file, so they are read together."""
        sheets, own, row, column, is_from_1904 = dict[str, Marks](), Marks(), 0, 0, False
        with self._archive.open("content.xml") as file:
            for _, element in ElementTree.iterparse(file):
                if element.tag == f"{_TABLE}table-column":
                    end = min(column + _count(element, "columns-repeated"), MOST_COLUMNS)
                    own.hidden_columns += range(column, end) if _is_hidden(element) else ()
                    column = end
                elif element.tag == f"{_TABLE}table-row":
                    rows = range(row, min(row + _count(element, "rows-repeated"), MOST_ROWS))
                    own.hidden_rows += rows if _is_hidden(element) else ()
                    _read_cells(element, rows, own)
                    row = rows.stop
                    element.clear()
                elif element.tag == f"{_TABLE}table":
                    sheets[element.get(f"{_TABLE}name", "")] = own
                    own, row, column = Marks(), 0, 0
                elif element.tag == f"{_TABLE}null-date":
                    is_from_1904 = element.get(f"{_TABLE}date-value", "").startswith("1904")
        return sheets, is_from_1904

    @property
    def is_from_1904(self) -> bool:
        return self._content[1]

    def marks(self, sheet: str) -> Marks:
        return self._content[0].get(sheet, Marks())


def _read_cells(cells: ElementTree.Element, rows: range, found: Marks) -> None:
    column = 0
    for cell in cells:
        columns = range(column, min(column + _count(cell, "columns-repeated"), MOST_COLUMNS))
        column = columns.stop
        if (text := _text_in_its_place(cell)) is not None:
            if len(found.texts) + len(rows) * len(columns) > _MOST_MARKS:
                raise ValueError("it repeats a cell too often")
            found.texts |= {(row, own): text for row in rows for own in columns}
        down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
        if down * across > 1:
            last = (rows.start + down - 1, columns.start + across - 1)
            found.merges.append(Merge((rows.start, columns.start), last))
