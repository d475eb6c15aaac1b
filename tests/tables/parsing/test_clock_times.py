import datetime

import pytest

from permway.tables.parsing.cells import CellError
from permway.tables.parsing.clock_times import moment


@pytest.mark.parametrize(
    ("cell", "fields"),
    [
        ("2028-02-29T23:05", (2028, 2, 29, 23, 5)),
        ("2027-02-01T06:30:59", (2027, 2, 1, 6, 30, 59)),
        ("2027-2-1T6:30", (2027, 2, 1, 6, 30)),
    ],
)
def test_a_moment_is_read_with_or_without_seconds_and_leading_zeros(cell, fields):
    assert moment(cell) == datetime.datetime(*fields)


@pytest.mark.parametrize(
    "cell", ["2027-02-29T06:30", "2027-02-01T24:00", "2027-02-01T06:60", "2027-02-01T06:30Z"]
)
def test_a_moment_that_does_not_exist_or_has_a_zone_is_refused(cell):
    with pytest.raises(CellError, match="is not a date and a time"):
        moment(cell)
