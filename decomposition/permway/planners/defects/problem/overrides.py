"""Warnings of settings and tables that were given, but whose place something else takes."""

from collections.abc import Iterator, Mapping

import pandas as pd

from permway.errors import counted
from permway.planners.defects.inputs import DefectSettings
from permway.railway.defects import prices
from permway.tables.reader import Sheet

_LEARNING = ("forecast", "power", "resolution_in")
_SETTINGS_OF_TABLE = {
    "crews": ("crews_per_line", "crew_hours"),
    "runs": ("run_gap_km",),
    "model": _LEARNING,
}


def warnings(
    defects: pd.DataFrame, sheets: Mapping[str, Sheet], settings: DefectSettings
) -> Iterator[str]:
    """`defects` are the open ones, with the blanks that their file has."""
    for table, names in _SETTINGS_OF_TABLE.items():
        if table in sheets:
            yield from _no_effect(settings, names, f"the {table} table, {sheets[table].file},")
    if len(defects):
        yield from _repair_hours(defects, sheets, settings)
    by_type = defects["type"][defects["red"]].map(prices.prices(sheets)["red_days"])
    if len(by_type) and by_type.notna().all():
        source = f"the column red_days of {sheets['types'].file}"
        yield from _no_effect(settings, ("red_days",), source)
    yellow = defects[~defects["red"]]
    if len(yellow) and yellow["p_red"].notna().all():
        column = f"the column p_red of {sheets['defects'].file}"
        yield from _no_effect(settings, ("horizon_days", *_LEARNING), column)
        if "model" in sheets:
            yield f"{sheets['model'].file} has no effect: {column} overrides it."


def _no_effect(settings: DefectSettings, names: tuple[str, ...], source: str) -> Iterator[str]:
    for name in names:
        if name in settings.model_fields_set:
            yield f"The setting {name} has no effect: {source} overrides it."


def _repair_hours(
    defects: pd.DataFrame, sheets: Mapping[str, Sheet], settings: DefectSettings
) -> Iterator[str]:
    by_row = defects["repair_hours"].notna()
    has_type_hours = defects["type"].map(prices.prices(sheets)["repair_hours"]).notna()
    by_type = has_type_hours & ~by_row
    if has_type_hours.any() and not by_type.any():
        yield (
            f"The column repair_hours of {sheets['types'].file} has no effect: that of "
            f"{sheets['defects'].file} overrides it."
        )
    tables = [name for name, rows in (("defects", by_row), ("types", by_type)) if rows.any()]
    source = f"the column repair_hours of {' and of '.join(sheets[name].file for name in tables)}"
    overridden = int((by_row | by_type).sum())
    if overridden == len(defects):
        yield from _no_effect(settings, ("repair_hours",), source)
    elif overridden and "repair_hours" in settings.model_fields_set:
        some = f"{overridden:,} of {counted(len(defects), 'open defect')}"
        yield f"For {some}, {source} overrides the setting repair_hours."
