"""A table as it is handed in: a file's bytes and its name."""

import io
import json
import os
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from permway.errors import Fault, InputError

MOST_BYTES = 200 * 1024**2
_MANY_ROWS = 10_000  # Writing a larger DataFrame as text would take too long.


@dataclass(frozen=True)
class Source:
    name: str  # This is only for messages. Nothing is ever opened by this name.
    content: bytes


def read_file(path: str | os.PathLike[str]) -> Source:
    too_large = False
    try:
        if (Path(path) / "stop_times.txt").is_file():
            content = _zipped_feed(Path(path))
        else:
            with Path(path).open("rb") as file:
                too_large = os.fstat(file.fileno()).st_size > MOST_BYTES
                content = b"" if too_large else file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(Fault(f"cannot be read: {reason}", "Check the path.", str(path))) from None
    if too_large or len(content) > MOST_BYTES:
        fault = Fault("is over the limit of 200 MB", "Plan fewer lines at a time.", str(path))
        raise InputError(fault)
    return Source(Path(path).name, content)


def read_named(name: str, path: str | os.PathLike[str]) -> Source:
    """A folder, such as a fit's result, stands for its table of that name."""
    inside = Path(path) / f"{name}.csv"
    return read_file(inside if os.path.isfile(inside) else path)  # noqa: PTH113 (never raises)


def _zipped_feed(folder: Path) -> bytes:
    """An unpacked GTFS feed, as the file that it came in."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for path in sorted(set(folder.glob("*.txt")) - {folder / "shapes.txt"}):
            archive.write(path, path.name, compresslevel=1)
    return packed.getvalue()


def from_records(name: str, records: list[Mapping[str, object]]) -> Source:
    return Source(name, json.dumps(records, default=_plain).encode())


def from_python(name: str, table: object) -> Source:
    """Make a file of a path, a DataFrame or a list of records, so that all are read alike."""
    if isinstance(table, str | os.PathLike):
        return read_named(name, table)
    if isinstance(table, pd.DataFrame):
        levels = [level for level in table.index.names if level and level not in table.columns]
        frame = table.reset_index(levels) if levels else table
        if len(frame) > _MANY_ROWS and frame.columns.is_unique:
            with suppress(pa.ArrowException, ValueError):  # a column of mixed types
                return Source(name, frame.to_parquet(index=False, compression=None))
        return Source(name, frame.to_csv(index=False, float_format=_exact).encode())
    if isinstance(table, list):
        return from_records(name, table)
    message = f"is of type {type(table).__name__}, not a table"
    raise InputError(Fault(message, "Pass a path, a DataFrame or a list of dicts.", name))


def layers_from_python(given: object) -> tuple[Source, ...]:
    """`given` is nothing, one table or a list of tables. A list of records is one table."""
    tables = [] if given is None else [given]
    if isinstance(given, list | tuple) and not any(isinstance(one, Mapping) for one in given):
        tables = list(given)
    return tuple(from_python(f"layer {number}", one) for number, one in enumerate(tables, 1))


def _plain(value: Any) -> str | None:
    return None if pd.isna(value) is True else str(value)


def _exact(number: object) -> str:
    # pandas makes floats of a column of codes that has a blank, and line 3 must not become 3.0.
    return str(number).removesuffix(".0")
