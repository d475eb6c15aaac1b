"""From a file's bytes to the ways of reading it. Its content says what it is, and not its name."""

import re

import numpy as np
import pyarrow as pa

from permway.errors import Fault, InputError
from permway.tables.files import delimited, records
from permway.tables.files.encodings import SAVE_AGAIN, decode
from permway.tables.files.rows import (
    CELL_BYTES,
    MOST_ROWS,
    MOST_UNPACKED_BYTES,
    Body,
    Reading,
    Row,
    text_of,
    too_many_rows,
    too_much_unpacked,
)
from permway.tables.files.workbooks import sheets
from permway.tables.sources import Source

# Files that pass for a table, by how they begin.
_NO_TABLES = {
    rb"(?is)\s*<\?xml.*?urn:schemas-microsoft-com:office:spreadsheet": "an XML spreadsheet of 2003",
    rb"(?i)\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|head|meta|body|table|style|div)\b": "HTML",
    rb"\s*<\?xml": "XML",
    rb"%PDF-": "a PDF",
}
_TOP_BYTES = 2_000


def readings(
    source: Source, encoding: str | None = None, most_rows: int = MOST_ROWS
) -> list[Reading]:
    """The ways to read the file. The reader takes those in which it finds the table's header."""
    if sheets.is_workbook(source):
        return sheets.readings(source)
    if source.content.startswith(b"PAR1"):
        return [_parquet(source, most_rows)]
    _refuse_another_format(source.name, source.content)
    text = decode(source, encoding)
    _refuse_another_format(source.name, text.utf8)
    if not text.utf8 or text.utf8.isspace():
        raise InputError(Fault("is empty", "Give a file with a header and rows.", source.name))
    if re.match(rb"\s*(\[\s*[{\]]|\{)", text.utf8):
        return [records.reading(source.name, text)]
    return delimited.readings(source.name, text, most_rows)


def _refuse_another_format(name: str, content: bytes) -> None:
    for beginning, kind in _NO_TABLES.items():
        if re.match(beginning, content[:_TOP_BYTES]):
            message = f"is {kind}, whatever its name says, and neither a workbook nor CSV"
            remedy = "Open it in a spreadsheet, and save it as xlsx or CSV."
            raise InputError(Fault(message, remedy, name))


def _parquet(source: Source, most_rows: int) -> Reading:
    """Its rows are numbered as they would be under a header."""
    import pyarrow.parquet as parquet

    broken = InputError(Fault("is not a Parquet file that can be opened", SAVE_AGAIN, source.name))
    try:
        file = parquet.ParquetFile(pa.BufferReader(source.content))
        about, headers = file.metadata, file.schema_arrow.names
    except (pa.ArrowException, OSError, ValueError):
        raise broken from None
    if about.num_rows > most_rows:
        raise too_many_rows(source.name, most_rows)
    packed = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    if max(packed, CELL_BYTES * about.num_rows * about.num_columns) > MOST_UNPACKED_BYTES:
        raise too_much_unpacked(source.name)

    def body(_: Row) -> Body:
        parts, size = [[pa.array([], pa.string())] for _ in headers], 0
        try:
            for batch in file.iter_batches(4_096, use_threads=False):
                if (size := size + batch.nbytes) > MOST_UNPACKED_BYTES:
                    raise too_much_unpacked(source.name)
                for part, column in zip(parts, batch.columns, strict=True):
                    nested = pa.types.is_nested(column.type)
                    texts = pa.array(map(text_of, column.to_pylist())) if nested else column
                    part.append(texts.cast(pa.string()).fill_null(""))
        except (pa.ArrowException, OSError):
            raise broken from None
        columns = [pa.concat_arrays(part) for part in parts]
        return Body(2 + np.arange(len(columns[0])), columns)

    return Reading(iter([(1, headers)]), "Parquet", ".", quick=body)
