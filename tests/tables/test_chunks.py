"""Arrow reads a large text in chunks, and what only a late chunk holds must still count."""

import numpy as np
import pytest

from permway import InputError
from permway.railway.geometry.segments import SEGMENTS
from permway.tables.reader import read_table
from permway.tables.sources import Source

HEADER = "line;from_km;to_km;sd_mm;limit_mm\n"
COUNT = 130_000  # These make three chunks.
ROWS = "".join(f"L{row // 100};{row % 100};{row % 100 + 1};1;2.25\n" for row in range(COUNT))


def read(ending):
    return read_table(SEGMENTS, Source("in", (HEADER + ROWS + ending).encode()))


def test_every_row_keeps_its_values_and_strays_are_found_in_the_last_chunk():
    sheet = read(f";;;;\n{HEADER}L0;0;1;1;2.25\nZ;0;1; 3 ;\nZ Total;0;1;3;\nTotal;;;9;\n")
    frame, rows = sheet.frame, np.arange(COUNT)
    assert frame["line"].tolist() == [*(f"L{row // 100}" for row in rows), "Z"]
    assert frame["from_km"].tolist() == [*rows % 100, 0]
    assert frame["sd_mm"].tolist() == [*[1] * COUNT, 3]
    assert frame.index[frame["limit_mm"].isna()].tolist() == [COUNT + 5]


def test_a_notation_or_a_decimal_comma_in_the_last_chunk():
    last = read("Z;0-200;1;1,5;2.25\n").frame.iloc[-1]
    assert (last["from_km"], last["sd_mm"]) == (-0.2, 1.5)


def test_a_fault_in_the_last_chunk_names_its_row():
    with pytest.raises(InputError, match=f"row {COUNT + 2}, column sd_mm: '-1' is out of range"):
        read("Z;0;1;-1;2\n")


def test_missing_columns_can_be_filled_apart():
    frame = read("").frame
    frame.loc[2, "growth_mm_per_day"] = 1
    assert frame["growth_rate_per_day"].isna().all()
