"""A table as it is handed in: a file's bytes and its name."""

import io
import json
import os
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from permway.errors import Fault, InputError

MOST_BYTES = 200 * 1024**2


@dataclass(frozen=True)
class Source:
    name: str  # for messages only: nothing is ever opened by this name
    content: bytes


def read_file(path: str | os.PathLike[str]) -> Source:
    try:
        if (Path(path) / "stop_times.txt").is_file():
            content = _zipped_feed(Path(path))
        else:
            with Path(path).open("rb") as file:
                content = file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(Fault(f"cannot be read: {reason}", "Check the path.", str(path))) from None
    if len(content) > MOST_BYTES:
        fault = Fault("is over the limit of 200 MB", "Plan fewer lines at a time.", str(path))
        raise InputError(fault)
    return Source(Path(path).name, content)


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
    """A path, a DataFrame or a list of records. All take the same way as a file from here."""
    if isinstance(table, str | os.PathLike):
        return read_file(table)
    if isinstance(table, pd.DataFrame):
        levels = [level for level in table.index.names if level and level not in table.columns]
        frame = table.reset_index(levels) if levels else table
        return Source(name, frame.to_csv(index=False, float_format=_exact).encode())
    if isinstance(table, list):
        return from_records(name, table)
    message = f"is of type {type(table).__name__}, not a table"
    raise InputError(Fault(message, "Pass a path, a DataFrame or a list of dicts.", name))


def _plain(value: Any) -> str | None:
    return None if pd.isna(value) is True else str(value)


def _exact(number: object) -> str:
    # pandas makes floats of a column of codes that has a blank, and line 3 must not become 3.0.
    return str(number).removesuffix(".0")
