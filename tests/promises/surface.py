"""The public surface of the installed permway, as facts about named things.

A name is a path, such as "tamping > table pins > column step". comparison.py says which changes
of the facts break a user's program.
"""

import csv
import dataclasses
import inspect
import io
import json

import pytest
import typer
from python_calamine import CalamineWorkbook

import permway
import permway_api
from permway import catalog
from permway_api.cli.main import app
from permway_worker.config import Config, variable
from tests.promises.cases import VARIANTS
from tests.promises.comparison import WITHIN
from tests.promises.stored import files_in, summary_of

_ROUTES_OUTSIDE_OPENAPI = ("/openapi.json", "/docs")


def named(things):
    named = {WITHIN.join(path): facts for path, facts in things}
    return json.loads(json.dumps(named, default=str))


def python():
    things = []
    for package in (permway, permway_api):
        for name in getattr(package, "__all__", ()):
            things += _object((f"{package.__name__}.{name}",), getattr(package, name))
    # Some attributes exist only on an instance, and a fault's class has no public name.
    with pytest.raises(permway.InputError) as refusal:
        permway.plan("no such planner")
    result = permway.fit("lifetimes", lifetimes=[{"time": t, "event": 1} for t in range(5, 15)])
    things += _attributes(("a Result",), result)
    things += _attributes(("an InputError",), refusal.value)
    things += _attributes(("a fault of an InputError",), refusal.value.errors[0])
    return named(things)


def _object(path, value):
    if not inspect.isclass(value):
        yield from signature(path, value) if callable(value) else [(path, {})]
        return
    yield (
        path,
        {"bases": [base.__name__ for base in value.__mro__ if base.__module__ == "builtins"]},
    )
    # Only permway itself can call a constructor that has private parameters.
    if not any(name.startswith("_") for name in inspect.signature(value).parameters):
        yield from signature((*path, "constructor"), value)
    for name, method in inspect.getmembers(value, inspect.isfunction):
        if not name.startswith("_"):
            yield from signature((*path, f"method {name}"), method)


def signature(path, function):
    yield path, {}
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        kind, name = parameter.kind, f"parameter {parameter.name}"
        if kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield (*path, f"{kind.description} parameters"), {}
            continue
        facts = {"required": parameter.default is parameter.empty}
        if not facts["required"]:
            facts["default"] = parameter.default
        if kind != parameter.POSITIONAL_ONLY:
            facts["keyword"] = parameter.name
        if kind != parameter.KEYWORD_ONLY:
            name = f"parameter {place + 1}"
        yield (*path, name), facts


def _attributes(path, instance):
    yield path, {}
    for name in sorted(set(dir(instance)) - set(dir(Exception))):
        if not name.startswith("_"):
            yield (*path, f"attribute {name}"), {"callable": callable(getattr(instance, name))}


def commands():
    return named(_command(("permway",), typer.main.get_command(app)))


def _command(path, command):
    yield path, {}
    arguments = 0
    for parameter in command.params:
        facts = {"required": parameter.required, "default": parameter.default}
        facts |= {"minimum": parameter.min, "maximum": parameter.max, "variable": parameter.envvar}
        facts = {fact: value for fact, value in facts.items() if value is not None}
        facts |= {"default": parameter.default} | _true(repeatable=parameter.multiple)
        if isinstance(parameter, typer.core.TyperArgument):
            arguments += 1
            yield (*path, f"argument {arguments}"), facts
        else:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield (*path, f"option {flag}"), facts | {"takes a value": not parameter.is_flag}
    for name, inner in getattr(command, "commands", {}).items():
        yield from _command((*path, name), inner)


def _true(**facts):
    """Abilities are stored only where they exist, so that gaining one is no change."""
    return {name.replace("_", " "): True for name, holds in facts.items() if holds}


def variables():
    """The service's. PERMWAY_SERVER is a fact of the commands, and test_jobs.py uses the token."""
    fields = dataclasses.fields(Config)
    return named(((variable(field.name),), {"default": field.default}) for field in fields)


def routes(service):
    document = service.call("GET", "/openapi.json").json()
    things = [((f"GET {p}",), {}) for p in _ROUTES_OUTSIDE_OPENAPI if service.call("GET", p).ok]
    for route, methods in document["paths"].items():
        for method, operation in methods.items():
            path = (f"{method.upper()} {route}",)
            answers = {code: a for code, a in operation["responses"].items() if code < "300"}
            fields = sorted(set(_fields(answers, document["components"]["schemas"])))
            things.append((path, {"success codes": list(answers), "answer's fields": fields}))
            for parameter in operation.get("parameters", ()):
                facts = {"required": parameter.get("required", False)}
                facts |= _allowed(parameter["schema"])
                things.append(((*path, f"{parameter['in']} parameter {parameter['name']}"), facts))
    return named(things)


def _fields(part, schemas):
    """The dotted names of all properties in a part of the OpenAPI document."""
    if isinstance(part, list):
        for item in part:
            yield from _fields(item, schemas)
    elif isinstance(part, dict):
        if "$ref" in part:
            yield from _fields(schemas[part["$ref"].rpartition("/")[2]], schemas)
        for name, inner in part.get("properties", {}).items():
            yield name
            yield from (f"{name}.{field}" for field in _fields(inner, schemas))
        yield from _fields([inner for key, inner in part.items() if key != "properties"], schemas)


def _allowed(schema):
    """What a JSON schema says of a value's default, types, choices and limits."""
    facts = {"default": schema.get("default"), "types": []}
    for option in schema.get("anyOf", [schema]):
        facts["types"] += [option["type"]] if "type" in option else []
        facts |= {limit: option[limit] for limit in ("minimum", "maximum") if limit in option}
        if "enum" in option:
            facts["choices"] = option["enum"]
    return facts


def settings(service):
    things = []
    for process in catalog.offered():
        things.append(((process.name,), {}))
        inputs = service.call("GET", f"/processes/{process.name}").json()["inputs"]
        for name, described in inputs.items():
            facts = {"required": described["minOccurs"] > 0}
            if "table" in described["keywords"]:
                things.append(((process.name, f"table {name}"), facts))
            else:
                facts |= _allowed(described["schema"])
                things.append(((process.name, f"setting {name}"), facts))
    return named(things)


def tables():
    things = []
    for process in catalog.offered():
        things.append(((process.name,), {"first table": process.tables[0].name}))
        for table in process.tables:
            path = (process.name, f"table {table.name}")
            things.append((path, {"required": table.required}))
            for column in table.columns:
                facts = {"required": column.required, "kind": column.kind}
                facts["headers"] = sorted(spelling.name for spelling in column.spellings.values())
                facts |= {"choices": sorted(column.choices)} if column.choices else {}
                facts |= _true(may_be_blank=column.may_be_blank)
                things.append(((*path, f"column {column.name}"), facts))
    return named(things)


def result(folder):
    """What was really written there, and what Python gives for the same input or its variant."""
    things, summary = list(_written(folder.name, files_in(folder))), summary_of(folder)
    if "runs" in summary:
        return named(things)
    process, changed = summary["process"], VARIANTS.get(folder.name, {})
    given = {path.stem: path for path in folder.glob("inputs/*.csv")} | summary["settings"]
    call = permway.fit if process.startswith("fit-") else permway.plan
    answer = call(process.removeprefix("fit-"), **given | changed)
    name = " ".join([folder.name, *(f"{key}={value}" for key, value in changed.items())])
    if changed:
        things += _written(name, answer.files())
    for table, frame in answer.tables.items():
        facts = {"columns": list(frame)}
        for fact, kind in (("numbers", "number"), ("dates", "datetime"), ("booleans", "bool")):
            facts[fact] = list(frame.select_dtypes(kind))
        things.append(((name, f"Result.tables[{table!r}]"), facts))
    return named(things)


def _written(name, files):
    yield (name,), {}
    for file, content in sorted(files.items()):
        facts = {}
        if file.endswith(".csv"):
            facts["columns"] = next(csv.reader(io.StringIO(content.decode())))
        elif file.endswith(".xlsx"):
            facts["sheets"] = CalamineWorkbook.from_filelike(io.BytesIO(content)).sheet_names
        elif file.endswith("summary.json"):
            summary = json.loads(content)
            facts["keys"] = list(summary)
            for part in ("figures", "baselines", "settings", "timings"):
                facts[part] = sorted(summary[part])
            if "runs" in summary:
                facts["keys of a run"] = list(summary["runs"][0])
        yield (name, file), facts
