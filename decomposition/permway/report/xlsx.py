"""Writes an .xlsx file: a zip of XML parts, in the format of ECMA-376 (SpreadsheetML).

Writers that take a cell at a time need half a minute for a national network, so the cells are made
here a column at a time. The parts around them are the macros of `xlsx.xml`.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from string import ascii_uppercase
from typing import Any, Literal, NamedTuple, get_args
from xml.sax.saxutils import escape

import jinja2
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from permway.execution.executor import Begin, when_asked
from permway.report import words, zips
from permway.tables import numerals

# A cell names its style by number. `xlsx.xml` defines the styles in this order.
Style = Literal["plain", "header", "wrapped", "label", "date", "moment", "large", "km", "decimal"]
_STYLE_ATTRIBUTE = {style: f' s="{n}"' if n else "" for n, style in enumerate(get_args(Style))}

_DAY_ZERO = pd.Timestamp("1899-12-30")  # a date is stored as the days since then
_ROWS_AT_ONCE = 10_000
_CELL_SECONDS = 6e-7  # A guess, for the executor.
_FIGURES = 15  # a spreadsheet shows no more
_LONGEST_TEXT = 32_767  # Excel calls a file with a longer cell damaged
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# The format reads `_x0041_` as the letter A, unless its first underscore is written as `_x005F_`.
_STARTS_A_CHARACTER_CODE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")
_MAY_NEED_CARE = "[\x00-\x1f\ufffe\uffff&<>]|_x|^$"  # any other text is written as it is
_EMPTY_CELL = "/>"
_AROUND_A_NUMBER = "><v>", "</v></c>"
_AROUND_A_TEXT = ' t="inlineStr"><is><t>', "</t></is></c>"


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
    blocks: Sequence[Callable[[], zips.Deflated]] = ()  # the table's rows, once they are `begun`

    @property
    def last_row(self) -> int:
        return len(self.rows) + (0 if self.table is None else len(self.table))

    @property
    def last_column(self) -> str:
        return _letters(len(self.columns) - 1)


def begun(sheet: Sheet, begin: Begin) -> Sheet:
    """The sheet, with the work on its table's rows handed out in blocks."""
    if sheet.table is None or sheet.blocks:
        return sheet
    blocks = []
    for first in range(0, len(sheet.table), _ROWS_AT_ONCE):
        rows = sheet.table[first : first + _ROWS_AT_ONCE]
        work = partial(_table_rows, rows, sheet.columns, len(sheet.rows) + first + 1)
        blocks.append(begin(work, rows.size * _CELL_SECONDS))
    return sheet._replace(blocks=blocks)


def to_bytes(sheets: Sequence[Sheet]) -> bytes:
    """The same sheets give the same bytes, since no part holds the time of writing."""
    macros = _macros()
    return zips.to_bytes(
        {
            "[Content_Types].xml": [_deflated(macros.content_types(sheets))],
            "_rels/.rels": [_deflated(macros.package_relationships())],
            "xl/workbook.xml": [_deflated(macros.workbook(sheets))],
            "xl/_rels/workbook.xml.rels": [_deflated(macros.workbook_relationships(sheets))],
            "xl/styles.xml": [_deflated(macros.styles())],
            **{f"xl/worksheets/sheet{n}.xml": _sheet(sheet) for n, sheet in enumerate(sheets, 1)},
        }
    )


def _deflated(text: str) -> zips.Deflated:
    return zips.deflated(text.encode(errors="replace"))


@cache
def _macros() -> Any:
    source = Path(__file__).with_suffix(".xml").read_text("utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return template.make_module({"style_names": get_args(Style)})


def _letters(place: int) -> str:
    """The name of a column: A for 0, Z for 25, AA for 26."""
    before, last = divmod(place, len(ascii_uppercase))
    return (_letters(before - 1) if before else "") + ascii_uppercase[last]


def _sheet(sheet: Sheet) -> Iterator[zips.Deflated]:
    yield _deflated("".join([_macros().before_rows(sheet), *_own_rows(sheet)]))
    for block in begun(sheet, when_asked).blocks:
        yield block()
    yield _deflated(_macros().after_rows(sheet))


def _own_rows(sheet: Sheet) -> Iterator[str]:
    for number, row in enumerate(sheet.rows, 1):
        yield f'<row r="{number}">'
        for place, (value, column) in enumerate(zip(row, sheet.columns, strict=True)):
            style = _STYLE_ATTRIBUTE[column.style if sheet.table is None else "header"]
            yield f'<c r="{_letters(place)}{number}"{style}{_cell_end(value)}'
        yield "</row>"


def _table_rows(rows: pd.DataFrame, columns: Sequence[Column], first_number: int) -> zips.Deflated:
    """Arrow joins the pieces of all rows at once. Each is a text, or an array with one a row."""
    numbers = pa.array(first_number + np.arange(len(rows))).cast(pa.string())
    pieces = ['<row r="', numbers, '">']
    for place, (_, values) in enumerate(rows.items()):
        style = _STYLE_ATTRIBUTE[columns[place].style]
        pieces += [f'<c r="{_letters(place)}', numbers, f'"{style}', _cell_ends(values)]
    texts = pc.binary_join_element_wise(*pieces, "</row>", "")
    whole = pc.binary_join(pa.ListArray.from_arrays([0, len(texts)], texts), "")
    return zips.deflated(memoryview(whole[0].as_buffer()))


def _cell_end(value: object) -> str:
    """A cell's XML after its place and its style."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return str(value).join(_AROUND_A_NUMBER) if math.isfinite(value) else _EMPTY_CELL
    return _text_cell_end(words.value(value))


def _text_cell_end(text: str) -> str:
    """An inline string, which a spreadsheet never takes for a formula."""
    text = _STARTS_A_CHARACTER_CODE.sub("_x005F_", _NOT_XML.sub("?", text[:_LONGEST_TEXT]))
    return escape(text).join(_AROUND_A_TEXT) if text else _EMPTY_CELL


def _cell_ends(values: "pd.Series[Any]") -> pa.Array:
    """`_cell_end` for a whole column. Each distinct value is formatted once."""
    if values.dtype.kind == "M":
        values = (values - _DAY_ZERO) / pd.Timedelta(days=1)
    codes, distinct = pd.factorize(values)  # a missing value has the code -1
    ends = _number_ends(distinct) if values.dtype.kind in "fiu" else _text_ends(distinct)
    return ends.take(pa.array(codes, mask=codes < 0)).fill_null(_EMPTY_CELL)


def _number_ends(values: "pd.Index[Any]") -> pa.Array:
    numbers = values.to_numpy(float)
    ends = _between(numerals.with_figures(numbers, _FIGURES).cast(pa.string()), _AROUND_A_NUMBER)
    return pc.if_else(pa.array(np.isfinite(numbers)), ends, _EMPTY_CELL)


def _text_ends(values: "pd.Index[Any]") -> pa.Array:
    if isinstance(values.dtype, pd.StringDtype):
        needs_care = values.str.contains(_MAY_NEED_CARE) | (values.str.len() > _LONGEST_TEXT)
        if not needs_care.any():
            return _between(pa.array(values.tolist(), pa.string()), _AROUND_A_TEXT)
    return pa.array([_text_cell_end(words.value(own)) for own in values.tolist()], pa.string())


def _between(texts: pa.Array, around: tuple[str, str]) -> pa.Array:
    before, after = around
    return pc.binary_join_element_wise(before, texts, after, "")
