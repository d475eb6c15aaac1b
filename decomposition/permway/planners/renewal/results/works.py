"""The sites of some years as works: each renewal, and the tamping that follows it."""

from collections.abc import Collection

import pandas as pd

from permway.railway.works import RENEWAL, TAMPING, as_works, ids_of

FOLLOW_UP = f"{TAMPING}-after-"  # The id of the tamping after a renewal begins with this.
FOLLOW_UP_DAYS = 14  # A renewal leaves so much of its year for the tamping after it.


def works(sites: pd.DataFrame, years: Collection[int]) -> pd.DataFrame:
    sites = sites[sites["year"].isin(years)].sort_values("year", kind="stable")
    year = sites["year"].astype("str")
    last_day = pd.to_datetime(year + "-12-31", format="ISO8601")
    rows = sites[["line", "track", "from_km", "to_km"]].assign(
        kind=RENEWAL, earliest=pd.to_datetime(year + "-01-01", format="ISO8601")
    )
    ids = ids_of(rows.astype({"kind": "str"}))
    latest = last_day - pd.Timedelta(days=FOLLOW_UP_DAYS)
    renewals = rows.assign(
        id=ids, latest=latest, material_cost=sites["cost"], reason=sites["reason"]
    )
    following = rows.assign(id=FOLLOW_UP + ids, kind=TAMPING, latest=last_day, after=ids)
    return as_works(renewals, following.assign(reason="follows a renewal"))
