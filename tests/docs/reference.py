"""Writes docs/reference.md and docs/results.md from the catalog: python -m tests.docs.reference"""

import json
from pathlib import Path

from permway import catalog
from permway.core.presets import under_preset
from permway.core.settings import Settings
from permway.jobs import sweep_summary
from permway.railway.stretches import STRETCH
from permway.tables.columns import position

_DOCS = Path(__file__).parents[2] / "docs"
_COMMON = (*STRETCH, position("A place along the line."))
_TYPES = {"boolean": "true, false", "array": "a list", "object": "an object", "string": "text"}
_HEAD = """\
# Reference: input tables and settings

Generated from the catalog by `python -m tests.docs.reference`; do not edit it by hand.
`permway plan PLANNER --help` and `GET /processes/{id}` give the same. A header that ends in a unit
may end in [another](input.md#columns). What comes out is in [results](results.md).
"""
_RESULTS_HEAD = """\
# Reference: results

Generated from the catalog by `python -m tests.docs.reference`; do not edit it by hand.
Each table is a CSV in [the result folder](usage.md), a sheet of `plan.xlsx`, and a DataFrame in
Python. `permway check` reads back the columns marked as replayed; the others are only informative.
Money is in the currency of the prices that were given. Where the input wrote its positions
otherwise than in km, further columns repeat them its way.
"""


def _table(header, rows):
    def line(cells):
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])


def _code(words):
    return ", ".join(f"`{word}`" for word in words)


def _aliases(column):
    return [*column.unit_aliases, *column.aliases]


def _column(column):
    told = column.description
    if column.choices:
        told += f" One of {_code(dict.fromkeys(column.choices.values()))}."
    common = any((own.name, _aliases(own)) == (column.name, _aliases(column)) for own in _COMMON)
    if _aliases(column) and not common:
        told += f" Also {_code(_aliases(column))}."
    if column.last_resorts:
        told += f" Where no such header is there: {_code(column.last_resorts)}."
    return [f"`{column.name}`", column.kind, "yes" if column.required else "", told]


def _number(value):
    short = f"{value:g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    return short if float(short) == value else f"{value:,}"


def _allowed(schema):
    if "anyOf" in schema:
        return " or ".join(_allowed(own) for own in schema["anyOf"] if own.get("type") != "null")
    if "enum" in schema or "const" in schema:
        return _code(schema.get("enum") or [schema["const"]])
    if schema["type"] in _TYPES:
        return schema.get("format", _TYPES[schema["type"]])
    ends = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
    words = [f"{sign} {_number(schema[key])}" for key, sign in ends.items() if key in schema]
    return ", ".join(["whole"] * (schema["type"] == "integer") + words) or "a number"


def _settings(schemas):
    def default(value):
        text = json.dumps(value).strip('"').removesuffix(".0")
        return "" if value in (None, {}, []) else f"`{text}`"

    rows = [
        [
            f"`{name}`",
            default(schema.get("default")),
            _allowed(schema),
            f"{schema['description']} {under_preset(schema)}".strip(),
        ]
        for name, schema in schemas.items()
    ]
    return _table(["Setting", "Default", "Allowed", "Meaning"], rows)


def _process(planner, common, first_seen):
    yield f"## {planner.name}"
    yield f"{planner.question}. {planner.description}"
    for table in planner.tables:
        title = f"{planner.name}: {table.name}"
        yield f"### {title}"
        yield f"{'Required' if table.required else 'Optional'}. {table.description}"
        columns = _table(["Column", "Kind", "Needed", "Meaning"], map(_column, table.columns))
        first = first_seen.setdefault((table.name, columns), title)
        link = f"[{first}](#{first.replace(': ', '-')})"
        yield columns if first == title else f"Its columns are those of {link}."
    schemas = planner.settings.model_json_schema()["properties"]
    if own := {name: schema for name, schema in schemas.items() if schema != common.get(name)}:
        yield f"### {planner.name}: settings"
        yield _settings(own)


def _inputs():
    planners, first_seen = [*catalog.processes(), catalog.find(catalog.ALL)], {}
    common = Settings.model_json_schema()["properties"]
    parts = [
        _HEAD.strip(),
        " · ".join(f"[{planner.name}](#{planner.name})" for planner in planners),
        "## Every planner and fit",
        _settings(common),
        "These columns answer to the same headers in every table:",
        _table(["Column", "Also"], [[f"`{own.name}`", _code(_aliases(own))] for own in _COMMON]),
    ]
    parts += [part for planner in planners for part in _process(planner, common, first_seen)]
    return "\n\n".join(parts) + "\n"


def _result_table(process, table):
    rows = [
        [f"`{c.name}`", c.result_unit or c.unit or c.kind, "yes" * c.is_replayed, c.description]
        for c in table.columns
    ]
    yield f"### {process}: {table.name}.csv"
    yield table.description
    yield _table(["Column", "Unit", "Replayed", "Meaning"], rows)


def _results():
    planners = [*catalog.processes(), catalog.find(catalog.ALL)]
    names = [*(planner.name for planner in planners), "sweeps"]
    parts = [_RESULTS_HEAD.strip(), " · ".join(f"[{name}](#{name})" for name in names)]
    for planner in planners:
        parts.append(f"## {planner.name}")
        rules = [[f"`{b.name}`", b.kind, b.meaning] for b in planner.baselines]
        if rules:
            parts.append(_table(["Baseline", "Kind", "Meaning"], rules))
        parts += [part for table in planner.outputs for part in _result_table(planner.name, table)]
    return "\n\n".join([*parts, "## sweeps", *_result_table("sweeps", sweep_summary.RUNS)]) + "\n"


def pages():
    return {_DOCS / "reference.md": _inputs(), _DOCS / "results.md": _results()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
