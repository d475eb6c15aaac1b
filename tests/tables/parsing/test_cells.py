from contextlib import suppress

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from permway import InputError
from permway.tables.columns import LINE
from permway.tables.parsing import cells, dates, positions
from permway.tables.reader import read_table
from permway.tables.schema import Table
from permway.tables.sources import Source
from permway.tables.writer import to_csv

NEARLY_NUMBERS = st.text("0123456789.,+-e/ 'jan:", max_size=12) | st.text(max_size=6)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_number_survives_being_written_exactly(number):
    text = to_csv(pd.DataFrame({"x": [number]}), exact=True).decode().split()[1]
    assert cells.number(text) == number


@given(st.integers(-(10**9), 10**9))
def test_every_grouping_of_a_number_gives_it_back(hundredths):
    english = f"{hundredths / 100:,.2f}"
    german = english.translate(str.maketrans(",.", ".,"))
    for text in (english, german, english.replace(",", " "), german.replace(".", "\u202f")):
        assert cells.number(text, None) == hundredths / 100


@given(st.dates(pd.Timestamp("1969-01-01").date(), pd.Timestamp("2068-12-31").date()))
def test_every_spelling_of_a_date_gives_it_back(day):
    for form in ("%Y-%m-%d", "%Y%m%d", "%d%b%Y", "%d-%b-%y", "%B %d, %Y", "%d.%m.%Y 10:30"):
        assert dates.date(day.strftime(form), day_first=True) == day


@given(NEARLY_NUMBERS)
def test_any_cell_gives_a_finite_value_or_a_cell_error(text):
    with suppress(cells.CellError):
        assert abs(cells.number(text, None)) < float("inf")
    with suppress(cells.CellError):
        assert abs(positions.km_plus_metres(text) or 0) < 1e7
    with suppress(cells.CellError):
        assert 1900 <= dates.date(text).year < 2200


@given(st.binary(max_size=60) | st.text('line,;"\n\r[]{}', max_size=30).map(str.encode))
def test_any_bytes_give_a_table_or_an_input_error(content):
    with suppress(InputError):
        assert len(read_table(Table("t", "", (LINE,)), Source("f", b"line\n" + content)).frame)


@given(st.text("'=+-@a1", max_size=5))
def test_no_text_is_written_as_a_formula_and_each_comes_back(text):
    assert not cells.guard(text).startswith(("=", "+", "-", "@"))
    assert cells.unguard(cells.guard(text)) == text
