"""The rows of a workbook's tables, a column at a time.

XlsxWriter takes a cell at a time, which is half a minute for a national network. So it writes all
but the rows, and they are put into its sheets here.
"""

import io
import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from xlsxwriter.utility import xl_col_to_name

from permway.report import words

_EPOCH = pd.Timestamp("1899-12-30")
_ROWS_AT_ONCE = 20_000
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_COLUMN = re.compile(r'<col min="(\d+)" max="(\d+)"[^>]*?( style="\d+")')


def with_rows(book: bytes, frames: Mapping[int, pd.DataFrame]) -> bytes:
    """`frames` are by their sheet's number, from 1. Each sheet has its header, and no more."""
    content, by_part = io.BytesIO(), {f"xl/worksheets/sheet{n}.xml": f for n, f in frames.items()}
    with (
        zipfile.ZipFile(io.BytesIO(book)) as empty,
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as full,
    ):
        for name in empty.namelist():
            with full.open(name, "w") as part:
                own = empty.read(name)
                part.writelines(_sheet(own.decode(), by_part[name]) if name in by_part else [own])
    return content.getvalue()


def _sheet(empty: str, frame: pd.DataFrame) -> Iterator[bytes]:
    head, end, tail = empty.partition("</sheetData>")
    corner = f"{xl_col_to_name(len(frame.columns) - 1)}{len(frame) + 1}"
    yield re.sub('<dimension ref="[^"]*"', f'<dimension ref="A1:{corner}"', head).encode()
    styles = {
        place: style.replace("style", "s")
        for first, last, style in _COLUMN.findall(head)
        for place in range(int(first) - 1, int(last))
    }
    for first in range(0, len(frame), _ROWS_AT_ONCE):
        rows = frame[first : first + _ROWS_AT_ONCE]
        numbers = pa.array(first + 2 + np.arange(len(rows))).cast(pa.string())
        pieces = ['<row r="', numbers, '">']
        for place, (_, column) in enumerate(rows.items()):
            pieces += [
                f'<c r="{xl_col_to_name(place)}',
                numbers,
                f'"{styles.get(place, "")}',
                _rest(column),
            ]
        yield "".join(pc.binary_join_element_wise(*pieces, "</row>", "").to_pylist()).encode()
    yield f"{end}{tail}".encode()


def _rest(column: "pd.Series[Any]") -> pa.Array:
    """Of each cell, after its place and style. A text is never a formula."""
    if column.dtype.kind == "M":
        column = (column - _EPOCH) / pd.Timedelta(days=1)
    codes, distinct = pd.factorize(column)
    if column.dtype.kind in "fiu":
        cells = [f"><v>{n:.15g}</v></c>" if math.isfinite(n) else "/>" for n in distinct.tolist()]
    else:
        texts = (escape(_NOT_XML.sub("?", words.value(value))) for value in distinct.tolist())
        cells = [f' t="inlineStr"><is><t>{text}</t></is></c>' if text else "/>" for text in texts]
    return pa.array([*cells, "/>"], pa.string()).take(np.where(codes < 0, len(cells), codes))
