"""A long line's searches as pieces, against the same line in one piece."""

import numpy as np

from permway.jobs import stages
from permway.jobs.request import Request
from permway.planners.grinding.example import line
from permway.planners.grinding.solve import closed_loop
from permway.tables.sources import from_python
from tests.support.pieces import Elsewhere


def test_a_line_that_is_split_gets_the_same_tables(monkeypatch):
    tables = zip(("squats", "sections"), line("L", 80, np.random.default_rng(0)), strict=True)
    sources = {name: from_python(name, rows) for name, rows in tables}
    settings = {"start": "2027-02-01", "months": 1, "joint": True, "policy": "fixed"}
    request, whole, split = Request("grinding", sources, settings), Elsewhere(), Elsewhere()
    expected = stages.run(request, whole).tables
    monkeypatch.setattr(closed_loop, "LONG_LINE_SQUATS", 1)
    found = stages.run(request, split).tables
    assert len(expected["slots"]) > 1
    assert [name for name in expected if not found[name].equals(expected[name])] == []
    assert ("_search" in whole.functions, "_search" in split.functions) == (False, True)
