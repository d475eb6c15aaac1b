"""From a text file's bytes to UTF-8."""

import codecs
import re
from typing import NamedTuple

import numpy as np

from permway.errors import Fault, InputError
from permway.tables.sources import Source

SAVE_AGAIN = "Save it as CSV or as an Excel workbook."
_TOP_BYTES = 200
_TAB = 9  # No text has a lower character.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Text(NamedTuple):
    utf8: bytes
    encoding: str
    warning: str | None  # There is one if the encoding had to be guessed.


def decode(source: Source, asked: str | None = None) -> Text:
    """Refuses a file that is no text, which a NUL or another low control character shows.

    The encoding that is `asked` for holds unless the file has a byte order mark or is clean UTF-8.
    """
    content = source.content
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    top = content[:_TOP_BYTES]
    if asked and encoding is None and (0 in top or not _is_utf8(content)):
        try:
            return _without_controls(source.name, Text(content.decode(asked).encode(), asked, None))
        except UnicodeError as error:
            message = f"is not in the encoding {asked} ({error})"
            raise InputError(Fault(message, "Give its own, or none.", source.name)) from None
    if encoding is None and top.count(0) > len(top) // 4:  # In UTF-16, about half the bytes are 0.
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    warning = None
    try:
        if not (encoding is None and content.isascii()):
            content = content.decode(encoding or "utf-8").encode()
    except UnicodeDecodeError:
        encoding = _guess_encoding(content)
        content = content.decode(encoding, errors="replace").encode()
        warning = (
            f"{source.name} is not clean UTF-8, and was read as {encoding}. "
            "If names look wrong, give the setting encoding, or save it as UTF-8."
        )
    return _without_controls(source.name, Text(content, encoding or "utf-8", warning))


def _without_controls(name: str, text: Text) -> Text:
    content = text.utf8.rstrip(b"\x00\x1a")
    if np.frombuffer(content, np.uint8).min(initial=_TAB) < _TAB:
        raise InputError(Fault("is neither text nor a workbook", SAVE_AGAIN, name))
    return text._replace(utf8=content)


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False


def _guess_encoding(content: bytes) -> str:
    as_utf8 = content.decode(errors="replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)) > 2 * as_utf8.count("\ufffd"):
        return "utf-8"  # It has only a stray byte or two.
    # A detector needs more than a table's few accents, so Western text is recognised first: its
    # accents stand alone among plain letters.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", content):
        return "cp1252"
    import charset_normalizer

    match = charset_normalizer.from_bytes(content).best()
    return match.encoding if match else "cp1252"
