"""From the tables to the open defects, with their risk, and the crews."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from permway.errors import Fault, InputError, counted, listing, refuse
from permway.fits.defects import forecast, growth, surroundings
from permway.planners.defects.inputs import DefectSettings
from permway.planners.defects.problem import deadlines, done, older, overrides, shifts
from permway.railway.defects import prices, repaired, tidy
from permway.tables.reader import Sheet
from permway.tables.units import KM_PER_MILE

_ROUNDING = 1e-9  # 0.28 * 25 is just over 7 in floating point, and must not count as 8.


class Done(NamedTuple):
    """What comes of the table done."""

    repaired: pd.DataFrame  # The defects that would otherwise be open, or exceptions.
    # `check` matches these two again by itself. They are the rows and the records up to as_of.
    work: pd.DataFrame
    records: pd.DataFrame


class Readings(NamedTuple):
    """What `check` needs to find again since when a defect has been red."""

    records: pd.DataFrame  # These are the tidy ones.
    stretches: pd.DataFrame  # These are what each run covered.


@dataclass(frozen=True)
class DefectProblem:
    """`defects` is in order of line and position, and `crews` in order of line."""

    settings: DefectSettings
    warnings: list[str]
    defects: pd.DataFrame
    crews: pd.DataFrame
    model: pd.DataFrame | None  # This is the forecast, if any defect needed one.
    own_position: str | None  # It names the column of `defects` with the position as written.
    exceptions: pd.DataFrame  # These are the older red defects that no later run has covered.
    types_at_built_in_prices: list[str]
    readings: Readings | None  # They are kept only where there are deadlines.
    done: Done | None

    @property
    def has_deadlines(self) -> bool:
        """The defects and the exceptions then have the columns red_since, red_days and due."""
        return self.readings is not None

    def least_repairs(self, open_defects: int) -> int:
        return math.ceil(self.settings.min_share * open_defects - _ROUNDING)


def prepare(sheets: Mapping[str, Sheet], settings: DefectSettings) -> DefectProblem:
    sheets = {name: prices.with_plain_types(sheet) for name, sheet in sheets.items()}
    sheet = sheets["defects"]
    refuse(_faults(sheets))
    as_of = _as_of(sheet, settings)
    since = as_of - datetime.timedelta(days=settings.window_days)
    records = sheet.frame[sheet.frame["date"] <= pd.Timestamp(as_of)]
    lot_km = settings.lot_miles * KM_PER_MILE
    tidied, unused_work = prices.with_limits(tidy.tidy(records, lot_km), sheets), list[str]()
    if "done" in sheets:
        tidied, unused_work = repaired.with_repairs(tidied, records, sheets["done"], lot_km, as_of)
    # They are named before the repaired ones are taken out, so that each keeps its name.
    recent = _named(tidy.open_defects(tidied, since), sheet)
    opened = recent[~done.is_repaired(recent)]
    defects, old = _priced(opened, sheets, settings), older.defects(tidied, sheets, settings, since)
    exceptions = old.exceptions
    warnings = _record_warnings(records, len(recent), defects, since) + old.warnings + unused_work
    warnings += done.doubt_warnings(pd.concat([opened, exceptions]), since)
    readings = None
    if deadlines.are_given(sheets, settings):
        history = tidied.filter([*tidy.PLACE, "km", "date", "red", "repaired_on"])
        readings = Readings(history, old.stretches[["line", "track", "from_km", "to_km", "date"]])
        found = deadlines.red_since(tidied, old.stretches)
        defects = deadlines.with_deadlines(defects, found, sheets, settings)
        exceptions = deadlines.with_deadlines(exceptions, found, sheets, settings)
        warnings += deadlines.warnings(defects)
    warnings += _no_longer_red_warnings(tidied, defects)
    warnings += overrides.warnings(opened, sheets, settings)
    if settings.as_of is None:
        warnings.insert(0, f"as_of is the last date, {as_of}. Records from {since} on are open.")
    warnings += prices.unused_type_warnings(sheets)
    defects, model = _with_p_red(defects, tidied, sheets, settings, warnings)
    crews = _crews(sheets, defects, settings, warnings)
    settings = settings.model_copy(update={"as_of": as_of, "start": _start(settings, as_of)})
    refuse(shifts.too_far_ahead(defects, crews, settings))
    return DefectProblem(
        settings,
        warnings,
        defects.reset_index(drop=True),
        crews.reset_index(drop=True),
        model,
        sheet.own_columns.get("km"),
        exceptions.reset_index(drop=True),
        prices.types_at_built_in_prices(defects, sheets),
        readings,
        _done(sheets, pd.concat([recent, old.repaired]), records, as_of),
    )


def _done(
    sheets: Mapping[str, Sheet], defects: pd.DataFrame, records: pd.DataFrame, as_of: datetime.date
) -> Done | None:
    if "done" not in sheets:
        return None
    work, closed = sheets["done"].frame, defects[done.is_repaired(defects)]
    closed = closed.sort_values(["line", "km", "track", "type"], ignore_index=True)
    return Done(closed, work[work["date"] <= pd.Timestamp(as_of)], records)


def _start(settings: DefectSettings, as_of: datetime.date) -> datetime.date:
    if settings.start and settings.start < as_of:
        message, remedy = f"is before as_of, {as_of}", "Start later, or give an earlier as_of."
        raise InputError(Fault(message, remedy, value=str(settings.start), setting="start"))
    return settings.start or as_of


def _faults(sheets: Mapping[str, Sheet]) -> list[Fault]:
    sheet = sheets["defects"]
    yellow = sheet.frame[sheet.frame["tag"] == "yellow"]
    unrated = yellow.index[yellow["p_red"].isna() & yellow["amplitude_in"].isna()]
    column = "p_red" if "p_red" in sheet.headers else "amplitude_in"
    remedy = "A yellow defect needs amplitude_in (or amplitude_mm) and class, or else p_red."
    faults = prices.faults(sheets) + sheet.blanks(unrated, column, remedy)
    if "done" in sheets:
        faults += repaired.faults(sheets["done"])
    if "crews" in sheets:
        faults += sheets["crews"].repeats("crew", remedy="Give each crew its own name.")
    return faults


def _as_of(sheet: Sheet, settings: DefectSettings) -> datetime.date:
    first, last = sheet.frame["date"].min().date(), sheet.frame["date"].max().date()
    as_of: datetime.date = settings.as_of or last
    if as_of < first:
        message = f"is before every record of {sheet.file}"
        remedy = f"They run {first} to {last}."
        raise InputError(Fault(message, remedy, value=str(as_of), setting="as_of"))
    return as_of


def _named(defects: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """A defect with no id gets its line and its number along it."""
    again = defects.index[(defects["id"] != "") & defects.duplicated(["line", "id"])]
    remedy = "Give each its own id, or leave the column out."
    refuse(sheet.faults(again, "id", "names two open defects of one line", remedy))
    made = defects["line"] + "-" + (defects.groupby("line").cumcount() + 1).astype("str")
    while (taken := made.isin(defects["id"])).any():
        made = made.mask(taken, made + "a")
    return defects.assign(id=defects["id"].mask(defects["id"] == "", made))


def _priced(
    defects: pd.DataFrame, sheets: Mapping[str, Sheet], settings: DefectSettings
) -> pd.DataFrame:
    by_type = prices.prices(sheets).loc[defects["type"]].set_axis(defects.index)
    hours = defects["repair_hours"].fillna(by_type["repair_hours"]).fillna(settings.repair_hours)
    return defects.assign(
        yellow_cost=by_type["yellow_cost"], red_cost=by_type["red_cost"], repair_hours=hours
    )


def _is_over_limit(defects: pd.DataFrame) -> "pd.Series[bool]":
    return defects["size_in"] > defects["limit_in"] + _ROUNDING


def _record_warnings(
    records: pd.DataFrame, places: int, defects: pd.DataFrame, since: datetime.date
) -> list[str]:
    """`places` counts the open defects, with those that are repaired already."""
    warnings = []
    recent = int((records["date"] >= pd.Timestamp(since)).sum())
    if recent > places:
        warnings.append(
            f"The {recent} records since {since} are {counted(places, 'open defect')}: "
            "of the records of one track, type and lot, the newest and largest counts."
        )
    over = defects[~defects["red"] & _is_over_limit(defects)]
    if len(over):
        warnings.append(
            f"Tagged yellow, but over the red limit of their class: {listing(over['id'])}. "
            "The tag stands, so their repair is not required. Check the units and the limits."
        )
    return warnings


def _no_longer_red_warnings(tidied: pd.DataFrame, defects: pd.DataFrame) -> list[str]:
    """A reading near the limit may fall below it by gauge noise alone, with no repair."""
    by_place = tidied.groupby(tidy.PLACE)
    was_red = by_place["red"].shift(fill_value=False)
    if "repaired_on" in tidied:
        was_red &= ~(by_place["repaired_on"].shift() <= tidied["date"])
    was_red = was_red.loc[defects.index]
    if not len(names := defects["id"][was_red & ~defects["red"]]):
        return []
    return [
        f"Red at the reading before, but yellow at the newest: {listing(names)}. The newest "
        "stands, so repair is not required. Check that they were repaired."
    ]


def _with_p_red(
    defects: pd.DataFrame,
    tidied: pd.DataFrame,
    sheets: Mapping[str, Sheet],
    settings: DefectSettings,
    warnings: list[str],
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The defects with every blank `p_red` forecast, and that forecast. It adds to `warnings`."""
    sheet = sheets["defects"]
    defects = defects.assign(p_red=defects["p_red"].mask(defects["red"], 1.0))
    yellow = defects[defects["p_red"].isna()]
    if yellow.empty:
        return defects, None
    no_class = yellow["class"].isna()
    no_limit = yellow.index[yellow["limit_in"].isna() & ~no_class]
    refuse(
        sheet.blanks(yellow.index[no_class], "class", "The forecast needs it, or else p_red.")
        + sheet.faults(no_limit, "class", "has no red limit for this type", "Add one in limits.")
    )
    described = surroundings.described(tidied)
    if "model" in sheets:
        model = forecast.saved(sheets["model"])
        if forecast.is_logistic(model) and tidied["date"].nunique() == 1:
            warnings.append("The saved forecast also looks at earlier runs, but none are given.")
    else:
        model, notes, _ = forecast.learn(described, growth.groups_of(yellow), settings)
        warnings += notes
    p_red = forecast.p_red(described.loc[yellow.index].assign(days=settings.horizon_days), model)
    message = "has no row in the model for this line"
    refuse(sheet.faults(yellow.index[p_red.isna()], "type", message, "Add one, or give no model."))
    p_red = p_red.mask(_is_over_limit(yellow), 1.0)
    return defects.assign(p_red=defects["p_red"].fillna(p_red)), model


def _crews(
    sheets: Mapping[str, Sheet],
    defects: pd.DataFrame,
    settings: DefectSettings,
    warnings: list[str],
) -> pd.DataFrame:
    """The user's crews, or else the default ones. It adds to `warnings`."""
    if "crews" not in sheets:
        ends = defects.groupby("line")["km"].agg(["min", "max"])
        rows = [
            (f"{line}-crew{number}", line, (low + high) / 2, settings.crew_hours)
            for line, low, high in ends.itertuples()
            for number in range(1, settings.crews_per_line + 1)
        ]
        warnings.append(
            f"No crews table: each line has {counted(settings.crews_per_line, 'crew')} of "
            f"{settings.crew_hours:g} hours, based midway between its outermost open defects."
        )
        crews = pd.DataFrame(rows, columns=["crew", "line", "km", "hours"])
        return crews.astype({"crew": "str", "line": "str", "km": float, "hours": float})
    crews = sheets["crews"].frame
    staffed, inspected = set(crews["line"]), set(sheets["defects"].frame["line"])
    if unstaffed := sorted(set(defects["line"]) - staffed):
        warnings.append(f"No crew is based on these lines: {listing(unstaffed)}.")
    if unknown := sorted(staffed - inspected):
        warnings.append(f"These lines have crews but no records: {listing(unknown)}.")
    by_name = crews.assign(letters=crews["crew"].str.len())  # This puts crew2 before crew10.
    return by_name.sort_values(["line", "letters", "crew"])[["crew", "line", "km", "hours"]]
