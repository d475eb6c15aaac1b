"""From the table of lifetimes to the checked units of each component."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from permway.errors import Fault, InputError, listing, refuse
from permway.fits.lifetimes.likelihood import Units
from permway.fits.lifetimes.process import LifeSettings, material
from permway.tables.reader import Sheet

_FEWEST_FAILURES = 3
_MOST_COMPONENTS = 100
_UNIT_COLUMNS = ["time", "event", "entry", "traffic_mgt"]  # They are in the order of `Units`.


@dataclass(frozen=True)
class Records:
    settings: LifeSettings
    warnings: list[str]
    components: dict[str, Units]  # The one with most failures comes first.


def prepare(sheets: Mapping[str, Sheet], settings: LifeSettings) -> Records:
    sheet, warnings = sheets["lifetimes"], []
    frame = sheet.frame.fillna({"entry": 0.0}).astype({"event": bool, "count": "int64"})
    if len(of_none := frame.index[frame["count"] == 0]):
        warnings.append(f"These rows count no unit: {sheet.rows_in_words(of_none)}.")
        frame = frame.drop(of_none)
    if (frame["component"] == "").any() and "component" not in settings.model_fields_set:
        warnings.append(
            "Rows that name no component are taken as rail. The setting component says otherwise."
        )
    if (frame["component"] != "").all() and "component" in settings.model_fields_set:
        warnings.append(
            f"The setting component has no effect: the column component of {sheet.file} overrides "
            "it on every row."
        )
    frame["component"] = [material(n) or n or settings.component for n in frame["component"]]
    _refuse_impossible_rows(sheet, frame, settings)
    never_at_risk = (frame["entry"] == frame["time"]) & frame["event"]
    if count := int(frame["count"][never_at_risk].sum()):
        warnings.append(
            f"{count:,} failures came at their entry, so were never seen at risk, and are left out."
        )
    frame = frame[~never_at_risk]
    failures = (frame["count"] * frame["event"]).groupby(frame["component"]).sum()
    failures = failures.sort_values(ascending=False, kind="stable")
    names = _with_enough_failures(failures, sheet)
    if len(few := failures.index.difference(names)):
        warnings.append(f"These have too few failures, and are not fitted: {listing(few)}.")
    groups = frame.fillna({"traffic_mgt": 1.0}).groupby("component")
    return Records(settings, warnings, {name: _units(groups.get_group(name)) for name in names})


def _units(rows: pd.DataFrame) -> Units:
    """Like units become one record, in order, so a file's order and grouping do not matter."""
    records = rows.groupby(_UNIT_COLUMNS)["count"].sum().reset_index()
    return Units._make(records[column].to_numpy() for column in records)


def _refuse_impossible_rows(sheet: Sheet, frame: pd.DataFrame, settings: LifeSettings) -> None:
    has_traffic = frame.groupby("component")["traffic_mgt"].transform("count") > 0
    lacks_traffic = (has_traffic | (settings.life != "auto")) & frame["traffic_mgt"].isna()
    enter_too_late = frame.index[frame["entry"] > frame["time"]]
    fail_when_new = frame.index[frame["event"] & (frame["time"] == 0)]
    for_all = "Give it for all units of a component."
    refuse(
        sheet.faults(enter_too_late, "entry", "is after time", "Mend it.")
        + sheet.faults(fail_when_new, "time", "is the age of a failure", "It must be above 0.")
        + sheet.blanks(frame.index[lacks_traffic], "traffic_mgt", for_all)
    )


def _with_enough_failures(failures: "pd.Series[int]", sheet: Sheet) -> list[str]:
    """Return the components that can be fitted, given the failures of each."""
    names = list(failures.index[failures >= _FEWEST_FAILURES])
    if not names:
        most = max(failures, default=0)
        message = f"has too few failures to fit a law: {most}, where {_FEWEST_FAILURES} are needed"
        raise InputError(Fault(message, "Add records, or keep the default lives.", sheet.file))
    if len(names) > _MOST_COMPONENTS:
        message = f"is over the limit of {_MOST_COMPONENTS} components"
        raise InputError(Fault(message, "Name kinds of component, not units.", sheet.file))
    return names
