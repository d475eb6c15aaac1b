"""A planner's tables and settings as JSON Schema, for its description and the OpenAPI document."""

import math
from typing import Any

from permway import catalog
from permway.core.planner import AnyPlanner
from permway.jobs.whole import inputs as whole
from permway.railway import layers
from permway.tables.schema import Column, Table

Schema = dict[str, Any]

_TYPES = {"number": "number", "position": "number", "whole": "integer", "yes/no": "boolean"}
_LAYERS = "Tables of stretches with their own km breaks, and any of the first table's columns."
_SWEEP = {
    "type": "object",
    "description": 'Runs every combination of these values, such as {"seed": [0, 1]}.',
    "additionalProperties": {"type": "array", "minItems": 1, "items": {}},
}
# In the whole railway, a step's default of these depends on the other settings and tables.
_FOLLOW_THE_WHOLE = {"gap", "seed", "time_limit", "preset", "frozen_days", "change_cost"}
_SUBSCRIBER = {
    "type": "object",
    "description": "Whom to call when the job ends, on a host that the operator lists.",
    "properties": {"successUri": {"type": "string"}, "failedUri": {"type": "string"}},
}
_FILE_PART = {"type": "string", "format": "binary"}
_FILE_AS_TEXT = {
    "type": "object",
    "required": ["value"],
    "properties": {
        "value": {"type": "string", "description": "The file's content."},
        "mediaType": {"type": "string", "default": "text/csv"},
        "encoding": {"type": "string", "description": "base64, for a workbook."},
    },
}
_FILE_OF_A_RESULT = {
    "type": "object",
    "required": ["href"],
    "properties": {
        "href": {"type": "string", "description": "A link from the results of one of your jobs."}
    },
}


def _column(column: Column) -> Schema:
    schema: Schema = {"type": _TYPES.get(column.kind, "string"), "description": column.description}
    limits = {"minimum": 0 if column.positive else column.least, "maximum": column.most}
    schema |= {name: limit for name, limit in limits.items() if math.isfinite(limit)}
    if column.kind == "date":
        schema["format"] = "date"
    if column.choices:
        schema["enum"] = list(column.choices)
    return schema


def _table(table: Table) -> Schema:
    # No column is marked as required, since each may come under another of its names.
    needed = [column.name for column in table.columns if column.required]
    record = {"type": "object", "properties": {c.name: _column(c) for c in table.columns}}
    return {
        "description": table.description + (f" It needs: {', '.join(needed)}." if needed else ""),
        "x-needed": needed,
        "oneOf": [{"type": "array", "items": record}, _FILE_AS_TEXT, _FILE_OF_A_RESULT],
    }


def _plain(schema: Schema) -> Schema:
    """Pydantic's schema of a setting, without what OpenAPI 3.0 and 3.1 write differently.

    OGC clients read the older dialect. An open limit is shown as a closed one.
    """
    schema = {key: value for key, value in schema.items() if value is not None and key != "title"}
    if "const" in schema:
        schema["enum"] = [schema.pop("const")]
    for limit in ("Minimum", "Maximum"):
        if f"exclusive{limit}" in schema:
            schema[limit.lower()] = schema.pop(f"exclusive{limit}")
    if "items" in schema:
        schema["items"] = _plain(schema["items"])
    options = [_plain(option) for option in schema.pop("anyOf", ()) if option != {"type": "null"}]
    return schema | ({"anyOf": options} if len(options) > 1 else options[0] if options else {})


def settings(planner: AnyPlanner) -> dict[str, Schema]:
    properties = planner.settings.model_json_schema()["properties"]
    # In the whole railway, a step may have a table's name. Its settings then go by STEP.NAME alone.
    return {n: _plain(own) for n, own in properties.items() if n not in planner.table_names}


def settings_of_steps(planner: AnyPlanner) -> dict[str, dict[str, Schema]]:
    steps = whole.PROCESSES if planner.name == catalog.ALL else {}
    return {step: _settings_of_step(step) for step in sorted(steps)}


def _settings_of_step(step: str) -> dict[str, Schema]:
    """Its planner's, with the defaults that they have in the whole railway."""
    planner = catalog.find(whole.PROCESSES[step])
    schemas, defaults = settings(planner), whole.STEP_DEFAULTS.get(step, {})
    for name, value in defaults.items():
        schemas[name] |= {"default": value, "x-railway-default": value}
    for name in _FOLLOW_THE_WHOLE & schemas.keys():
        for default in ("default", "x-railway-default"):
            schemas[name].pop(default, None)
    return {
        name: schemas[name] | {"x-main": name in planner.main_settings}
        for name in whole.settings_of(step)
    }


def _layer(planner: AnyPlanner) -> list[tuple[str, Table]]:
    """The name and table of the planner's layers, in a list that is empty if it takes none."""
    first = planner.tables[0]
    return [(layers.LAYER, layers.tables(first)[1])] if layers.takes_layers(first) else []


def inputs(planner: AnyPlanner) -> dict[str, Schema]:
    return (
        {table.name: _table(table) for table in planner.tables}
        | {
            name: {"description": _LAYERS, "type": "array", "items": _table(table)}
            for name, table in _layer(planner)
        }
        | settings(planner)
        | {"sweep": _SWEEP}
    )


def required(planner: AnyPlanner) -> list[str]:
    return [table.name for table in planner.tables if table.required]


def request_body(planner: AnyPlanner) -> Schema:
    as_json = {"type": "object", "required": required(planner), "properties": inputs(planner)}
    files = {t.name: _FILE_PART | {"description": t.description} for t in planner.tables}
    layer_files = {"description": _LAYERS, "type": "array", "items": _FILE_PART}
    fields = (
        {name: layer_files for name, _ in _layer(planner)}
        | settings(planner)
        | {
            name: {"type": "string", "description": f"JSON. {inputs(planner)[name]['description']}"}
            for name in ("columns", "defaults", "files", "sweep")
        }
        | {"subscriber": {"type": "string", "description": f"JSON. {_SUBSCRIBER['description']}"}}
    )
    members = {"inputs": as_json, "subscriber": _SUBSCRIBER}
    body = {"type": "object", "required": ["inputs"], "properties": members}
    form = as_json | {"properties": files | fields}
    content = {"multipart/form-data": {"schema": form}, "application/json": {"schema": body}}
    return {"required": True, "content": content}
