"""From a request's body to what the user asks for. No URL is fetched, and no path is opened."""

import base64
import json
from dataclasses import asdict
from typing import Any, NamedTuple

import flask

from permway import catalog
from permway.core.planner import AnyPlanner
from permway.core.typed import read_value
from permway.errors import Fault, InputError, refuse
from permway.jobs import inspection
from permway.jobs import sweep as sweeps
from permway.jobs.request import Request
from permway.railway.layers import LAYER
from permway.tables.sources import ANY_TABLE, Source, from_records
from permway_api.readers import SMALL_BYTES, Readers
from permway_api.web import schemas
from permway_api.web.references import Reference, resolved
from permway_worker.store.jobs import JobStore

_LONGEST_FILE_NAME = 200
_BODIES = 'Send multipart/form-data, or JSON as {"inputs": {...}}.'
_SUBSCRIBER = "subscriber"
_MEMBERS = {"inputs", "outputs", "response", _SUBSCRIBER}  # of a body, as the standard has it
_LINK_FIELDS = {"href", "rel", "type", "hreflang", "title"}

_Tables = list[tuple[str, Source | Reference]]


class Submission(NamedTuple):
    """What a body holds. Nothing in it has been checked."""

    request: Request
    sweep: Any
    subscriber: Any
    misplaced: list[str]  # the inputs that a JSON body has beside `inputs`, where they do nothing


def read(planner: AnyPlanner, http: flask.Request, store: JobStore, readers: Readers) -> Submission:
    """`store` has the results that an `href` may name."""
    if http.mimetype == "multipart/form-data":
        files, values = _form(http)
        tables, settings = _split(planner.name, values)
        tables[:0], misplaced = files, list[str]()
    elif len(body := http.get_data(cache=False)) > SMALL_BYTES:
        # Parsing JSON holds the GIL, so here it would halt the probes too.
        tables, settings, misplaced = readers.call_large(_from_json, planner.name, body)
    else:
        tables, settings, misplaced = _from_json(planner.name, body)
    sweep, subscriber = settings.pop("sweep", None), settings.pop(_SUBSCRIBER, None)
    request = Request.of(planner.name, resolved(tables, store), settings)
    return Submission(request, sweep, subscriber, misplaced)


def _split(process: str, values: dict[str, Any]) -> tuple[_Tables, dict[str, Any]]:
    """The tables among these inputs, and the settings."""
    names = (catalog.find(process).table_names | {LAYER, ANY_TABLE}) & values.keys()
    tables = [(name, own) for name in sorted(names) for own in _tables(name, values[name])]
    return tables, {name: _unwrapped(value) for name, value in values.items() if name not in names}


def _is_link(given: Any) -> bool:
    """A record may have a column named href, but then it has others too."""
    return isinstance(given, dict) and "href" in given and given.keys() <= _LINK_FIELDS


def _tables(name: str, given: Any) -> list[Source | Reference]:
    """A list is either several files, or the records of one."""
    is_several = (
        isinstance(given, list)
        and (bool(given) or name == LAYER)
        and all(
            isinstance(one, list | str)
            or (isinstance(one, dict) and "value" in one)
            or _is_link(one)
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


def _from_json(process: str, text: bytes) -> tuple[_Tables, dict[str, Any], list[str]]:
    """The tables, the settings, and the names of the misplaced inputs."""
    try:
        body = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(Fault(f"The body is not JSON: {error}", _BODIES)) from None
    if not isinstance(body, dict) or not isinstance(body.get("inputs"), dict):
        raise InputError(Fault("The body has no object named inputs", _BODIES))
    values = {_SUBSCRIBER: body.get(_SUBSCRIBER)} | body["inputs"]
    given = {name: value for name, value in values.items() if value is not None}
    beside = body.keys() - _MEMBERS
    misplaced = beside and beside & schemas.inputs(catalog.find(process)).keys()
    return *_split(process, given), sorted(misplaced)


def _unwrapped(value: Any) -> Any:
    """OGC lets any input come as {"value": ...}."""
    return value["value"] if isinstance(value, dict) and "value" in value else value


def _table(name: str, given: Any) -> Source | Reference:
    """A table from records, base64 or text. One bare line is refused: it is most likely a path."""
    value = _unwrapped(given)
    is_wrapped = value is not given
    if not is_wrapped and isinstance(given, dict) and isinstance(given.get("href"), str):
        return Reference(given["href"])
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
        'or {"value": "csv text", "mediaType": "text/csv"}. A file of a result may be {"href": …}.'
    )
    raise InputError(Fault("is not a table, and the server opens no path or URL", remedy, name))
