"""How files are stored. All are compressed, and the script that reports share is kept once."""

import hashlib
import zlib
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any

import sqlalchemy as sql
from sqlalchemy.dialects import postgresql, sqlite

from permway.core.result import REPORT, WORKBOOK
from permway_worker.store.database import autocommit
from permway_worker.store.schema import results, scripts

_LEAST_SCRIPT_BYTES = 100_000  # a smaller script stays in its report
_PACKING_THREADS = 4

unpack = zlib.decompress


def pack(content: bytes) -> bytes:
    """Compress. Call this before a transaction begins, so that no lock is held meanwhile."""
    return zlib.compress(content, zlib.Z_BEST_SPEED)


def _pack_result(name: str, content: bytes) -> bytes:
    """A workbook is compressed already, so it only gets the wrapping that `unpack` expects."""
    is_workbook = name.endswith(WORKBOOK)
    return zlib.compress(content, zlib.Z_NO_COMPRESSION) if is_workbook else pack(content)


def insert_if_new(engine: sql.Engine, table: sql.Table) -> sql.Insert:
    if engine.dialect.name == "sqlite":
        return sqlite.insert(table).on_conflict_do_nothing()
    return postgresql.insert(table).on_conflict_do_nothing()


def result_rows(
    engine: sql.Engine, job_id: str, files: Mapping[str, bytes]
) -> list[dict[str, Any]]:
    """The rows of `results` for these files. A report's script is cut out, and stored here."""
    rows, contents = [], []
    for name, content in files.items():
        row: dict[str, Any] = {"script_digest": None, "script_at": None}
        start, end = _last_script(content) if name.endswith(REPORT) else (0, 0)
        if end - start >= _LEAST_SCRIPT_BYTES:
            row = {"script_digest": _store(engine, content[start:end]), "script_at": start}
            content = content[:start] + content[end:]
        rows.append(row | {"job_id": job_id, "file_name": name})
        contents.append(content)
    with ThreadPoolExecutor(_PACKING_THREADS) as threads:  # zlib releases the GIL
        packed = threads.map(_pack_result, files, contents)
        return [row | {"content": own} for row, own in zip(rows, packed, strict=True)]


def _last_script(page: bytes) -> tuple[int, int]:
    """Where the script at the foot of a report starts and ends."""
    start = page.find(b"\n<script>")
    return (start, page.rfind(b"</script>")) if start >= 0 else (0, 0)


def _store(engine: sql.Engine, script: bytes) -> str:
    digest = hashlib.sha256(script).hexdigest()
    if not autocommit(engine, sql.select(scripts.c.digest).where(scripts.c.digest == digest)):
        insert = insert_if_new(engine, scripts).values(digest=digest, content=pack(script))
        autocommit(engine, insert)
    return digest


@lru_cache(maxsize=2)
def _script(engine: sql.Engine, digest: str) -> bytes:
    (row,) = autocommit(engine, sql.select(scripts.c.content).where(scripts.c.digest == digest))
    return unpack(row.content)


def result(engine: sql.Engine, job_id: str, name: str) -> bytes | None:
    """A result's file as it was written, with its script put back."""
    wanted = (results.c.job_id == job_id) & (results.c.file_name == name)
    for row in autocommit(engine, sql.select(results).where(wanted)):
        content, at = unpack(row.content), row.script_at
        if row.script_digest is None:
            return content
        return b"".join((content[:at], _script(engine, row.script_digest), content[at:]))
    return None
