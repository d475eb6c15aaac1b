"""A bulk table's rows, compressed in groups, so that only the group in use is a frame.

A result keeps them as one Parquet file, with a row group for each pack.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from permway.arrays import Floats
from permway.errors import Fault, InputError
from permway.tables.schema import Table
from permway.tables.sources import Source


@dataclass(frozen=True)
class Pack:
    """The rows of one file that agree in the columns `Bulk.by`, in the file's order."""

    key: dict[str, Any]  # The values of those columns.
    rows: int
    ranges: dict[str, tuple[float, float]]  # The least and most of each other column with a value.
    content: bytes = field(repr=False)

    def column(self, name: str) -> Floats:
        if name not in self.ranges:
            return np.full(self.rows, np.nan)
        file = parquet.ParquetFile(pa.BufferReader(self.content))
        return np.asarray(file.read([name], use_threads=False)[name].to_numpy())


def packs_of(table: Table, frame: pd.DataFrame) -> Iterator[Pack]:
    assert table.bulk
    by = list(table.bulk.by)
    others = [column.name for column in table.columns if column.name not in by]
    numbers = {name: frame[name].to_numpy(float) for name in others if name in frame}
    group = np.zeros(len(frame), np.int64)
    for name in by:
        codes, distinct = pd.factorize(frame[name])
        group = group * len(distinct) + codes
    order = np.argsort(group, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(group[order])) + 1) if len(order) else ():
        own = {name: v for name in numbers if not np.isnan(v := numbers[name][rows]).all()}
        ranges = {name: (float(np.nanmin(v)), float(np.nanmax(v))) for name, v in own.items()}
        content = pa.BufferOutputStream()
        parquet.write_table(pa.table(own), content, **_encodings(list(own)))
        key = {name: frame[name].iloc[rows[0]] for name in by}
        yield Pack(key, len(rows), ranges, content.getvalue().to_pybytes())


def _encodings(names: list[str]) -> dict[str, Any]:
    """Readings repeat, and suit a dictionary. Positions do not, but share their first bytes."""
    repeating = [name for name in names if name != "km"]
    return {"compression": "zstd", "use_dictionary": repeating, "use_byte_stream_split": ["km"]}


def to_parquet(packs: Sequence[Pack]) -> bytes:
    names = sorted({name for pack in packs for name in pack.ranges})
    keys = {
        name: pa.string() if isinstance(value, str) else pa.date32()
        for name, value in packs[0].key.items()
    }
    schema = pa.schema(keys | dict.fromkeys(names, pa.float64()))
    content = pa.BufferOutputStream()
    with parquet.ParquetWriter(content, schema, **_encodings(schema.names)) as writer:
        for pack in packs:
            columns = [pa.repeat(pa.scalar(pack.key[n], own), pack.rows) for n, own in keys.items()]
            columns += [pa.array(pack.column(name)) for name in names]
            writer.write_table(pa.table(columns, schema=schema), pack.rows)
    return bytes(content.getvalue())


def from_parquet(table: Table, source: Source) -> list[Pack]:
    """What `to_parquet` wrote."""
    packs = list[Pack]()
    try:
        file = parquet.ParquetFile(pa.BufferReader(source.content))
        for group in range(file.num_row_groups):
            packs += packs_of(table, file.read_row_group(group).to_pandas(date_as_object=False))
    except (pa.ArrowException, OSError, ValueError, KeyError):
        packs = []
    if not packs or any("km" not in pack.ranges for pack in packs):
        remedy = "Use the file that was written."
        raise InputError(Fault("is not as permway wrote it", remedy, source.name))
    return packs
