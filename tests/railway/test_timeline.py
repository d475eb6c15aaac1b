import datetime

import pandas as pd
import pytest

from permway.railway.timeline import Timeline


def iso(timeline):
    return timeline.dates.strftime("%Y-%m-%d").tolist()


def test_steps_months_and_years():
    start = datetime.date(2028, 1, 31)
    assert iso(Timeline(start, 2, "days", 15)) == ["2028-01-31", "2028-02-15", "2028-03-01"]
    assert iso(Timeline(start, 2, "months")) == ["2028-01-31", "2028-02-29", "2028-03-31"]
    assert Timeline.calendar_years(2199, 250).years.tolist() == list(range(2199, 2449))


@pytest.mark.parametrize(
    ("unit", "length"), [("days", 1), ("days", 14), ("months", 1), ("years", 1)]
)
@pytest.mark.parametrize("start", ["2027-01-01", "2027-01-31", "2028-02-29"])
def test_a_period_holds_its_first_day_and_not_the_day_before(start, unit, length):
    timeline = Timeline(datetime.date.fromisoformat(start), 14, unit, length)
    firsts = pd.Series(timeline.dates)
    assert timeline.period_of(firsts).tolist() == list(range(15))
    assert timeline.period_of(firsts - pd.Timedelta(days=1)).tolist() == list(range(-1, 14))


def test_a_blank_has_no_period_and_rows_keep_their_labels():
    dates = pd.Series(pd.to_datetime(["2027-01-09", None]), [7, 3])
    found = Timeline(datetime.date(2027, 1, 1), 4, "days", 7).period_of(dates)
    assert (found[7], found.isna()[3]) == (1, True)
