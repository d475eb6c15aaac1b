"""works.csv: what a planner wants done, in the form that the programme takes."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from permway.railway.stretches import STRETCH
from permway.tables.schema import MONEY, Table, informative

TAMPING, GRINDING, RENEWAL = "tamping", "grinding", "renewal"
RAIL_REPLACEMENT, REPAIR = "rail_replacement", "repair"

_COLUMNS = (
    informative("id", "text", "", "Its kind and place, so that a new plan gives it the same."),
    *(replace(column, is_replayed=False) for column in STRETCH),
    informative("kind", "text", "", "The kind of machine that it needs."),
    informative("earliest", "date", "", "Its first night."),
    informative("latest", "date", "", "Its last night."),
    informative("hours", "number", "hours", "Blank where the machine's speed decides."),
    informative("after", "text", "", "The work that must be finished first, if any."),
    informative(
        "late_cost_per_day",
        "number",
        MONEY,
        "Only for work that is so urgent that it may not fit: it is better late than not at all.",
    ),
    informative("skip_cost", "number", MONEY, "Only for work that may be left out."),
    informative(
        "material_cost", "number", MONEY, "What it costs besides machines and possessions."
    ),
    informative("reason", "text", "", "Why it is to be done."),
)
_BLANKS: dict[str, Any] = {"after": "", "material_cost": 0.0}
_BLANKS |= dict.fromkeys(("hours", "late_cost_per_day", "skip_cost"), np.nan)
_TYPES = {"text": "str", "date": "M8[s]"}


def works_table(description: str) -> Table:
    description = f"For the programme: {description}"
    return Table("works", description, _COLUMNS, may_be_empty=True, is_in_first_release=False)


def as_works(*parts: pd.DataFrame) -> pd.DataFrame:
    """The rows as one table, in order of place and date. Those that have no id get one."""
    filled = [part.assign(**{n: v for n, v in _BLANKS.items() if n not in part}) for part in parts]
    rows = pd.concat(filled, ignore_index=True).reindex(columns=[own.name for own in _COLUMNS])
    rows = rows.astype({own.name: _TYPES.get(own.kind, "float") for own in _COLUMNS})
    rows = rows.sort_values(["line", "track", "from_km", "latest", "kind"], kind="stable")
    return rows.assign(id=rows["id"].fillna(ids_of(rows))).reset_index(drop=True)


def ids_of(rows: pd.DataFrame) -> "pd.Series[str]":
    """Such as tamping:L1/2:12.400. The same kind at the same place again gets #2."""
    track = ("/" + rows["track"]).where(rows["track"] != "", "")
    km = rows["from_km"].map("{:.3f}".format).astype("str")
    return numbered(rows["kind"] + ":" + rows["line"] + track + ":" + km)


def numbered(ids: "pd.Series[str]") -> "pd.Series[str]":
    turn = ids.groupby(ids).cumcount() + 1
    return ids + ("#" + turn.astype("str")).where(turn > 1, "")
