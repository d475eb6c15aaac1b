"""Writes an .xlsx file: a zip of XML parts, in the format of ECMA-376 (SpreadsheetML).

Writers that take a cell at a time need half a minute for a national network, so the cells are made
here a column at a time. The parts around them are the macros of `xlsx.xml`.
"""

import io
import math
import re
import zipfile
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from string import ascii_uppercase
from typing import Any, Literal, NamedTuple, get_args
from xml.sax.saxutils import escape

import jinja2
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from permway.report import words

# A cell names its style by number. `xlsx.xml` defines the styles in this order.
Style = Literal["plain", "header", "wrapped", "label", "date", "moment", "large", "km", "decimal"]
_STYLE_ATTRIBUTE = {style: f' s="{n}"' if n else "" for n, style in enumerate(get_args(Style))}

_DAY_ZERO = pd.Timestamp("1899-12-30")  # a date is stored as the days since then
_ROWS_AT_ONCE = 20_000
_LONGEST_TEXT = 32_767  # Excel calls a file with a longer cell damaged
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# The format reads `_x0041_` as the letter A, unless its first underscore is written as `_x005F_`.
_STARTS_A_CHARACTER_CODE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")
_EMPTY_CELL = "/>"


class Column(NamedTuple):
    width_characters: int
    style: Style


class Sheet(NamedTuple):
    """A sheet has `rows` of any values, and then perhaps a `table`.

    With a table, the one row is its header, which has filters and stays in view.
    """

    name: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[object]]
    table: pd.DataFrame | None = None

    @property
    def last_row(self) -> int:
        return len(self.rows) + (0 if self.table is None else len(self.table))

    @property
    def last_column(self) -> str:
        return _letters(len(self.columns) - 1)


def to_bytes(sheets: Sequence[Sheet]) -> bytes:
    """The same sheets give the same bytes, since no part holds the time of writing."""
    macros, content = _macros(), io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as package:
        parts = {
            "[Content_Types].xml": [macros.content_types(sheets)],
            "_rels/.rels": [macros.package_relationships()],
            "xl/workbook.xml": [macros.workbook(sheets)],
            "xl/_rels/workbook.xml.rels": [macros.workbook_relationships(sheets)],
            "xl/styles.xml": [macros.styles()],
            **{f"xl/worksheets/sheet{n}.xml": _sheet(sheet) for n, sheet in enumerate(sheets, 1)},
        }
        for name, texts in parts.items():
            with package.open(name, "w") as part:
                part.writelines(text.encode(errors="replace") for text in texts)
    return content.getvalue()


@cache
def _macros() -> Any:
    source = Path(__file__).with_suffix(".xml").read_text("utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return template.make_module({"style_names": get_args(Style)})


def _letters(place: int) -> str:
    """The name of a column: A for 0, Z for 25, AA for 26."""
    before, last = divmod(place, len(ascii_uppercase))
    return (_letters(before - 1) if before else "") + ascii_uppercase[last]


def _sheet(sheet: Sheet) -> Iterator[str]:
    yield _macros().before_rows(sheet)
    for number, row in enumerate(sheet.rows, 1):
        yield f'<row r="{number}">'
        for place, (value, column) in enumerate(zip(row, sheet.columns, strict=True)):
            style = _STYLE_ATTRIBUTE[column.style if sheet.table is None else "header"]
            yield f'<c r="{_letters(place)}{number}"{style}{_cell_end(value)}'
        yield "</row>"
    if sheet.table is not None:
        for first in range(0, len(sheet.table), _ROWS_AT_ONCE):
            rows = sheet.table[first : first + _ROWS_AT_ONCE]
            yield _table_rows(rows, sheet.columns, first_number=len(sheet.rows) + first + 1)
    yield _macros().after_rows(sheet)


def _table_rows(rows: pd.DataFrame, columns: Sequence[Column], first_number: int) -> str:
    """Arrow joins the pieces of all rows at once. Each is a text, or an array with one a row."""
    numbers = pa.array(first_number + np.arange(len(rows))).cast(pa.string())
    pieces = ['<row r="', numbers, '">']
    for place, (_, values) in enumerate(rows.items()):
        style = _STYLE_ATTRIBUTE[columns[place].style]
        pieces += [f'<c r="{_letters(place)}', numbers, f'"{style}', _cell_ends(values)]
    return "".join(pc.binary_join_element_wise(*pieces, "</row>", "").to_pylist())


def _cell_end(value: object) -> str:
    """A cell's XML after its place and its style."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"><v>{value}</v></c>" if math.isfinite(value) else _EMPTY_CELL
    return _text_cell_end(words.value(value))


def _text_cell_end(text: str) -> str:
    """An inline string, which a spreadsheet never takes for a formula."""
    text = _STARTS_A_CHARACTER_CODE.sub("_x005F_", _NOT_XML.sub("?", text[:_LONGEST_TEXT]))
    return f' t="inlineStr"><is><t>{escape(text)}</t></is></c>' if text else _EMPTY_CELL


def _cell_ends(values: "pd.Series[Any]") -> pa.Array:
    """`_cell_end` for a whole column. Each distinct value is formatted once."""
    if values.dtype.kind == "M":
        values = (values - _DAY_ZERO) / pd.Timedelta(days=1)
    codes, distinct = pd.factorize(values)  # a missing value has the code -1
    if values.dtype.kind in "fiu":  # a spreadsheet shows at most 15 digits
        numbers = distinct.tolist()
        ends = [f"><v>{n:.15g}</v></c>" if math.isfinite(n) else _EMPTY_CELL for n in numbers]
    else:
        ends = [_text_cell_end(words.value(value)) for value in distinct.tolist()]
    return pa.array([*ends, _EMPTY_CELL], pa.string()).take(np.where(codes < 0, len(ends), codes))
