import json

import pandas as pd
import pytest

import permway
from tests.support import tampering
from tests.support.shifts import parked, plan, segments_of

GROWTH = {"growth_mm_per_day": 0.01}


@pytest.fixture(scope="module")
def feasible():
    tracks = [segments_of([2.4, 1.0, 2.2], track=name, **GROWTH) for name in "12"]
    return plan(
        pd.concat([*tracks, segments_of([2.3, 1.7], line="B", track="1", **GROWTH)]), days=40
    )


@pytest.fixture(scope="module")
def partial():
    """It is in miles, and has a segment that does not recover, a far one, and too small a share."""
    segments = pd.concat(
        [
            segments_of([2.4, 2.3, 1.0], recovery_offset_mm=[-5, None, None], **GROWTH),
            segments_of([2.3], [400, 400.2], **GROWTH),
        ]
    )
    in_miles = segments.rename(columns={"from_km": "from_mile", "to_km": "to_mile"})
    return plan(in_miles, parkings=parked(0), days=40)


@pytest.fixture(scope="module")
def closed():
    """It is in money, and one of its segments passes its speed's limit in a closed month."""
    segments = segments_of([2.1, 2.1, 2.5], speed_kmh=[160, 80, 80], **GROWTH)
    limits = [{"up_to_kmh": 100, "limit_mm": 2.9}, {"up_to_kmh": 200, "limit_mm": 2.2}]
    return plan(segments, limits=limits, days=60, closed_months=[1], preset="railway")


@pytest.mark.parametrize("name", ["feasible", "partial", "closed"])
@pytest.mark.slow
def test_every_change_is_refused(request, name, tmp_path):
    result = request.getfixturevalue(name)
    assert len(result.tables["exceptions"]) == {"feasible": 0, "partial": 3, "closed": 1}[name]
    assert tampering.let_pass(result, tmp_path / "result") == []


def verdict(result, folder, summary=None, **changes):
    result.write(folder)
    for name, change in changes.items():
        path = folder / f"{name}.csv"
        change(pd.read_csv(path)).to_csv(path, index=False)
    (folder / "summary.json").write_text(json.dumps(result.summary | (summary or {})))
    return " ".join(permway.check(folder))


def test_dates_that_are_moved_alike_in_both_tables_are_refused(feasible, tmp_path):
    def later(table):
        return table.assign(date=pd.to_datetime(table["date"]) + pd.Timedelta(days=7))

    assert "date that is not its day's" in verdict(feasible, tmp_path, shifts=later, tampings=later)


def test_a_shift_must_lie_where_its_tampings_do(feasible, tmp_path):
    def moved(table):
        return table.assign(from_km=table["from_km"] + 5, to_km=table["to_km"] + 5)

    assert "is not where its tampings are" in verdict(feasible, tmp_path, shifts=moved)


@pytest.mark.parametrize(
    ("row", "text"),
    [
        (("A", 1, 0, 0.2, 9, "reaches the urgent limit before a shift can mend it"), "no segment"),
        (
            ("B", None, 0, 0.4, None, "the line ends with 50.0% in class C or better, not 90.0%"),
            "not the plan's",
        ),
    ],
)
def test_an_exception_cannot_be_invented(feasible, tmp_path, row, text):
    figures = feasible.summary["figures"] | {"exceptions": 1}
    summary = {"status": "partial", "figures": figures, "bound": None, "gap": None}
    invented = {"exceptions": lambda table: pd.DataFrame([row], columns=table.columns)}
    assert text in verdict(feasible, tmp_path, summary, **invented)
