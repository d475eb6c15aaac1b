import numpy as np
import pandas as pd
import pytest

from permway.report.columns import column, on_a_phone

NIGHT = pd.Timestamp("2027-01-04")


@pytest.mark.parametrize(
    ("name", "values", "texts"),
    [
        ("cost", [9_876.543, 12_345.6, 40], ["9,877", "12,346", "40"]),
        ("cost", [1.5, 20, np.nan], ["1.5", "20.0", ""]),
        ("cost", [0.004, 0.0012], ["0.0040", "0.0012"]),
        ("from_km", [1_234.5678, 2], ["1,234.568", "2.000"]),
        ("to_km", [0.1 + 0.2, 7], ["0.3", "7.0"]),
        ("sd_mm", [2.34567, -1e-9, 2], ["2.346", "0.000", "2.000"]),
        ("hours", [np.inf, 2.5], ["inf", "2.5"]),
        ("hours", [np.nan], [""]),
        ("segments", [12_000, 3], ["12,000", "3"]),
        ("latest_year", pd.array([2027, None], "Int64"), ["2027", ""]),
        ("date", [NIGHT, pd.NaT], ["2027-01-04", ""]),
        ("end", [NIGHT, NIGHT.replace(hour=5)], ["2027-01-04 00:00", "2027-01-04 05:00"]),
        ("frozen", [True, False], ["yes", "no"]),
        ("line", ["007", None], ["007", ""]),
    ],
)
def test_a_column_has_one_format(name, values, texts):
    assert column(name, pd.Series(values)).texts == texts


def test_swept_values_stay_apart():
    swept = column("budget", pd.Series([123_456.7, 123_456.75]), is_exact=True)
    assert swept.texts == ["123,456.70", "123,456.75"]


def test_a_phone_shows_positions_as_the_user_wrote_them():
    cells = {"reason": "x" * 40, "line": "Main line", "from_km": 1.609, "to_km": 3.219}
    cells |= {"from_mile": 1.0, "to_mile": 2.0, "date": NIGHT, "cost": 1_000_000}
    columns = [column(name, pd.Series([cell])) for name, cell in cells.items()]
    assert on_a_phone(columns) == {"line", "from_mile", "to_mile", "date", "cost"}
