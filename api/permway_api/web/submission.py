"""From a request's body to what the user asks for. No URL is fetched, and no path is opened."""

import base64
import json
from dataclasses import asdict
from typing import Any

import flask

from permway.core.planner import AnyPlanner
from permway.core.typed import read_value
from permway.errors import Fault, InputError, refuse
from permway.jobs import inspection
from permway.jobs import sweep as sweeps
from permway.jobs.request import Request
from permway.railway.layers import LAYER
from permway.tables.sources import ANY_TABLE, Source, from_records

_LONGEST_FILE_NAME = 200
_BODIES = 'Send multipart/form-data, or JSON as {"inputs": {...}}.'


def read(planner: AnyPlanner, http: flask.Request) -> tuple[Request, Any]:
    """The request that a body holds, and its sweep if it has one. Neither has been checked."""
    names = planner.table_names
    files, values = _form(http) if http.mimetype == "multipart/form-data" else ([], _json(http))
    for name in sorted((names | {LAYER, ANY_TABLE}) & values.keys()):
        files += [(name, source) for source in _tables(name, values.pop(name))]
    settings = {name: _unwrapped(value) for name, value in values.items()}
    sweep = settings.pop("sweep", None)
    return Request.of(planner.name, files, settings), sweep


def _tables(name: str, given: Any) -> list[Source]:
    """A list is either several files, or the records of one."""
    is_several = (
        isinstance(given, list)
        and (bool(given) or name == LAYER)
        and all(
            isinstance(one, list | str) or (isinstance(one, dict) and "value" in one)
            for one in given
        )
    )
    if is_several or name == LAYER:
        files = enumerate(given if is_several else [given], 1)
        return [_table(f"{name} {number}", one) for number, one in files]
    return [_table(name, given)]


def validate(request: Request, sweep: Any) -> None:
    """Raises InputError for all that would keep the job from being planned."""
    if sweep is None or sweep == {}:
        request.read()
    else:
        sweeps.validate(request, sweep)


def inspect(request: Request) -> bytes:
    """How the files are understood, as JSON."""
    inspected = inspection.inspect(request)
    found = asdict(inspected) | {"questions": [own._asdict() for own in inspected.questions]}
    return json.dumps(found, ensure_ascii=False).encode(errors="replace")


def _form(http: flask.Request) -> tuple[list[tuple[str, Source]], dict[str, Any]]:
    refuse(
        Fault("is given more than once", "Give it once.", setting=name)
        for name in http.form
        if len(http.form.getlist(name)) > 1
    )
    files = []
    for name, file in http.files.items(multi=True):
        content = file.read()
        if content or file.filename:  # a browser sends an empty part for a file not chosen
            shown = "".join(filter(str.isprintable, file.filename or name))
            files.append((name, Source(shown[-_LONGEST_FILE_NAME:], content)))
    return files, {name: read_value(text, name) for name, text in http.form.items() if text.strip()}


def _json(http: flask.Request) -> dict[str, Any]:
    try:
        body = json.loads(http.get_data())
    except (ValueError, RecursionError) as error:
        raise InputError(Fault(f"The body is not JSON: {error}", _BODIES)) from None
    if not isinstance(body, dict) or not isinstance(body.get("inputs"), dict):
        raise InputError(Fault("The body has no object named inputs", _BODIES))
    return {name: value for name, value in body["inputs"].items() if value is not None}


def _unwrapped(value: Any) -> Any:
    """OGC lets any input come as {"value": ...}."""
    return value["value"] if isinstance(value, dict) and "value" in value else value


def _table(name: str, given: Any) -> Source:
    """A table from records, base64 or text. One bare line is refused: it is most likely a path."""
    value = _unwrapped(given)
    is_wrapped = value is not given
    if isinstance(value, list):
        return from_records(name, value)
    if isinstance(value, str) and is_wrapped and given.get("encoding") == "base64":
        try:
            return Source(name, base64.b64decode(value))
        except ValueError:
            raise InputError(Fault("is not base64", "Encode it again.", name)) from None
    if isinstance(value, str) and (is_wrapped or "\n" in value):
        return Source(name, value.encode(errors="replace"))
    remedy = (
        f"Send its content: a file part (curl -F {name}=@FILE), a list of records, "
        'or {"value": "csv text", "mediaType": "text/csv"}.'
    )
    raise InputError(Fault("is not a table, and the server opens no path or URL", remedy, name))
