"""A result repeats its lengths in the unit in which the user gave them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from permway.tables.parsing.quantities import converted
from permway.tables.schema import Table
from permway.tables.sheet import Sheet
from permway.tables.units import SMALL_LENGTHS, factors_to


def own_units(tables: Sequence[Table], sheets: Mapping[str, Sheet]) -> dict[tuple[str, str], str]:
    """By a quantity, such as sd, and our unit: the user's unit, where it is another one."""
    found: dict[tuple[str, str], str] = {}
    for table in (own for own in tables if own.name in sheets):
        for column in table.columns:
            factor = sheets[table.name].factors.get(column.name, 1)
            if column.unit in SMALL_LENGTHS and column.kind == "number" and factor != 1:
                factors = factors_to(column.unit)
                for unit in (own for own in SMALL_LENGTHS if np.isclose(factors[own], factor)):
                    found.setdefault((column.stem, column.unit), unit)
    return found


def with_twins(
    table: Table, frame: pd.DataFrame, units: Mapping[tuple[str, str], str]
) -> pd.DataFrame:
    """The frame with a further column in the user's unit for each length of such a quantity."""
    twins = {}
    for header in map(str, frame):
        start, _, unit = header.rpartition("_")
        own = next(
            (units[word, unit] for word in (start, *start.split("_")) if (word, unit) in units),
            None,
        )
        if own and table.twin(name := f"{start}_{own}") and name not in frame:
            twins[name] = converted(frame[header].to_numpy(float), 1 / factors_to(unit)[own]).round(
                9
            )
    return frame.assign(**twins) if twins else frame


def as_shown(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """For a reader: each twin in the place of the column that it repeats."""
    twins = {twin[0].name: str(header) for header in frame if (twin := table.twin(str(header)))}
    return frame[
        [twins.get(str(header), header) for header in frame if header not in twins.values()]
    ]
