"""costs.csv: the programme's cost, and what the planners price and it does not."""

import pandas as pd

from permway.jobs.whole import outputs
from permway.jobs.whole.inputs import DEFECTS
from permway.jobs.whole.railway import Railway
from permway.jobs.whole.stretches import PLACE, meetings
from permway.railway.works import REPAIR

_KEY = ["month", "line", "kind", "item"]
_OF_A_VISIT = ["work", "kind", "machine", "date", *PLACE, "start", "end", "setup_minutes"]


def costs(railway: Railway, step: str) -> pd.DataFrame:
    """The cost of that step's programme, by month, line, kind and item."""
    given, start = railway.works_of(step), railway.nights[0]
    visits = railway.table(step, "visits")[_OF_A_VISIT]
    works = railway.table(step, "works").merge(given[["id", "step"]], on="id")
    works["date"] = works["last_date"].fillna(start)
    is_left_out = works["status"] == "left out"
    defects = railway.table(DEFECTS, "works")
    left = defects[~defects["id"].isin(given["id"])].assign(date=start, kind=REPAIR)
    moved = railway.table(step, "changes").join(given.set_index("id")["kind"], on="work")
    change_cost = railway.summary(step).settings["change_cost"] if railway.has(step) else 0
    items = [
        visits.assign(
            item=outputs.MACHINES, cost=_of_machines(visits, railway.table(step, "shifts"))
        ),
        visits.assign(
            item=outputs.POSSESSIONS,
            cost=_of_possessions(visits, railway.table(step, "possessions")),
        ),
        visits.assign(item=outputs.MATERIALS, cost=_of_materials(visits, given)),
        works[~is_left_out].assign(item=outputs.LATENESS),
        works[is_left_out].assign(
            item=(works["step"] == DEFECTS).map({True: outputs.RISK, False: outputs.LEFT_OUT})
        ),
        left.assign(item=outputs.RISK, cost=left["skip_cost"].fillna(0)),
        moved.assign(
            item=outputs.CHANGED, cost=float(change_cost), date=moved["date"].fillna(start)
        ),
    ]
    rows = pd.concat(
        [own[["date", "line", "kind", "item", "cost"]] for own in items if len(own)] or [items[0]],
        ignore_index=True,
    )
    sums = (
        rows.assign(month=rows["date"].dt.strftime("%Y-%m"))
        .groupby(_KEY, as_index=False)[["cost"]]
        .sum()
    )
    return sums[sums["cost"] > 0].reset_index(drop=True)


def _of_machines(visits: pd.DataFrame, shifts: pd.DataFrame) -> "pd.Series[float]":
    """Share each shift's cost among its visits, by the time that each takes."""
    key = ["machine", "date"]
    # A second more gives a task of no length its share too.
    seconds = (
        (visits["end"] - visits["start"]).dt.total_seconds() + 60 * visits["setup_minutes"] + 1
    )
    share = seconds / seconds.groupby([visits[name] for name in key]).transform("sum")
    return pd.Series(share * visits.join(shifts.set_index(key)["cost"], on=key)["cost"])


def _of_possessions(visits: pd.DataFrame, possessions: pd.DataFrame) -> "pd.Series[float]":
    """Share each possession's cost equally among the visits that use it."""

    def by_night(rows: pd.DataFrame) -> pd.DataFrame:
        """Make the night a part of the line's name, so that only rows of one night meet."""
        return rows.assign(
            line=rows["line"] + rows["date"].dt.strftime("%Y%m%d").astype("str"), track=""
        )

    met = meetings(by_night(visits), by_night(possessions))
    cost = possessions["cost"][met["other"]].to_numpy() / met.groupby("other")["row"].transform(
        "size"
    )
    return pd.Series(cost.groupby(met["row"]).sum()).reindex(visits.index, fill_value=0.0)


def _of_materials(visits: pd.DataFrame, works: pd.DataFrame) -> "pd.Series[float]":
    """Share each work's price of materials among its visits, by their length."""
    own = works.set_index("id").loc[visits["work"]].set_axis(visits.index)
    share = (visits["to_km"] - visits["from_km"]) / (own["to_km"] - own["from_km"])
    return own["material_cost"] * share.fillna(1)
