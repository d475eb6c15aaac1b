"""From the tables to pairs of readings, or from a seed to example tables."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from permway.errors import Fault, InputError, counted, refuse
from permway.fits.defects import forecast, surroundings
from permway.fits.defects.inputs import RiskSettings
from permway.railway.defects import generated, prices, tidy
from permway.tables.reader import Sheet
from permway.tables.units import KM_PER_MILE

_LEARNING_SHARE = 0.75  # Without `test_from`, the backtest begins after this share of the pairs.


@dataclass(frozen=True, eq=False)
class Records:
    """The fit's problem."""

    settings: RiskSettings
    warnings: list[str]
    described: pd.DataFrame  # These are the tidy records, with the terms of their surroundings.
    pairs: pd.DataFrame
    own_position: list[str]  # It names the column with the position as written, if there is one.


def prepare(sheets: Mapping[str, Sheet], settings: RiskSettings) -> Records:
    sheets = {name: prices.with_plain_types(sheet) for name, sheet in sheets.items()}
    sheet = sheets["defects"]
    if "limits" in sheets:
        refuse(sheets["limits"].repeats("type", "class"))
    if "amplitude_in" not in sheet.headers:
        refuse(sheet.blanks(sheet.frame.index, "amplitude_in", "A forecast is learnt from it."))
    tidied = tidy.tidy(sheet.frame, settings.lot_miles * KM_PER_MILE)
    described = surroundings.described(prices.with_limits(tidied, sheets))
    if (pairs := tidy.pairs(described)).empty:
        remedy = "Add the records of earlier runs, or raise lot_miles."
        raise InputError(Fault("has no defect that was read twice", remedy, sheet.file))
    warnings = []
    if count := int((~pairs["red"] & pairs["limit_in"].isna()).sum()):
        warnings.append(
            f"{counted(count, 'pair is', 'pairs are')} not tested, for want of a red limit by type "
            "and class. Give the column class, and any further limits in the table limits."
        )
    if settings.test_from is None and len(usable := forecast.testable(pairs)):
        day = usable["date"].quantile(_LEARNING_SHARE, interpolation="higher")
        settings = settings.model_copy(update={"test_from": pd.Timestamp(day).date()})
    return Records(settings, warnings, described, pairs, list(sheet.own_columns.values()))


def example(km: float, seed: int) -> dict[str, pd.DataFrame]:
    return {"defects": generated.inspection_records(km, seed)}
