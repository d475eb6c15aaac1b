"""When each red defect was found, and the day by which it must be repaired."""

from collections.abc import Mapping

import pandas as pd

from permway.errors import listing
from permway.planners.defects.inputs import DefectSettings
from permway.railway.defects import cover, prices, tidy
from permway.tables.reader import Sheet


def are_given(sheets: Mapping[str, Sheet], settings: DefectSettings) -> bool:
    return settings.red_days is not None or bool(prices.prices(sheets)["red_days"].notna().any())


def red_since(tidied: pd.DataFrame, stretches: pd.DataFrame) -> "pd.Series[pd.Timestamp]":
    """For each red record, the first day of its unbroken row of red readings.

    Reading a defect again does not put off its deadline. The row is broken by a yellow reading, and
    by a repair or a run that did not record the defect, if that came between two readings.
    """
    gone = cover.next_passed(tidied, stretches)
    if "repaired_on" in tidied:
        gone = pd.concat([gone, tidied["repaired_on"]], axis=1).min(axis=1)
    by_place = tidied.assign(gone=gone).groupby(tidy.PLACE)
    goes_on = by_place["red"].shift(fill_value=False) & ~(by_place["gone"].shift() < tidied["date"])
    return tidied["date"].mask(goes_on).ffill().where(tidied["red"])


def with_deadlines(
    records: pd.DataFrame,
    since: "pd.Series[pd.Timestamp]",
    sheets: Mapping[str, Sheet],
    settings: DefectSettings,
) -> pd.DataFrame:
    """The records with `red_since`, `red_days` and `due`, which a yellow one has blank."""
    days = records["type"].map(prices.prices(sheets)["red_days"]).astype(float)
    days = days if settings.red_days is None else days.fillna(settings.red_days)
    found = since.loc[records.index]
    due = (found + pd.to_timedelta(days, "D")).astype(found.dtype)
    return records.assign(red_since=found, red_days=days.where(records["red"]), due=due)


def warnings(defects: pd.DataFrame) -> list[str]:
    found = []
    if len(
        earlier := defects["id"][defects["due"].notna() & (defects["red_since"] < defects["date"])]
    ):
        found.append(
            "These defects were red at earlier readings too, with no repair or clear run known "
            f"between, so their deadlines count from the first of those: {listing(earlier)}. If "
            "one was repaired in between, say so in the table done."
        )
    if kinds := sorted(set(defects["type"][defects["red"] & defects["due"].isna()])):
        found.append(
            f"Red defects of these types have no red_days, and so no deadline: {listing(kinds)}."
        )
    return found
