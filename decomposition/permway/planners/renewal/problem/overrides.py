"""Warns of what a user gave that has no effect, since the table `traffic` takes its place."""

from collections.abc import Iterator, Mapping

import pandas as pd

from permway.errors import listing
from permway.planners.renewal.inputs import RenewalSettings
from permway.planners.renewal.problem.traffic import Traffic
from permway.tables.reader import Sheet


def overridden(
    sheets: Mapping[str, Sheet], sections: pd.DataFrame, settings: RenewalSettings, traffic: Traffic
) -> Iterator[str]:
    """Each of the `sections` has the label of its row in the sheet."""
    if "traffic" not in sheets:
        return
    sheet, table = sheets["sections"], sheets["traffic"].file
    if len(traffic.with_history) == len(sections):
        yield (
            f"{_column(sheet, 'traffic_mgt')} has no effect on wear or upkeep: {table} overrides "
            "it on every section. It still counts towards heavy_traffic_mgt."
        )
    has_own = sheet.frame["traffic_growth"].notna().loc[sections.index].to_numpy()
    growths = {_column(sheet, "traffic_growth"): has_own}
    if "traffic_growth" in settings.model_fields_set:
        growths["The setting traffic_growth"] = ~has_own
    for what, applies in growths.items():
        if applies.any() and traffic.is_given_to_the_end[applies].all():
            yield f"{what} has no effect: {table} gives the traffic up to the plan's last year."


def _column(sheet: Sheet, name: str) -> str:
    """Name the column with the files that fill it, which may be layers."""
    origins, filled = sheet.origins.get(name), sheet.frame[name].notna()
    files = [sheet.file] if origins is None else origins["file"][filled].unique()
    return f"The column {name} of {listing(files)}"
