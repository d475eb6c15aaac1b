"""The planned months' clusters, replacements and severe squats as works."""

import pandas as pd

from permway.core.planner import Tables
from permway.planners.grinding.inputs import GrindingSettings
from permway.railway.timeline import Timeline
from permway.railway.works import GRINDING, RAIL_REPLACEMENT, REPAIR, as_works, ids_of

SQUAT_REPAIR_HOURS = 2.0
SEVERE_SQUAT = "severe squat"
_PLACE = ["line", "track", "from_km", "to_km"]


def works(settings: GrindingSettings, tables: Tables) -> pd.DataFrame:
    """A grinding stays in its month, since an earlier one leaves longer squats for the next.

    A repair may come sooner. So may a replacement, unless its section is to be ground before it.
    """
    assert settings.start
    dates = Timeline(settings.start, settings.months, "months").dates

    def in_its_month(rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows[rows["month"] < settings.months]
        month = rows["month"].to_numpy(int)
        return rows.assign(earliest=dates[month], latest=dates[month + 1] - pd.Timedelta(days=1))

    actions = in_its_month(tables["actions"]).sort_values("month", kind="stable")
    is_first = ~actions.duplicated(_PLACE)
    replaced = actions.assign(earliest=actions["earliest"].mask(is_first, dates[0]))
    replaced = replaced[replaced["action"] == "replace"].assign(
        kind=RAIL_REPLACEMENT, material_cost=settings.replace_cost, reason="rail past grinding"
    )
    clusters = in_its_month(tables["clusters"]).assign(kind=GRINDING, reason="squats")
    severe = tables["severe"][~tables["severe"]["drawn"].astype(bool)]
    severe = in_its_month(severe)
    squats = severe.assign(
        from_km=severe["km"],
        to_km=severe["km"],
        kind=REPAIR,
        earliest=dates[0],
        hours=SQUAT_REPAIR_HOURS,
        reason=SEVERE_SQUAT,
    )
    # A defect may lie at the same place, and its repair needs another id.
    squats["id"] = "squat-" + ids_of(squats.astype({"kind": "str", "line": "str", "track": "str"}))
    return as_works(replaced, clusters, squats)
