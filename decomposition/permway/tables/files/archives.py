"""Packed files: gzip, bzip2, xz and zip."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath
from typing import IO, Any

from permway.errors import Fault, InputError
from permway.tables.files.rows import MOST_UNPACKED_BYTES, too_much_unpacked
from permway.tables.sources import MOST_FILES, Source, is_a_table_by_name

BROKEN_ZIP = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, lzma.LZMAError, OSError)
ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}
_CHUNK_BYTES = 2**22
_MOST_DEPTH = 3


def refuse_a_bomb(name: str, archive: zipfile.ZipFile) -> None:
    """Python unpacks no more than a part claims to be, so the claims can be trusted."""
    if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES:
        raise too_much_unpacked(name)


def _is_archive(content: bytes) -> bool:
    """A workbook is a zip too, and so is taken to be one that cannot be opened."""
    if not content.startswith(ZIP):
        return False
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return _WORKBOOK_PARTS.isdisjoint(archive.namelist())
    except (ValueError, *BROKEN_ZIP):
        return False


def _opener(content: bytes) -> Callable[[IO[bytes]], Any] | None:
    if content.startswith(b"BZh") and content[4:10] != b"1AY&SY":  # A text may begin so too.
        return None
    return next((own for mark, own in _STREAMS.items() if content.startswith(mark)), None)


def without_ending(name: str) -> str:
    """L7 of L7.csv, and of L7.csv.gz."""
    path = PurePosixPath(name)
    is_compressed = path.suffix.casefold() in (".gz", ".bz2", ".xz")
    return PurePosixPath(path.stem).stem if is_compressed else path.stem


def is_packed(source: Source) -> bool:
    return _opener(source.content) is not None or _is_archive(source.content)


def opened_later(source: Source) -> Source:
    """A file that gzip or the like has packed, to be unpacked only while it is read."""
    return replace(source, held=partial(_only_content, source))


def _only_content(source: Source) -> bytes:
    files = unpacked(source.loaded())[0]
    if len(files) > 1:
        raise InputError(Fault("has an archive within it", "Unpack it.", source.name))
    return files[0].content


def is_zip(source: Source) -> bool:
    return _is_archive(source.content)


def unpacked(source: Source) -> tuple[list[Source], list[str]]:
    """The files in a packed one, or else the file itself, and the names of those that are no table.

    One that is alone in its archive keeps the archive's name.
    """
    files, others, room = list[Source](), list[str](), MOST_UNPACKED_BYTES
    waiting = [(source, 0)]
    while waiting:
        own, depth = waiting.pop(0)
        if not is_packed(own):
            files.append(own)
            continue
        if depth == _MOST_DEPTH:
            raise InputError(Fault("has archives within archives", "Unpack them.", source.name))
        try:
            for inner in _opened(own, room, others):
                room -= len(inner.content)
                waiting.append((inner, depth + 1))
        except (ValueError, *BROKEN_ZIP) as error:
            if isinstance(error, InputError):
                raise
            remedy = "Pack it again, with no password, or give the file itself."
            raise InputError(Fault(f"cannot be unpacked ({error})", remedy, own.name)) from None
        if len(files) + len(waiting) > MOST_FILES:
            message = f"is over the limit of {MOST_FILES:,} files"
            raise InputError(Fault(message, "Join some.", source.name))
    if not files:
        raise InputError(Fault("holds no table", "Pack CSV files or workbooks.", source.name))
    return files, others


def _opened(source: Source, room: int, others: list[str]) -> Iterator[Source]:
    if opener := _opener(source.content):
        content = io.BytesIO()
        with opener(io.BytesIO(source.content)) as file:
            while chunk := file.read(_CHUNK_BYTES):
                if content.write(chunk) and content.tell() > room:
                    raise too_much_unpacked(source.name)
        yield Source(source.name, content.getvalue())
        return
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > room:
            raise too_much_unpacked(source.name)
        names = sorted(name for name in archive.namelist() if not is_litter(name))
        tables = names if len(names) == 1 else list(filter(is_a_table_by_name, names))
        others += sorted(set(names) - set(tables))
        for name in tables[: MOST_FILES + 1]:
            shown = "".join(filter(str.isprintable, name))
            yield Source(
                f"{source.name}/{shown}" if len(tables) > 1 else source.name, archive.read(name)
            )


def is_litter(name: str) -> bool:
    """A folder, or what an operating system or a spreadsheet leaves beside the user's files."""
    hidden = re.match(r"\.|~\$", PurePosixPath(name).name)
    return name.endswith("/") or name.startswith("__MACOSX/") or bool(hidden)


def packed(name: str, sources: Sequence[Source]) -> Source:
    """The files side by side in one zip."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for number, source in enumerate(sources, 1):
            own_name = PurePosixPath(source.name).name.removesuffix(".zip")
            archive.writestr(zipfile.ZipInfo(f"{number}/{own_name}.zip"), source.content)
    return Source(name, content.getvalue())
