"""From a file's bytes to rows of text, whatever the format."""

import codecs
import csv
import datetime
import io
import json
import math
import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from permway.errors import Fault, InputError
from permway.tables.sources import Source

MOST_ROWS = 2_000_000
_MOST_UNPACKED_BYTES = 1024**3
_SAVE_AGAIN = "Save it as CSV or as an Excel workbook."
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

Row = tuple[int, list[str]]  # its number as the user sees it, and its cells


@dataclass(frozen=True)
class Reading:
    """One way to see the file as rows: a sheet, or its text split at one separator."""

    rows: Iterator[Row]
    decimal_mark: str | None = None  # where the format settles it
    separator: str | None = None
    sheet: str | None = None
    warning: str | None = None


def readings(source: Source) -> list[Reading]:
    """The candidates. The reader takes the one in which it finds the table's header."""
    content = source.content
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _sheets(source)
    if content.startswith(b"PAR1"):
        raise InputError(Fault("is a Parquet file, which is not read", _SAVE_AGAIN, source.name))
    text, warning = decode(source)
    if not text.strip():
        raise InputError(Fault("is empty", "Give a file with a header and rows.", source.name))
    if re.match(r"\s*(\[\s*[{\]]|\{)", text):
        return [Reading(_records(source.name, text), ".", warning=warning)]
    return [
        Reading(_split(source.name, text, separator), separator=separator, warning=warning)
        for separator in ",;\t|"
    ]


def decode(source: Source) -> tuple[str, str | None]:
    """The text, and a warning if its encoding had to be guessed."""
    content = source.content
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) // 4:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    warning = None
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        encoding = _guess_encoding(content)
        text = content.decode(encoding, errors="replace")
        warning = (
            f"{source.name} is not clean UTF-8, and was read as {encoding}. "
            "If names look wrong, save it as UTF-8."
        )
    text = text.rstrip("\x00\x1a")
    if re.search(r"[\x00-\x08]", text):
        raise InputError(Fault("is neither text nor a workbook", _SAVE_AGAIN, source.name))
    return text, warning


def _guess_encoding(content: bytes) -> str:
    as_utf8 = content.decode(errors="replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)) > 2 * as_utf8.count("\ufffd"):
        return "utf-8"  # with a stray byte
    # A detector needs more than a table's few accents, so Western text is recognised first: its
    # accents stand alone among plain letters.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", content):
        return "cp1252"
    import charset_normalizer

    match = charset_normalizer.from_bytes(content).best()
    return match.encoding if match else "cp1252"


def _split(name: str, text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            yield number, cells
    except csv.Error:
        fault = Fault("has a cell that does not end", "Close its quotation mark.", name, number + 1)
        raise InputError(fault) from None


def _records(name: str, text: str) -> Iterator[Row]:
    remedy = 'Write a list of objects, such as [{"line": "A"}].'
    try:
        records = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(Fault(f"is not valid JSON: {error}", remedy, name)) from None
    if not isinstance(records, list) or not all(isinstance(r, dict) for r in records):
        raise InputError(Fault("is not a list of records", remedy, name))
    headers = list(dict.fromkeys(key for record in records for key in record))
    yield 0, [_text(header) for header in headers]
    for number, record in enumerate(records, 1):
        yield number, [_text(record.get(header)) for header in headers]


def refuse_a_bomb(name: str, archive: zipfile.ZipFile) -> None:
    if sum(part.file_size for part in archive.infolist()) > _MOST_UNPACKED_BYTES:
        message = "is over the limit of 1 GB unpacked"
        raise InputError(Fault(message, "Leave out what is not needed.", name))


def _sheets(source: Source) -> list[Reading]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if source.content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
                refuse_a_bomb(source.name, archive)
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.content))
        return [
            Reading(_cells(book.get_sheet_by_name(name).to_python(False)), ".", sheet=name)
            for name in book.sheet_names
        ]
    except (CalamineError, zipfile.BadZipFile, OSError) as error:
        message = f"is not a workbook that can be opened ({error})"
        raise InputError(Fault(message, _SAVE_AGAIN, source.name)) from None


def _cells(rows: Iterable[Iterable[object]]) -> Iterator[Row]:
    for number, cells in enumerate(rows, 1):
        yield number, [_text(cell) for cell in cells]


def _text(cell: object) -> str:
    match cell:
        case None:
            return ""
        case bool():
            return "yes" if cell else "no"
        case float():
            return "" if math.isnan(cell) else repr(cell).removesuffix(".0")
        case datetime.date():
            return cell.isoformat()
    # JSON can spell half of a surrogate pair, which no file or database can store.
    return str(cell).encode(errors="replace").decode()


def body_rows(name: str, rows: Iterator[Row]) -> list[Row]:
    """The rest of the rows, without the empty ones."""
    filled = (row for row in rows if any(map(str.strip, row[1])))
    body = list(islice(filled, MOST_ROWS + 1))
    if len(body) > MOST_ROWS:
        message = f"is over the limit of {MOST_ROWS:,} rows"
        raise InputError(Fault(message, "Plan fewer lines at a time.", name))
    return body
