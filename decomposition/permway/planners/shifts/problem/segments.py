"""The segments that are planned, each with its urgent limit."""

from collections.abc import Iterator
from dataclasses import replace

from permway.arrays import Floats
from permway.errors import counted, listing, refuse
from permway.planners.shifts.inputs import ShiftsSettings
from permway.railway.geometry.speed_limits import parameters_of
from permway.tables.reader import Sheet

_LEVEL = ("", "level")  # A row that names no parameter is one of the longitudinal level.


def of_one_parameter(sheet: Sheet) -> tuple[Sheet, list[str]]:
    """The classes and thresholds are of one parameter, so among several the level is planned."""
    parameters = parameters_of(sheet.frame)
    if parameters.nunique() == 1:
        told = f"{sheet.file}: the classes and thresholds are held against {parameters.iloc[0]}."
        return sheet, [] if parameters.iloc[0] in _LEVEL else [told]
    is_level = parameters.isin(_LEVEL)
    if not is_level.any():
        message = f"is one of several, and none is level: {listing(parameters.unique())}"
        remedy = "Shifts are planned for one parameter. Keep only its rows, or name it level."
        refuse(sheet.faults(parameters.index[:1], "parameter", message, remedy))
    others = parameters[~is_level]
    told = (
        f"{sheet.file}: shifts are planned for the level alone. {counted(len(others), 'row')} of "
        f"other parameters are not used, and their limits are not held: {listing(others.unique())}."
    )
    return replace(sheet, frame=sheet.frame[is_level]), [told] if len(others) else []


def with_urgent_mm(
    settings: ShiftsSettings, limits_mm: Floats, limits: Sheet | None
) -> tuple[ShiftsSettings, list[str]]:
    """The paper's urgent_mm must not override a table of limits, but one that was given does."""
    if limits is None:
        return settings, []
    if "urgent_mm" not in settings.model_fields_set:
        loosest_mm = float(limits_mm.max())
        return settings.model_copy(update={"urgent_mm": loosest_mm}), []
    capped = int((limits_mm > settings.urgent_mm).sum())
    told = (
        f"On {counted(capped, 'segment')} the setting urgent_mm is stricter than {limits.file}, "
        "and takes its place."
    )
    return settings, [told] if capped else []


def notes(sheet: Sheet, settings: ShiftsSettings) -> Iterator[str]:
    """Say what becomes of the columns that mean something else here than in tamping."""
    of_cost = "A segment's cost multiplies preventive_cost and corrective_cost"
    if not (settings.preventive_cost or settings.corrective_cost):
        of_cost += ", which are 0, so that column has no effect"
    elif settings.preventive_cost_per_km or settings.corrective_cost_per_km:
        of_cost += ", but not the costs per km"
    by_column = {
        "limit_mm": "Where a segment's limit_mm is under urgent_mm, it takes that one's place.",
        "cost": f"{of_cost}.",
        "curve": "The column curve is not used: a shift may start and end anywhere.",
    }
    return (note for column, note in by_column.items() if column in sheet.headers)
