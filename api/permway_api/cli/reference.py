"""A planner's tables, columns and settings, for --help."""

import json

from permway.core.planner import AnyPlanner
from permway.core.presets import under_preset
from permway.tables.schema import Column
from permway_api.cli.output import wrapped

_COLUMN_NAME_WIDTH, _SETTING_WIDTH = 21, 31  # in characters


def _column(column: Column) -> str:
    notes = [column.description if column.required else f"Optional. {column.description}"]
    if column.choices:
        notes.append(f"One of: {', '.join(dict.fromkeys(column.choices.values()))}.")
    if column.unit:
        notes.append("Another unit may end the header.")
    if aliases := [*column.unit_aliases, *column.aliases]:
        notes.append(f"Also: {', '.join(aliases)}.")
    return wrapped(" ".join(notes), f"    {column.name:<{_COLUMN_NAME_WIDTH}} ")


def describe(planner: AnyPlanner) -> str:
    lines = [
        "",
        f"{planner.name}: {planner.question}.",
        wrapped(planner.description),
        "",
        "Tables:",
    ]
    for place, table in enumerate(planner.tables):
        how = f"--table {table.name}=FILE" if place else "FILE"
        lines.append(f"  {table.name} ({how}{'' if table.required else ', optional'})")
        lines += [wrapped(table.description, "    "), *map(_column, table.columns), ""]
    lines.append("Settings, with their defaults:")
    for name, schema in planner.settings.model_json_schema()["properties"].items():
        default = json.dumps(schema.get("default")).strip('"').removesuffix(".0")
        shown = name if default in ("null", "{}", "[]") else f"{name}={default}"
        choices = f"One of: {', '.join(schema['enum'])}. " if "enum" in schema else ""
        about = f"{choices}{schema['description']} {under_preset(schema)}".strip()
        lines.append(wrapped(about, f"  {shown:<{_SETTING_WIDTH}} "))
    return "\n".join(lines)
