"""The marks of an xlsx file, from its XML (ECMA-376, part 1, chapter 18)."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from permway.tables.files.rows import MOST_COLUMNS
from permway.tables.files.workbooks.marks import Marks, Merge, Place, changes_meaning, column_number
from permway.tables.parsing.cells import NOT_CALCULATED

_BUILT_IN_PERCENT = {"9": "0%", "10": "0.00%"}
_TRUE = ("1", "true")
_CELL_NAME = re.compile(r"\$?([A-Za-z]{1,3})\$?(\d+)")
_ANY_MARK = re.compile(rb"""t=["']e["']|[<:]f[ >/]|hidden=["'](?:1|true)|mergeCell """)
_NEGATIVE_POSITION = re.compile(r"-\d+\+\d{3}")  # A spreadsheet takes -0+200 for a formula.
_CHUNK_BYTES, _OVERLAP_BYTES = 2**22, 20


def _place(name: str) -> Place:
    if not (match := _CELL_NAME.fullmatch(name)):
        raise ValueError(f"{name[:20]} is no cell")
    return int(match[2]) - 1, column_number(match[1])


def _local(name: str) -> str:
    """A name without its namespace, which differs between the standard's two forms."""
    return name.rpartition("}")[2]


class Book:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self._parts = archive, {name.casefold(): name for name in archive.namelist()}
        book = self._parsed("xl/workbook.xml")
        flags = {
            name
            for element in (*book.iterfind("{*}workbookPr"), *book.iterfind("{*}calcPr"))
            for name, value in element.items()
            if value in _TRUE
        }
        self.is_from_1904 = "date1904" in flags
        # A program that cannot calculate writes 0 as each result, and asks the reader to do it.
        self._is_to_be_calculated = "fullCalcOnLoad" in flags
        targets = {
            link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.get("Target", "")))[1:]
            for link in self._parsed("xl/_rels/workbook.xml.rels")
        }
        self._sheet_parts = {
            sheet.get("name"): targets.get(value, "")
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for name, value in sheet.items()
            if _local(name) == "id"
        }
        self._formats = dict(self._telling_formats())

    def _parsed(self, part: str) -> ElementTree.Element:
        name = self._parts.get(part)
        return ElementTree.fromstring(self._archive.read(name) if name else b"<none/>")

    def _telling_formats(self) -> Iterator[tuple[str, str]]:
        """Each style's number and its format, if that changes a value's meaning."""
        styles = self._parsed("xl/styles.xml")
        codes = _BUILT_IN_PERCENT | {
            own.get("numFmtId", ""): own.get("formatCode", "")
            for own in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
            if changes_meaning(code := codes.get(style.get("numFmtId", ""), "")):
                yield str(number), code

    def _may_have_marks(self, part: str) -> bool:
        """Most sheets have none, and searching their bytes is far quicker than parsing them."""
        with self._archive.open(part) as file:
            before = b""
            while chunk := file.read(_CHUNK_BYTES):
                if self._formats or _ANY_MARK.search(before + chunk):
                    return True
                before = chunk[-_OVERLAP_BYTES:]
        return False

    def marks(self, sheet: str) -> Marks:
        found, part = Marks(), self._parts.get(self._sheet_parts.get(sheet, "").casefold())
        if not part or not self._may_have_marks(part):
            return found
        row, results = -1, dict[int, dict[int, str]]()
        with self._archive.open(part) as file:
            for _, element in ElementTree.iterparse(file):
                kind = _local(element.tag)
                if kind == "row":
                    row = int(element.get("r", row + 2)) - 1
                    found.hidden_rows += [row] * (element.get("hidden") in _TRUE)
                    self._read_cells(element, row, found, results)
                    element.clear()
                elif kind == "mergeCell":
                    first, _, last = element.get("ref", "").partition(":")
                    found.merges.append(Merge(_place(first), _place(last or first)))
                elif kind == "col" and element.get("hidden") in _TRUE:
                    lowest, highest = (int(element.get(end, 1)) for end in ("min", "max"))
                    found.hidden_columns += range(max(lowest - 1, 0), min(highest, MOST_COLUMNS))
        for column, by_row in results.items():
            if self._is_to_be_calculated and set(by_row.values()) == {"0"}:
                found.texts |= {(own, column): NOT_CALCULATED for own in by_row}
        return found

    def _read_cells(
        self, cells: ElementTree.Element, row: int, found: Marks, results: dict[int, dict[int, str]]
    ) -> None:
        """`results` gathers what the formulas gave, by column and row."""
        column = -1
        for cell in cells:
            column = _place(name)[1] if (name := cell.get("r")) else column + 1
            parts = {_local(part.tag): part.text or "" for part in cell}
            value, kind = parts.get("v", ""), cell.get("t")
            if kind == "e":
                found.texts[row, column] = value or "#VALUE!"
            elif _NEGATIVE_POSITION.fullmatch(parts.get("f", "")):
                found.texts[row, column] = parts["f"]
            elif "f" in parts and not value and "is" not in parts:
                if kind != "str" or "v" not in parts:  # Else its result is the empty text.
                    found.texts[row, column] = NOT_CALCULATED
            elif "f" in parts:
                results.setdefault(column, {})[row] = value
            if value and (code := self._formats.get(cell.get("s", "0"))):
                found.formats[row, column] = code
