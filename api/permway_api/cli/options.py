"""From the options of `permway plan` to a request."""

import json
import tomllib
from pathlib import Path
from typing import Any

from permway import catalog
from permway.core.typed import decimal, read_value
from permway.errors import Fault, InputError
from permway.jobs.request import Request
from permway.railway.layers import LAYER
from permway.tables.files.encodings import decode
from permway.tables.sources import ANY_TABLE, files_in, read_file, read_named, told_apart


def request(
    planner: str,
    files: list[Path],
    tables: list[str],
    layers: list[Path],
    settings: list[str],
    settings_file: Path | None,
) -> Request:
    """One file alone is the first table. Each of several is placed by how well it fits."""
    table = catalog.find(planner).tables[0]
    first, most_bytes = table.name, table.most_bytes
    # A folder stands for its first table alone only where that table is enough.
    needs_more = planner == catalog.ALL or any(
        own.required for own in catalog.find(planner).tables[1:]
    )
    is_alone = len(files) == 1 and not (needs_more and files[0].is_dir())
    named = [(first if is_alone else ANY_TABLE, path) for path in files]
    named += [(name, Path(path)) for name, path in _pairs("--table", "NAME=FILE", tables)]
    found = [own for name, path in named for own in _unfolded(name, path, first)]
    found += [(LAYER, path) for path in layers]
    sources = [
        read_file(path)
        if name == LAYER
        else read_named(first if name == ANY_TABLE else name, path, most_bytes)
        for name, path in found
    ]
    sources = told_apart([path for _, path in found], sources)
    values = _settings_file(settings_file) if settings_file else {}
    values |= {
        name: read_value(text, name) for name, text in _pairs("--set", "KEY=VALUE", settings)
    }
    return Request.of(planner, zip((name for name, _ in found), sources, strict=True), values)


def _unfolded(name: str, path: Path, first: str) -> list[tuple[str, Path]]:
    """A folder that is given as the first table may hold the others too."""
    paths = files_in(name, path)
    return [(ANY_TABLE if name == first and len(paths) > 1 else name, own) for own in paths]


def sweep(texts: list[str]) -> dict[str, list[Any]]:
    swept: dict[str, list[Any]] = {}
    for name, text in _pairs("--sweep", "KEY=A,B,C", texts):
        if name in swept:
            fault = Fault(f"gives {name} a second time", "Give it once.", value=f"{name}={text}")
            raise InputError(fault)
        swept[name] = _values(text)
    return swept


def _values(text: str) -> list[Any]:
    try:
        return list(json.loads(f"[{text}]", parse_float=decimal))  # A value may be a list itself.
    except (ValueError, RecursionError):
        return [read_value(part.strip()) for part in text.split(",")]


def _pairs(option: str, form: str, texts: list[str]) -> list[tuple[str, str]]:
    pairs = []
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not equals:
            raise InputError(Fault(f"is not {form}", f"Write {option} {form}.", value=text))
        pairs.append((name, value))
    return pairs


def _settings_file(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(decode(read_file(path)).utf8.decode(), parse_float=decimal)
    except tomllib.TOMLDecodeError as error:
        remedy = 'Write a line for each setting, such as gap = 0.01 or method = "auto".'
        raise InputError(Fault(f"is not TOML: {error}", remedy, str(path))) from None
