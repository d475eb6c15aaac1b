"""Settings as people type them: with dots in their names, and as text that may be JSON."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

# These say how a file is read. Each may also be given for one file, under `files`.
FILE_SETTINGS = (
    "columns",
    "defaults",
    "ignore_columns",
    "day_first",
    "encoding",
    "sheet",
    "header_row",
    "position_format",
)
READING_SETTINGS = (*FILE_SETTINGS, "files", "kilometre_ends")
TABLE_OF_A_FILE = "table"
NO_TABLE = "none"  # A file of this table is left out, as one of an archive may have to be.
_BY_COLUMN = ("columns", "defaults")
# A file's name may have dots too, so the setting is found from the end.
_OF_ONE_FILE = re.compile(r"(.+?)\.((?:columns|defaults)\.[^.]+|[^.]+)", re.DOTALL)
_MAY_BE_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")


def may_be_thousands(value: object) -> bool:
    """Whether it is a text such as 500.000, which much of the world writes for half a million."""
    return isinstance(value, str) and bool(_MAY_BE_THOUSANDS.fullmatch(value.strip()))


def decimal(text: str) -> float | str:
    """For a JSON or TOML reader. A doubtful number stays text, so that it can be warned of."""
    return text if may_be_thousands(text) else float(text)


def read_value(text: str, name: str = "") -> Any:
    """Read a value from the command line or a form as JSON, and failing that as text.

    What stands for a cell or a header stays as it is typed: line 1.10 is not line 1.1.
    """
    try:
        value = json.loads(text, parse_float=decimal)
    except (ValueError, RecursionError):
        return text
    if name == "name" and not isinstance(value, str | None):
        return text.strip()
    is_a_name = "." in name or name == "sheet"
    return text.strip() if is_a_name and isinstance(value, float) else value


def nested(values: Mapping[str, Any]) -> dict[str, Any]:
    """Gather `columns.sd_mm` and its like under `columns`, and so for `defaults` and `files`."""
    found, dotted = dict[str, Any](), dict[str, dict[str, Any]]()
    for name, value in values.items():
        group, dot, rest = name.partition(".")
        if dot and group in (*_BY_COLUMN, "files"):
            dotted.setdefault(group, {})[rest] = value
        else:
            found[name] = value
    for group in (*_BY_COLUMN, "files"):
        whole = found.get(group, {})
        if isinstance(whole, Mapping) and (both := {**whole, **dotted.get(group, {})}):
            found[group] = _by_file(both) if group == "files" else _as_texts(both)
    return found


def _as_texts(values: Mapping[str, Any]) -> dict[str, Any]:
    return {str(name): _as_text(value) for name, value in values.items() if value is not None}


def _as_text(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value if isinstance(value, Mapping | list) else str(value)


def _by_file(values: Mapping[str, Any]) -> dict[str, Any]:
    files: dict[str, Any] = {}
    for name, value in _flat(values):
        if match := _OF_ONE_FILE.fullmatch(name):
            files.setdefault(match[1], {})[match[2]] = value
        else:
            return {name: value}  # It names no setting, which validation will say.
    return {file: nested(own) for file, own in files.items()}


def _flat(values: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """TOML makes a table of each part of a dotted name, so also of a file's name and its ending."""
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from ((f"{name}.{inner}", own) for inner, own in _flat(value))
        else:
            yield str(name), value
