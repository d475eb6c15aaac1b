"""Each defect type's prices and red limits: the built-in ones, and the user's on top."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from permway.errors import Fault, listing
from permway.railway.defects.inputs import RED_LIMITS_IN, YELLOW_AND_RED_COSTS
from permway.tables.reader import Sheet
from permway.tables.schema import header_key

_BUILT_IN = {kind: kind for kind in YELLOW_AND_RED_COSTS} | {"xlevel": "crosslevel"}


def with_plain_types(sheet: Sheet) -> Sheet:
    """The sheet with each type in one spelling."""
    if "type" not in sheet.frame:
        return sheet
    kinds = sheet.frame["type"]
    plain = {kind: _BUILT_IN.get(header_key(kind), kind.casefold()) for kind in kinds.unique()}
    return replace(sheet, frame=sheet.frame.assign(type=kinds.map(plain).astype("str")))


def prices(sheets: Mapping[str, Sheet]) -> pd.DataFrame:
    """`yellow_cost`, `red_cost`, `repair_hours` and `red_days`, by type."""
    rows = {kind: (*costs, None, None) for kind, costs in YELLOW_AND_RED_COSTS.items()}
    columns = ["yellow_cost", "red_cost", "repair_hours", "red_days"]
    if "types" in sheets:
        given = sheets["types"].frame[["type", *columns]].to_numpy()
        rows |= {kind: tuple(values) for kind, *values in given}
    return pd.DataFrame(list(rows.values()), list(rows), columns, dtype=float)


def types_at_built_in_prices(defects: pd.DataFrame, sheets: Mapping[str, Sheet]) -> list[str]:
    priced = set(sheets["types"].frame["type"]) if "types" in sheets else set()
    return sorted(set(defects["type"]) - priced)


def limits_in(sheets: Mapping[str, Sheet]) -> dict[tuple[str, float], float]:
    """The red limit by type and class."""
    limits = {
        (kind, float(track_class)): limit
        for kind, by_class in RED_LIMITS_IN.items()
        for track_class, limit in enumerate(by_class, 1)
    }
    if "limits" in sheets:
        given = sheets["limits"].frame[["type", "class", "red_in"]].to_numpy()
        limits |= {(kind, track_class): limit for kind, track_class, limit in given}
    return limits


def with_limits(records: pd.DataFrame, sheets: Mapping[str, Sheet]) -> pd.DataFrame:
    """The records with their red limit `limit_in`, or NaN where the type and class have none."""
    limits = limits_in(sheets)
    keys = zip(records["type"], records["class"], strict=True)
    return records.assign(limit_in=np.array([limits.get(key, np.nan) for key in keys], float))


def faults(sheets: Mapping[str, Sheet]) -> list[Fault]:
    """Prices that look swapped, rows that repeat, and types that have no price."""
    found = []
    if types := sheets.get("types"):
        cheaper = types.frame.index[types.frame["red_cost"] < types.frame["yellow_cost"]]
        found += types.faults(cheaper, "red_cost", "is below yellow_cost", "Are they swapped?")
        found += types.repeats("type")
    if "limits" in sheets:
        found += sheets["limits"].repeats("type", "class")
    known = prices(sheets).index
    remedy = f"Write one of {listing(known)}, or give its prices in the table types."
    for sheet in (sheets[name] for name in ("defects", "limits", "done") if name in sheets):
        unknown = sheet.frame.index[~sheet.frame["type"].isin([*known, ""])]
        found += sheet.faults(unknown, "type", "is not a known type", remedy)
    return found


def unused_type_warnings(sheets: Mapping[str, Sheet]) -> list[str]:
    """A misspelt type would leave the built-in prices in force."""
    if "types" not in sheets:
        return []
    unused = sorted(set(sheets["types"].frame["type"]) - set(sheets["defects"].frame["type"]))
    return [f"No record has these types of the table types: {listing(unused)}."] if unused else []
