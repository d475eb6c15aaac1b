"""The defects that the table `done` has closed, and those that it leaves in doubt."""

import datetime

import pandas as pd

from permway.errors import listing


def is_repaired(records: pd.DataFrame) -> "pd.Series[bool]":
    """Without the table `done` the records have no column repaired_on, and none is repaired."""
    if "repaired_on" not in records:
        return pd.Series(False, records.index)
    return records["repaired_on"].notna()


def doubt_warnings(remaining: pd.DataFrame, since: datetime.date) -> list[str]:
    """`remaining` are the open defects and the older red ones, none of which is surely repaired."""
    if "doubt" not in remaining:
        return []
    doubted = remaining[remaining["doubt"] != ""]
    places = "line " + doubted["line"] + " km " + doubted["km"].map("{:.3f}".format).astype("str")
    names = doubted["id"].where(doubted["date"] >= pd.Timestamp(since), places)
    return [
        f"The table done may have repaired these defects, but {doubt}, so they are taken to be "
        f"still there: {listing(own)}."
        for doubt, own in names.groupby(doubted["doubt"])
    ]
