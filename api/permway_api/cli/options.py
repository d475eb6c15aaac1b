"""From the options of `permway plan` to a request."""

import json
import tomllib
from pathlib import Path
from typing import Any

from permway import catalog
from permway.core.settings import read_value
from permway.errors import Fault, InputError
from permway.jobs.request import Request
from permway.tables.files.encodings import decode
from permway.tables.sources import read_file, read_named


def request(
    planner: str,
    file: Path,
    tables: list[str],
    layers: list[Path],
    settings: list[str],
    settings_file: Path | None,
) -> Request:
    first = catalog.find(planner).tables[0].name
    paths = _pairs("--table", "NAME=FILE", [f"{first}={file}", *tables], once=True)
    values = _settings_file(settings_file) if settings_file else {}
    values |= {
        name: read_value(text) for name, text in _pairs("--set", "KEY=VALUE", settings).items()
    }
    return Request(
        planner,
        {name: read_named(name, path) for name, path in paths.items()},
        values,
        tuple(map(read_file, layers)),
    )


def sweep(texts: list[str]) -> dict[str, list[Any]]:
    pairs = _pairs("--sweep", "KEY=A,B,C", texts, once=True)
    return {name: _values(text) for name, text in pairs.items()}


def _values(text: str) -> list[Any]:
    try:
        return list(json.loads(f"[{text}]"))  # so that a value may be a list itself
    except (ValueError, RecursionError):
        return [read_value(part.strip()) for part in text.split(",")]


def _pairs(option: str, form: str, texts: list[str], *, once: bool = False) -> dict[str, str]:
    """Split each NAME=VALUE. A repeated name is an error with `once`, and else the last wins."""
    pairs: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not equals:
            raise InputError(Fault(f"is not {form}", f"Write {option} {form}.", value=text))
        if once and name in pairs:
            raise InputError(Fault(f"gives {name} a second time", "Give it once.", value=text))
        pairs[name] = value
    return pairs


def _settings_file(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(decode(read_file(path)).utf8.decode())
    except tomllib.TOMLDecodeError as error:
        remedy = 'Write a line for each setting, such as gap = 0.01 or method = "auto".'
        raise InputError(Fault(f"is not TOML: {error}", remedy, str(path))) from None
