"""A table as it is handed in: a file's bytes and its name."""

import io
import json
import os
import re
import zipfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd
import pyarrow as pa

from permway.errors import Fault, InputError

MOST_BYTES = 200 * 1024**2
MOST_FILES = 1_000
ANY_TABLE = "file"  # The name under which a file is given whose table is not said.
_TABLE_SUFFIXES = re.compile(
    r"\.(csv|tsv|tab|txt|dat|xls[xmb]?|ods|(geo)?jsonl?|parquet|zip|gz|bz2|xz)"
)
_READ_ME = re.compile(r"read_?me|licen[cs]e|notes?|lies_?mich")
_FEED_PARTS, _FEED_TABLE = ("stop_times.txt", "trips.txt"), "timetable"
_MOST_FEED_DEPTH = 3
# What the next plan needs of a result of the whole railway.
EARLIER_PLANS = ("programme/visits.csv", "tamping/work_orders.csv", "renewal/renewals.csv")
_MANY_ROWS = 10_000  # Writing a larger DataFrame as text would take too long.


@dataclass(frozen=True)
class Source:
    name: str  # This is only for messages. Nothing is ever opened by this name.
    held: bytes | Callable[[], bytes]  # Its content, or what fetches that each time it is needed.
    notes: tuple[str, ...] = ()  # Warnings, if it was made of another file.
    is_of_a_result: bool = False  # permway chose its columns, and so need not warn of spare ones.

    @property
    def content(self) -> bytes:
        return self.held if isinstance(self.held, bytes) else self.held()

    def loaded(self) -> "Source":
        return replace(self, held=self.content)


def is_a_table_by_name(name: str) -> bool:
    """Which of the files in a folder or an archive are read."""
    path = PurePosixPath(name.casefold())
    is_hidden = path.name.startswith((".", "~$"))
    return bool(_TABLE_SUFFIXES.fullmatch(path.suffix)) and not (
        is_hidden or _READ_ME.fullmatch(path.stem)
    )


def read_file(path: str | os.PathLike[str], most_bytes: int = MOST_BYTES) -> Source:
    """A file that may be larger than usual stays on the disk until it is needed."""
    if most_bytes > MOST_BYTES and os.path.isfile(path):  # noqa: PTH113 (never raises)
        return Source(Path(path).name, partial(_content, Path(path).absolute(), most_bytes))
    return Source(Path(path).name, _content(path, most_bytes))


def _content(path: str | os.PathLike[str], most_bytes: int) -> bytes:
    too_large = False
    try:
        if any((Path(path) / part).is_file() for part in _FEED_PARTS):
            content = _zipped(
                Path(path), set(Path(path).glob("*.txt")) - {Path(path, "shapes.txt")}
            )
        elif (Path(path) / EARLIER_PLANS[0]).is_file():
            content = _zipped(
                Path(path), filter(Path.is_file, (Path(path, n) for n in EARLIER_PLANS))
            )
        else:
            with Path(path).open("rb") as file:
                too_large = os.fstat(file.fileno()).st_size > most_bytes
                content = b"" if too_large else file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(Fault(f"cannot be read: {reason}", "Check the path.", str(path))) from None
    if too_large or len(content) > most_bytes:
        message = f"is over the limit of {most_bytes // 1024**2:,} MB"
        raise InputError(Fault(message, "Plan fewer lines at a time.", str(path)))
    return content


def read_named(name: str, path: str | os.PathLike[str], most_bytes: int = MOST_BYTES) -> Source:
    """A folder, such as a fit's result, stands for its table of that name."""
    inside = Path(path) / f"{name}.csv"
    return read_file(inside if os.path.isfile(inside) else path, most_bytes)  # noqa: PTH113 (never raises)


def files_in(name: str, path: str | os.PathLike[str]) -> list[Path]:
    """The tables in a folder, unless it is a result or a timetable. Any other path stands alone."""
    folder, own_parts = Path(path), ("summary.json", *_FEED_PARTS)
    with suppress(OSError, ValueError):
        if name == _FEED_TABLE and (feeds := _feeds_under(folder)):
            return feeds
        if not any((folder / part).is_file() for part in own_parts):
            inside = sorted(own for own in folder.iterdir() if own.is_file())
            if name and (only := folder / f"{name}.csv") in inside:
                return [only]
            tables = [own for own in inside if is_a_table_by_name(own.name)]
            return (tables + _feeds_in(folder) if name == ANY_TABLE else tables) or [folder]
    return [folder]


def _feeds_in(folder: Path) -> list[Path]:
    """The subfolders that are unpacked feeds."""
    return sorted({part.parent for part in folder.glob(f"*/{_FEED_PARTS[0]}")})


def _feeds_under(folder: Path) -> list[Path]:
    """The unpacked feeds and the zips in a folder and below it, with the tables beside them."""
    if (folder / "summary.json").is_file() or (folder / f"{_FEED_TABLE}.csv").is_file():
        return []
    below = (own for depth in range(_MOST_FEED_DEPTH) for own in folder.glob("*/" * depth + "*"))
    files = [own for own in below if is_a_table_by_name(own.name) and own.is_file()]
    feeds = {own.parent for own in files if own.name in _FEED_PARTS}
    zips = {own for own in files if own.suffix.casefold() == ".zip"}
    beside = {own for own in files if own.parent == folder and folder not in feeds}
    return sorted(feeds | zips | beside)


def told_apart(paths: Sequence[Path], sources: Sequence[Source]) -> list[Source]:
    """Files of one name from different folders get their folder's name too."""
    homes: dict[str, set[Path]] = {}
    for path, source in zip(paths, sources, strict=True):
        homes.setdefault(source.name, set()).add(path)
    return [
        replace(
            source,
            name=f"{path.parent.name if path.name == source.name else path.name}/{source.name}",
        )
        if len(homes[source.name]) > 1
        else source
        for path, source in zip(paths, sources, strict=True)
    ]


def _zipped(folder: Path, files: Iterable[Path]) -> bytes:
    """Some of a folder's files, as an unpacked GTFS feed's, in one."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for path in sorted(files):
            archive.write(path, path.relative_to(folder).as_posix(), compresslevel=1)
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


def several_from_python(
    name: str, given: object, most_bytes: int = MOST_BYTES, table: str = ""
) -> list[Source]:
    """`given` is a table, a folder of tables, or a list of those. Records are one table.

    A result's folder stands for its file of `table`, or else of `name`.
    """
    tables: list[object] = [given]
    if (
        isinstance(given, list | tuple)
        and given
        and not any(isinstance(one, Mapping) for one in given)
    ):
        tables = list(given)
    if all(isinstance(one, str | os.PathLike) for one in tables):
        paths = [path for one in tables for path in files_in(name, str(one))]
        return told_apart(paths, [read_named(table or name, path, most_bytes) for path in paths])
    if tables[0] is given:
        return [from_python(name, given)]
    return [from_python(f"{name} {number}", one) for number, one in enumerate(tables, 1)]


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
