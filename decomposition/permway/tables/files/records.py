"""JSON: a list of records, a record on each line, or the features of a map."""

import json
from collections.abc import Iterator
from typing import Any

from permway.errors import Fault, InputError
from permway.tables.files.encodings import Text
from permway.tables.files.rows import MOST_COLUMNS, MOST_ROWS, Reading, Row, text_of, too_many_rows

_REMEDY = 'Write a list of objects, such as [{"line": "A"}].'
_OBJECTS_IN_A_FEATURE = 3  # Itself, its properties and its geometry.


def reading(name: str, text: Text) -> Reading:
    is_map, notes = b'"features"' in text.utf8 or b'"Feature"' in text.utf8, list[str]()
    if text.utf8.count(b"{") > MOST_ROWS * (_OBJECTS_IN_A_FEATURE if is_map else 1):
        raise too_many_rows(name)
    form = "GeoJSON features" if is_map else "JSON records"
    return Reading(_rows(name, text.utf8, notes), form, ".", warning=text.warning, notes=notes)


def _parsed(name: str, text: bytes) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        try:
            return [json.loads(line) for line in text.splitlines() if line.strip()]
        except (ValueError, RecursionError):
            raise InputError(Fault(f"is not valid JSON: {error}", _REMEDY, name)) from None


def _are_records(found: object) -> bool:
    return isinstance(found, list) and all(isinstance(one, dict) for one in found)


def _records(name: str, text: bytes, notes: list[str]) -> list[dict[str, Any]]:
    found = _parsed(name, text)
    if isinstance(found, dict):
        lists = [own for own in found.values() if own and _are_records(own)]
        alone = [found] if found.get("type") == "Feature" else lists[0] if len(lists) == 1 else None
        found = found.get("features", alone)
    if not _are_records(found):
        raise InputError(Fault("is not a list of records", _REMEDY, name))
    # ArcGIS calls a feature's properties its attributes.
    if not found or not all(one.get("type") == "Feature" or "attributes" in one for one in found):
        return list(found)
    notes.append("the features' properties are read, and their geometry is not used")
    properties = [one.get("properties") or one.get("attributes") or {} for one in found]
    if not _are_records(properties):
        raise InputError(Fault("has a feature whose properties are no object", _REMEDY, name))
    return properties


def _rows(name: str, text: bytes, notes: list[str]) -> Iterator[Row]:
    records = _records(name, text, notes)
    headers = list(dict.fromkeys(key for record in records for key in record))
    if len(headers) > MOST_COLUMNS:
        raise InputError(Fault(f"is over the limit of {MOST_COLUMNS:,} columns", _REMEDY, name))
    yield 0, [text_of(header) for header in headers]
    for number, record in enumerate(records, 1):
        yield number, [text_of(record.get(header)) for header in headers]
