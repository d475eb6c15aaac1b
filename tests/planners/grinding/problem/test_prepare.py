import pandas as pd
import pytest

import permway
from tests.support.grinding import even, plan, sections_at, squats_at


@pytest.mark.parametrize(
    ("inputs", "text"),
    [
        ({"sections": sections_at([0, 4])}, "row 42, column km: '4.05' lies in no section"),
        ({"sections": sections_at([0, 5], line="B")}, "lies in no section"),
        ({"probabilities": [0.5, 0.4, 0.3]}, "do not add up to 1"),
        ({"probabilities": [0.5, 0.5]}, "Give the table effects"),
        ({"growth_sequence": [1, 4]}, "names a scenario with no probability"),
        ({"lead_months": 6}, "leaves no month in which to act"),
        ({"months": 601}, "less than or equal to 600"),
        (
            {"effects": [{"action": "none", "from_mm": 5, "slope": 1, "offset_mm": 1}]},
            "no row from 0",
        ),
        ({"booked": sections_at([0, 5], month=0, action="grind")}, "is not within lead_months"),
    ],
)
def test_bad_input(inputs, text):
    with pytest.raises(permway.InputError, match=text):
        plan(even(35), **inputs)


def test_last_months_outlook_can_be_booked():
    outlook = plan(squats_at([1], [33]), lead_months=2).tables["outlook"]
    later = plan(squats_at([1], [35]), lead_months=2, start="2027-03-01", booked=outlook)
    assert later.tables["outlook"]["date"][0] == outlook["date"][0] == pd.Timestamp("2027-04-01")


@pytest.mark.parametrize(
    ("date", "month"), [("2027-02-27", 0), ("2027-02-28", 1), ("2027-03-30", 1), ("2027-03-31", 2)]
)
def test_a_booked_date_falls_in_the_month_that_is_written_for_it(date, month):
    """From 31 January, month 1 is written as beginning on 28 February."""
    booked = sections_at([0, 5], month=0, action="grind", date=date)
    result = plan(even(5), start="2027-01-31", lead_months=3, booked=booked)
    rows = pd.concat([result.tables["actions"], result.tables["outlook"]])
    assert rows["month"].tolist() == [month]
    assert f"{rows['date'].iloc[0]:%m-%d}" == ("01-31", "02-28", "03-31")[month]


@pytest.mark.parametrize(
    ("booked", "settings", "text"),
    [
        (sections_at([20, 25], month=0, action="grind"), {}, "lies on no section"),
        (sections_at([0, 2, 5], month=0, action=["grind", "replace"]), {}, "twice in a month"),
        (sections_at([0, 2, 5], month=[0, 1], action="grind"), {"max_grinds": 1}, "max_grinds"),
        (sections_at([0, 10], month=0, action="replace"), {"max_sections": 1}, "max_sections"),
    ],
)
def test_a_booking_that_breaks_a_rule_is_refused(booked, settings, text):
    with pytest.raises(permway.InputError, match=text):
        plan(even(35, 35), lead_months=2, booked=booked, **settings)
