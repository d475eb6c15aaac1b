"""From a file's bytes to the ways of reading it. Its content says what it is, and not its name."""

import json
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from permway.errors import Fault, InputError
from permway.tables.files import delimited, workbooks
from permway.tables.files.encodings import SAVE_AGAIN, decode
from permway.tables.files.rows import (
    CELL_BYTES,
    MOST_COLUMNS,
    MOST_ROWS,
    MOST_UNPACKED_BYTES,
    Body,
    Reading,
    Row,
    text_of,
    too_many_rows,
    too_much_unpacked,
)
from permway.tables.sources import Source


def readings(source: Source) -> list[Reading]:
    """The ways to read the file. The reader takes the one in which it finds the table's header."""
    if workbooks.is_workbook(source):
        return workbooks.readings(source)
    if source.content.startswith(b"PAR1"):
        return [_parquet(source)]
    text = decode(source)
    if not text.utf8 or text.utf8.isspace():
        raise InputError(Fault("is empty", "Give a file with a header and rows.", source.name))
    if re.match(rb"\s*(\[\s*[{\]]|\{)", text.utf8):
        return [
            Reading(_records(source.name, text.utf8), "JSON records", ".", warning=text.warning)
        ]
    return delimited.readings(source.name, text)


def _records(name: str, text: bytes) -> Iterator[Row]:
    remedy = 'Write a list of objects, such as [{"line": "A"}].'
    if text.count(b"{") > MOST_ROWS:
        raise too_many_rows(name)
    try:
        records = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(Fault(f"is not valid JSON: {error}", remedy, name)) from None
    if not isinstance(records, list) or not all(isinstance(r, dict) for r in records):
        raise InputError(Fault("is not a list of records", remedy, name))
    headers = list(dict.fromkeys(key for record in records for key in record))
    if len(headers) > MOST_COLUMNS:
        raise InputError(Fault(f"is over the limit of {MOST_COLUMNS:,} columns", remedy, name))
    yield 0, [text_of(header) for header in headers]
    for number, record in enumerate(records, 1):
        yield number, [text_of(record.get(header)) for header in headers]


def _parquet(source: Source) -> Reading:
    """Its rows are numbered as they would be under a header."""
    import pyarrow.parquet as parquet

    broken = InputError(Fault("is not a Parquet file that can be opened", SAVE_AGAIN, source.name))
    try:
        file = parquet.ParquetFile(pa.BufferReader(source.content))
        about, headers = file.metadata, file.schema_arrow.names
    except (pa.ArrowException, OSError, ValueError):
        raise broken from None
    if about.num_rows > MOST_ROWS:
        raise too_many_rows(source.name)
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
